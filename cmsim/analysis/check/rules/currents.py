"""The windows of the trip currents against the load and the charger."""

import math
from collections.abc import Iterator
from functools import partial

from cmsim.analysis.check import assumptions, shunt
from cmsim.analysis.check.borrowed import needs_on_resistance
from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.fixes import with_value
from cmsim.analysis.check.formatting import amount, listed, round_down, round_up, span
from cmsim.analysis.check.registry import table_rule
from cmsim.analysis.check.windows import names_on_pin, senses_across_fets
from cmsim.design.requirements import PeakLoad
from cmsim.parts.protection_kind import Kind
from cmsim.simulation.sensing import sense_pin

_ABSURD = 0.05  # A; a lower trip current usually means that Ω was typed for mΩ
_LOOSE = 5.0  # times the load; a trip above this does little for the cells and the wiring
_LOOSE_ACROSS_FETS = 10.0  # the FETs are chosen for their own heat too, so they leave less choice
_LOWEST_ACROSS_FETS = 2.0  # A; the smallest of the usual FETs trip at about this
_MOST_FETS = 8  # in parallel
_EASY_RATE = 2.0  # C; any cell bears this


def _raise_level(context: CheckContext, name: str, amps: float) -> tuple[str, dict[str, str]]:
    """How to lift a protection's least trip current over `amps`, in words and as changes."""
    share, fitted = context.levels[name].low / amps, context.design.components.get("RSENSE")
    percent = f"{round_down(100 * share):g} %"
    if senses_across_fets(context.design):
        fix = f"Fit FETs with under {percent} of the on-resistance"
        counts = _more_in_parallel(context, share)
        if not counts:
            return f"{fix} at this gate drive", {}
        words = listed(f"{count} of {role}" for role, count in counts.items())
        changes = {f"{role}.parallel": str(count) for role, count in counts.items()}
        return f"{fix}, or {words} in parallel", changes
    if fitted is None or context.shunt_share < 1:
        return f"Lower the sense resistance to under {percent} of its value", {}
    ohms = round_down(fitted.value * share, 3)
    changes = with_value(context.design, "RSENSE", ohms)
    return f"Lower RSENSE to under {amount(ohms, 'Ohm')}", changes


def _more_in_parallel(context: CheckContext, share: float) -> dict[str, int]:
    """How many of each FET have this share of their resistance, if that is a usual number."""
    design = context.design
    if "RSENSE" in design.components or not design.board.builtin:
        return {}  # the trip current may then rest on more than the FETs
    counts = {role: math.ceil(1.02 * fet.parallel / share) for role, fet in design.fets.items()}
    return counts if max(counts.values()) <= _MOST_FETS else {}


def _steady(context: CheckContext, name: str, what: str, amps: float | None, key: str) -> Finding:
    window, level = context.windows[name], context.levels[name]
    trips = f"{name} trips at {span(level, 'A')}"
    finding = partial(
        Finding,
        components=window.components,
        value=amps,
        limit=level.low,
        unit="A",
        source=window.source,
        assumed=window.assumed,
    )
    if amps is None:
        return finding("skipped", f"No {what} is given; {trips}.", fix=f"Give {key}.")
    message = f"The {what} of {amount(amps, 'A')}"
    if amps >= level.low:
        chips = "every chip" if amps > level.high else "some chips"
        fix, changes = _raise_level(context, name, amps)
        message += f" is cut off on {chips}: {trips}."
        found = finding("fail", message, fix=f"{fix}.", fix_changes=(changes,) if changes else ())
    else:
        found = finding("pass", f"{message} is never cut off: {trips}.")
    return needs_on_resistance(context.design, found, window.components)


@table_rule
def load_current(context: CheckContext) -> Iterator[Finding]:
    """The continuous load is under the least trip current."""
    if not context.discharge_levels:
        for name in context.part.discharge_levels[:1]:
            pin = sense_pin(context.design)
            parts = (*context.windows[name].components, *names_on_pin(context.design, pin, "R"))
            message = f"No current brings {pin} to its level, so no current protection can act."
            yield Finding("fail", message, parts, f"Wire {pin} to the top of the sense resistor.")
        return
    name, needs = context.discharge_levels[0], context.needs
    if (level := context.levels[name]).low < _ABSURD and not needs.load_current:
        message = f"The pack can carry no real load: {name} trips at {span(level, 'A')}."
        parts, fix = context.windows[name].components, "Check the value: milliohms are written 5m."
        if senses_across_fets(context.design):
            fix = "Check the FETs' on-resistance and threshold."
        yield Finding("fail", message, parts, fix, level.low, _ABSURD, "A")
        return
    found = _steady(context, name, "load", needs.load_current, "requirements.load_current")
    yield found
    most = max(needs.load_current or 0.0, needs.peak_load.current if needs.peak_load else 0.0)
    least = context.levels[name].low
    loose = _LOOSE_ACROSS_FETS if senses_across_fets(context.design) else _LOOSE
    if senses_across_fets(context.design) and least < _LOWEST_ACROSS_FETS:
        return
    if found.status == "pass" and least > loose * most and not _trip_is_vouched_for(context):
        yield Finding(
            "warn",
            f"Nothing trips under {amount(least, 'A')}, {least / most:.0f} times the load.",
            found.components,
            "Lower the trip current. Or, if the cells and the wiring can carry that, say so with "
            "cell.max_current or requirements.max_trip_current.",
            least,
            loose * most,
            "A",
            found.source,
            case="headroom",
        )


