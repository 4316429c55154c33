"""Reads the catalogues of components in models/, where every figure has its origin.

An entry has a `source`, a `stated` table of figures from that source, and an `assumed` table of
`[value, reason]` pairs. The `assumed` table of the entry `common` fills in what an entry omits.
With `like = "NAME"` in its place, that table is taken from the catalogue of that name.
"""

import tomllib
from dataclasses import dataclass
from functools import cache
from typing import Any

from cmsim.errors import InputError, suggest
from cmsim.files import MODELS


@dataclass(frozen=True)
class Entry:
    """One component's figures, with a sentence for each one that is assumed."""

    name: str
    source: str
    figures: dict[str, Any]
    stated: tuple[str, ...]  # the figures that the source gives
    assumptions: tuple[str, ...]
    other_keys: dict[str, Any]


@cache
def _tables(catalogue: str) -> dict[str, Any]:
    return tomllib.loads((MODELS / f"{catalogue}.toml").read_text(encoding="utf-8"))


def _common_assumptions(catalogue: str) -> dict[str, Any]:
    common = _tables(catalogue).get("common", {})
    if "like" in common:
        return _common_assumptions(common["like"])
    return dict(common.get("assumed", {}))


@cache
def entries(catalogue: str) -> dict[str, Entry]:
    """Every entry, by its name in lower case."""
    common = _common_assumptions(catalogue)
    found = {}
    for name, table in _tables(catalogue).items():
        if name != "common":
            found[name.casefold()] = _entry(name, dict(table), common)
    return found


def _entry(name: str, table: dict[str, Any], common: dict[str, Any]) -> Entry:
    stated = table.pop("stated", {})
    figures = dict(stated)
    assumptions = []
    for key, (value, reason) in (common | table.pop("assumed", {})).items():
        if key not in figures:
            figures[key] = value
            shown = f" = {value:g}" if isinstance(value, int | float) else ""
            assumptions.append(f"{name}: {key}{shown} is assumed ({reason}).")
    return Entry(name, table.pop("source"), figures, tuple(stated), tuple(assumptions), table)


def names(catalogue: str) -> tuple[str, ...]:
    """The entries' names, in the file's order."""
    return tuple(entry.name for entry in entries(catalogue).values())


def look_up(catalogue: str, name: str, kind: str) -> Entry:
    """The entry of that name, in any letter case. `kind` names the component in the error."""
    entry = entries(catalogue).get(name.strip().casefold())
    if entry is None:
        hint = suggest(name, names(catalogue))
        raise InputError(f"There is no built-in {kind} named {name[:80]!r}. {hint}")
    return entry
