"""The design's cells: a built-in model or the user's table, with the figures that are given."""

from dataclasses import replace

from cmsim.design.cell_table import CellTable
from cmsim.design.spec import DesignSpec
from cmsim.errors import InputError
from cmsim.formats.schema import located
from cmsim.parts.cells import Cell, builtin_cell, cell_from_table, cell_names


def read_cell(table: CellTable, overcharge: float | None, spec: DesignSpec) -> Cell:
    """One series element. By default its chemistry is the one that suits the overcharge level."""
    with located("cell.model"):
        if table.model is None:
            wanted = (overcharge or 4.25) - 0.06
            cell = min(
                map(builtin_cell, cell_names()), key=lambda c: abs(c.charge_voltage - wanted)
            )
        elif "." in table.model:
            cell = spec.read(cell_from_table, table.model)
        else:
            cell = builtin_cell(table.model)
    figures = table.model_dump(exclude={"model", "parallel"}, exclude_none=True)
    count = table.parallel
    cell = replace(cell, **figures)
    if not cell.min_voltage < cell.charge_voltage <= cell.max_voltage:
        raise InputError(
            f"cell: min_voltage ({cell.min_voltage:g} V), charge_voltage ({cell.charge_voltage:g} "
            f"V) and max_voltage ({cell.max_voltage:g} V) must rise in that order. Give all three."
        )
    return replace(
        cell,
        capacity=cell.capacity * count,
        resistance=cell.resistance / count,
        rc_resistance=cell.rc_resistance / count,
        rc_capacitance=cell.rc_capacitance * count,
        max_current=cell.max_current and cell.max_current * count,
        max_charge_current=cell.max_charge_current and cell.max_charge_current * count,
    )
