"""The band of loads that are too light for a discharge temperature protection to act."""

from collections.abc import Iterator

from cmsim.analysis.check import assumptions
from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding, Status, part_note
from cmsim.analysis.check.formatting import amount, listed
from cmsim.analysis.check.invariants import unnoticed_current
from cmsim.analysis.check.registry import table_rule
from cmsim.analysis.preferred_values import preferred_values
from cmsim.formats.values import format_value
from cmsim.parts.protection_kind import Kind


@table_rule
def light_load(context: CheckContext) -> Iterator[Finding]:
    """The design's load is large enough for the discharge temperature limits to act."""
    names = _needing_a_load(context)
    band = unnoticed_current(context) if names else None
    if band is None:
        return
    level = context.part.trips[context.part.discharging_state or ""].level
    yield part_note(
        f"The chip applies {listed(names)} only while the load puts more than {level} on "
        f"its sense pin. A lighter load flows on at any temperature."
    )
    parts = ("RSENSE",) if "RSENSE" in context.design.components else ("U1",)
    load, most = context.needs.load_current, amount(band.high, "A")
    if load is None:
        message = f"A load under {most} may flow on at any temperature."
        yield Finding("skipped", message, parts, "Give requirements.load_current.")
        return

    status: Status = "pass"
    fix, changes = "", []
    if load > band.high:
        message = (
            f"The load of {amount(load, 'A')} is over the {most} that {listed(names)} may need."
        )
    else:
        # A stated temperature range is a requirement, and this load breaks it.
        status = "fail" if context.needs.discharge_temperature else "warn"
        chips = "every chip" if load < band.low else "some chips"
        message = (
            f"The load of {amount(load, 'A')} is under {level} on {chips}, which takes up to "
            f"{most}. It then flows on at any temperature, because {listed(names)} cannot trip."
        )
        fix = "Let the load watch the cells' temperature itself."
        if ohms := _larger_shunt(context, band.high / load):
            fix = f"Raise RSENSE to {amount(ohms, 'Ohm')}, or let the load watch the temperature."
            tolerance = context.design.components["RSENSE"].tolerance
            changes.append({"RSENSE": f"{format_value(ohms, 'Ohm')} {100 * tolerance:g}%"})
    yield Finding(
        status,
        message,
        parts,
        fix,
        load,
        band.high,
        "A",
        context.source(context.design.parameters[level].source),
        assumptions.of_symbols(context.design, level)
        + assumptions.of_components(context.design, *parts),
        fix_changes=tuple(changes),
    )


def _needing_a_load(context: CheckContext) -> list[str]:
    """The discharge temperature protections in use that trip only in the discharging state."""
    part, names = context.part, []
    for name in part.protections(Kind.DISCHARGE_HOT, Kind.DISCHARGE_COLD):
        ways = part.condition(context.family.protections[name].trip)
        if name in context.levels and all((part.discharging_state, True) in way for way in ways):
            names.append(name)
    return names


def _larger_shunt(context: CheckContext, factor: float) -> float | None:
    """The next usual RSENSE that is this much larger, if the peak load and charger still pass."""
    shunt = context.design.components.get("RSENSE")
    if shunt is None or context.shunt_share < 1:
        return None
    least = 1.01 * factor * shunt.value
    ohms = preferred_values("E24", least, 2 * least)[0]
    needs, scale = context.needs, shunt.value / ohms
    charge = context.levels.get(context.part.protection(Kind.CHARGE_OVERCURRENT) or "")
    if needs.charger and charge and needs.charger.current > scale * charge.low:
        return None
    levels = context.discharge_levels
    if (
        needs.peak_load
        and levels
        and needs.peak_load.current > scale * context.levels[levels[0]].low
    ):
        return None
    return ohms
