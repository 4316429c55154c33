"""The [requirements] table: what `check` holds a design to."""

import re
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator

from cmsim.errors import InputError
from cmsim.inputs.schema import Table, bounded, quantity
from cmsim.inputs.values import unit_of

MAX_CURRENT = 1e4


class Charger(NamedTuple):
    """A CC/CV charger's two limits."""

    voltage: float
    current: float


class PeakLoad(NamedTuple):
    """A current that lasts for a time."""

    current: float
    duration: float


def read_charger(raw: Any) -> Charger:
    """Read `16.8V 2A`, in either order."""
    words = re.findall(r"[+-]?[\d.,]*\d(?:e[+-]?\d+)? ?[^\W\d_]+\d*", str(raw)[:200])
    by_unit = {unit_of(word): word for word in words}
    if len(words) != 2 or set(by_unit) != {"V", "A"}:
        raise InputError(f'cannot read `{str(raw)[:60]}`. Give volts and amps, as "16.8V 2A".')
    return Charger(bounded(by_unit["V"], "V", 0.1, 200), bounded(by_unit["A"], "A", 0, MAX_CURRENT))


def _peak_load(raw: Any) -> PeakLoad:
    parts = re.split(r"\s+for\s+", str(raw)[:200].strip(), flags=re.I)
    if len(parts) != 2:
        raise InputError(f'cannot read `{str(raw)[:60]}`. Write it as "15A for 300ms".')
    return PeakLoad(bounded(parts[0], "A", 1e-6, MAX_CURRENT), bounded(parts[1], "s", 1e-6, 86400))


def _temperatures(raw: Any) -> tuple[float, float]:
    ends = raw if isinstance(raw, list | tuple) else str(raw).split("..")
    if len(ends) not in (1, 2):
        raise InputError('give the coldest and the hottest, as ["-20C", "60C"].')
    values = [bounded(end, "C", -100, 200) for end in ends]
    return min(values), max(values)


Temperatures = Annotated[tuple[float, float], BeforeValidator(_temperatures)]


class Requirements(Table):
    """Each is optional. Outside the two temperature ranges, the cells must be cut off."""

    ambient: Temperatures = (25.0, 25.0)
    load_current: Annotated[float, quantity("A", 1e-6, MAX_CURRENT)] | None = None
    peak_load: Annotated[PeakLoad, BeforeValidator(_peak_load)] | None = None
    load_capacitance: Annotated[float, quantity("F", 0, 100)] | None = None
    charger: Annotated[Charger, BeforeValidator(read_charger)] | None = None
    charge_temperature: Temperatures | None = None
    discharge_temperature: Temperatures | None = None
