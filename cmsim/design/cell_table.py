"""The keys of a design file's [cell] table."""

from typing import Annotated

from cmsim.design.fields import CellVolts, Count, Text
from cmsim.formats.schema import Table, quantity


class CellTable(Table):
    """One cell. Whatever is left out is the model's."""

    model: Text | None = None
    parallel: Count = 1
    capacity: Annotated[float, quantity("Ah", 1e-4, 1e4)] | None = None
    resistance: Annotated[float, quantity("Ohm", 0, 100)] | None = None
    rc_resistance: Annotated[float, quantity("Ohm", 0, 100)] | None = None
    rc_capacitance: Annotated[float, quantity("F", 1e-6, 1e7)] | None = None
    charge_voltage: CellVolts | None = None
    max_voltage: CellVolts | None = None
    min_voltage: CellVolts | None = None
    max_current: Annotated[float, quantity("A", 1e-6, 1e4)] | None = None
    max_charge_current: Annotated[float, quantity("A", 1e-6, 1e4)] | None = None
