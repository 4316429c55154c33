"""Finds parts: those in models/families/, and those in a user's own part file."""

import copyreg
import os
import pickle
import re
from functools import cache
from pathlib import Path
from typing import Any

from cmsim.errors import InputError, suggest
from cmsim.formats.schema import located, validate
from cmsim.parts.family import Family
from cmsim.parts.inheritance import FAMILIES, merged_content, shipped_files
from cmsim.parts.kinds import read_kinds
from cmsim.parts.limits import read_parameters
from cmsim.parts.part import Part, read_bom_limits
from cmsim.parts.references import require_open_wire, used_symbols

_MAX_CODES = 1000
_PART_NUMBER = r"[A-Za-z0-9][A-Za-z0-9_.-]*"


@cache
def _family_file(stem: str) -> "_FamilyFile":
    return _FamilyFile(shipped_files()[stem], None)


@cache
def catalogue() -> dict[str, Part]:
    """Every built-in part, by its number in lower case."""
    stems = sorted(path.stem for path in FAMILIES.glob("*.toml"))
    parts = {}
    for stem in stems:
        for part in _family_file(stem).parts():
            parts[_fold(part.name)] = part
    return parts


def threshold_sets() -> list[Part]:
    """One built-in part for each set of thresholds. Its `names` lists the other packages."""
    return [part for part in catalogue().values() if part.name == part.names[0]]


def builtin_part(name: str) -> Part | None:
    """The built-in part of this number, reading only its own family's file where it can."""
    folded = _fold(name)
    stem = folded.split("-")[0]
    if stem in shipped_files() and shipped_files()[stem].parent == FAMILIES:
        return _family_file(stem).part(folded)
    return catalogue().get(folded)


def load_part(name: str | os.PathLike[str], folder: Path = Path()) -> Part:
    """A part by its number, or from a part file: `mine.toml`, or `mine.toml#CODE` to choose."""
    text = os.fspath(name)
    parts = find_parts(text, folder)
    if len(parts) == 1 and (parts[0].file or builtin_part(text)):
        return parts[0]
    names = [part.name for part in parts]
    if parts[0].file:
        hint = suggest("", names)
        raise InputError(f"{parts[0].file}: name one of its parts, as {text}#CODE. {hint}")
    hint = f"Choose from {', '.join(names)}." if len(names) > 1 else f"Did you mean {names[0]}?"
    raise InputError(f"There is no part {text[:80]}. {hint} `cmsim parts` lists them all.")


def find_parts(text: str, folder: Path = Path()) -> list[Part]:
    """The part of this number, the parts whose numbers begin with it, or those in a part file."""
    if found := re.fullmatch(r"(.*\.toml)(?:#(.+))?", text, re.IGNORECASE):
        parts = read_part_file(path := folder / found[1])
        chosen = [part for part in parts if not found[2] or _fold(part.name) == _fold(found[2])]
        if not chosen:
            hint = suggest(found[2], [part.name for part in parts])
            raise InputError(f"{path}: it has no part {found[2][:80]}. {hint}")
        return chosen
    if part := builtin_part(text):
        return [part]
    if begun := [part for name, part in catalogue().items() if name.startswith(_fold(text))]:
        return begun
    hint = suggest(text, [part.name for part in catalogue().values()])
    raise InputError(f"There is no part {text[:80]}. {hint} `cmsim parts` lists them all.")


def read_part_file(path: Path) -> list[Part]:
    """Every part in a user's part file."""
    return _FamilyFile(path, path).parts()


def _pickle_part(part: Part) -> Any:
    """Send a built-in part by its name, because a worker has the catalogue too."""
    if builtin_part(part.name) is part:
        return load_part, (part.name,)
    return part.__reduce_ex__(pickle.HIGHEST_PROTOCOL)


copyreg.pickle(Part, _pickle_part)


def _fold(name: str) -> str:
    return re.sub("[‐‑–—−_]", "-", name.strip().casefold())


class _FamilyFile:
    """A family's file. A row's limits are read only when one of its parts is asked for."""

    def __init__(self, path: Path, file: Path | None) -> None:
        self._path, self._file = path, file
        self._family = family = validate(Family, merged_content(path), str(path))
        self._rows: dict[str, str] = {}  # by each of their part numbers, folded
        self._parts: dict[str, Part] = {}
        with located(str(path)):
            if len(family.codes.rows) > _MAX_CODES:
                raise InputError(f"codes.rows: over {_MAX_CODES} rows. Split the file.")
            self._used = used_symbols(family)
            self._bom = read_bom_limits(family)
            for row in family.codes.rows:
                names = row.split()
                if not names or not all(re.fullmatch(_PART_NUMBER, name) for name in names):
                    raise InputError(f"codes.rows: `{row}`: use letters, digits, - and . only.")
                for name in names:
                    if _fold(name) in self._rows:
                        raise InputError(f"codes.rows: {name} is given twice. Remove one.")
                    self._rows[_fold(name)] = row

    def parts(self) -> list[Part]:
        return [part for name in self._rows if (part := self.part(name))]

    def part(self, folded: str) -> Part | None:
        if folded in self._rows and folded not in self._parts:
            with located(str(self._path)):
                self._read_row(self._rows[folded])
        return self._parts.get(folded)

    def _read_row(self, row: str) -> None:
        family, names = self._family, tuple(row.split())
        tables = {name: read_parameters(family, row, name, self._used) for name in family.tables}
        kinds = read_kinds(family, next(iter(tables.values())))
        require_open_wire(family, kinds)
        for name in names:
            part = Part(name, names, family, tables, self._bom, kinds, self._file)
            self._parts.setdefault(_fold(name), part)
