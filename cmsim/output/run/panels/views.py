"""The columns of a run's plot: the whole run, and close-ups of what is too brief to see in it."""

from typing import Literal, NamedTuple

import numpy as np

from cmsim.design.board import FET_OF
from cmsim.output.run.timeline import clock
from cmsim.protector.events import Event
from cmsim.simulation.cutoffs import LEAST_CURRENT, interrupted
from cmsim.simulation.result import Result

_BRIEF = 0.3  # of the run; a longer close-up would show nothing new
_FALLEN = 0.1  # of a gate's voltage at the trip, or of a surge's peak
_CYCLES = 3  # of PWM, in a close-up
_RING = 3e-6  # s; a lead of a few microhenries rings with a FET's capacitance for about this long


class View(NamedTuple):
    """A stretch of the run. Its axis counts from `origin`, and `event` is what it is about."""

    kind: Literal["whole", "detection", "turn-off", "surge", "pulses", "plug"]
    title: str
    axis: str
    start: float
    end: float
    origin: float = 0.0
    event: Event | None = None

    def shows(self, time: float) -> bool:
        """Whether a time lies inside it."""
        return self.start < time < self.end


def main_trip(result: Result) -> Event | None:
    """The trip that the plot is about: the first that the scenario expects, or else the first.

    A first connection has none, because the chip starts with no supply.
    """
    if not result.scenario.start.connected:
        return None
    trips = [event for event in result.events if event.action == "trip"]
    if result.passed:
        expected = {each.trip for each in result.scenario.expectations}
        for event in trips:
            if event.protection in expected:
                return event
    return trips[0] if trips else None


def main_turn_off(result: Result) -> Event | None:
    """The trip whose turn-off is shown.

    It is the first that stopped a current, or else the first that changed an output. The main trip
    counts as the first of all.
    """
    if (main := main_trip(result)) is None:
        return None
    time, current = result["time"], result["current"]
    trips = [event for event in (main, *result.events) if event.action == "trip" and event.outputs]
    for trip in trips:
        if interrupted(trip, time, current):
            return trip
    return trips[0] if trips else None


def switched_fet(result: Result, event: Event) -> str:
    """The label of the FET that an event turned off; of two, the one that blocks the current."""
    charging = np.interp(event.time, result["time"], result["current"]) < -LEAST_CURRENT
    output = "CO" if charging else "DO"
    if output not in event.outputs:
        output = event.outputs[0]
    labels = result.design.board.labels(FET_OF[output])
    return labels[0] if labels else FET_OF[output]


def choose_views(result: Result) -> list[View]:
    """The whole run, and two close-ups at most.

    They are usually the delay before the main trip and the turn-off after it. The pulses of PWM,
    or the ring of a charger's lead, take the place of the first.
    """
    duration = float(result["time"][-1])
    whole = View("whole", "Whole run", "Time", 0.0, duration)
    if not result.scenario.start.connected:
        return [whole]
    trip, turn_off = main_trip(result), main_turn_off(result)
    first = _pulses_view(result, trip) or _plug_view(result)
    if first is None:
        first = _detection_view(trip) if trip else _surge_view(result)
    second = _turn_off_view(result, turn_off) if turn_off else None
    close_ups = []
    for view in (first, second):
        if view and 1e-8 < view.end - view.start < _BRIEF * duration:
            close_ups.append(view._replace(start=max(view.start, 0.0), end=min(view.end, duration)))
    kinds = [view.kind for view in close_ups]
    if trip and kinds == ["detection", "turn-off"] and close_ups[1].shows(trip.since):
        del close_ups[0]  # a slow turn-off shows the delay too
    return [whole, *close_ups]


def _pulses_view(result: Result, trip: Event | None) -> View | None:
    """The last cycles of PWM that carry much current before the main trip."""
    time, size = result["time"], np.abs(result["current"])
    before = np.searchsorted(time, trip.time) if trip else len(time)
    strong = np.flatnonzero(size[:before] > 0.5 * size[:before].max(initial=0.0))
    if not strong.size:
        return None
    last = float(time[strong[-1]])
    steps = [step for step in result.scenario.steps if step.pwm and step.at < last]
    step = max(reversed(steps), key=lambda step: step.at, default=None)
    if not (step and step.pwm and step.pwm.frequency):
        return None
    period = 1 / step.pwm.frequency
    start = step.at + max((last - step.at) // period - _CYCLES, 0) * period
    end = start + _CYCLES * period
    return View("pulses", f"PWM: {step.pwm}", f"From {clock(start)}", start, end, start)


def _plug_view(result: Result) -> View | None:
    """The last time that a running charger was plugged in, if the charge FET was off then."""
    times = [step.at for step in result.scenario.steps if step.charger_has_lead]
    if not times:
        return None
    at = max(times)
    co_until_then = [high for time, high in result.waveforms.logic("CO") if time <= at]
    if co_until_then[-1]:
        return None
    return View("plug", "Plugging in", f"From {clock(at)}", at - 0.1 * _RING, at + _RING, at)


def _detection_view(trip: Event) -> View:
    delay = trip.time - trip.since
    start, end = trip.since - 0.25 * delay, trip.time + 0.25 * delay
    axis = f"From {clock(trip.since)}"
    if trip.crossed:
        axis = f"From the crossing at {clock(trip.since)}"
    return View("detection", f"Detection: {trip.protection}", axis, start, end, trip.since, trip)


def _turn_off_view(result: Result, trip: Event) -> View | None:
    fet = switched_fet(result, trip)
    end = trip.cutoff
    if end is None and f"{fet}_VGS" in result.waveforms:
        time, gate = result["time"], np.abs(result[f"{fet}_VGS"])
        fallen = (time > trip.time) & (gate < _FALLEN * np.interp(trip.time, time, gate))
        end = float(time[fallen.argmax()]) if fallen.any() else None
    if end is None:
        return None
    length = end - trip.time
    start, end = trip.time - 0.25 * length, end + 0.75 * length
    axis = f"From the trip at {clock(trip.time)}"
    return View("turn-off", f"Turn-off: {fet}", axis, start, end, trip.time, trip)


def _surge_view(result: Result) -> View | None:
    """The greatest current, for as long as it stands out from the usual one."""
    time, size = result["time"], np.abs(result["current"])
    peak = int(size.argmax())
    usual = float(np.median(np.interp(np.linspace(0, time[-1], 101), time, size)))
    if size[peak] < max(1.5 * usual, 10 * LEAST_CURRENT):
        return None
    low = np.flatnonzero(size < usual + _FALLEN * (size[peak] - usual))
    before, after = low[low < peak], low[low > peak]
    if not (before.size and after.size):
        return None
    rise, fall = float(time[before[-1]]), float(time[after[0]])
    start, end = rise - 0.25 * (fall - rise), fall + 0.75 * (fall - rise)
    return View("surge", "Greatest current", f"From {clock(rise)}", start, end, rise)
