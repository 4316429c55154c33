"""Each protection trips, the current really stops, and the pack recovers."""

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
from cmsim.design.board import FET_OF, FET_ROLES, THERMISTOR
from cmsim.parts.conditions import comparisons
from cmsim.protector.events import Event
from cmsim.scenario import NORMAL
from cmsim.simulation.cutoffs import LEAST_CURRENT, STOPPED, interrupted
from cmsim.simulation.result import Result
from cmsim.simulation.scenarios import BUILTIN
from cmsim.simulation.sensing import DISCHARGE_LEVELS, sense_pin
from cmsim.simulation.verdicts import states

GUESSED = "The cells and the wiring are only stand-ins."
GIVE_LOOP = "Give cell.resistance and wiring.resistance."
_STARVED = 0.4  # of the pack's voltage; with less on its supply pin, the chip has no real supply
_GATE_RESISTORS = {"DO": ("RDO", "RPD"), "CO": ("RCO",)}


def gate_parts(context: CheckContext, output: str) -> tuple[str, ...]:
    """An output's FET, and the resistors on its gate."""
    fitted = (name for name in _GATE_RESISTORS[output] if name in context.design.components)
    return (FET_OF[output], *fitted)


def not_stopped(context: CheckContext, result: Result, trip: Event) -> Finding | None:
    """The failure, if a current went on after the trip that should have ended it."""
    flowing = interrupted(trip, result["time"], result["current"])
    if not flowing or trip.cutoff is not None:
        return None
    output = "DO" if flowing > 0 else "CO"
    end = min((s.at for s in result.scenario.steps if s.at > trip.time), default=np.inf)
    left = abs(_current(result, end))
    return Finding(
        "fail",
        f"{trip.protection} trips and {output} goes off, but the current does not stop: "
        f"{amount(left, 'A')} of {amount(abs(flowing), 'A')} still flows.",
        gate_parts(context, output),
        f"Check that {FET_OF[output]} is the right way round, as its body diode conducts if not; "
        "that its gate is pulled to its source; and that it does not break down.",
        left,
        STOPPED * abs(flowing),
        "A",
    )


def out_of_reach(context: CheckContext, result: Result, name: str) -> bool:
    """Whether it was only stand-in cells and wiring that kept the current under a level."""
    peak, first = result.measures["peak_current"] or 0.0, context.discharge_levels[0]
    between = context.levels[first].high < peak < context.levels[name].high
    return between and assumptions.loop_is_guessed(context.design)


def _current(result: Result, time: float) -> float:
    return float(np.interp(time, result["time"], result["current"]))


def _through_fet(result: Result, time: float) -> float:
    """The size of the discharge FETs' current, which leaves out whatever the board itself draws."""
    design = result.design
    amps = sum(result[f"{label}_ID"] for label in design.board.labels("QDSG"))
    return abs(float(np.interp(time, result["time"], amps))) * design.fets["QDSG"].parallel


def _assumed(context: CheckContext, name: str) -> tuple[str, ...]:
    rule = context.family.protections[name]
    conditions = (context.part.condition(text) for text in (rule.trip, rule.release))
    levels = (each.level for condition in conditions for each in comparisons(condition))
    return assumptions.of_symbols(context.design, *levels, rule.delay, rule.release_delay)


def _sensor(context: CheckContext, name: str) -> tuple[str, ...]:
    """The parts through which a protection senses, and those that time it."""
    window, design = context.windows.get(name), context.design
    if window is None:
        return (THERMISTOR,) if name == "ntc_open" else ("U1",)
    filtered = names_on_pin(design, sense_pin(design), "RC") if window.unit == "A" else ()
    if window.unit == "V":
        taps = context.family.taps.pins[: design.cells]
        filtered = tuple(name for pin in taps for name in names_on_pin(design, pin, "R"))
    return (*window.components, *filtered, *window.delay_components) or ("U1",)


def _releaser(context: CheckContext, name: str) -> tuple[str, ...]:
    """The parts through which a protection sees that its fault has gone."""
    condition = context.part.condition(context.family.protections[name].release)
    if any(each.signal == "VM" for each in comparisons(condition)):
        return names_on_pin(context.design, "VM", "RC") or ("U1",)
    return _sensor(context, name)


