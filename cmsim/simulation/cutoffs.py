"""When the current that a trip interrupted had really stopped."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from cmsim.circuit.waveforms import Array
from cmsim.protector.events import Event
from cmsim.scenario import Scenario, Step

STOPPED = 0.01  # of the current at the trip
LEAST_CURRENT = 1e-3  # A; less than this is leakage through the pins


def interrupted(event: Event, time: Array, current: Array) -> float:
    """The current that an event's outputs should stop, or 0."""
    if event.action != "trip" or not event.outputs:
        return 0.0
    flowing = float(np.interp(event.time, time, current))
    if _output_for(flowing) in event.outputs and abs(flowing) > 2 * LEAST_CURRENT:
        return flowing
    return 0.0


def with_cutoffs(
    events: Sequence[Event], time: Array, current: Array, scenario: Scenario
) -> list[Event]:
    """The events, with `cutoff` set on each trip that stopped a current."""
    found = list(events)
    unplugs = {"DO": scenario.unplug_steps(True), "CO": scenario.unplug_steps(False)}
    for index, event in enumerate(events):
        flowing = interrupted(event, time, current)
        if not flowing:
            continue
        # A current that ends after its source is unplugged, or after the output has changed
        # again, was not stopped by this trip.
        output = _output_for(flowing)
        ends = [step.at + step.ramp / 2 for step in _unfinished(unplugs[output], event.time)]
        for later in islice(events, index + 1, None):
            if output in later.outputs:
                ends.append(later.time)
                break
        deadline = min(ends, default=np.inf)
        if deadline <= event.time:  # its source was already more than half unplugged
            continue
        changes = [step.at for step in _unfinished(scenario.steps, event.time)] + ends
        cutoff = _cutoff(time, current, event.time, changes, deadline, flowing)
        if cutoff is not None and cutoff < deadline:
            found[index] = replace(event, cutoff=cutoff)
    return found


def _output_for(current: float) -> str:
    """The output that can stop a current. Discharge is positive."""
    return "DO" if current > 0 else "CO"


def _unfinished(steps: Sequence[Step], time: float) -> list[Step]:
    return [step for step in steps if step.at + step.ramp > time]


def _cutoff(
    time: Array,
    current: Array,
    trip: float,
    changes: Sequence[float],
    deadline: float,
    flowing: float,
) -> float | None:
    """When the current stayed below the threshold, if it did until the scenario's next change.

    A current may ring, and so fall below the threshold several times. This takes the first change
    that comes after the first fall, and returns the last fall before that change.
    """
    threshold = max(STOPPED, LEAST_CURRENT / abs(flowing))
    start = max(int(np.searchsorted(time, trip, "right")) - 1, 0)
    # A fall after the deadline does not count, so a run with many trips is not searched each time.
    end = int(np.searchsorted(time, deadline, "right")) + 1
    time, share = time[start:end], current[start:end] / flowing
    high = share > threshold
    high[0] = True
    first_fall = int(high.argmin())
    if high[first_fall]:
        return None
    horizon = min((at for at in changes if at >= time[first_fall]), default=time[-1])
    high = high[: int(np.searchsorted(time, horizon, "right"))]
    if high[-1]:  # it came back, and stayed
        return None
    last = int(np.flatnonzero(high)[-1])
    return float(np.interp(threshold, share[[last + 1, last]], time[[last + 1, last]]))
