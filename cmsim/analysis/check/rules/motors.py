"""The design's motor starts without a trip, and a stall is cut off without harm."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cmsim.analysis.check import assumptions
from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.formatting import amount, listed
from cmsim.analysis.check.registry import simulated_rule
from cmsim.analysis.check.trial import Run, Trial
from cmsim.analysis.check.withstand import withstands
from cmsim.analysis.preferred_values import preferred_values
from cmsim.design.motor import Motor
from cmsim.formats.values import format_value
from cmsim.parts.family import Kind
from cmsim.protector.events import Event

_LOW_CHARGE = "20%"
_TIMER_MARGIN = 0.8  # a fix lets the start use this share of the delays
_LOW_CELLS = f"low cells are at {_LOW_CHARGE.replace('%', ' %')} charge"
_LARGEST_CAPACITOR = 1e-5  # F, where the datasheet gives no range


class _Fix(NamedTuple):
    words: str
    changes: dict[str, str]


def _motor(context: CheckContext) -> Motor:
    assert context.design.motor
    return context.design.motor


def _assumed(context: CheckContext, run: Run) -> tuple[str, ...]:
    assumed = (*_motor(context).assumptions(), *assumptions.of_loop(run.result.design))
    return (*assumed, _LOW_CELLS) if "low" in run.trial.case else assumed


def _cold_and_low(context: CheckContext) -> dict[str, str]:
    """The coldest that the pack may discharge. A limit on charging does not matter here."""
    celsius = context.needs.ambient[0]
    for name in context.part.protections(Kind.DISCHARGE_COLD):
        if name in context.levels:
            celsius = max(celsius, math.ceil(context.levels[name].high + 1))
    return {"start.soc": _LOW_CHARGE, "start.temperature": f"{celsius:g}C"}


def _hot_and_full(context: CheckContext) -> dict[str, str]:
    return {"start.cells": context.full} | context.at("hot")


def _cutoffs(run: Run) -> list[Event]:
    return [each for each in run.result.events if each.action == "trip" and "DO" in each.outputs]


def _starts(context: CheckContext) -> Iterator[Trial]:
    if context.design.motor:
        quickest = context.current_corner("earliest")
        yield context.trial(
            "motor_start", "earliest", quickest, _hot_and_full(context), case="full cells"
        )
        yield context.trial(
            "motor_start", "earliest", quickest, _cold_and_low(context), case="cold, low cells"
        )


@simulated_rule(_starts)
def motor_start(context: CheckContext, run: Run) -> Iterator[Finding]:
    """The motor starts on the quickest chip, with full cells and with cold, low ones."""
    result, trips = run.result, _cutoffs(run)
    peak = result.measures["peak_current"]
    start = f"The motor's start, which peaks at {amount(peak, 'A')},"
    assumed = _assumed(context, run)
    lowest = min(float(result[f"cell{n + 1}"].min()) for n in range(context.design.cells))
    if not trips:
        message = f"{start} trips nothing. A cell sags to {amount(lowest, 'V')}."
        yield Finding("pass", message, ("U1",), value=peak, unit="A", assumed=assumed)
        return
    trip = trips[0]
    message = f"{start} trips {trip.protection} after {amount(trip.time - trip.since, 's')}."
    window = context.windows.get(trip.protection)
    parts = (*window.components, *window.delay_components) if window else ()
    if trip.protection in context.discharge_levels:
        fix, changes = _ride_through_fix(context, run)
        yield Finding(
            "fail",
            message,
            parts or ("U1",),
            fix,
            peak,
            unit="A",
            assumed=assumed,
            fix_changes=changes,
        )
        return
    # Cells that the user did not describe are no ground for a failure.
    known = assumptions.cells_are_sized(context.design) or assumptions.knows_cell(
        context.design, "resistance"
    )
    yield Finding(
        "fail" if known else "warn",
        f"{message} A cell sags to {amount(lowest, 'V')}.",
        parts or ("U1",),
        "Put more cells in parallel, or start the motor softly. Check cell.resistance too.",
        value=lowest,
        unit="V",
        assumed=assumed,
    )


def _timer_shares(context: CheckContext, run: Run, scale: float) -> dict[str, float]:
    """The share of each level's shortest delay that a start uses, with the levels times `scale`.

    The current falls from its stall value to its no-load value along one exponential.
    """
    motor, result = _motor(context), run.result
    peak = int(result["current"].argmax())
    volts, amps = float(result["pack"][0]), float(result["current"][peak])
    outside = (volts - float(result["load"][peak])) / amps  # Ω; the cells, the board, the wires
    if "RSENSE" in context.design.components and scale != 1:
        outside -= context.design["RSENSE"] * (1 - 1 / scale)
    # A trip may come while the current still rises, and the motor's voltage then misleads.
    ohms = motor.resistance + max(outside, 0.0)
    surge = volts / ohms - motor.no_load_current
    shares = {}
    for name in context.discharge_levels:
        headroom = scale * context.levels[name].low - motor.no_load_current
        if headroom <= 0:
            shares[name] = math.inf
        elif surge > headroom:
            seconds = motor.spin_up * ohms / motor.resistance * math.log(surge / headroom)
            seconds += 2 * motor.inductance / ohms
            shares[name] = seconds / context.windows[name].delay.low
    return shares


def _ride_through_fix(context: CheckContext, run: Run) -> tuple[str, tuple[dict[str, str], ...]]:
    """A longer delay, or else a smaller sense resistor, with which the start trips nothing."""
    fixes = []
    for found in (_longer_delay(context, run), _smaller_shunt(context, run)):
        if found is None:
            continue
        mended = context.try_changes(run.trial, found.changes)
        if mended and not _cutoffs(Run(run.trial, mended)):
            fixes.append(found)
    phrases = [fix.words for fix in fixes] or ["raise the trip current or its delay"]
    words = ", or ".join([*phrases, "start the motor softly"])
    return f"{words[0].upper()}{words[1:]}.", tuple(fix.changes for fix in fixes)


def _longer_delay(context: CheckContext, run: Run) -> _Fix | None:
    """A larger delay capacitor, if one capacitor times every level that the start passes."""
    shares = _timer_shares(context, run, 1.0)
    capacitors = {context.windows[name].delay_components for name in shares}
    if len(capacitors) != 1 or len(names := capacitors.pop()) != 1:
        return None
    name = names[0]
    needed = context.design[name] * sum(shares.values()) / _TIMER_MARGIN
    limits = context.part.bom.get(name)
    most = limits.range[1] if limits and limits.range else _LARGEST_CAPACITOR
    if not 0 < needed <= most or not (values := preferred_values("E6", needed, most)):
        return None
    words = f"raise {name} to {amount(values[0], 'F')}"
    return _Fix(words, {name: format_value(values[0], "F")})


def _smaller_shunt(context: CheckContext, run: Run) -> _Fix | None:
    if "RSENSE" not in context.design.components:
        return None
    present = context.design["RSENSE"]
    for ohms in reversed(preferred_values("E24", present / 20, 0.99 * present)):
        if sum(_timer_shares(context, run, present / ohms).values()) < _TIMER_MARGIN:
            words = f"lower RSENSE to {amount(ohms, 'Ohm')} if a stall then still trips"
            return _Fix(words, _shunt_change(context, ohms))
    return None


def _shunt_change(context: CheckContext, ohms: float) -> dict[str, str]:
    """A new value for RSENSE, with the tolerance and the power that it has now."""
    shunt = context.design.components["RSENSE"]
    text = format_value(ohms, "Ohm")
    if shunt.stated_tolerance:
        text += f" {100 * shunt.tolerance:g}%"
    if shunt.power:
        text += f" {shunt.power:g}W"
    return {"RSENSE": text}


def _stalls(context: CheckContext) -> Iterator[Trial]:
    if context.design.motor:
        slowest = context.current_corner("latest")
        yield context.trial(
            "motor_stall", "latest", slowest, _hot_and_full(context), case="full cells"
        )
        yield context.trial(
            "motor_stall", "latest", slowest, _cold_and_low(context), case="cold, low cells"
        )


@simulated_rule(_stalls)
def motor_stall(context: CheckContext, run: Run) -> Iterator[Finding]:
    """The slowest chip cuts off a stall, five times in a row, with no rating passed."""
    result, assumed = run.result, _assumed(context, run)
    stall, switch_off = result.scenario.steps[:2]
    peak = float(result["current"].max())
    trips = _cutoffs(run)
    if not trips or trips[0].time > switch_off.at:
        left = float(np.interp(switch_off.at, result["time"], result["current"]))
        yield _not_cut_off(context, left, assumed)
        return
    first = trips[0]
    took = amount(first.time - stall.at, "s")
    when = f"As {first.protection} cuts off a stall of {amount(peak, 'A')} after {took}"
    if len(trips) > 1:
        when += f", {len(trips)} times in a row"
    retry = _retry(context, run, first, switch_off.at)
    if retry and "low" in run.trial.case:  # full cells sag less, so once is enough
        yield replace(retry, assumed=assumed)
    if first.cutoff is None and not retry:
        message = f"A stall trips {first.protection}, but the current does not stop."
        yield Finding("fail", message, context.gate_parts("DO"), "Check that QDSG turns off.")
        return
    for finding in withstands(context, run, "QDSG", when, assumed=assumed):
        if finding.status == "pass":
            if not retry:
                yield finding
        elif "full" in run.trial.case:  # low cells stress nothing more than full ones do
            yield _with_freewheel_fix(context, finding)


def _retry(context: CheckContext, run: Run, trip: Event, stalled_until: float) -> Finding | None:
    """The warning for a pack that sags, opens, recovers and so turns on into the stall again.

    A current protection that does this is the concern of `fault_retry`.
    """
    if trip.protection in context.discharge_levels:
        return None
    for event in run.result.events:
        if event.action == "release" and "DO" in event.outputs and event.time < stalled_until:
            windows = [context.windows[name] for name in context.discharge_levels[:1]]
            timing = tuple(name for window in windows for name in window.delay_components)
            sooner = f"Lower {listed(timing)}" if timing else "Lower the trip current"
            return Finding(
                "warn",
                f"In a stall the cells sag, and {trip.protection} acts before any current "
                f"protection. {amount(event.time - trip.time, 's')} later they have recovered, "
                "and the pack turns on into the stall again.",
                timing or ("U1",),
                f"{sooner}, so that the current trips first. Or put more cells in parallel.",
            )
    return None


def _with_freewheel_fix(context: CheckContext, finding: Finding) -> Finding:
    """With no diode, the FETs take the winding's energy."""
    if _motor(context).freewheel or finding.unit not in ("V", "J", "C"):
        return finding
    changes = finding.fix_changes
    if finding.unit != "C":  # a junction may be too hot without that energy too
        changes = ({"motor.freewheel": "true"}, *changes)
    fix = f"Put a freewheel diode across the motor. {finding.fix}"
    return replace(finding, fix=fix, fix_changes=changes)


