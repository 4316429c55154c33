"""What a design is built from. It carries the files that were read, so it can travel alone."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Recipe:
    """A design file's content, and the changes made to it since.

    `name` is the file or part number as the user gave it. Paths are relative to `folder`.
    """

    name: str
    content: Mapping[str, Any]
    folder: Path
    changes: Mapping[str, Any] = field(default_factory=dict)
    loaded: dict[Hashable, Any] = field(default_factory=dict, compare=False, repr=False)

    def once(self, key: Hashable, load: Callable[[], T]) -> T:
        """Load something the first time that this design, or one derived from it, asks."""
        if key not in self.loaded:
            self.loaded[key] = load()
        found: T = self.loaded[key]
        return found

    def path(self, name: str) -> Path:
        """A file that the design names, which may have been written on Windows."""
        path = self.folder / name
        return path if "\\" not in name or path.exists() else self.folder / name.replace("\\", "/")
