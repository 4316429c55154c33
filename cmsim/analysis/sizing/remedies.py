"""What to try next when a simulated rule fails."""

import math
from collections.abc import Callable
from typing import Any

from cmsim.analysis.check import CheckReport, Finding
from cmsim.analysis.check.context import MOST_PARALLEL
from cmsim.analysis.check.windows import senses_across_fets
from cmsim.analysis.sizing.currents import MOST_FETS, Change
from cmsim.analysis.sizing.draft import Draft, cells_in_parallel
from cmsim.analysis.sizing.ratings import WATTS, at_least
from cmsim.design.board import FET_ROLES
from cmsim.parts.fets import builtin_fet, fet_names
from cmsim.simulation.sensing import DISCHARGE_LEVELS

_STEP = 1.5

Remedy = Callable[[Draft, Finding], Change]


def remedy(draft: Draft, report: CheckReport) -> bool:
    """Take one step against each failure, and each warning of heat. False if none is left."""
    mended, eased = (_steps(draft, report, status) for status in ("fail", "warn"))
    draft.pick(eased | mended)
    return bool(eased if report.passed else mended)


def _steps(draft: Draft, report: CheckReport, status: str) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for finding in report.findings:
        wanted = not finding.error if status == "fail" else finding.unit in ("C", "W")
        if finding.status == status and wanted:
            steps = (each(draft, finding) for each in REMEDIES.get(finding.rule, ()))
            changes |= next(filter(None, steps), {})
    return changes


def _more_fets(draft: Draft, finding: Finding) -> Change:
    roles = [role for role in FET_ROLES if role in finding.components]
    if roles and senses_across_fets(draft.design):  # this raises the trips, so only if it must
        roles = list(FET_ROLES) if finding.status == "fail" else []
    counts = {f"{role}.parallel": draft.design.fets[role].parallel for role in roles}
    return {
        key: min(math.ceil(_STEP * count), MOST_FETS)
        for key, count in counts.items()
        if draft.is_free(key) and count < MOST_FETS
    }


def _more_watts(draft: Draft, finding: Finding) -> Change:
    shunt = draft.design.components.get("RSENSE")
    if not (shunt and shunt.power and finding.components == ("RSENSE",)):
        return {}
    if not draft.is_free("RSENSE") or shunt.power >= WATTS[-1]:
        return {}
    short = (finding.value or 0.0) / (finding.limit or math.inf)
    watts = at_least(WATTS, shunt.power * max(short, 1.01))
    return draft.value("RSENSE", shunt.value, f"{watts:g}W")


def _more_cells(draft: Draft, finding: Finding) -> Change:
    if finding.rule == "protection" and finding.case not in DISCHARGE_LEVELS:
        return {}
    if not draft.is_free("cell.parallel") or cells_in_parallel(draft.design) >= MOST_PARALLEL:
        return {}
    return {"cell.parallel": min(math.ceil(_STEP * cells_in_parallel(draft.design)), MOST_PARALLEL)}


def _scaled(name: str, factor: float) -> Remedy:
    """Move a resistor by a factor, within the datasheet's range."""

    def step(draft: Draft, finding: Finding) -> Change:
        if not draft.is_free(name):
            return {}
        value, (low, high) = draft.design.components[name].value, draft.limits(name)
        least, most = sorted((value, value * factor))
        values = [v for v in draft.resistors("E12", max(least, low), min(most, high)) if v != value]
        return draft.value(name, values[-1 if factor > 1 else 0]) if values else {}

    return step


def _higher_rating(draft: Draft, finding: Finding) -> Change:
    """The next built-in FET that blocks more, and conducts no worse."""
    fet = draft.design.fets["QDSG"]
    if not (draft.is_free("QDSG.model") and fet.vds and fet.on_resistance):
        return {}
    better = (
        each
        for each in map(builtin_fet, fet_names())
        if (each.vds or 0.0) > fet.vds and (each.on_resistance or math.inf) <= fet.on_resistance
    )
    found = None if senses_across_fets(draft.design) else next(better, None)
    return {"QDSG.model": found.name} if found else {}


REMEDIES: dict[str, tuple[Remedy, ...]] = {
    "lasting_overload": (_more_watts, _more_fets),
    "timed_overload": (_more_watts, _more_fets),
    "short_heating": (_more_fets,),
    "charge_turn_off": (_scaled("RCO", 1 / 3), _more_fets),
    "short_spike": (_scaled("RDO", 3), _higher_rating, _more_fets),
    "avalanche": (_scaled("RDO", 3), _higher_rating, _more_fets),
    "short_hold": (_scaled("RVM", 1 / 2), _scaled("R2", 1 / 2)),
    "protection": (_more_cells,),
    "short_current": (_more_cells,),
    "ride_through": (_more_cells,),
}