def _not_cut_off(context: CheckContext, amps: float, assumed: tuple[str, ...]) -> Finding:
    stall = f"A stall draws {amount(amps, 'A')}"
    if amps <= (context.needs.load_current or 0.0):
        message = f"{stall}, which the pack must carry as its load. The motor needs its own fuse."
        return Finding("pass", message, ("U1",), value=amps, unit="A", assumed=assumed)
    if not context.discharge_levels:
        fix = "Choose a part that senses the discharge current."
        return Finding("fail", f"{stall}, and nothing cuts it off.", ("U1",), fix, assumed=assumed)
    name = context.discharge_levels[0]
    highest = context.levels[name].high
    fix, changes = f"Lower the trip current to under {amount(amps, 'A')}.", []
    if "RSENSE" in context.design.components and context.design.board.builtin:
        needed = 1.15 * context.design["RSENSE"] * highest / amps
        ohms = preferred_values("E24", needed, 2 * needed)[0]
        # A large resistor would itself lower the stall current.
        if highest > amps and ohms < 0.1 * _motor(context).resistance:
            fix = f"Raise RSENSE to {amount(ohms, 'Ohm')}, if the motor then still starts."
            changes.append(_shunt_change(context, ohms))
    return Finding(
        "fail",
        f"{stall} and is never cut off: {name} may need {amount(highest, 'A')}.",
        context.windows[name].components or ("U1",),
        fix,
        value=amps,
        limit=highest,
        unit="A",
        assumed=assumed,
        fix_changes=tuple(changes),
    )
