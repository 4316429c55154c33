"""Where the shipped data lives, and how results reach the disk."""

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cmsim.errors import InputError

_PACKAGE = Path(__file__).resolve().parent
# A wheel holds models/ and netlists/ inside the package; a checkout holds them beside it.
_DATA = _PACKAGE if (_PACKAGE / "models").is_dir() else _PACKAGE.parent
MODELS = _DATA / "models"
NETLISTS = _DATA / "netlists"

PLOT_FORMATS = ("png", "svg", "pdf")
WAVEFORM_FORMATS = ("csv", "raw", "vcd")


def names_a_file(text: str) -> bool:
    """Whether an argument is a path, and not a built-in name."""
    return any(sign in text for sign in "./\\") or os.path.isfile(text)  # noqa: PTH113 (never raises)


def require_writable(path: str | os.PathLike[str]) -> Path:
    """Refuse an output path before any time is spent on its content."""
    target = Path(path)
    folder = target.parent
    try:
        if target.is_dir():
            raise InputError(f"{target}: this is a folder. Give a file name.")
    except OSError as error:
        raise InputError(f"{target}: cannot write it ({error.strerror or error}).") from None
    if not folder.is_dir():
        raise InputError(f"{target}: there is no folder {folder}. Create it or choose another.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{target}: the folder {folder} is read-only. Choose another.")
    return target


def format_of(path: str | os.PathLike[str], formats: Sequence[str]) -> str:
    """The format that a path's extension names, in any letter case. The path must be writable."""
    target = require_writable(path)
    kind = target.suffix[1:].lower()
    if kind not in formats:
        *others, last = (f".{each}" for each in formats)
        listed = f"{', '.join(others)} or {last}" if others else last
        raise InputError(f"{target}: the extension chooses the format. End the name in {listed}.")
    return kind


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block ends without an error."""
    target = require_writable(path)
    scratch = target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot write it ({error.strerror or error}).") from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
