"""Finds parts: those in models/families/, and those in a user's own part file."""

import os
import re
from functools import cache
from pathlib import Path
from typing import Any

from cmsim.errors import InputError, suggest
from cmsim.files import MODELS
from cmsim.inputs.schema import fold_keys, located, read_toml, validate
from cmsim.parts.family import Family
from cmsim.parts.limits import read_parameters
from cmsim.parts.part import Part, read_bom_limits
from cmsim.parts.references import used_symbols

_FAMILIES = MODELS / "families"
_MAX_EXTENDS = 10
_MAX_CODES = 1000


@cache
def _shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FAMILIES.rglob("*.toml"))}


@cache
def _family_parts(stem: str) -> dict[str, Part]:
    return {part.name.casefold(): part for part in _read_parts(_shipped()[stem], None)}


@cache
def catalogue() -> dict[str, Part]:
    """Every built-in part, by its number in lower case."""
    stems = sorted(path.stem for path in _FAMILIES.glob("*.toml"))
    return {name: part for stem in stems for name, part in _family_parts(stem).items()}


def builtin_part(name: str) -> Part | None:
    """The built-in part of this number, reading only its own family's file where it can."""
    folded = re.sub("[‐‑–—−_]", "-", name.strip().casefold())
    stem = folded.split("-")[0]
    if stem in _shipped() and _shipped()[stem].parent == _FAMILIES:
        return _family_parts(stem).get(folded)
    return catalogue().get(folded)


def load_part(name: str | os.PathLike[str], folder: Path = Path()) -> Part:
    """A part by its number, or from a part file: `mine.toml`, or `mine.toml#CODE` to choose."""
    text = os.fspath(name)
    if found := re.fullmatch(r"(.*\.toml)(?:#(.+))?", text, re.IGNORECASE):
        path = folder / found[1]
        parts = {part.name.casefold(): part for part in read_part_file(path)}
        code = found[2] or (next(iter(parts)) if len(parts) == 1 else "")
        if code.casefold() not in parts:
            hint = suggest(code, [part.name for part in parts.values()])
            raise InputError(f"{path}: name one of its parts, as {found[1]}#CODE. {hint}")
        return parts[code.casefold()]
    if part := builtin_part(text):
        return part
    names = [part.name for part in catalogue().values()]
    begun = [known for known in names if known.startswith(text.strip().upper())]
    hint = f"Choose from {', '.join(begun)}." if len(begun) > 1 else suggest(text, begun or names)
    raise InputError(f"There is no part {text[:80]}. {hint} `cmsim parts` lists them all.")


def read_part_file(path: Path) -> list[Part]:
    """Every part in a user's part file."""
    return _read_parts(path, path)


def _read_parts(path: Path, file: Path | None) -> list[Part]:
    family = validate(Family, _merged(path, 0), str(path))
    parts = []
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
            parts += [Part(name, names, family, tables, bom, file) for name in names]
    return parts


def _merged(path: Path, depth: int) -> dict[str, Any]:
    """A file's content on top of what it extends. Its order codes replace the inherited ones."""
    content = read_toml(path)
    with located(str(path)):
        own = fold_keys(content)
        if depth > _MAX_EXTENDS:
            raise InputError("extends: the files extend each other in a loop. Break it.")
        parent = own.pop("extends", None)
        lacks = own.pop("lacks", [])
        base = _parent(path, str(parent)) if parent else None
    if base is not None and base.is_relative_to(_FAMILIES):
        inherited = _shipped_content(base)
    else:
        inherited = _merged(base, depth + 1) if base else {}
    merged = _overlay(inherited, _with_circuit_paths(own, path))
    if isinstance(codes := own.get("codes"), dict) and "rows" in codes:
        merged["codes"] = merged["codes"] | {"rows": codes["rows"]}
    protections = merged.get("protections", {})
    if lacks:
        if not isinstance(protections, dict) or not isinstance(lacks, list):
            raise InputError(f'{path}: lacks: write a list, such as ["ntc_open"].')
        for name in map(str, lacks):
            if name not in protections:
                raise InputError(f"{path}: lacks: no {name}. {suggest(name, protections)}")
        merged["protections"] = {n: rule for n, rule in protections.items() if n not in lacks}
    return merged


@cache
def _shipped_content(path: Path) -> dict[str, Any]:
    return _merged(path, 0)


def _parent(path: Path, name: str) -> Path:
    if name.lower().endswith(".toml"):
        return path.parent / name
    if name.casefold() not in _shipped():
        raise InputError(f"extends: there is no family {name}. {suggest(name, _shipped())}")
    return _shipped()[name.casefold()]


def _with_circuit_paths(own: dict[str, Any], path: Path) -> dict[str, Any]:
    """A user's file names its netlists relative to itself."""
    circuits = own.get("circuits")
    if path.is_relative_to(_FAMILIES) or not isinstance(circuits, dict):
        return own
    for files in circuits.values():
        for cells, name in files.items() if isinstance(files, dict) else ():
            files[cells] = str((path.parent / str(name)).absolute())
    return own


def _overlay(base: dict[str, Any], top: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in top.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _overlay(base[key], value) if both else value
    return merged
