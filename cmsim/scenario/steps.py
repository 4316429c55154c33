"""A scenario's [start] and [[step]] tables."""

from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, PlainValidator, model_validator

from cmsim.design.requirements import MAX_CURRENT, Charger, read_charger
from cmsim.errors import InputError
from cmsim.formats.schema import Celsius, Table, bounded, quantity
from cmsim.formats.tables import names_a_table
from cmsim.formats.values import unit_of

MAX_DURATION = 7 * 86400.0
EDGE = 1e-6  # s; how long a step takes unless it has a ramp

_LOAD_RANGES = {"Ohm": (0.0, 1e12), "A": (0.0, MAX_CURRENT), "W": (0.0, 1e6)}
_MOST_CELL_VOLTS = 6.0


class Load(NamedTuple):
    """A resistance, current or power, or a log of times and currents from a file."""

    kind: Literal["off", "Ohm", "A", "W", "log"]
    value: float = 0.0
    file: str = ""
    log: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())


def _is_off(raw: Any) -> bool:
    return raw is False or str(raw).strip().lower() in ("off", "none")


def _load(raw: Any) -> Load:
    if isinstance(raw, dict) and [str(key).lower() for key in raw] == ["file"]:
        return Load("log", file=str(*raw.values()))
    if _is_off(raw):
        return Load("off")
    if isinstance(raw, str) and names_a_table(raw.strip()):
        return Load("log", file=raw.strip())
    unit: Any = unit_of(raw) if isinstance(raw, str) else None
    if unit not in _LOAD_RANGES:
        raise InputError(
            f'cannot tell what `{str(raw)[:60]}` is. Give it a unit, as in "20mOhm", "12A" or '
            '"60W"; or give "off", or the path of a CSV log.'
        )
    return Load(unit, bounded(raw, unit, *_LOAD_RANGES[unit]))


def _charger(raw: Any) -> Charger:
    return Charger(0.0, 0.0) if _is_off(raw) else read_charger(raw)


def _capacitance(raw: Any) -> float:
    return 0.0 if _is_off(raw) else bounded(raw, "F", 0, 100)


def _listed(raw: Any) -> list[Any]:
    values = list(raw) if isinstance(raw, list | tuple) else [raw]
    if not 1 <= len(values) <= 16:
        raise InputError("give one value, or a list with one for each cell.")
    return values


def _voltages(raw: Any) -> tuple[float, ...]:
    return tuple(bounded(each, "V", 0, _MOST_CELL_VOLTS) for each in _listed(raw))


def _charges(raw: Any) -> tuple[float, ...]:
    for each in _listed(raw):
        if isinstance(each, int | float) and each > 1:
            raise InputError(f'a plain number is a fraction. Write "{each:g}%".')
    return tuple(bounded(each, "%", 0, 1) for each in _listed(raw))


def _names(raw: Any) -> tuple[str, ...]:
    return tuple(str(name).strip().upper() for name in _listed(raw))


Time = Annotated[float, quantity("s", 0, MAX_DURATION)]
Voltages = Annotated[tuple[float, ...], PlainValidator(_voltages)]
Voltage = Annotated[float, quantity("V", 0, _MOST_CELL_VOLTS)]
Names = Annotated[tuple[str, ...], PlainValidator(_names)]


class Start(Table):
    """The settled state at time zero. With neither `cells` nor `soc`, the cells are half full."""

    cells: Voltages | None = None
    soc: Annotated[tuple[float, ...], PlainValidator(_charges)] | None = None
    temperature: Celsius = 25.0

    @model_validator(mode="after")
    def _one_state(self) -> Self:
        if self.cells and self.soc:
            raise InputError("`cells` and `soc` both set the charge. Remove one.")
        return self


class Step(Table):
    """What changes at one time. A charger that is off has no voltage and no current."""

    at: Time
    ramp: Time = EDGE
    load: Annotated[Load, PlainValidator(_load)] | None = None
    load_capacitance: Annotated[float, BeforeValidator(_capacitance)] | None = None
    charger: Annotated[Charger, PlainValidator(_charger)] | None = None
    temperature: Celsius | None = None
    cells: Voltages | None = None
    cell1: Voltage | None = None
    cell2: Voltage | None = None
    cell3: Voltage | None = None
    cell4: Voltage | None = None
    cell5: Voltage | None = None
    open: Names = ()
    close: Names = ()

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self.model_fields_set - {"at", "ramp"}:
            raise InputError('this step changes nothing. Add a key such as load = "10A".')
        if both := set(self.open) & set(self.close):
            raise InputError(f"{both.pop()} is both opened and closed. Use two steps.")
        return self

    def single_cells(self) -> dict[int, float]:
        """The voltages that `cell1` to `cell5` force, by cell number."""
        given = (self.cell1, self.cell2, self.cell3, self.cell4, self.cell5)
        return {number: volts for number, volts in enumerate(given, 1) if volts is not None}
