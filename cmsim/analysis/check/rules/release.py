"""After a short the pack stays off, and comes back only once the load is light enough."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from cmsim.analysis.check import assumptions
from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.formatting import amount, listed
from cmsim.analysis.check.registry import simulated_rule
from cmsim.analysis.check.trial import Run, Trial
from cmsim.analysis.check.windows import names_on_pin
from cmsim.parts.limits import Corner
from cmsim.protector.events import Event
from cmsim.simulation.result import Result

_PULL_DOWN = "RVMS"
_EXTREME = "extreme chip"


def _held(
    context: CheckContext, corner: Corner, ready: bool, *more: dict[str, str], case: str = ""
) -> Trial:
    """A short on the board that is most, or least, `ready` to take it for gone."""
    # A level over VSS is nearest on empty cells, and one under the supply on full cells.
    grounded = context.part.releases["short_circuit"].reference == "VSS"
    start = {"start.cells": context.empty if ready == grounded else context.full}
    resistors = names_on_pin(context.design, "VM", "R")
    divider = context.at_tolerance("high" if ready else "low", *resistors)
    return context.trial("short_held", corner, divider, *more, start, context.dead_short, case=case)


def _readiest(context: CheckContext) -> Iterator[Trial]:
    if "short_circuit" in context.levels:
        yield _held(context, "typ", True)
        level = context.part.releases["short_circuit"].level
        if limits := context.at_limit("min", _PULL_DOWN) | context.at_limit("max", level):
            yield _held(context, "typ", True, limits, case=_EXTREME)


def _least_ready(context: CheckContext) -> Iterator[Trial]:
    if "short_circuit" in context.levels:
        yield _held(context, "earliest", False, context.at_limit("max", _PULL_DOWN))


def _switching(result: Result) -> list[Event]:
    """Each trip and release of the protection that first turned DO off."""
    first = next((event.protection for event in result.events if "DO" in event.outputs), None)
    return [event for event in result.events if event.protection == first]


def _resistance(result: Result, time: float) -> float:
    """The load's resistance at a time. A step moves its conductance at an even rate."""
    times, siemens = [0.0], [0.0]
    for step in result.scenario.steps:
        times += [step.at, step.at + step.ramp]
        siemens += [siemens[-1], 1 / step.load.value if step.load and step.load.value else 0.0]
    return 1 / max(float(np.interp(time, times, siemens)), 1e-12)


def _finding(context: CheckContext) -> partial[Finding]:
    level = context.part.releases["short_circuit"].level
    assumed = assumptions.of_symbols(context.design, _PULL_DOWN, level)
    return partial(Finding, components=names_on_pin(context.design, "VM", "R"), assumed=assumed)


def _untried(context: CheckContext) -> Finding:
    message = "The short was not cut off, so its release cannot be judged."
    return _finding(context)("skipped", message, fix="Mend the short-circuit protection first.")


@simulated_rule(_readiest)
def short_hold(context: CheckContext, run: Run) -> Iterator[Finding]:
    """The pack stays off while a short is attached, at the charge that is worst for that."""
    result, finding = run.result, _finding(context)
    events, end = _switching(result), result.scenario.steps[1].at
    retries = sum(event.action == "release" and event.time < end for event in events)
    if retries:
        lower = listed(names_on_pin(context.design, "VM", "R")) or "the resistance from P- to VM"
        fix = f"Lower {lower} if its range allows, so that the short holds VM up."
        fix += " Otherwise make sure that the FETs bear the retries."
        message = f"The pack turns on again into a short: {retries} times in {amount(end, 's')}."
        if run.trial.case == _EXTREME:
            message += f" This chip has both {_PULL_DOWN} and its release level at their limits."
        yield finding("warn" if run.trial.case == _EXTREME else "fail", message, fix=fix)
    elif not events or events[0].cutoff is None or events[0].time > end:
        yield _untried(context)
    else:
        volts = float(np.interp(end, result["time"], result["VM"]))
        message = f"The pack stays off while a short is attached, with VM at {amount(volts, 'V')}."
        yield finding("pass", message, value=volts, unit="V")


@simulated_rule(_least_ready)
def load_release(context: CheckContext, run: Run) -> Iterator[Finding]:
    """The least load resistance that lets every chip release after a short."""
    result, finding = run.result, _finding(context)
    events = _switching(result)
    if not events or events[0].cutoff is None:
        yield _untried(context)
    elif events[-1].action == "trip":
        message = "The pack stays off after a short, even with no load at all."
        yield finding("fail", message, fix="Remove whatever holds P- up, or raise its resistance.")
    else:
        ohms = _resistance(result, events[1].since)
        message = (
            f"After a short, the load must rise over {amount(ohms, 'Ohm')} to release the pack. "
            "A load that draws more while it is off must be unplugged."
        )
        if events[1].time < result.scenario.steps[1].at:
            message = "The pack is released even by the short itself."
            yield finding("skipped", message, fix="Mend short_hold first.")
        elif events[1].since > result.scenario.steps[-1].at:
            message = "After a short, the pack is released only with the load wholly unplugged."
            yield finding("warn", message, fix="Remove whatever holds P- up.")
        else:
            yield finding("pass", message, value=ohms, unit="Ohm")
