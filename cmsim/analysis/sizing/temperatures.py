"""The thermistor, and the resistors that set the trip temperatures."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import combinations

from cmsim.analysis.check.formatting import amount, span
from cmsim.analysis.check.temperature_limits import TemperatureLimit, temperature_limits
from cmsim.analysis.sizing.draft import Draft
from cmsim.design import Design
from cmsim.design.board import THERMISTOR
from cmsim.parts.thermistors import builtin_thermistor, thermistor_names
from cmsim.simulation.windows import trip_temperature

_REACH = 40  # times the typical resistor, either way; that is about 100 °C in all

_Margins = Callable[[float], dict[TemperatureLimit, float]]


def size_temperatures(draft: Draft) -> list[str]:
    """Cut off as near the required limits as the worst chip allows. Returns any conflicts."""
    spec = draft.design.part.family.thermistor
    if spec is None or draft.design.thermistor is None:
        return []
    if draft.is_free(THERMISTOR):
        draft.pick({THERMISTOR: _thermistor_text(draft, spec.r25, spec.beta)})
    conflicts = []
    for pin, name in spec.drives.items():
        if draft.is_free(name) and (conflict := _size_resistor(draft, pin, name)):
            conflicts.append(conflict)
    return conflicts


def _thermistor_text(draft: Draft, r25: float, beta: float) -> str:
    """A real part's table if there is one. A B value describes a real part badly in the cold."""
    for name in thermistor_names():
        curve = builtin_thermistor(name)
        if (curve.r25, curve.beta) == (r25, beta):
            return f"{name} 1%"
    return f"{draft.value(THERMISTOR, r25)[THERMISTOR]} B{beta:g}"


def _limits_on_pin(design: Design, pin: str) -> list[TemperatureLimit]:
    """The limits on the protections that the resistor on one pin sets."""
    limits = []
    for limit in temperature_limits(design):
        point = design.part.set_points.get(design.part.trips[limit.protection].level)
        if point and point.pin == pin:
            limits.append(limit)
    return limits


def _size_resistor(draft: Draft, pin: str, name: str) -> str:
    """Pick one resistor. Returns the conflict if no value meets all its limits."""
    typical = draft.design[name]
    limits = _limits_on_pin(draft.design, pin)
    values = draft.resistors("E96", typical / _REACH, typical * _REACH)

    def distance_from_typical(value: float) -> float:
        return abs(math.log(value / typical))

    if not any(limit.key for limit in limits):
        if values:
            draft.pick(draft.value(name, min(values, key=distance_from_typical)))
        return ""

    @cache
    def margins(value: float) -> dict[TemperatureLimit, float]:
        design = draft.design.with_changes({name: value})
        return {limit: limit.margin(design) for limit in limits}

    allowed = {limit: _allowed_values(limit, values, margins) for limit in limits}
    feasible = sorted(set(values).intersection(*allowed.values()))
    if not feasible:
        return _conflict(draft.design, name, allowed)

    cut_offs = [limit for limit in limits if limit.key.endswith("_temperature")]

    def range_lost(value: float) -> float:
        return max(margins(value)[limit] for limit in cut_offs)

    # With only a range in which it must work, nothing asks for a change from the datasheet's.
    best = min(feasible, key=range_lost if cut_offs else distance_from_typical)
    draft.pick(draft.value(name, best))
    return ""


def _allowed_values(limit: TemperatureLimit, values: list[float], margins: _Margins) -> set[float]:
    """The values that meet a limit. They are bisected, since each try can be a simulation."""
    # In this order the margin rises. At both ends the protection may never trip at all.
    ordered = values if limit.below else values[::-1]

    def never_trips(value: float) -> bool:
        return margins(value)[limit] == -math.inf

    def meets(value: float) -> bool:
        return margins(value)[limit] > 0

    from_middle = sorted(range(len(ordered)), key=lambda index: abs(index - len(ordered) // 2))
    for index in from_middle:
        if not never_trips(ordered[index]):
            end = bisect_left(ordered, True, lo=index, key=never_trips)
            start = bisect_left(ordered, True, hi=end, key=meets)
            return set(ordered[start:end])
    return set()


def _conflict(design: Design, name: str, allowed: Mapping[TemperatureLimit, set[float]]) -> str:
    for limit, values in allowed.items():
        if not values:
            return f"No value of {name} meets {limit}."
    # Each limit allows one unbroken range of values. So if no value meets all, two do not overlap.
    pair: Sequence[TemperatureLimit] = next(
        (one, other) for one, other in combinations(allowed, 2) if not allowed[one] & allowed[other]
    )
    needs_more, needs_less = sorted(pair, key=lambda limit: not limit.below)
    least, most = min(allowed[needs_more]), max(allowed[needs_less])
    window = trip_temperature(design.with_changes({name: least}), needs_less.protection)
    trips = f"trips at {span(window, 'C')}" if window else "never trips"
    return (
        f"At worst case, {needs_more} needs {name} of {amount(least, 'Ohm')} or more, but "
        f"{needs_less} needs {name} of {amount(most, 'Ohm')} or less. With "
        f"{amount(least, 'Ohm')}, {needs_less.protection} {trips}. Widen a range, or choose "
        "another part."
    )
