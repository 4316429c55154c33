"""The thermistor, and the resistors that set the trip temperatures."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple

from cmsim.analysis.check.context import ROOM
from cmsim.analysis.check.formatting import amount, span
from cmsim.analysis.sizing.draft import Draft
from cmsim.design import Design
from cmsim.design.board import THERMISTOR
from cmsim.parts.thermistors import builtin_thermistor, thermistor_names
from cmsim.simulation.windows import trip_temperature

_REACH = 40  # times the typical resistor, either way: some 100 °C in all


class _Demand(NamedTuple):
    """One end of a protection's window must stay on one side of a temperature."""

    protection: str
    celsius: float
    below: bool
    required: bool  # by the user; otherwise it keeps the pack working at room temperature

    def slack(self, design: Design) -> float:
        window = trip_temperature(design, self.protection)
        if window is None:
            return -math.inf
        return self.celsius - window.high if self.below else window.low - self.celsius

    def __str__(self) -> str:
        use = self.protection.partition("_")[0]
        if not self.required:
            return f"allowing {use} at {amount(self.celsius, 'C')}"
        return (
            f"{use}_temperature {'up to' if self.below else 'down to'} {amount(self.celsius, 'C')}"
        )


def size_temperatures(draft: Draft) -> list[str]:
    """Cut off as near the required limits as the worst chip allows. Returns any conflicts."""
    spec = draft.design.part.family.thermistor
    if spec is None or draft.design.thermistor is None:
        return []
    if draft.is_free(THERMISTOR):  # a real part's table, which departs from its B in the cold
        real = (name for name in thermistor_names() if _is_like(name, spec.r25, spec.beta))
        nominal = f"{draft.value(THERMISTOR, spec.r25)[THERMISTOR]} B{spec.beta:g}"
        draft.pick({THERMISTOR: next((f"{name} 1%" for name in real), nominal)})
    free = [(pin, name) for pin, name in spec.drives.items() if draft.is_free(name)]
    return [conflict for pin, name in free if (conflict := _size(draft, pin, name))]


def _is_like(name: str, r25: float, beta: float) -> bool:
    return (builtin_thermistor(name).r25, builtin_thermistor(name).beta) == (r25, beta)


def _demands(design: Design, pin: str) -> Iterator[_Demand]:
    for use in ("charge", "discharge"):
        limits = getattr(design.requirements, f"{use}_temperature")
        for hot, side in enumerate(("cold", "hot")):
            trip = design.part.trips.get(f"{use}_{side}")
            point = design.part.set_points.get(trip.level) if trip else None
            if point and point.pin == pin:
                if limits and limits[hot] is not None:
                    yield _Demand(f"{use}_{side}", limits[hot], bool(hot), True)
                yield _Demand(f"{use}_{side}", ROOM, not hot, False)


def _allowed(
    demand: _Demand, values: list[float], slacks: Callable[[float], dict[_Demand, float]]
) -> set[float]:
    """The values that meet a demand, by bisection: on a user's netlist each try is a simulation.

    In this order the slack rises, between two ends where the protection never trips.
    """
    ordered = values if demand.below else values[::-1]

    def never(value: float) -> bool:
        return slacks(value)[demand] == -math.inf

    outwards = sorted(range(len(ordered)), key=lambda index: abs(index - len(ordered) // 2))
    inside = next((index for index in outwards if not never(ordered[index])), None)
    if inside is None:
        return set()
    end = bisect_left(ordered, True, lo=inside, key=never)
    start = bisect_left(ordered, True, hi=end, key=lambda value: slacks(value)[demand] > 0)
    return set(ordered[start:end])


def _size(draft: Draft, pin: str, name: str) -> str:
    typical, demands = draft.design.components[name].value, list(_demands(draft.design, pin))
    values = draft.resistors("E96", typical / _REACH, typical * _REACH)
    if not any(demand.required for demand in demands):
        if values:
            draft.pick(draft.value(name, min(values, key=lambda v: abs(math.log(v / typical)))))
        return ""

    @cache
    def slacks(value: float) -> dict[_Demand, float]:
        design = draft.design.with_changes({name: value})
        return {demand: demand.slack(design) for demand in demands}

    allowed = {demand: _allowed(demand, values, slacks) for demand in demands}

    def lost(value: float) -> float:
        return max(slacks(value)[demand] for demand in demands if demand.required)

    if feasible := set(values).intersection(*allowed.values()):
        draft.pick(draft.value(name, min(sorted(feasible), key=lost)))
        return ""

    def needs(demand: _Demand) -> str:
        if not allowed[demand]:
            return f"{demand} is beyond any {name}"
        edge = min(allowed[demand]) if demand.below else max(allowed[demand])
        side = "more" if demand.below else "less"
        return f"{demand} needs {name} of {amount(edge, 'Ohm')} or {side}"

    if alone := [demand for demand in demands if not allowed[demand]]:
        return f"{needs(alone[0])}."
    # Each demand allows one run of values, so if they cannot all be met, some two cannot.
    one, other = next((a, b) for a, b in combinations(demands, 2) if not allowed[a] & allowed[b])
    one, other = sorted((one, other), key=lambda demand: not demand.below)
    edge = min(allowed[one])
    window = trip_temperature(draft.design.with_changes({name: edge}), other.protection)
    gives = f"trips at {span(window, 'C')}" if window else "never trips"
    return (
        f"At worst case, {needs(one)}, but {needs(other)}. With {amount(edge, 'Ohm')}, "
        f"{other.protection} {gives}. Widen a range, or choose another part."
    )
