"""The windows of the trip currents against the load and the charger."""

from collections.abc import Iterator
from functools import partial

from cmsim.analysis.check import assumptions
from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.formatting import amount, listed, span
from cmsim.analysis.check.registry import table_rule
from cmsim.analysis.check.windows import names_on_pin, senses_across_fets
from cmsim.simulation.sensing import DISCHARGE_LEVELS, sense_pin

LARGER_SHUNT = "Fit a resistor of a higher rating, or several in parallel."
RATE_SHUNT = 'Add the rating to its value, as in "5m 1% 2W".'

_ABSURD = 0.05  # A; a trip under this comes of ohms given for milliohms
_LOOSE = 5.0  # times the load; a trip above this does little for the cells and the wiring


def _raise_level(context: CheckContext, name: str, amps: float) -> str:
    """How to lift a protection's least trip current over `amps`."""
    share, shunt = context.levels[name].low / amps, context.design.components.get("RSENSE")
    if senses_across_fets(context.design):
        return f"Fit FETs with under {100 * share:.0f} % of the on-resistance, or more in parallel"
    if shunt is None:
        return f"Lower the sense resistor to under {100 * share:.0f} % of its value"
    return f"Lower RSENSE to under {amount(shunt.value * share, 'Ohm')}"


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
        fix = f"{_raise_level(context, name, amps)}."
        return finding("fail", f"{message} is cut off on {chips}: {trips}.", fix=fix)
    return finding("pass", f"{message} is never cut off: {trips}.")


@table_rule
def load_current(context: CheckContext) -> Iterator[Finding]:
    """The continuous load is under the least trip current."""
    if not context.discharge_levels:
        for name in [each for each in DISCHARGE_LEVELS if each in context.windows][:1]:
            pin = sense_pin(context.design)
            parts = (*context.windows[name].components, *names_on_pin(context.design, pin, "R"))
            message = f"No current brings {pin} to its level, so no current protection can act."
            yield Finding("fail", message, parts, f"Wire {pin} to the top of the sense resistor.")
        return
    name, needs = context.discharge_levels[0], context.needs
    if (level := context.levels[name]).low < _ABSURD and not needs.load_current:
        message = f"The pack can carry no real load: {name} trips at {span(level, 'A')}."
        parts, fix = context.windows[name].components, "Check the value: milliohms are written 5m."
        yield Finding("fail", message, parts, fix, level.low, _ABSURD, "A")
        return
    found = _steady(context, name, "load", needs.load_current, "requirements.load_current")
    yield found
    most = max(needs.load_current or 0.0, needs.peak_load.current if needs.peak_load else 0.0)
    if found.status == "pass" and (least := context.levels[name].low) > _LOOSE * most:
        yield Finding(
            "warn",
            f"Nothing trips under {amount(least, 'A')}, {least / most:.0f} times the load.",
            found.components,
            "Make sure that the cells and the wiring can carry that, or lower the trip current.",
            least,
            _LOOSE * most,
            "A",
            found.source,
            case="headroom",
        )


@table_rule
def peak_load(context: CheckContext) -> Iterator[Finding]:
    """The peak is under each level, or ends before that level's least delay."""
    peak, names = context.needs.peak_load, context.discharge_levels
    if peak is None:
        fix = "Give requirements.peak_load."
        yield Finding("skipped", "No peak load is given.", fix=fix)
        return
    if not names:
        return
    said = f"The peak of {amount(peak.current, 'A')} for {amount(peak.duration, 's')}"
    reached = [name for name in names if peak.current >= context.levels[name].low]
    name = min(reached, key=lambda each: context.windows[each].delay.low, default=names[0])
    window, least = context.windows[name], context.levels[name].low
    finding = partial(Finding, source=window.source)
    if not reached:
        message = f"{said} is under the least trip current, {amount(least, 'A')}."
        figures = partial(finding, value=peak.current, limit=least, unit="A")
        yield figures("pass", message, window.components, assumed=window.assumed)
        return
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
        yield finding("pass", f"{said} ends in time: {trips}.")
        return
    lowest = next(each for each in reached if context.windows[each].delay.low <= peak.duration)
    fix = _raise_level(context, lowest, peak.current)
    farads = sum(context.design.components[each].value for each in window.delay_components)
    if farads and window.delay.low:
        enough = farads * peak.duration / window.delay.low
        rows = (context.part.bom.get(each) for each in window.delay_components)
        if all(enough < row.range[1] for row in rows if row and row.range):
            fix += f", or raise {listed(window.delay_components)} to over {amount(enough, 'F')}"
    yield finding("fail", f"{said} can be cut off: {trips}.", fix=f"{fix}.")


@table_rule
def charge_current(context: CheckContext) -> Iterator[Finding]:
    """The charger's current is under the least charge trip current."""
    if "charge_overcurrent" in context.levels:
        amps = context.needs.charger.current if context.needs.charger else None
        key = "requirements.charger"
        yield _steady(context, "charge_overcurrent", "charge current", amps, key)


@table_rule
def rsense_power(context: CheckContext) -> Iterator[Finding]:
    """RSENSE is rated for the continuous load and the charger."""
    shunt, needs = context.design.components.get("RSENSE"), context.needs
    if shunt is None:
        return
    amps = max(needs.load_current or 0.0, needs.charger.current if needs.charger else 0.0)
    watts = context.shunt_watts(amps, "high")
    finding = partial(Finding, components=("RSENSE",), limit=shunt.power, unit="W", source="I²R")
    if not amps:
        fix = "Give requirements.load_current, and RSENSE's rating."
        yield finding("skipped", "No load or charger is given.", fix=fix)
        return
    assumed = assumptions.of_components(context.design, "RSENSE")
    finding = partial(finding, value=watts, assumed=assumed)
    message = f"RSENSE dissipates {amount(watts, 'W')} at {amount(amps, 'A')}"
    if shunt.power is None:
        yield finding("skipped", f"{message}, and has no power rating.", fix=RATE_SHUNT)
    elif watts > shunt.power:
        yield finding("fail", f"{message}, over its {amount(shunt.power, 'W')}.", fix=LARGER_SHUNT)
    else:
        yield finding("pass", f"{message}, within its {amount(shunt.power, 'W')}.")
