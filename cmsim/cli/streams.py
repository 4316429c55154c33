"""Makes standard output and standard error safe to print to, wherever they lead.

A command must finish its work and give its true exit status, even if the reader of its output has
gone, the disk is full, or the encoding has no µ.
"""

import codecs
import errno
import io
import sys
from contextlib import suppress
from typing import Any

from cmsim.units import in_ascii

_SPELL_OUT = "cmsim-spell-out"


class GuardedOutput(io.FileIO):
    """A file that remembers its first failure to write, and from then on discards its output."""

    error: OSError | None = None

    def write(self, content: Any) -> int:
        if self.error is None:
            try:
                return super().write(content)
            except OSError as error:
                self.error = error
        return len(content)

    def fault(self) -> str | None:
        """Why output was lost, or None. A reader that stops early, as `head` does, is no fault."""
        if self.error is None or isinstance(self.error, BrokenPipeError | ConnectionResetError):
            return None
        if sys.platform == "win32" and self.error.errno == errno.EINVAL:  # its closed pipe
            return None
        return self.error.strerror or str(self.error)


def guard(name: str) -> GuardedOutput | None:
    """Prepare `sys.stdout` or `sys.stderr`. Returns the guard, if it is a file or a pipe."""
    codecs.register_error(_SPELL_OUT, _spell_out)
    stream = getattr(sys, name)
    if not isinstance(stream, io.TextIOWrapper):
        return None
    if stream is not getattr(sys, f"__{name}__") or stream.isatty():
        stream.reconfigure(errors=_SPELL_OUT)
        return None
    with suppress(OSError):
        stream.flush()  # or what was printed earlier would come out last
    output = GuardedOutput(stream.fileno(), "w", closefd=False)
    text = io.TextIOWrapper(
        io.BufferedWriter(output), stream.encoding, _SPELL_OUT, line_buffering=name == "stderr"
    )
    setattr(sys, name, text)
    return output


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """The codec error handler: it gives plain letters for what the encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    return in_ascii(error.object[error.start : error.end]), error.end
