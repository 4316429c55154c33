"""The kinds of file that cmsim writes. A command can check a path with this before it works."""

import os
from collections.abc import Sequence

from cmsim.errors import InputError
from cmsim.files import require_writable

PLOT_FORMATS = ("png", "svg", "pdf")
WAVEFORM_FORMATS = ("csv", "raw", "vcd")


def format_of(path: str | os.PathLike[str], formats: Sequence[str]) -> str:
    """The format that a path's extension names, in any letter case. The path must be writable."""
    target = require_writable(path)
    kind = target.suffix[1:].lower()
    if kind not in formats:
        *others, last = (f".{each}" for each in formats)
        listed = f"{', '.join(others)} or {last}" if others else last
        raise InputError(f"{target}: the extension chooses the format. End the name in {listed}.")
    return kind
