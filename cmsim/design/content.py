"""A design with its changes, as the tables of one file."""

from typing import Any

from cmsim.design.changes import DEVICE_KEYS, apply_keys, group_changes
from cmsim.design.components import units_of
from cmsim.design.devices import changed_table
from cmsim.design.model import Design
from cmsim.design.sources import upper_keys


def as_content(design: Design) -> dict[str, Any]:
    """A file's content. Designators and symbols are in upper case, and each device is a table."""
    content, remaining = apply_keys(design.spec.content, design.spec.changes)
    units, aliases = units_of(design.board), design.board.aliases
    changed = group_changes(remaining, units, design.parameters, aliases, design.part.bom)
    tables = {key: upper_keys(content.get(key, {}), key) for key in ("roles", "bom", "ic")}
    bom = tables["bom"]
    bom |= changed.components
    for role in DEVICE_KEYS:
        if table := changed_table(role, bom.get(role, {}), changed.devices.get(role, {})):
            bom[role] = table
    tables["ic"] |= changed.ic
    return content | {key: table for key, table in tables.items() if table}
