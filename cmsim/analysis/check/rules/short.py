"""A hard short: its current, the spike that ends it, the heat, and the chip's own supply."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from cmsim.analysis.check import assumptions, heat
from cmsim.analysis.check.context import ROOM, CheckContext
from cmsim.analysis.check.finding import Finding, Status
from cmsim.analysis.check.formatting import amount, listed
from cmsim.analysis.check.registry import simulated_rule
from cmsim.analysis.check.rules.protections import (
    GIVE_LOOP,
    GUESSED,
    gate_parts,
    not_stopped,
    out_of_reach,
)
from cmsim.analysis.check.trial import Run, Trial
from cmsim.analysis.check.windows import names_on_pin, senses_across_fets
from cmsim.simulation.result import Result
from cmsim.simulation.windows import level_window

_ROLE = "QDSG"
_USUAL_BREAKDOWN = 1.3  # times the rating, at a short circuit's current
_SOFTEN = "Shorten the wiring, clamp the spike with a TVS, raise RDO, or fit a stronger FET."


def _short(context: CheckContext, end: str, cells: str, *more: dict[str, str]) -> Iterator[Trial]:
    if "short_circuit" in context.levels:
        start = {"start.cells": cells, **context.at(end), **context.dead_short}
        late = context.current_corner("latest")
        release = context.design.parameters[context.part.releases["short_circuit"].level]
        if release.earliest:  # whether the pack tries again is another rule's question
            late |= context.at_limit("typ", release.symbol)
        yield context.trial("short_circuit", "latest", late, *more, start)


def _hardest(context: CheckContext) -> Iterator[Trial]:
    return _short(context, "cold", context.full)


def _hottest(context: CheckContext) -> Iterator[Trial]:
    return _short(context, "hot", context.full)


def _weakest(context: CheckContext) -> Iterator[Trial]:
    parts = names_on_pin(context.design, context.family.supply.pin, "RC")
    return _short(context, "hot", context.empty, context.at_tolerance("low", *parts))


def _not_ended(context: CheckContext, result: Result) -> Finding | None:
    """The failure, if the short was not cut off as a short."""
    trip = next((e for e in result.events if e.action == "trip" and "DO" in e.outputs), None)
    level, peak = context.levels["short_circuit"], result.measures["peak_current"] or 0.0
    if trip and (failure := not_stopped(context, result, trip)):
        return failure
    ends = "is not cut off in time"
    if trip and trip.cutoff is not None:
        if trip.protection == "short_circuit" or peak >= level.high:
            return None
        lasts = amount(trip.cutoff - result.scenario.steps[0].at, "s")
        ends = f"is cut off only by {trip.protection}, after {lasts}"
    lowered = "FETs of more resistance" if senses_across_fets(context.design) else "a larger RSENSE"
    found = Finding(
        "fail",
        f"A dead short draws {amount(peak, 'A')} and {ends}. The short-circuit level can be as "
        f"high as {amount(level.high, 'A')}.",
        (*context.windows["short_circuit"].components, *context.sense_filter),
        f"Fit {lowered}, or check the cells' and the wiring's resistance.",
        peak,
        level.high,
        "A",
        assumed=assumptions.of_loop(result.design),
    )
    if out_of_reach(context, result, "short_circuit"):
        return replace(found, status="warn", message=f"{found.message} {GUESSED}", fix=GIVE_LOOP)
    return found


@simulated_rule(_hardest)
def short_current(context: CheckContext, run: Run) -> Iterator[Finding]:
    """A dead short on full cells reaches the short-circuit level, and is cut off."""
    measures = run.result.measures
    lasts = (measures["cutoff_time"] or 0.0) - run.result.scenario.steps[0].at
    yield _not_ended(context, run.result) or Finding(
        "pass",
        f"A dead short peaks at {amount(measures['peak_current'], 'A')}, and has stopped after "
        f"{amount(lasts, 's')}.",
        (*context.windows["short_circuit"].components, *context.sense_filter),
        value=measures["peak_current"],
        limit=context.levels["short_circuit"].high,
        unit="A",
        assumed=assumptions.of_loop(run.result.design),
    )


def _over_rating(context: CheckContext, *figures: str) -> tuple[Status, str]:
    """A stand-in FET in stand-in wiring is no ground for a failure."""
    design = context.design
    guessed = "inductance" not in assumptions.given(design, "wiring")
    if guessed and assumptions.is_stand_in(design, _ROLE, *figures):
        return "warn", " The FET and the wiring are only stand-ins."
    return "fail", ""


def _avalanche(context: CheckContext, result: Result) -> tuple[float, float | None]:
    """The energy in avalanche, which one device may take alone, and what that device can bear."""
    fet, time = context.design.fets[_ROLE], result["time"]
    energy = 0.0
    if fet.breakdown is not None:
        for label in context.design.board.labels(_ROLE):
            watts = heat.power(result, label) * (result[f"{label}_VDS"] > fet.breakdown)
            energy += fet.parallel * float(np.diff(time) @ (watts[1:] + watts[:-1])) / 2
    elif fet.vds and (result.measures["qdsg_peak_vds"] or 0.0) > fet.vds:
        stored = context.design.wiring.inductance * (result.measures["trip_current"] or 0) ** 2 / 2
        energy = stored / max(1 - float(result["pack"][0]) / (_USUAL_BREAKDOWN * fet.vds), 0.1)
    if fet.avalanche_energy is None:
        return energy, None
    most = heat.max_temperature(fet)
    left = (most - context.needs.ambient[1]) / max(most - ROOM, 1.0)
    return energy, fet.avalanche_energy * min(max(left, 0.0), 1.0)


def _finding(context: CheckContext, run: Run) -> partial[Finding]:
    assumed = assumptions.of_fets(context.design, _ROLE) + assumptions.of_loop(run.result.design)
    return partial(Finding, components=gate_parts(context, "DO")[:2], fix=_SOFTEN, assumed=assumed)


@simulated_rule(_hardest)
def short_spike(context: CheckContext, run: Run) -> Iterator[Finding]:
    """The turn-off spike is within the discharge FET's VDS, or the FET is rated for avalanche."""
    fet, volts = context.design.fets[_ROLE], run.result.measures["qdsg_peak_vds"] or 0.0
    finding = partial(_finding(context, run), value=volts, limit=fet.vds, unit="V")
    message = f"As the short ends, {_ROLE} sees {amount(volts, 'V')}"
    if run.result.measures["cutoff_time"] is None:
        yield _untried()
    elif fet.vds is None:
        yield finding("skipped", f"{message}, and has no VDS rating.", fix=f"Give {_ROLE}'s vds.")
    elif volts <= fet.vds:
        yield finding("pass", f"{message}, within its {amount(fet.vds, 'V')}.")
    else:
        message += f", over its {amount(fet.vds, 'V')}"
        energy, rating = _avalanche(context, run.result)
        if rating is not None and energy <= rating:
            yield finding("warn", f"{message}. It relies on its avalanche rating, which is enough.")
        else:
            status, note = _over_rating(context, "vds", "avalanche_energy")
            lack = "has no avalanche rating" if rating is None else "cannot bear the avalanche"
            yield finding(status, f"{message}, and it {lack}.{note}")


