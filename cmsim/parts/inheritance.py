"""Lays a part file over the files that it extends."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from cmsim.errors import InputError, suggest
from cmsim.files import MODELS
from cmsim.formats.patterns import lazy_pattern
from cmsim.formats.schema import fold_keys, located, read_toml
from cmsim.formats.values import parse_value
from cmsim.parts.family import UNITS, figure_key
from cmsim.parts.lacks import omitting, remove_lacking, texts

FAMILIES = MODELS / "families"

_MAX_EXTENDS = 10
_CONTROL = lazy_pattern(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_IDENTITY = ("family", "datasheet")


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
        for text in texts(own):
            if _CONTROL.search(text):
                raise InputError(f"{text[:60]!r} holds a control character. Remove it.")
        if "borrowed" in own:
            raise InputError("unknown key `borrowed`. Remove it.")
        parent = own.pop("extends", None)
        lacks = own.pop("lacks", [])
        base = _parent(path, parent) if parent is not None else None
    if base is None:
        inherited = {}
    elif base.is_relative_to(FAMILIES):
        inherited = _shipped_content(base)
    else:
        inherited = merged_content(base, depth + 1)
    with located(str(path)):
        if "rows" in fold_keys(_inside(own, "codes")) and _inside(inherited, "codes"):
            inherited = inherited | {"codes": omitting(inherited["codes"], ["rows"])}
        inherited = _without_outgrown_ranges(inherited, own)
        merged = _overlay(omitting(inherited, ["borrowed"]), _with_circuit_paths(own, path))
        if borrowed := _borrowed(inherited, own):
            merged["borrowed"] = borrowed
        return remove_lacking(merged, lacks)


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
        if isinstance(files, dict):
            for cells, name in files.items():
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
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = _overlay(base[key], value)
        else:
            merged[key] = value
    return merged


def _borrowed(inherited: dict[str, Any], own: dict[str, Any]) -> dict[str, str]:
    """Each figure that a file takes from another chip's datasheet, with that chip's family.

    A file that names neither a family nor a datasheet of its own is another order code of the
    same chip, so its family's figures are stated for it too.
    """
    borrowed = dict(inherited.get("borrowed", {}))
    differs = any(own.get(key, inherited.get(key)) != inherited.get(key) for key in _IDENTITY)
    if differs and all(key in inherited for key in _IDENTITY):
        for key in _figure_keys(inherited):
            borrowed.setdefault(key, str(inherited["family"]))
    return omitting(borrowed, set(_figure_keys(own)))


def _figure_keys(content: dict[str, Any]) -> Iterator[str]:
    """The key of each figure that a file states, such as `tables.table 6.voc`."""
    groups = {
        "stated": _inside(content, "stated"),
        "bom": _inside(_inside(content, "bom"), "rows"),
        "ratings": _inside(_inside(content, "ratings"), "pins"),
    }
    for name, table in _inside(content, "tables").items():
        groups[f"tables.{name}"] = _inside(table, "rows")
    for group, rows in groups.items():
        for names in rows:
            for name in names.split():
                yield figure_key(group, name)


def _inside(table: Any, key: str) -> dict[str, Any]:
    """A table inside another, in any letter case. It is empty if there is none."""
    found = fold_keys(table).get(key) if isinstance(table, dict) else None
    return found if isinstance(found, dict) else {}


def _without_outgrown_ranges(inherited: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Drop an inherited BOM range that the file's own typical value lies outside."""
    rows = _one_row_each(_inside(_inside(inherited, "bom"), "rows"))
    own_rows = _one_row_each(_inside(_inside(own, "bom"), "rows"))
    if not rows or not own_rows:
        return inherited
    for name, row in own_rows.items():
        base = rows.get(name.upper())
        if isinstance(row, dict) and isinstance(base, dict) and "range" in base:
            with suppress(InputError, KeyError, TypeError, ValueError):  # the schema names these
                unit = UNITS[name[0].upper()]
                ends = [parse_value(end, unit) for end in base["range"]]
                if not min(ends) <= parse_value(fold_keys(row)["typical"], unit) <= max(ends):
                    rows[name.upper()] = omitting(base, ["range"])
    return inherited | {"bom": inherited["bom"] | {"rows": rows}}


def _one_row_each(rows: dict[str, Any]) -> dict[str, Any]:
    return {name: row for names, row in rows.items() for name in names.split()}
