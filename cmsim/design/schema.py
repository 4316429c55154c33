"""The keys of a design file. docs/design-files.md describes each."""

from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from cmsim.design.requirements import Requirements
from cmsim.errors import InputError
from cmsim.formats.bom.references import key as reference_key
from cmsim.formats.bom.references import split_references
from cmsim.formats.schema import Format, Table, bounded, choice, quantity
from cmsim.parts.fets import MAX_PARALLEL
from cmsim.parts.limits import Corner

MAX_NAMES = 100


def _whole(raw: Any, most: int = 1000) -> int:
    value = bounded(raw, "", 1, most)
    if value != int(value):
        raise InputError(f"{value:g} is not a whole number. Give one.")
    return int(value)


def _series(raw: Any) -> int:
    """A count of cells, also as `4S`."""
    if isinstance(raw, dict):
        raise InputError("this is the count in series. The table is named [cell].")
    return _whole(raw.strip().rstrip("sS") if isinstance(raw, str) else raw)


def _listed(raw: Any) -> Any:
    names = raw.replace(",", " ").split() if isinstance(raw, str) else raw
    if isinstance(names, list | tuple) and not 1 <= len(names) <= MAX_NAMES:
        raise InputError(f"give 1 to {MAX_NAMES} names.")
    return names


def _references(raw: Any) -> Any:
    """A list of references, with any range such as `R1-R4` written out."""
    names = _listed(raw)
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError('give the board\'s references, as "R5" or ["R23", "R24"].')
    names = _listed([each for name in names for each in split_references(name) or [name]])
    if len(set(map(reference_key, names))) < len(names):
        raise InputError("a reference is listed twice. Remove one.")
    return names


def _filled(text: str) -> str:
    if not text.strip():
        raise InputError("this is empty. Fill it in, or remove it.")
    return text.strip()


Count = Annotated[int, BeforeValidator(_whole)]
Text = Annotated[str, AfterValidator(_filled)]
Names = Annotated[tuple[str, ...], BeforeValidator(_listed)]
References = Annotated[tuple[str, ...], BeforeValidator(_references)]
Volts = Annotated[float, quantity("V", 0.01, 5000)]
CellVolts = Annotated[float, quantity("V", 0, 5)]
KelvinPerWatt = Annotated[float, quantity("K/W", 1e-3, 1e4)]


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


class Wiring(Table):
    """The whole loop outside the board and the cells."""

    resistance: Annotated[float, quantity("Ohm", 0, 100)] = 5e-3
    inductance: Annotated[float, quantity("H", 0, 0.1)] = 200e-9


class DeviceTable(Table):
    """A built-in model, or one from a vendor's file."""

    model: Text | None = None
    file: Text | None = None
    pins: Names | None = None


class FetTable(DeviceTable):
    """A FET, and the ratings of one device."""

    parallel: Annotated[int, BeforeValidator(partial(_whole, most=MAX_PARALLEL))] | None = None
    on_resistance: Annotated[float, quantity("Ohm", 1e-4, 1)] | None = None
    ciss: Annotated[float, quantity("F", 1e-11, 1e-7)] | None = None
    vds: Volts | None = None
    vgs: Volts | None = None
    avalanche_energy: Annotated[float, quantity("J", 1e-9, 1e3)] | None = None
    max_temperature: Annotated[float, quantity("C", 25, 400)] | None = None
    rth_jc: KelvinPerWatt | None = None
    rth_ja: KelvinPerWatt | None = None
    thermal_time: Annotated[float, quantity("s", 1e-6, 100)] | None = None


class DiodeTable(DeviceTable):
    """A diode, and its ratings. The forward voltage is at 1 mA."""

    forward_voltage: Annotated[float, quantity("V", 0.01, 5)] | None = None
    reverse_voltage: Volts | None = None


class ThermistorTable(Table):
    """A thermistor's curve: a built-in `model`, or the user's `file`."""

    model: Text | None = None
    file: Text | None = None
    tolerance: Annotated[float, quantity("%", 0, 0.9)] | None = None


class DesignFile(Table):
    """A whole design file."""

    format: Format = 1
    part: Text
    circuit: Text | None = None
    cells: Annotated[int, BeforeValidator(_series)] | None = None
    corner: Annotated[Corner, choice(Corner)] = "typ"
    bom_file: Text | None = None
    roles: dict[str, References] = Field(default_factory=dict)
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
TABLES = (*SECTIONS, "bom", "roles", "ic")
