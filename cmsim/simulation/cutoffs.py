"""When the current that a trip interrupted had really stopped."""

from collections.abc import Sequence
from dataclasses import replace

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
    blocked = ("DO" if flowing > 0 else "CO") in event.outputs
    return flowing if blocked and abs(flowing) > 2 * LEAST_CURRENT else 0.0


def with_cutoffs(
    events: Sequence[Event], time: Array, current: Array, scenario: Scenario
) -> list[Event]:
    """The events, with `cutoff` set on each trip that stopped a current."""
    found = list(events)
    for index, event in enumerate(events):
        if flowing := interrupted(event, time, current):
            output = "DO" if flowing > 0 else "CO"
            ends = [later.time for later in events[index + 1 :] if output in later.outputs][:1]
            steps = [step for step in scenario.steps if step.at + step.ramp > event.time]
            ends += [step.at + step.ramp / 2 for step in steps if _removes(step, flowing)]
            changes = [step.at for step in steps] + ends
            cutoff = _cutoff(time, current / flowing, event.time, changes, flowing)
            if cutoff is not None and cutoff < min(ends, default=np.inf):
                found[index] = replace(event, cutoff=cutoff)
    return found


def _removes(step: Step, flowing: float) -> bool:
    """A current that ends because its source was unplugged was not stopped by the board."""
    if flowing > 0:
        return step.load is not None and step.load.kind == "off"
    return step.charger is not None and not step.charger.current


def _cutoff(
    time: Array, share: Array, trip: float, changes: Sequence[float], flowing: float
) -> float | None:
    """The last fall below the threshold, up to the first change after the first such fall."""
    threshold = max(STOPPED, LEAST_CURRENT / abs(flowing))
    start = max(int(np.searchsorted(time, trip, "right")) - 1, 0)
    high = share[start:] > threshold
    high[0] = True
    first = int(high.argmin())
    if high[first]:
        return None
    horizon = min((at for at in changes if at >= time[start + first]), default=time[-1])
    high = high[: int(np.searchsorted(time, horizon, "right")) - start]
    if high[-1]:  # it came back, and stayed
        return None
    last = start + int(np.flatnonzero(high)[-1])
    return float(np.interp(threshold, share[[last + 1, last]], time[[last + 1, last]]))
