"""Overrides, as `--set` names them: a design key, a component or an IC parameter."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cmsim.errors import InputError, suggest
from cmsim.inputs.board import FET_ROLES
from cmsim.inputs.design.schema import SECTIONS, DiodeTable, FetTable
from cmsim.inputs.schema import fold_keys

_TOP = ("part", "circuit", "cells", "corner", "bom_file")
KEYS = {key: (key,) for key in _TOP} | {
    f"{section}.{key}": (section, key)
    for section, table in SECTIONS.items()
    for key in table.model_fields
}
_SHORT = {key: ("requirements", key) for key in SECTIONS["requirements"].model_fields}
DEVICE_KEYS = {
    **{role: tuple(FetTable.model_fields) for role in FET_ROLES},
    "D1": tuple(DiodeTable.model_fields),
}
_MAY_NAME_A_FILE = ("part", "circuit", "bom_file", "model", "file", "rntc")


class Sorted(NamedTuple):
    """Changes to the BOM and the IC, by upper-case designator or symbol."""

    components: dict[str, Any]
    devices: dict[str, dict[str, Any]]
    ic: dict[str, Any]


def merge_changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """Later changes win. A file that one names is relative to the working folder."""
    fresh = {}
    for name, value in new.items():
        name = str(name).strip()
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        named = isinstance(value, str) and name.lower().rpartition(".")[2] in _MAY_NAME_A_FILE
        if named and "." in value and os.path.isfile(value.partition("#")[0]):  # noqa: PTH113 (never raises)
            value = str(Path(value).absolute())
        fresh[name] = value.item() if hasattr(value, "item") else value  # a NumPy scalar
    replaced = {name.lower() for name in fresh}
    return {name: value for name, value in old.items() if name.lower() not in replaced} | fresh


def apply_keys(
    content: Mapping[str, Any], changes: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The file's content with the changes to its keys made, and the changes that remain."""
    changed, remaining = fold_keys(content), {}
    for name, value in changes.items():
        match KEYS.get(name.lower()) or _SHORT.get(name.lower()):
            case (key,):
                changed[key] = value
            case (section, key):
                table = changed.get(section, {})
                changed[section] = (
                    fold_keys(table) | {key: value} if isinstance(table, Mapping) else table
                )
            case _:
                remaining[name] = value
    return changed, remaining


def sort_changes(
    changes: Mapping[str, Any],
    components: Collection[str],
    symbols: Collection[str],
    aliases: Mapping[str, str],
) -> Sorted:
    """Say what each change is to. `bom.NAME` and `ic.NAME` settle a name that could be either."""
    found = Sorted({}, {}, {})
    for written, value in changes.items():
        name = written.upper()
        prefix = name.partition(".")[0] if name.startswith(("BOM.", "IC.")) else ""
        name = name.removeprefix(f"{prefix}.")
        device, _, key = name.partition(".")
        if prefix != "IC" and aliases.get(name, name) in components:
            found.components[aliases.get(name, name)] = value
        elif prefix != "IC" and device in DEVICE_KEYS:
            table = found.devices.setdefault(device, {})
            table |= (
                fold_keys(value) if isinstance(value, Mapping) else {key.lower() or "name": value}
            )
        elif prefix != "BOM" and name in symbols:
            found.ic[name] = value
        else:
            devices = [f"{role}.{key}" for role, keys in DEVICE_KEYS.items() for key in keys]
            known = [*components, *DEVICE_KEYS, *symbols, *KEYS, *devices]
            ending = [key for key in known if key.lower().endswith(f".{name.lower()}")]
            hint = f"Did you mean {' or '.join(ending)}?" if ending else suggest(written, known)
            raise InputError(f"nothing is named `{written[:60]}`, so it cannot be set. {hint}")
    return found
