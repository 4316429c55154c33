"""What sets the trip currents and their delay: RSENSE or the FETs, and the delay capacitor."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from cmsim.analysis.check import check_tables
from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.windows import names_on_pin, senses_across_fets
from cmsim.analysis.sizing.draft import Draft, first
from cmsim.analysis.sizing.heating import fets_needed
from cmsim.design import Design
from cmsim.design.board import FET_ROLES
from cmsim.parts.fets import builtin_fet, fet_names
from cmsim.simulation.sensing import DISCHARGE_LEVELS

MARGIN = 1.05  # on each required current and on the peak's duration, besides the worst case
MOST_FETS = 16
SHUNTS = (1e-4, 0.2)
_SPARE_FETS = 1.2  # times the fewest, that a lower trip current is worth
RULES = ("load_current", "peak_load", "charge_current")

Change = Mapping[str, Any]


def size_currents(draft: Draft, from_present: bool = False) -> None:
    """Trip as low and as soon as the requirements allow. If none do, the check will say so."""
    needs = draft.design.requirements
    if not (needs.load_current or needs.peak_load or needs.charger):
        return
    delays = _delays(draft) or [{}]
    # With no load to go by, the typical application is changed only as far as it must be.
    senses = sense_choices(draft, from_present or needs.load_current is None) or [{}]
    lowest = first(senses, lambda sense: _carries(draft, {**sense, **delays[-1]}))
    if lowest is None:
        draft.pick({**senses[-1], **delays[-1]})
        return
    # A higher trip may need a much shorter delay, and so spare the FETs.
    choices: list[Change] = []
    for sense in senses[senses.index(lowest) :]:
        trial = draft.trying(sense)
        delays = delays[: delays.index(first(delays, partial(_carries, trial)) or delays[-1]) + 1]
        choices.append({**sense, **delays[-1]})
        if len(delays) == 1:
            break
    fets = [
        max(fets_needed(CheckContext(draft.trying(each).design), "QDSG"), 1.0) for each in choices
    ]
    pairs = zip(choices, fets, strict=True)
    draft.pick(next(each for each, count in pairs if count <= _SPARE_FETS * min(fets)))


def sense_choices(draft: Draft, from_present: bool) -> list[Change]:
    """The ways to set the trip currents, lowest current first."""
    design = draft.design
    if not senses_across_fets(design):
        if not draft.is_free("RSENSE"):
            return []
        most = design.components["RSENSE"].value if from_present else SHUNTS[1]
        return [draft.value("RSENSE", v) for v in draft.resistors("E24", SHUNTS[0], most)[::-1]]
    return _fet_choices(draft)


def _fet_choices(draft: Draft) -> list[Change]:
    """From the present FETs on. A larger die of the same rating comes before a third device."""
    fet = draft.design.fets["QDSG"]
    if not all(draft.is_free(f"{role}.parallel") for role in FET_ROLES):
        return []
    options: list[tuple[float, Change]] = [
        (1 / count, {"parallel": count}) for count in range(fet.parallel, MOST_FETS + 1)
    ]
    if all(draft.is_free(f"{role}.model") for role in FET_ROLES):
        like = [each for each in map(builtin_fet, fet_names()) if each.vds == fet.vds]
        largest = min(like, key=lambda each: each.on_resistance or 0.0)
        present = (fet.on_resistance or 0.0) / fet.parallel
        options = [
            (ohms, {"model": each.name, "parallel": count})
            for each in like
            for count in range(1, (MOST_FETS if each is largest else 2) + 1)
            if (ohms := (each.on_resistance or 0.0) / count) <= present
        ]
    return [
        {f"{role}.{key}": value for role in FET_ROLES for key, value in table.items()}
        for _, table in sorted(options, key=lambda option: -option[0])
    ]


def _delays(draft: Draft) -> list[Change]:
    """The overcurrent delay's capacitor, from its typical value up."""
    design = draft.design
    rule = design.part.family.protections.get(DISCHARGE_LEVELS[0])
    pin = design.part.ramp_pins.get(rule.delay or "") if rule else None
    names = names_on_pin(design, pin, "C") if pin else ()
    if not (design.requirements.peak_load and len(names) == 1 and draft.is_free(names[0])):
        return []
    values = draft.capacitors(draft.typical(names[0]), draft.limits(names[0])[1])
    return [draft.value(names[0], value) for value in values]


def _carries(draft: Draft, change: Change) -> bool:
    report = check_tables(draft.design.with_changes({**change, **_with_margin(draft.design)}))
    return not any(each.status == "fail" and each.rule in RULES for each in report.findings)


def _with_margin(design: Design) -> dict[str, str]:
    needs, changes = design.requirements, {}
    if needs.load_current:
        changes["load_current"] = f"{_raised(needs.load_current)}A"
    if peak := needs.peak_load:
        changes["peak_load"] = f"{_raised(peak.current)}A for {_raised(peak.duration)}s"
    if charger := needs.charger:
        changes["charger"] = f"{charger.voltage}V {_raised(charger.current)}A"
    return changes


def _raised(value: float) -> float:
    """A figure with its margin. One so large that no pack has it stays within a file's limits."""
    return value * MARGIN if value < 9000 else value