def _trip_is_vouched_for(context: CheckContext) -> bool:
    """Whether another rule judges the greatest trip current, or the cells bear it with ease."""
    cell = context.design.cell
    if context.needs.max_trip_current or cell.max_current:
        return True
    greatest = context.levels[context.discharge_levels[0]].high
    known = "capacity" in assumptions.given(context.design, "cell")
    return known and greatest < _EASY_RATE * cell.capacity


@table_rule
def peak_load(context: CheckContext) -> Iterator[Finding]:
    """The peak is under each level, or ends before that level's least delay."""
    peak, names = context.needs.peak_load, context.discharge_levels
    if peak is None:
        fix = "Give requirements.peak_load."
        yield Finding("skipped", "No peak load is given.", fix=fix)
        return
    if names:
        finding = _against_peak(context, peak)
        yield needs_on_resistance(context.design, finding, finding.components)


def _against_peak(context: CheckContext, peak: PeakLoad) -> Finding:
    names = context.discharge_levels
    the_peak = f"The peak of {amount(peak.current, 'A')} for {amount(peak.duration, 's')}"
    reached = [name for name in names if peak.current >= context.levels[name].low]
    name = min(reached, key=lambda each: context.windows[each].delay.low, default=names[0])
    window, least = context.windows[name], context.levels[name].low
    finding = partial(Finding, source=window.source)
    if not reached:
        message = f"{the_peak} is under the least trip current, {amount(least, 'A')}."
        figures = partial(finding, value=peak.current, limit=least, unit="A")
        return figures("pass", message, window.components, assumed=window.assumed)
    finding = partial(
        finding,
        components=window.components + window.delay_components,
        value=peak.duration,
        limit=window.delay.low,
        unit="s",
        assumed=window.assumed + window.delay_assumed,
    )
    trips = f"{name} can trip from {amount(least, 'A')} after {amount(window.delay.low, 's')}"
    if peak.duration < window.delay.low:
        return finding("pass", f"{the_peak} ends in time: {trips}.")
    lowest = next(each for each in reached if context.windows[each].delay.low <= peak.duration)
    fix, changes = _raise_level(context, lowest, peak.current)
    ways = [changes] if changes else []
    if farads := _capacitor_for_delay(context, name, peak.duration):
        capacitor = window.delay_components[0]
        fix += f", or raise {capacitor} to over {amount(farads, 'F')}"
        ways.append(with_value(context.design, capacitor, farads))
    message = f"{the_peak} can be cut off: {trips}."
    return finding("fail", message, fix=f"{fix}.", fix_changes=tuple(ways))


def _capacitor_for_delay(context: CheckContext, name: str, seconds: float) -> float | None:
    """The delay capacitor with which a protection waits so long, if the datasheet allows it."""
    window = context.windows[name]
    if len(window.delay_components) != 1 or not window.delay.low:
        return None
    (capacitor,) = window.delay_components
    fitted, limits = context.design.components[capacitor], context.part.bom.get(capacitor)
    if not fitted.value:
        return None
    farads = round_up(1.001 * fitted.value * seconds / window.delay.low)
    if limits and limits.range and farads > limits.range[1]:
        return None
    return farads


@table_rule
def charge_current(context: CheckContext) -> Iterator[Finding]:
    """The charger's current is under the least charge trip current."""
    name = context.part.protection(Kind.CHARGE_OVERCURRENT)
    if name is not None and name in context.levels:
        amps = context.needs.charger.current if context.needs.charger else None
        key = "requirements.charger"
        yield _steady(context, name, "charge current", amps, key)


@table_rule
def rsense_power(context: CheckContext) -> Iterator[Finding]:
    """RSENSE is rated for the continuous load and the charger."""
    fitted, needs = context.design.components.get("RSENSE"), context.needs
    if fitted is None:
        return
    amps = max(needs.load_current or 0.0, needs.charger.current if needs.charger else 0.0)
    watts = context.shunt_watts(amps, "high")
    finding = partial(Finding, components=("RSENSE",), limit=fitted.power, unit="W", source="I²R")
    if not amps:
        fix = "Give requirements.load_current, and RSENSE's rating."
        yield finding("skipped", "No load or charger is given.", fix=fix)
        return
    assumed = assumptions.of_components(context.design, "RSENSE")
    finding = partial(finding, value=watts, assumed=assumed)
    message = f"RSENSE dissipates {amount(watts, 'W')} at {amount(amps, 'A')}"
    if fitted.power is None:
        yield finding("skipped", f"{message}, and has no power rating.", fix=shunt.GIVE_RATING)
    elif watts > fitted.power:
        message += f", over its {amount(fitted.power, 'W')}."
        advice = shunt.needs_rating(context, "fail", message, watts)
        yield finding("fail", message, fix=advice.fix, fix_changes=advice.fix_changes)
    else:
        yield finding("pass", f"{message}, within its {amount(fitted.power, 'W')}.")
