"""The keys of a design file. docs/files.md describes each."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from cmsim.errors import InputError
from cmsim.inputs.design.requirements import Requirements
from cmsim.inputs.schema import Format, Table, bounded, choice, quantity
from cmsim.parts.fets import MAX_PARALLEL
from cmsim.parts.limits import Corner


def _whole(raw: Any) -> int:
    value = bounded(raw, "", 1, 1000)
    if value != int(value):
        raise InputError(f"{value:g} is not a whole number. Give one.")
    return int(value)


def _listed(raw: Any) -> Any:
    return raw.replace(",", " ").split() if isinstance(raw, str) else raw


Count = Annotated[int, BeforeValidator(_whole)]
Names = Annotated[tuple[str, ...], BeforeValidator(_listed), Field(min_length=1, max_length=100)]
Volts = Annotated[float, quantity("V", 0.01, 5000)]
CellVolts = Annotated[float, quantity("V", 0, 5)]
KelvinPerWatt = Annotated[float, quantity("K/W", 1e-3, 1e4)]


class CellTable(Table):
    """One cell. Whatever is left out is the model's."""

    model: str | None = None
    parallel: Count = 1
    capacity: Annotated[float, quantity("Ah", 1e-4, 1e4)] | None = None
    resistance: Annotated[float, quantity("Ohm", 0, 100)] | None = None
    rc_resistance: Annotated[float, quantity("Ohm", 0, 100)] | None = None
    rc_capacitance: Annotated[float, quantity("F", 1e-6, 1e7)] | None = None
    charge_voltage: CellVolts | None = None
    max_voltage: CellVolts | None = None
    min_voltage: CellVolts | None = None


class Wiring(Table):
    """The whole loop outside the board and the cells."""

    resistance: Annotated[float, quantity("Ohm", 0, 100)] = 5e-3
    inductance: Annotated[float, quantity("H", 0, 0.1)] = 200e-9


class DeviceTable(Table):
    """A built-in model, or one from a vendor's file."""

    model: str | None = None
    file: str | None = None
    pins: Names | None = None


class FetTable(DeviceTable):
    """A FET, and the ratings of one device."""

    parallel: Annotated[Count, Field(le=MAX_PARALLEL)] | None = None
    vds: Volts | None = None
    vgs: Volts | None = None
    avalanche_energy: Annotated[float, quantity("J", 1e-9, 1e3)] | None = None
    max_temperature: Annotated[float, quantity("C", 25, 400)] | None = None
    rth_jc: KelvinPerWatt | None = None
    rth_ja: KelvinPerWatt | None = None
    thermal_time: Annotated[float, quantity("s", 1e-6, 100)] | None = None


class DiodeTable(DeviceTable):
    """A diode, and its rating."""

    reverse_voltage: Volts | None = None


class ThermistorTable(Table):
    """A thermistor's curve: a built-in `model`, or the user's `file`."""

    model: str | None = None
    file: str | None = None
    tolerance: Annotated[float, quantity("%", 0, 0.9)] | None = None


class DesignFile(Table):
    """A whole design file."""

    format: Format = 1
    part: str
    circuit: str | None = None
    cells: Count | None = None
    corner: Annotated[Corner, choice(Corner)] = "typ"
    bom_file: str | None = None
    roles: dict[str, Names] = Field(default_factory=dict)
    bom: dict[str, Any] = Field(default_factory=dict)
    ic: dict[str, Any] = Field(default_factory=dict)
    cell: CellTable = Field(default_factory=CellTable)
    wiring: Wiring = Field(default_factory=Wiring)
    requirements: Requirements = Field(default_factory=Requirements)


SECTIONS: dict[str, type[Table]] = {
    "cell": CellTable,
    "wiring": Wiring,
    "requirements": Requirements,
}
