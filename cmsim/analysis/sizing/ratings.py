"""Parts that follow from the currents: enough FETs and cells, and each rating."""

import math

from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.windows import senses_across_fets
from cmsim.analysis.sizing.currents import MOST_FETS
from cmsim.analysis.sizing.draft import Draft, cells_in_parallel, written
from cmsim.analysis.sizing.heating import fets_needed, lasting_current
from cmsim.design.board import FET_ROLES

WATTS = (0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 75, 100, 150, 200, 300, 500)
_VOLTS = (10, 16, 25, 35, 50, 63, 100)
_VOLTAGE_MARGIN = 1.25


def name_parts(draft: Draft) -> None:
    """Spell out what the typical application has, so that the file is a whole BOM."""
    context = CheckContext(draft.design)
    design = draft.design
    for name, fitted in design.components.items():
        if fitted.origin == "typical" and name != "RNTC":
            stated = design.part.bom[name].voltage if name in design.part.bom else None
            least = max(stated or 0.0, _VOLTAGE_MARGIN * context.highest_voltage)
            rating = written(at_least(_VOLTS, least), "V") if fitted.unit == "F" else ""
            draft.pick(draft.value(name, fitted.value, rating))
    for role, device in (*design.fets.items(), ("D1", design.diode)):
        if device and draft.is_free(f"{role}.model"):
            draft.pick({f"{role}.model": device.name})


def size_power_path(draft: Draft) -> None:
    """Bear any current that some chip lets pass, for as long as it does."""
    context = CheckContext(draft.design)
    design, amps = draft.design, lasting_current(context)
    if draft.is_free("RSENSE"):
        shunt = design.components["RSENSE"]
        watts = max(at_least(WATTS, amps**2 * shunt.high), shunt.power or 0.0)
        draft.pick(draft.value("RSENSE", shunt.value, f"{watts:g}W"))
    for role in () if senses_across_fets(design) else FET_ROLES:
        count = min(math.ceil(fets_needed(context, role)), MOST_FETS)
        if draft.is_free(f"{role}.parallel") and count > design.fets[role].parallel:
            draft.pick({f"{role}.parallel": count})
    if draft.is_free("cell.parallel"):
        single = draft.design.with_changes({"cell.parallel": 1})
        if (count := CheckContext(single).cells_needed) > cells_in_parallel(draft.design):
            draft.pick({"cell.parallel": count})


def at_least(ratings: tuple[float, ...], least: float) -> float:
    """The first usual rating that is enough, or else the last."""
    return next((rating for rating in ratings if rating >= least), ratings[-1])
