"""Finds where a pack turned on again into a fault that was still there."""

import numpy as np

from cmsim.analysis.check.context import CheckContext
from cmsim.parts.kinds import DISCHARGE_CURRENT_KINDS
from cmsim.protector.events import Event
from cmsim.simulation.result import Result


def repeated_trips(context: CheckContext, result: Result) -> list[Event]:
    """Each trip that cut off a discharge fault again, although no step had changed anything.

    A fault is a current that the quickest chip would cut off as an overcurrent.
    """
    if not context.discharge_levels:
        return []
    least = context.levels[context.discharge_levels[0]].low
    trips = [e for e in result.events if e.action == "trip" and "DO" in e.outputs]
    if len(trips) < 2:
        return []
    currents = np.interp([trip.time for trip in trips], result["time"], result["current"])
    repeated = []
    for earlier, trip, amps in zip(trips, trips[1:], currents[1:], strict=False):
        changed = any(
            step.at < trip.time and step.at + step.ramp > earlier.time
            for step in result.scenario.steps
        )
        # A current protection may follow a slower one's release, and then hold.
        takes_over = (
            trip.kind in DISCHARGE_CURRENT_KINDS and earlier.kind not in DISCHARGE_CURRENT_KINDS
        )
        if amps > least and not changed and not takes_over:
            repeated.append(trip)
    return repeated
