"""A chopped overload must trip the chip, although each gap between pulses can restart a timer."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cmsim.analysis.check import assumptions
from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.formatting import amount
from cmsim.analysis.check.registry import simulated_rule
from cmsim.analysis.check.trial import Run, Trial
from cmsim.analysis.check.windows import names_on_pin
from cmsim.analysis.preferred_values import preferred_values
from cmsim.formats.values import format_value
from cmsim.simulation.chopping import ALLOWED_EXCESS, ChoppedPack, held_value
from cmsim.simulation.scenarios.builder import ScenarioBuilder
from cmsim.simulation.scenarios.motors import chopped_pack
from cmsim.simulation.sensing import sense_pin
from cmsim.simulation.windows import on_pin

_RESTART = "the shortest gap restarts a timer (the datasheet does not say)"
_AIM = 1.15  # a fix aims under ALLOWED_EXCESS, to leave room for tolerances
_SLOWEST_FILTER = 1e-3  # s; a slower one would leave a short circuit on for too long


class _Untripped(NamedTuple):
    """The strongest chopped load that trips nothing. `mean` and `rms` are the cells' current."""

    duty: float
    pulse: float
    mean: float
    rms: float


def _chopped(context: CheckContext) -> Iterator[Trial]:
    if context.needs.pwm and context.discharge_levels:
        blind = context.at_tolerance("low", "RSENSE", *context.sense_filter)
        yield context.trial("chopped_pulses", "latest", blind)


@simulated_rule(_chopped)
def chopped_overload(context: CheckContext, run: Run) -> Iterator[Finding]:
    """Under the design's PWM, the chip trips at about the same mean current as without it."""
    builder = ScenarioBuilder(run.result.design, {})
    builder.begin(soc="80%")
    pack = chopped_pack(builder)
    through, steady = _untripped(pack, run), pack.levels[0].amps
    chopping = f"At {amount(pack.frequency, 'Hz')} and {100 * through.duty:.3g} %"
    flows = f"{amount(through.mean, 'A')} mean and {amount(through.rms, 'A')} rms"
    heat, too_hot = _shunt_heat(context, through.rms)
    finding = Finding(
        "pass",
        f"{chopping}, the most that trips nothing is {flows}{heat}. A steady load trips at "
        f"{amount(steady, 'A')}.",
        (*names_on_pin(context.design, sense_pin(context.design), "RC"), "U1"),
        value=through.mean,
        limit=ALLOWED_EXCESS * steady,
        unit="A",
        assumed=(_RESTART, *assumptions.of_loop(run.result.design)),
    )
    if through.mean <= ALLOWED_EXCESS * steady:
        yield finding
        return
    passed = _passed_limit(context, through.mean)
    source = "a stalled motor" if pack.stall else "a made-up overload"
    fix, changes = _filter_fix(context, pack)
    yield replace(
        finding,
        status="fail" if too_hot or passed or _fets_overheat(run) else "warn",
        message=f"{chopping}, pulses of {amount(through.pulse, 'A')} from {source} never trip the "
        f"chip, if each gap restarts its timers as cmsim assumes. That is {flows}{heat}{passed}. "
        f"A steady load trips at {amount(steady, 'A')}.",
        components=(*finding.components, *(["RSENSE"] if too_hot else [])),
        fix=fix,
        fix_changes=changes,
        command=replace(run.trial, scenario="chopped_overload").command(context.design),
    )


def _untripped(pack: ChoppedPack, run: Run) -> _Untripped:
    """Scales the run's last cycle until the sense pin would just stay over a level.

    The run has the user's own circuit, where the closed form knows only one RC filter.
    """
    result, planned = run.result, pack.worst_pulses()
    design, time = result.design, result["time"]
    if any(event.action == "trip" and "DO" in event.outputs for event in result.events):
        rms = planned.amps * math.sqrt(planned.duty)
        return _Untripped(planned.duty, planned.amps, planned.mean, rms)
    cycle = time[-1] - np.linspace(1, 0, 2000, endpoint=False) / pack.frequency
    sensed = np.interp(cycle, time, result[sense_pin(design)])
    amps = np.interp(cycle, time, result["current"])
    load = result.scenario.steps[-1].load
    assert load
    scale = planned.most_amps / load.value
    for level in pack.levels:
        held = held_value(sensed, level.delay * pack.frequency)
        if held > 0:
            scale = min(scale, design.values[design.part.trips[level.name].level] / held)
    rms = math.sqrt(float(np.mean(amps**2)))
    return _Untripped(planned.duty, scale * load.value, scale * float(amps.mean()), scale * rms)


def _shunt_heat(context: CheckContext, rms: float) -> tuple[str, bool]:
    """The words for the power in RSENSE, and whether that is over its rating."""
    shunt = context.design.components.get("RSENSE")
    if shunt is None:
        return "", False
    watts = context.shunt_watts(rms, "low")
    words = f", with {amount(watts, 'W')} in RSENSE"
    if shunt.power is None:
        return words, False
    return f"{words} (rated {amount(shunt.power, 'W')})", watts > shunt.power


def _passed_limit(context: CheckContext, mean: float) -> str:
    """The words for a limit of the design that the mean current is over, if there is one."""
    limits = {
        "max_trip_current": context.needs.max_trip_current,
        "cell.max_current": context.design.cell.max_current,
    }
    for key, amps in limits.items():
        if amps is not None and mean > amps:
            return f", and over the {amount(amps, 'A')} of {key}"
    return ""


def _fets_overheat(run: Run) -> bool:
    return any(each.kind == "junction_temperature" and each.broken for each in run.result.stresses)


def _filter_fix(context: CheckContext, pack: ChoppedPack) -> tuple[str, tuple[dict[str, str], ...]]:
    """The smallest filter on the sense pin that averages the pulses."""
    design, pin = context.design, sense_pin(context.design)
    limit = "Limit the current in the motor's controller"
    for seconds in preferred_values("E12", 1e-7, _SLOWEST_FILTER):
        if replace(pack, filter_seconds=seconds).worst_pulses().mean <= _AIM * pack.levels[0].amps:
            break
    else:
        return f"{limit}, or chop faster. A filter for this frequency would hide a short.", ()
    resistors, capacitors = on_pin(design, pin, "R"), names_on_pin(design, pin, "C")
    filtered = f"Filter {pin} with a time constant of {amount(seconds, 's')} or more"
    after = f"That also delays the trip in a short, so check again. {limit} too."
    if len(resistors) != 1 or not resistors[0].value or len(capacitors) > 1:
        return f"{filtered}. {after}", ()
    (resistor,) = names_on_pin(design, pin, "R")
    tolerance = design.components[capacitors[0]].tolerance if capacitors else 0.1
    needed = seconds / resistors[0].low / (1 - tolerance)
    farads = preferred_values("E6", needed, 2 * needed)[0]
    if not capacitors:
        added = f"add {amount(farads, 'F')} from {pin} to VSS, behind {resistor}"
        return f"{filtered}: in a netlist of your own, {added}. {after}", ()
    allowed = context.part.bom.get(capacitors[0])
    if allowed and allowed.range and farads > allowed.range[1]:
        return f"{filtered}: raise both {resistor} and {capacitors[0]}. {after}", ()
    fix = f"{filtered}: raise {capacitors[0]} to {amount(farads, 'F')}. {after}"
    return fix, ({capacitors[0]: format_value(farads, "F")},)
