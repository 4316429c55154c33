"""What to try next when the check fails or warns.

A finding's own numeric fix comes first. Otherwise the kind of stress, or the rule, chooses.
"""

import math
from collections.abc import Callable
from typing import Any

from cmsim.analysis.check import CheckReport, Finding
from cmsim.analysis.check.context import MOST_PARALLEL
from cmsim.analysis.check.windows import senses_across_fets
from cmsim.analysis.sizing.currents import MOST_FETS, RULES, SHUNTS, is_under_ceiling
from cmsim.analysis.sizing.delays import meets_max_delay
from cmsim.analysis.sizing.draft import Change, Draft, cells_in_parallel
from cmsim.analysis.sizing.ratings import WATTS, next_higher_vds, usual_rating
from cmsim.design.board import FET_ROLES
from cmsim.parts.packages import require_package

_GROWTH = 1.5  # of a count of FETs or cells, in one step
_COOL_PACKAGES = ("DFN2x2", "DFN3x3", "DFN5x6")  # each has a pad, and is larger than the last

Remedy = Callable[[Draft, Finding], Change]


def apply_remedies(draft: Draft, report: CheckReport) -> bool:
    """Take one step against each failure and each warning. False if no useful step is left."""
    against_failures = _steps(draft, report, "fail")
    against_warnings = _steps(draft, report, "warn")
    draft.pick(against_warnings | against_failures)
    return bool(against_warnings if report.passed else against_failures)


def _steps(draft: Draft, report: CheckReport, status: str) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    last_resort: Change = {}
    for finding in report.findings:
        if finding.status != status or finding.error:
            continue
        remedies = BY_RULE.get(finding.rule, ())
        if finding.stresses:
            remedies += _BY_STRESS.get(finding.stresses[0].kind, ())
        for remedy in (_follow_fix, *remedies):
            if step := remedy(draft, finding):
                if remedy is _more_cells and draft.cell_is_described:
                    last_resort = step  # the user's cell stays as it is while anything else helps
                else:
                    changes.update(step)
                break
    return changes or dict(last_resort)


def _follow_fix(draft: Draft, finding: Finding) -> Change:
    """The first of a finding's numeric fixes that changes only components that we may pick."""
    for fix in finding.fix_changes:
        if not all(name in draft.design.components and draft.is_free(name) for name in fix):
            continue
        step: dict[str, str] = {}
        for name in fix:
            step.update(_preferred_value(draft, name, fix))
        if step and _keeps_requirements(draft.trying(step)):
            return step
    return {}


def _preferred_value(draft: Draft, name: str, fix: Change) -> dict[str, str]:
    """The nearest value and rating that can be bought, and that go at least as far as a fix."""
    present = draft.design.components[name]
    wanted = draft.design.with_changes(fix).components[name]
    rating = ""
    if wanted.power and wanted.power > (present.power or 0.0):
        rating = f"{usual_rating(WATTS, wanted.power):g}W"
    if math.isclose(wanted.value, present.value, rel_tol=1e-4):
        is_new = rating and (present.power or 0.0) < WATTS[-1]
        return draft.value(name, present.value, rating) if is_new else {}

    is_raised = wanted.value > present.value
    if is_raised:
        low, high = wanted.value, 2 * wanted.value
    else:
        low, high = wanted.value / 2, wanted.value
    stated = draft.design.part.bom.get(name)
    if stated and stated.range:
        low, high = max(low, stated.range[0]), min(high, stated.range[1])
    if name == "RSENSE":
        low, high = max(low, SHUNTS[0]), min(high, SHUNTS[1])
    values = draft.resistors("E24", low, high)
    if present.unit == "F":
        values = draft.capacitors(low, high)
    if not values:
        return {}
    return draft.value(name, values[0] if is_raised else values[-1], rating)


def _keeps_requirements(draft: Draft) -> bool:
    """Whether a design still meets the requirements that need no simulation."""
    temperatures = (
        "charge_temperature",
        "discharge_temperature",
        "charge_works",
        "discharge_works",
    )
    if not meets_max_delay(draft.design):
        return False
    return draft.passes(*RULES, *temperatures, "max_trip_current", "max_current")


def _more_fets(draft: Draft, finding: Finding) -> Change:
    roles = [role for role in FET_ROLES if role in finding.components]
    if roles and senses_across_fets(draft.design):
        # More FETs raise the trip currents here, so they are added only for a failure.
        roles = list(FET_ROLES) if finding.status == "fail" else []
    changes = {}
    for role in roles:
        count = draft.design.fets[role].parallel
        if draft.is_free(f"{role}.parallel") and count < MOST_FETS:
            changes[f"{role}.parallel"] = min(math.ceil(_GROWTH * count), MOST_FETS)
    if senses_across_fets(draft.design) and not is_under_ceiling(draft.trying(changes).design):
        return {}
    return changes