def _trips_and_recovers(context: CheckContext, result: Result, name: str) -> Finding:
    trips = [event for event in result.events if event.action == "trip"]
    trip = next((event for event in trips if event.protection == name), None)
    cut = next((e for e in trips if interrupted(e, result["time"], result["current"])), None)
    assumed, parts = _assumed(context, name), _sensor(context, name)
    finding = partial(Finding, components=parts, assumed=assumed)
    supply = context.family.supply.pin
    if (volts := result[supply][0]) < _STARVED * (pack := result["pack"][0]):
        feed = (*["D1"] * bool(context.design.diode), *names_on_pin(context.design, supply, "R"))
        message = f"{supply} gets {amount(volts, 'V')} of the pack's {amount(pack, 'V')}."
        fix = f"Check the values and the direction of whatever feeds {supply}."
        return finding("fail", message, components=feed, fix=fix)
    if cut and (failure := not_stopped(context, result, cut)):
        return failure
    if (result.measures["peak_current"] or 0.0) < 10 * LEAST_CURRENT:
        message = f"Hardly any current flows, so {name} cannot be tried."
        if result.log.at_start:
            held = tuple(part for each in result.log.at_start for part in _sensor(context, each))
            message += f" The idle pack trips {listed(result.log.at_start)}."
            return finding("fail", message, components=held, fix=f"Check {listed(held)}.")
        path = (*gate_parts(context, "DO"), *gate_parts(context, "CO"))
        path += ("RSENSE",) * ("RSENSE" in context.design.components)
        return finding("fail", message, components=path, fix="Check that both FETs turn on.")
    if cut is None or cut.cutoff is None:
        what = "trips only after the current has gone" if trip else "never trips"
        peak = amount(result.measures["peak_current"], "A")
        fix = f"Check {listed(parts)}, and that the cells can give the current."
        message = f"{name} {what}, with up to {peak} flowing."
        if name in DISCHARGE_LEVELS and out_of_reach(context, result, name):
            return finding("warn", f"{message} {GUESSED}", fix=GIVE_LOOP)
        return finding("fail", message, fix=fix)
    if states(result.events)[-1] != NORMAL:
        last = {event.protection: event.action for event in result.events}
        still = [each for each, action in last.items() if action == "trip" and each != "sleep"]
        if idle := [each for each in still if each in result.log.at_start]:
            message = f"The idle pack trips {listed(idle)}, so it cannot recover."
            fix = "Check that the order code suits the cell, and the thermistor its resistors."
            return finding("fail", message, components=("U1",), fix=fix)
        held = tuple(part for each in still for part in _releaser(context, each))
        message = f"The pack does not recover from {listed(still)} once the fault has gone."
        return finding(
            "fail", message, components=held, fix=f"Check {listed(dict.fromkeys(held))}."
        )
    delay = amount(cut.time - cut.since, "s")
    stops = f"the current stops {amount(cut.cutoff - cut.time, 's')} later, and the pack recovers"
    finding = partial(finding, value=cut.cutoff - cut.since, unit="s")
    if cut.protection == name:
        return finding("pass", f"{name} trips after {delay}, {stops}.")
    message = f"{cut.protection} trips before {name} can, after {delay}; {stops}."
    fix = f"Check {listed(parts)}, and that the cells can give the current."
    by_current = cut.protection in (*DISCHARGE_LEVELS, "charge_overcurrent")
    return finding("warn" if by_current or not trip else "pass", message, fix=fix)


def _each_protection(context: CheckContext) -> Iterator[Trial]:
    for name, window in context.windows.items():
        if name in BUILTIN and window.level:
            late = context.at_tolerance("high", *window.delay_components)
            late |= context.current_corner("latest") if window.unit == "A" else {}
            late |= context.dead_short if name == "short_circuit" else {}
            yield context.trial(name, "latest", late, case=name)


@simulated_rule(_each_protection)
def protection(context: CheckContext, run: Run) -> Iterator[Finding]:
    """On the slowest chip, each protection trips, the current stops, and the pack recovers."""
    yield _trips_and_recovers(context, run.result, run.trial.case)


def _thermistor_loose(context: CheckContext) -> Iterator[Trial]:
    if "ntc_open" in context.family.protections:
        yield context.trial("ntc_open", "latest")


@simulated_rule(_thermistor_loose)
def open_thermistor(context: CheckContext, run: Run) -> Iterator[Finding]:
    """A thermistor that comes loose stops the current."""
    yield _trips_and_recovers(context, run.result, "ntc_open")


def _taps_loose(context: CheckContext) -> Iterator[Trial]:
    if "open_wire" in context.family.protections:
        taps = context.family.taps.pins[: context.design.cells]
        capacitors = [name for pin in taps for name in names_on_pin(context.design, pin, "C")]
        yield context.trial("open_taps", "latest", context.at_tolerance("high", *capacitors))


@simulated_rule(_taps_loose)
def open_tap(context: CheckContext, run: Run) -> Iterator[Finding]:
    """Whichever tap comes loose, both FETs go off."""
    design, result = context.design, run.result
    opened = {pin: step.at for step in result.scenario.steps for pin in step.open}
    closed = {pin: step.at for step in result.scenario.steps for pin in step.close}
    sink = context.family.taps.sink
    assumed = _assumed(context, "open_wire")
    assumed += assumptions.of_symbols(design, sink if isinstance(sink, str) else None)
    waits = {}
    for pin, end in closed.items():
        last = [[at for at in result.waveforms.logic(out) if at[0] < end][-1] for out in FET_OF]
        flowing, left = (_through_fet(result, at) for at in (opened[pin], end))
        parts = names_on_pin(design, pin, "RC")
        if any(high for _, high in last):
            message = f"With {pin}'s tap open for {amount(end - opened[pin], 's')}, a FET stays on."
            fix = f"Remove whatever holds {pin} up, such as a divider or a balancer."
            yield Finding("fail", message, parts, fix, assumed=assumed, case=pin)
        elif left > max(STOPPED * flowing, LEAST_CURRENT):
            message = f"With {pin}'s tap open DO goes off, but {amount(left, 'A')} still flows."
            fix = "Check that QDSG is the right way round, and that its gate is pulled down."
            yield Finding("fail", message, FET_ROLES[:1], fix, assumed=assumed, case=pin)
        else:
            waits[pin] = max(max(time for time, _ in last) - opened[pin], 0.0)
    if waits:
        longest = max(waits.values())
        message = f"An open tap at {listed(waits, 'or')} turns both FETs off within "
        parts = tuple(name for pin in waits for name in names_on_pin(design, pin, "C"))
        message += f"{amount(longest, 's')}."
        yield Finding("pass", message, parts, value=longest, unit="s", assumed=assumed)
