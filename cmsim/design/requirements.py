"""The [requirements] table: what `check` holds a design to."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator

from cmsim.errors import InputError
from cmsim.formats.schema import Table, bounded, fold_keys, located, quantity
from cmsim.formats.values import unit_of
from cmsim.formats.values.quantity import normalise

MAX_CURRENT = 1e4

_QUANTITY = r"([+-]?(?:\d+[.,]?\d*|\.\d+)(?:e[+-]?\d+)? ?[^\W\d_]+\d*)"
_CHARGER = re.compile(rf"{_QUANTITY}(?:\s+at\s+|[\s,;/@]*){_QUANTITY}")
_RANGE = re.compile(r"\.{2,3}|…|~|\s+to\s+|(?<=\D),|,(?=\D)", re.IGNORECASE)
_TWO_ENDS = 'give the coldest and the hottest, as "-20C..60C" or ["-20C", "60C"].'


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
    found = _CHARGER.fullmatch(normalise(str(raw)[:200]))
    by_unit = {unit_of(word): word for word in found.groups()} if found else {}
    if set(by_unit) != {"V", "A"}:
        raise InputError(f'cannot read `{str(raw)[:60]}`. Give volts and amps, as "16.8V 2A".')
    return Charger(bounded(by_unit["V"], "V", 0.1, 200), bounded(by_unit["A"], "A", 0, MAX_CURRENT))


def _peak_load(raw: Any) -> PeakLoad:
    parts = re.split(r"\s+for\s+", str(raw)[:200].strip(), flags=re.I)
    if len(parts) != 2:
        raise InputError(f'cannot read `{str(raw)[:60]}`. Write it as "15A for 300ms".')
    return PeakLoad(bounded(parts[0], "A", 1e-6, MAX_CURRENT), bounded(parts[1], "s", 1e-6, 86400))


def _ends(raw: Any) -> list[float | None]:
    """One temperature, or two, of which one that is blank is None."""
    ends = raw if isinstance(raw, list | tuple) else _RANGE.split(str(raw)[:200])
    # On its own, `-20,60` would read as one temperature with a decimal comma.
    if len(ends) not in (1, 2) or (len(ends) == 1 and "," in str(ends[0])):
        raise InputError(_TWO_ENDS)
    return [bounded(end, "C", -100, 200) if str(end).strip() else None for end in ends]


def _temperatures(raw: Any) -> tuple[float, float]:
    ends = _ends(raw)
    values = [end for end in ends if end is not None]
    if len(values) < len(ends):
        raise InputError(_TWO_ENDS)
    return min(values), max(values)


def _span(raw: Any) -> tuple[float | None, ...]:
    ends = _ends(raw)
    if len(set(ends)) < 2:
        raise InputError(f'{_TWO_ENDS} For a hot limit alone, write "..60C".')
    return tuple(ends) if None in ends else _temperatures(ends)


def _off_load(raw: Any) -> float:
    """A resistance. A current is refused, because it depends on the voltage that is left."""
    if isinstance(raw, str) and unit_of(raw) in ("A", "W"):
        raise InputError(
            'give this as a resistance, such as "200k": the pack\'s voltage divided by the current.'
        )
    return bounded(raw, "Ohm", 1e-3, 1e12)


def _delays(raw: Any) -> dict[str, float]:
    """The longest delay that is allowed, by the name of each protection."""
    if not isinstance(raw, Mapping):
        raise InputError('give a delay for each protection, as { overcharge = "5s" }.')
    delays = {}
    for name, value in fold_keys(raw).items():
        with located(name[:60]):
            delays[re.sub(r"[ -]+", "_", name)] = bounded(value, "s", 1e-6, 86400)
    return delays


Current = Annotated[float, quantity("A", 1e-6, MAX_CURRENT)]
Temperatures = Annotated[tuple[float, float], BeforeValidator(_temperatures)]
Span = Annotated[tuple[float | None, float | None], BeforeValidator(_span)]


class Requirements(Table):
    """What the pack must do. Each key is optional, and docs/design-files.md describes each."""

    ambient: Temperatures = (25.0, 25.0)
    load_current: Current | None = None
    peak_load: Annotated[PeakLoad, BeforeValidator(_peak_load)] | None = None
    load_capacitance: Annotated[float, quantity("F", 0, 100)] | None = None
    charger: Annotated[Charger, BeforeValidator(read_charger)] | None = None
    off_load: Annotated[float, BeforeValidator(_off_load)] | None = None
    max_trip_current: Current | None = None
    max_delay: Annotated[dict[str, float], BeforeValidator(_delays)] | None = None
    # Outside these two ranges, every chip must cut the cells off.
    charge_temperature: Span | None = None
    discharge_temperature: Span | None = None
    # Inside these two ranges, no chip may cut them off.
    charge_works: Span | None = None
    discharge_works: Span | None = None