def _cooler_package(draft: Draft, finding: Finding) -> Change:
    """For FETs that sense the current. Unlike more FETs, this leaves the trip currents alone."""
    if not (senses_across_fets(draft.design) and draft.fets_are_free("model")):
        return {}
    present = draft.design.fets["QDSG"].rth_jc or math.inf
    for name in _COOL_PACKAGES:
        if require_package(name).rth_jc < present:
            return {f"{role}.package": name for role in FET_ROLES}
    return {}


def _more_cells(draft: Draft, finding: Finding) -> Change:
    """More cells, for a failure that is caused by cells that are too weak."""
    if finding.status != "fail":
        return {}
    if finding.rule == "protection" and finding.case not in draft.design.part.discharge_levels:
        return {}
    count = cells_in_parallel(draft.design)
    if not draft.is_free("cell.parallel") or count >= MOST_PARALLEL:
        return {}
    return {"cell.parallel": min(math.ceil(_GROWTH * count), MOST_PARALLEL)}


def _lower_trip(draft: Draft, finding: Finding) -> Change:
    """The largest RSENSE that still carries the loads, so that weak cells reach its levels."""
    if finding.status != "fail" or not draft.is_free("RSENSE"):
        return {}
    if "RSENSE" not in finding.components:
        return {}
    present = draft.design["RSENSE"]
    for ohms in draft.resistors("E24", 1.01 * present, 2 * present)[::-1]:
        step = draft.value("RSENSE", ohms)
        if _keeps_requirements(draft.trying(step)) and draft.trying(step).passes("inrush"):
            return step
    return {}


def _scaled(name: str, factor: float) -> Remedy:
    """Move a resistor that the finding blames by a factor, within the datasheet's range."""

    def step(draft: Draft, finding: Finding) -> Change:
        if name not in finding.components or not draft.is_free(name):
            return {}
        present = draft.design[name]
        low, high = draft.limits(name)
        least, most = sorted((present, present * factor))
        values = draft.resistors("E12", max(least, low), min(most, high))
        if present in values:
            values.remove(present)
        if not values:
            return {}
        return draft.value(name, values[-1] if factor > 1 else values[0])

    return step


def _higher_vds(draft: Draft, finding: Finding) -> Change:
    if finding.status != "fail" or senses_across_fets(draft.design):
        return {}
    roles = [role for role in FET_ROLES if role in finding.components]
    return next_higher_vds(draft, roles[0]) if roles else {}


def _smaller_tap_capacitors(draft: Draft, finding: Finding) -> Change:
    """An open tap is seen sooner in proportion to its capacitor."""
    if not (finding.value and finding.limit and all(map(draft.is_free, finding.components))):
        return {}
    changes: dict[str, str] = {}
    for name in finding.components:
        most = 0.9 * draft.design[name] * finding.limit / finding.value
        low = draft.limits(name)[0]
        values = draft.capacitors(low, max(most, low))
        if values and values[-1] < draft.design[name]:
            changes.update(draft.value(name, values[-1]))
    return changes


_AGAINST_HEAT = (_scaled("RCO", 1 / 3), _cooler_package, _more_fets)
_AGAINST_A_SPIKE = (_scaled("RDO", 3), _higher_vds, _more_fets)
_AGAINST_WEAK_CELLS = (_lower_trip, _more_cells)
_AGAINST_RETRIES = (_scaled("RVM", 1 / 2), _scaled("R2", 1 / 2))

_BY_STRESS: dict[str, tuple[Remedy, ...]] = {
    "junction_temperature": _AGAINST_HEAT,
    "lasting_junction": (_cooler_package, _more_fets),
    "pulsed_current": (_more_fets,),
    "vds": _AGAINST_A_SPIKE,
    "avalanche": _AGAINST_A_SPIKE,
}
BY_RULE: dict[str, tuple[Remedy, ...]] = {
    "charge_turn_off": (_scaled("RCO", 1 / 3),),
    "short_hold": _AGAINST_RETRIES,
    "fault_retry": _AGAINST_RETRIES,
    "protection": _AGAINST_WEAK_CELLS,
    "short_current": _AGAINST_WEAK_CELLS,
    "ride_through": (_more_cells,),
    "max_current": (_more_cells,),
    "max_open_wire_delay": (_smaller_tap_capacitors,),
}
