"""Reads the catalogues of generic components in models/, where every figure has its origin.

An entry has a `source`, a `stated` table of figures from that source, and an `assumed` table of
`[value, reason]` pairs. The `assumed` table of the entry `common` fills in what an entry omits.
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


@cache
def _entries(catalogue: str) -> dict[str, Entry]:
    tables = tomllib.loads((MODELS / f"{catalogue}.toml").read_text(encoding="utf-8"))
    common = tables.pop("common", {}).get("assumed", {})
    entries = {}
    for name, table in tables.items():
        figures = dict(table.get("stated", {}))
        assumptions = []
        for key, (value, reason) in (common | table.get("assumed", {})).items():
            if key not in figures:
                figures[key] = value
                shown = f" = {value:g}" if isinstance(value, int | float) else ""
                assumptions.append(f"{name}: {key}{shown} is assumed ({reason}).")
        stated = tuple(table.get("stated", {}))
        entries[name.casefold()] = Entry(name, table["source"], figures, stated, tuple(assumptions))
    return entries


def names(catalogue: str) -> tuple[str, ...]:
    """The entries' names, in the file's order."""
    return tuple(entry.name for entry in _entries(catalogue).values())


def look_up(catalogue: str, name: str, kind: str) -> Entry:
    """The entry of that name, in any letter case. `kind` names the component in the error."""
    entry = _entries(catalogue).get(name.strip().casefold())
    if entry is None:
        hint = suggest(name, names(catalogue))
        raise InputError(f"There is no built-in {kind} named {name[:80]!r}. {hint}")
    return entry
