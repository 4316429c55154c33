"""The design's FETs, diode and cells: built-in models or the user's files, with their ratings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cmsim.circuit.vendor import load_diode, load_fet
from cmsim.errors import InputError
from cmsim.inputs.board import Board
from cmsim.inputs.design.recipe import Recipe
from cmsim.inputs.design.schema import CellTable, DeviceTable, DiodeTable, FetTable
from cmsim.inputs.design.sources import BomFile
from cmsim.inputs.schema import Table, fold_keys, located, validate
from cmsim.parts.cells import Cell, builtin_cell, cell_from_table, cell_names
from cmsim.parts.diodes import Diode, builtin_diode, diode_names
from cmsim.parts.fets import Fet, builtin_fet, fet_names


def device_table(
    role: str, given: Any, changes: Mapping[str, Any], file: BomFile
) -> dict[str, Any]:
    """What the design says of a device: the BOM file, then [bom], then any changes."""
    if not isinstance(given, str | Mapping):
        raise InputError(
            f'bom.{role}: give a model\'s name, or a table such as {{ model = "..." }}.'
        )
    table: dict[str, Any] = {"model": given} if isinstance(given, str) else fold_keys(given)
    if "name" in changes:  # another device altogether, so the old one's ratings go
        table = {key: table[key] for key in ("parallel",) if key in table}
        table["model"] = changes["name"]
    table |= {key: value for key, value in changes.items() if key != "name"}
    if file.bom and (references := file.references(role)):
        if role != "D1" and len(references) > 1:
            table.setdefault("parallel", len(references))
        if not table.keys() & {"model", "file"}:
            known = diode_names() if role == "D1" else fet_names()
            with located(f"roles.{role}"):
                text = file.bom.text(references[0])
            if text.casefold() not in map(str.casefold, known):
                raise InputError(
                    f"roles.{role}: cmsim has no model of `{text[:60]}` ({references[0]}). Under "
                    f'[bom], give {role} = {{ file = "its.lib", model = "NAME" }}, or the nearest '
                    f"of {', '.join(known)}."
                )
            table["model"] = text
    return table


def read_fet(role: str, raw: Mapping[str, Any], default: str, board: Board, recipe: Recipe) -> Fet:
    """The FET that plays a role. One that the netlist defines is tried like a vendor's."""
    table = validate(FetTable, raw, f"bom.{role}")
    own = next((fet.element for fet in board.fets if fet.role == role and fet.own), None)
    with located(f"bom.{role}"):
        if table.file or (own and not table.model):
            path = recipe.path(table.file) if table.file else board.path
            model = table.model if table.file or not own else own.model
            key = ("fet", path, model, table.pins)
            fet = recipe.once(key, lambda: load_fet(path, model, pins=table.pins))
        else:
            fet = builtin_fet(table.model or default)
        ratings = _given(table, DeviceTable)
        return replace(fet, **ratings) if ratings else fet


def read_diode(raw: Mapping[str, Any], default: str, recipe: Recipe) -> Diode:
    """D1."""
    table = validate(DiodeTable, raw, "bom.D1")
    with located("bom.D1"):
        if table.file:
            path = recipe.path(table.file)
            key = ("diode", path, table.model, table.pins)
            diode = recipe.once(key, lambda: load_diode(path, table.model, pins=table.pins))
        else:
            diode = builtin_diode(table.model or default)
    return replace(diode, **_given(table, DeviceTable))


def read_cell(table: CellTable, overcharge: float | None, recipe: Recipe) -> Cell:
    """One series element. By default its chemistry is the one that suits the overcharge level."""
    with located("cell.model"):
        if table.model is None:
            wanted = (overcharge or 4.25) - 0.06
            cell = min(
                map(builtin_cell, cell_names()), key=lambda c: abs(c.charge_voltage - wanted)
            )
        elif "." in table.model:
            path = recipe.path(table.model)
            cell = recipe.once(("cell", path), lambda: cell_from_table(path))
        else:
            cell = builtin_cell(table.model)
    figures = {key: value for key, value in _given(table, Table).items() if key != "model"}
    count = figures.pop("parallel", 1)
    cell = replace(cell, **figures)
    return replace(
        cell,
        capacity=cell.capacity * count,
        resistance=cell.resistance / count,
        rc_resistance=cell.rc_resistance / count,
        rc_capacitance=cell.rc_capacitance * count,
    )


def _given(table: Table, besides: type[Table]) -> dict[str, Any]:
    keys = table.model_fields_set - besides.model_fields.keys()
    return {key: getattr(table, key) for key in keys if getattr(table, key) is not None}
