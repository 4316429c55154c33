"""The heat of the greatest currents that the chip lets through, and of a slow turn-off."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from cmsim.analysis.check import assumptions, heat
from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.formatting import amount
from cmsim.analysis.check.registry import simulated_rule
from cmsim.analysis.check.rules.currents import LARGER_SHUNT, RATE_SHUNT
from cmsim.analysis.check.rules.protections import gate_parts, not_stopped
from cmsim.analysis.check.trial import Run, Trial
from cmsim.design.board import FET_ROLES
from cmsim.simulation.result import Result
from cmsim.simulation.windows import delay_window

# The usual short-time overload test of a resistor.
_OVERLOAD, _OVERLOAD_TIME = 5.0, 5.0


def _under(context: CheckContext, name: str, case: str = "") -> Trial:
    late, start = context.current_corner("latest"), {"start.cells": context.full}
    return context.trial(f"under_{name}", "latest", late, start, context.at("hot"), case=case)


def _lasting(context: CheckContext) -> Iterator[Trial]:
    return (_under(context, name) for name in context.discharge_levels[:1])


def _timed(context: CheckContext) -> Iterator[Trial]:
    return (_under(context, name, f"under {name}") for name in context.discharge_levels[1:])


def _load(result: Result) -> tuple[float, float]:
    """When a run's load ended, and its current just before."""
    trips = (event.time for event in result.events if "DO" in event.outputs)
    end = next(trips, result.scenario.duration) - 1e-6
    return end, float(np.interp(end, result["time"], result["current"]))


@simulated_rule(_lasting)
def lasting_overload(context: CheckContext, run: Run) -> Iterator[Finding]:
    """The FETs and RSENSE bear, for ever, a load that is just too small to trip."""
    end, amps = _load(run.result)
    when = f"At {amount(amps, 'A')}, which some chips never cut off"
    yield from heat.merged(heat.steady(context, run.result, r, when, end) for r in FET_ROLES)
    if (shunt := context.design.components.get("RSENSE")) is None:
        return
    watts, least = context.shunt_watts(amps, "low"), context.levels[context.discharge_levels[0]].low
    said = f"{when}, RSENSE takes {amount(watts, 'W')}"
    finding = partial(Finding, components=("RSENSE",), value=watts, limit=shunt.power, unit="W")
    finding = partial(finding, case="RSENSE", fix=LARGER_SHUNT)
    if shunt.power is None:
        yield finding("skipped", f"{said}, and has no power rating.", fix=RATE_SHUNT)
    elif watts <= shunt.power:
        yield finding("pass", f"{said}, within its {amount(shunt.power, 'W')}.")
    else:
        said += f", over its {amount(shunt.power, 'W')}"
        always = context.shunt_watts(least, "high") > shunt.power
        rest = "is over it too" if always else "is within it"
        message = f"{said}. At {amount(least, 'A')}, which no chip cuts off, it {rest}."
        yield finding("fail" if always else "warn", message)


@simulated_rule(_timed)
def timed_overload(context: CheckContext, run: Run) -> Iterator[Finding]:
    """They bear a load just under each higher level, for the whole delay of the level below."""
    result = run.result
    end, amps = _load(result)
    seconds = max(end - result.scenario.steps[0].at, 1e-6)
    when = f"At {amount(amps, 'A')} for {amount(seconds, 's')}"
    yield from heat.pulses(context, result, when)
    if (shunt := context.design.components.get("RSENSE")) is None:
        return
    watts = context.shunt_watts(amps, "low")
    message = f"{when}, RSENSE takes {amount(watts, 'W')}"
    finding = partial(Finding, components=("RSENSE",), value=watts, unit="W", case="RSENSE")
    if shunt.power is None:
        yield finding("skipped", f"{message}, and has no power rating.", fix=RATE_SHUNT)
        return
    # Heat that spreads as it arrives gives the lower bound, and heat that stays put the upper.
    shorter = _OVERLOAD_TIME / seconds
    safe, most = (max(_OVERLOAD * k, 1.0) * shunt.power for k in sorted((shorter**0.5, shorter)))
    usual = f"RSENSE bears {_OVERLOAD:g} times its rating for {_OVERLOAD_TIME:g} s, as is usual"
    yield finding(
        "pass" if watts <= safe else "warn" if watts <= most else "fail",
        f"{message}; a {amount(shunt.power, 'W')} part bears about {amount(safe, 'W')} "
        "for so long.",
        fix=f"Check its maker's pulse curve. {LARGER_SHUNT}",
        limit=safe,
        assumed=(usual,),
    )


def _slowest_gate(context: CheckContext) -> Iterator[Trial]:
    if "charge_overcurrent" in context.levels:
        late = context.at_tolerance("low", "RSENSE") | context.at_tolerance("high", "RCO")
        late |= context.at_limit("max", context.family.outputs["CO"].low or "")
        yield context.trial("charge_turn_off", "latest", late, context.at("hot"))


def _charge_path(context: CheckContext) -> Iterator[Trial]:
    return _slowest_gate(context) if context.design.board.split_port else iter(())


@simulated_rule(_charge_path)
def lasting_charge(context: CheckContext, run: Run) -> Iterator[Finding]:
    """A split port's charge FET bears, for ever, a charge that is just too small to trip."""
    result, amps = run.result, context.levels["charge_overcurrent"].high
    trip = next((e for e in result.events if e.protection == "charge_overcurrent"), None)
    if trip is None:
        yield Finding("skipped", "No charge current was cut off.", ("QCHG",), "See protection.")
        return
    time = (trip.since + trip.time) / 2
    share = (amps / float(np.interp(time, result["time"], result["current"]))) ** 2
    when = f"Charging at {amount(amps, 'A')}, which some chips never cut off"
    yield replace(heat.steady(context, result, "QCHG", when, time, share), case="")


@simulated_rule(_slowest_gate)
def charge_turn_off(context: CheckContext, run: Run) -> Iterator[Finding]:
    """The charge FET turns off in good time, and bears the heat meanwhile."""
    design, result, parts = context.design, run.result, gate_parts(context, "CO")
    trip = next((e for e in result.events if e.action == "trip" and "CO" in e.outputs), None)
    if trip is None or trip.cutoff is None:
        failure = not_stopped(context, result, trip) if trip else None
        message = "No charge current was cut off, so the turn-off cannot be timed."
        yield failure or Finding("fail", message, parts, "Mend the other failures first.")
        return
    seconds, amps = trip.cutoff - trip.time, abs(result.measures["trip_current"] or 0.0)
    overcharge = context.family.protections.get("overcharge")
    limit = delay_window(design, overcharge.delay).typ if overcharge else None
    message = f"QCHG stops {amount(amps, 'A')} in {amount(seconds, 's')}"
    slow = limit is not None and seconds > limit
    yield Finding(
        "warn" if slow else "pass",
        message + (f", longer than the overcharge delay of {amount(limit, 's')}." if slow else "."),
        parts,
        "Lower RCO, fit a FET with less gate charge, or add a turn-off transistor.",
        seconds,
        limit,
        "s",
        assumed=assumptions.of_fets(design, "QCHG"),
        case="time",
    )
    when = f"In turning off {amount(amps, 'A')} over {amount(seconds, 's')}"
    found = heat.pulse(context, result, "QCHG", when, context.needs.ambient[1])
    sooner = " Or lower RCO." if found.status == "fail" and "RCO" in parts else ""
    yield replace(found, components=parts, fix=found.fix + sooner, case="heat")
