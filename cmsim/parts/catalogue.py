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


@cache
def _family_parts(stem: str) -> dict[str, Part]:
    return {part.name.casefold(): part for part in _read_parts(shipped_files()[stem], None)}


@cache
def catalogue() -> dict[str, Part]:
    """Every built-in part, by its number in lower case."""
    stems = sorted(path.stem for path in FAMILIES.glob("*.toml"))
    return {name: part for stem in stems for name, part in _family_parts(stem).items()}


def threshold_sets() -> list[Part]:
    """One built-in part for each set of thresholds. Its `names` lists the other packages."""
    return [part for part in catalogue().values() if part.name == part.names[0]]


def builtin_part(name: str) -> Part | None:
    """The built-in part of this number, reading only its own family's file where it can."""
    folded = _fold(name)
    stem = folded.split("-")[0]
    if stem in shipped_files() and shipped_files()[stem].parent == FAMILIES:
        return _family_parts(stem).get(folded)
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
    """The part of this number, the parts whose numbers begin so, or those in a part file."""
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
    return _read_parts(path, path)


def _pickle_part(part: Part) -> Any:
    """Send a built-in part by its name, because a worker has the catalogue too."""
    if builtin_part(part.name) is part:
        return load_part, (part.name,)
    return part.__reduce_ex__(pickle.HIGHEST_PROTOCOL)


copyreg.pickle(Part, _pickle_part)


def _fold(name: str) -> str:
    return re.sub("[‐‑–—−_]", "-", name.strip().casefold())


def _read_parts(path: Path, file: Path | None) -> list[Part]:
    family = validate(Family, merged_content(path), str(path))
    parts: dict[str, Part] = {}
    with located(str(path)):
        if len(family.codes.rows) > _MAX_CODES:
            raise InputError(f"codes.rows: over {_MAX_CODES} rows. Split the file.")
        used = used_symbols(family)
        bom = read_bom_limits(family)
        for row in family.codes.rows:
            names = tuple(row.split())
            if not names or not all(re.fullmatch(r"[A-Za-z0-9][\w.-]*", n, re.A) for n in names):
                raise InputError(f"codes.rows: `{row}`: use letters, digits, - and . only.")
            tables = {name: read_parameters(family, row, name, used) for name in family.tables}
            kinds = read_kinds(family, next(iter(tables.values())))
            require_open_wire(family, kinds)
            for name in names:
                if _fold(name) in parts:
                    raise InputError(f"codes.rows: {name} is given twice. Remove one.")
                parts[_fold(name)] = Part(name, names, family, tables, bom, kinds, file)
    return list(parts.values())