def _untried() -> Finding:
    message = "The short was not cut off, so its end cannot be judged."
    return Finding("skipped", message, (_ROLE,), "See short_current.")


@simulated_rule(_hardest)
def avalanche(context: CheckContext, run: Run) -> Iterator[Finding]:
    """The energy that the wiring drives into the discharge FET's breakdown is within its rating."""
    fet = context.design.fets[_ROLE]
    energy, rating = _avalanche(context, run.result)
    finding = partial(_finding(context, run), value=energy, limit=rating, unit="J")
    spike = amount(run.result.measures["qdsg_peak_vds"], "V")
    blind = f"The model of {_ROLE} ({fet.name}) has no breakdown"
    said = f"{_ROLE} takes {amount(energy, 'J')} in avalanche"
    if fet.breakdown is None:
        said = f"{blind}; from the wiring's energy, it would take about {amount(energy, 'J')}"
    if run.result.measures["cutoff_time"] is None:
        yield _untried()
    elif fet.breakdown is None and not energy:
        message = f"{blind}, so it cannot show an avalanche. The spike is {spike}."
        yield finding("skipped", message, fix="Give a model that breaks down.", value=None)
    elif not energy:
        breakdown = amount(fet.breakdown, "V")
        yield finding("pass", f"The spike of {spike} stays under {_ROLE}'s breakdown, {breakdown}.")
    elif rating is None:
        fix = f"Give {_ROLE}'s avalanche_energy."
        yield finding("skipped", f"{said}, and has no avalanche rating.", fix=fix)
    elif energy > rating:
        status, note = _over_rating(context, "vds", "avalanche_energy")
        yield finding(status, f"{said}, over its {amount(rating, 'J')}.{note}")
    else:
        status = "warn" if fet.breakdown is None else "pass"
        yield finding(status, f"{said}, within its {amount(rating, 'J')}.")


@simulated_rule(_hottest)
def short_heating(context: CheckContext, run: Run) -> Iterator[Finding]:
    """Neither FET passes its greatest junction temperature in a dead short."""
    if run.result.measures["cutoff_time"] is None:
        yield _untried()
        return
    for found in heat.pulses(context, run.result, "In a dead short"):
        yield replace(found, assumed=found.assumed + assumptions.of_loop(run.result.design))


@simulated_rule(_weakest)
def supply_droop(context: CheckContext, run: Run) -> Iterator[Finding]:
    """A dead short on empty cells leaves the chip its supply, and is still cut off."""
    design, trips, pin = context.design, context.part.trips, context.family.supply.pin
    floor = next(
        (trips[n].level for n in ("supply_low", "low_voltage_inhibit") if n in trips), None
    )
    least = level_window(design, floor).high if floor else 0.0
    volts = run.result.measures["min_vcc"] or 0.0
    parts = names_on_pin(design, pin, "RC")
    assumed = assumptions.of_symbols(design, floor) + assumptions.of_loop(run.result.design)
    finding = partial(Finding, components=parts, value=volts, limit=least, unit="V")
    finding = partial(finding, assumed=assumed, fix=f"Raise {listed(parts, 'or')}.")
    said = f"In a dead short on empty cells, {pin} falls to {amount(volts, 'V')}"
    limit = f"{floor}, {amount(least, 'V')}"
    failure = _not_ended(context, run.result)
    if volts < least and (failure or "supply_low" in trips):
        yield finding("fail", f"{said}, under {limit}: the chip cannot be relied on there.")
    elif volts < least:
        yield finding("warn", f"{said}, under {limit}. No least supply is stated for this chip.")
    elif failure:
        parts = failure.components
        message = f"On empty cells: {failure.message}"
        yield finding("warn", message, components=parts, fix=failure.fix, value=None, limit=None)
    else:
        yield finding("pass", f"{said}, and stays over {limit}.")
