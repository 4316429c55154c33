"""Lays a part file over the files that it extends."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from cmsim.errors import InputError, suggest
from cmsim.files import MODELS
from cmsim.formats.schema import fold_keys, located, read_toml

FAMILIES = MODELS / "families"

_MAX_EXTENDS = 10
_MAX_NESTING = 10
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_REMOVABLE = ("protections", "states", "tables", "circuits", "ramps", "pulls")
_BEHAVIOUR = ("protections", "states", "terms", "ramps", "pulls", "taps", "outputs", "supply")


@cache
def shipped_files() -> dict[str, Path]:
    """The files in models/families/, by the name that `extends` knows each by."""
    return {path.stem: path for path in sorted(FAMILIES.rglob("*.toml"))}


def merged_content(path: Path, depth: int = 0) -> dict[str, Any]:
    """A file's content on top of what it extends. Its order codes replace the inherited ones."""
    content = read_toml(path)
    with located(str(path)):
        own = fold_keys(content)
        if depth > _MAX_EXTENDS:
            raise InputError("extends: the files extend each other in a loop. Break it.")
        if found := next(filter(None, map(_CONTROL.search, _texts(own))), None):
            raise InputError(f"{found.string[:60]!r} holds a control character. Remove it.")
        parent = own.pop("extends", None)
        lacks = own.pop("lacks", [])
        base = _parent(path, parent) if parent is not None else None
    if base is not None and base.is_relative_to(FAMILIES):
        inherited = _shipped_content(base)
    else:
        inherited = merged_content(base, depth + 1) if base else {}
    with located(str(path)):
        codes = fold_keys(own["codes"]) if isinstance(own.get("codes"), dict) else {}
        if "rows" in codes and isinstance(inherited.get("codes"), dict):
            inherited = inherited | {"codes": _omitting(inherited["codes"], {"rows"})}
        return _without(_overlay(inherited, _with_circuit_paths(own, path)), lacks)


@cache
def _shipped_content(path: Path) -> dict[str, Any]:
    return merged_content(path)


def _parent(path: Path, name: Any) -> Path:
    if not isinstance(name, str):
        raise InputError('extends: write a family or a file in quotes, such as "CM1048".')
    if name.lower().endswith(".toml"):
        return path.parent / name
    if (found := shipped_files().get(name.strip().casefold())) is None:
        raise InputError(f"extends: there is no family {name}. {suggest(name, shipped_files())}")
    return found


def _with_circuit_paths(own: dict[str, Any], path: Path) -> dict[str, Any]:
    """A user's file names its netlists relative to itself."""
    circuits = own.get("circuits")
    if path.is_relative_to(FAMILIES) or not isinstance(circuits, dict):
        return own
    for files in circuits.values():
        for cells, name in files.items() if isinstance(files, dict) else ():
            files[cells] = str((path.parent / str(name)).absolute())
    return own


def _overlay(base: dict[str, Any], top: dict[str, Any]) -> dict[str, Any]:
    """Tables merge key by key, in any letter case. Anything else replaces what was there."""
    merged = dict(base)
    spelled = {key.casefold(): key for key in base}
    for written, value in top.items():
        key = written if written in base else spelled.get(written.casefold(), written)
        if key != written and key in top:
            raise InputError(f"`{written}` is given twice. Remove one.")
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _overlay(base[key], value) if both else value
    return merged


def _without(content: dict[str, Any], lacks: Any) -> dict[str, Any]:
    """The content less what `lacks` names, and less the table rows that only those things used."""
    if not isinstance(lacks, list) or not all(isinstance(name, str) for name in lacks):
        raise InputError('lacks: write a list of names, such as ["ntc_open"].')
    if not lacks:
        return content
    groups = {key: content[key] for key in _REMOVABLE if isinstance(content.get(key), dict)}
    known = {name.casefold(): name for group in groups.values() for name in group}
    for name in lacks:
        if name.casefold() not in known:
            raise InputError(f"lacks: there is no {name[:60]}. {suggest(name, known.values())}")
    names = {known[name.casefold()] for name in lacks}
    kept = content | {key: _omitting(group, names) for key, group in groups.items()}
    unused = _words(content) - _words(kept) - set(_texts(content.get("codes")))
    if "tables" in groups:
        kept["tables"] = {
            name: table | {"rows": _omitting(table["rows"], unused)}
            if isinstance(table, dict) and isinstance(table.get("rows"), dict)
            else table
            for name, table in kept["tables"].items()
        }
    if isinstance(bench := kept.get("bench"), dict) and isinstance(bench.get("tests"), dict):
        kept["bench"] = bench | {"tests": _omitting(bench["tests"], names)}
    return kept


def _omitting(table: dict[str, Any], keys: set[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}


def _words(content: dict[str, Any]) -> set[str]:
    """Every name that the chip's behaviour refers to."""
    texts = _texts([content.get(key) for key in _BEHAVIOUR])
    return {word for text in texts for word in re.findall(r"\w+", text)}


def _texts(value: Any, depth: int = 0) -> Iterator[str]:
    """Every key and string inside a value."""
    if depth > _MAX_NESTING:
        raise InputError("its tables nest too deeply to read. Flatten them.")
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for each in [*value, *(value.values() if isinstance(value, dict) else ())]:
            yield from _texts(each, depth + 1)
