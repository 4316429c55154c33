"""The figures taken from a run. docs/scenarios.md defines each."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cmsim.circuit.board import FetProbe
from cmsim.circuit.cells import CURRENT
from cmsim.circuit.waveforms import Array, across, drain_current
from cmsim.design import Design
from cmsim.design.board import FET_ROLES
from cmsim.engine import Run
from cmsim.protector.events import Event, first_trip
from cmsim.simulation.cutoffs import interrupted
from cmsim.units import engineering

_SLIGHT = 0.01  # V; an excursion smaller than this is within the model's own error


class Excursion(NamedTuple):
    """A pin's worst moment past an absolute maximum, and how long it was past it in all.

    `limit` and `volts` are measured from the pin `reference`.
    """

    pin: str
    reference: str
    limit: float
    volts: float
    time: float
    duration: float

    def __str__(self) -> str:
        volts, limit = engineering(self.volts, "V", 3), engineering(self.limit, "V")
        lasted = engineering(self.duration, "s", 2)
        return f"{self.pin} {volts} from {self.reference} (limit {limit}) for {lasted}"


def take_measures(
    design: Design,
    fets: Sequence[FetProbe],
    run: Run,
    events: Sequence[Event],
    excursions: Sequence[Excursion],
) -> dict[str, float | None]:
    """Every measure, or None where the thing did not happen."""
    time, vectors, pins = run.time, run.vectors, design.board.pins
    current = -vectors[CURRENT]
    weights = _weights(time)
    trip = first_trip(events)
    cut = next((event for event in events if interrupted(event, time, current)), None)
    measures: dict[str, float | None] = {
        "trip_time": trip.time if trip else None,
        "cutoff_time": cut.cutoff if cut else None,
        "turn_off_time": cut.cutoff - cut.time if cut and cut.cutoff is not None else None,
        "release_time": next((event.time for event in events if event.action == "release"), None),
        "detect_current": float(np.interp(trip.since, time, current)) if trip else None,
        "trip_current": float(np.interp(trip.time, time, current)) if trip else None,
        "peak_current": float(np.abs(current).max()),
        "final_current": float(current[-1]),
    }
    for role in FET_ROLES:
        figures = [_fet_figures(fet, run, weights) for fet in fets if fet.role == role]
        for name, *values in zip(("peak_vds", "peak_vgs", "energy"), *figures, strict=True):
            measures[f"{role.lower()}_{name}"] = max(values)
    supply = across(vectors, pins[design.part.family.supply.pin], pins["VSS"])
    charges = (vectors[f"v(sim_soc{n})"][-1] for n in range(1, design.cells + 1))
    return measures | {
        "min_vcc": float(supply.min()),
        "rating_excess": max((abs(each.volts - each.limit) for each in excursions), default=0.0),
        "charge": float(weights @ current),
        "final_soc": float(min(charges)),
    }


def find_excursions(design: Design, run: Run) -> list[Excursion]:
    """Each absolute maximum rating that a pin passed."""
    family, pins = design.part.family, design.board.pins
    limits = [(pin, *ends) for pin, ends in family.ratings.pins.items() if pin in pins]
    if cell := family.ratings.cell:
        taps = ("VSS", *family.taps.pins[: design.cells])
        limits += [(b, (a, cell[0]), (a, cell[1])) for a, b in pairwise(taps)]
    found = []

    def add(pin: str, reference: str, limit: float, volts: Array, past: Array) -> None:
        at, duration = past.argmax(), float(_weights(run.time) @ (past > 0))
        found.append(
            Excursion(pin, reference, limit, float(volts[at]), float(run.time[at]), duration)
        )

    for pin, (below, least), (above, most) in limits:
        volts = across(run.vectors, pins[pin], pins[below])
        if volts.min() < least - _SLIGHT:
            add(pin, below, least, volts, least - volts)
        if above != below:
            volts = across(run.vectors, pins[pin], pins[above])
        if volts.max() > most + _SLIGHT:
            add(pin, above, most, volts, volts - most)
    return found


def _weights(time: Array) -> Array:
    """The trapezoidal rule, as a vector to multiply by."""
    halves = 0.5 * (time[1:] - time[:-1])
    weights = np.zeros_like(time)
    weights[1:] = halves
    weights[:-1] += halves
    return weights


def _fet_figures(fet: FetProbe, run: Run, weights: Array) -> tuple[float, float, float]:
    vds = across(run.vectors, fet.drain, fet.source)
    vgs = across(run.vectors, fet.gate, fet.source)
    energy = weights @ (vds * drain_current(run.vectors, fet))
    return float(np.abs(vds).max()), float(np.abs(vgs).max()), float(energy)
