"""The messages between a worker process and its parent, and how they travel through a pipe.

A message is a list of byte strings. In a reply, the first is a pickle and the rest are its large
arrays, which are thus never copied into it.
"""

from enum import Enum, auto
from typing import IO, Any

# The first line that a worker writes. Python's own start-up may print other things before it.
GREETING = b"cmsim worker is listening\n"


class Reply(Enum):
    """What a worker tells its parent. A call ends with one of the last two."""

    PROGRESS = auto()
    LOG = auto()
    RETURNED = auto()
    RAISED = auto()


def send(pipe: IO[bytes], parts: list[Any]) -> None:
    """Write one message. The list is emptied, so that each part is freed once it has been sent."""
    pipe.write(len(parts).to_bytes(8, "little"))
    parts.reverse()
    while parts:
        with memoryview(parts.pop()) as part:
            pipe.write(part.nbytes.to_bytes(8, "little"))
            pipe.write(part)
    pipe.flush()


def receive(pipe: IO[bytes]) -> list[bytearray]:
    """Read one message. Raises EOFError if the other side has gone."""
    parts = []
    for _ in range(_read_number(pipe)):
        parts.append(_read(pipe, _read_number(pipe)))
    return parts


def _read_number(pipe: IO[bytes]) -> int:
    return int.from_bytes(_read(pipe, 8), "little")


def _read(pipe: Any, size: int) -> bytearray:
    content = bytearray(size)
    if pipe.readinto(content) < size:
        raise EOFError
    return content
