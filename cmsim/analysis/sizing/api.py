"""`cmsim.size`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cmsim.analysis.check import CheckReport, check, check_tables
from cmsim.analysis.check.formatting import listed
from cmsim.analysis.sizing.currents import size_currents
from cmsim.analysis.sizing.draft import SERIES, Conflict, Draft
from cmsim.analysis.sizing.inrush import size_for_inrush
from cmsim.analysis.sizing.ratings import name_parts, size_power_path
from cmsim.analysis.sizing.remedies import remedy
from cmsim.analysis.sizing.result import Sized, power_path
from cmsim.analysis.sizing.temperatures import size_temperatures
from cmsim.design import load_design
from cmsim.design.changes import plain
from cmsim.design.requirements import Requirements
from cmsim.errors import InputError, SimulationError, suggest
from cmsim.formats.schema import fold_keys, validate
from cmsim.parts.catalogue import load_part
from cmsim.simulation.arguments import Progress

MOST_CHECKS = 10
_MOST_PASSES = 3  # after the first, each only tries to clear a warning
_CURRENTS = ("load_current", "peak_load", "load_capacitance", "charger")
# The requirement that a rule judges. Any of _CURRENTS can lead to another rule's failure.
_BEHIND: dict[str, tuple[str, ...]] = {
    "inrush": ("load_capacitance",),
    "load_current": ("load_current",),
    "peak_load": ("peak_load",),
    "charge_current": ("charger",),
    **dict.fromkeys(("short_heating", "short_spike", "avalanche"), ()),
}


def size(
    part: str | os.PathLike[str],
    requirements: Mapping[str, Any] | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    series: str | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Sized:
    """Pick preferred values with which `check` passes at worst case.

    Args:
        part: A part number or a part file.
        requirements: The keys of a design file's [requirements].
        changes: Values to keep as they are, each named as for `--set`.
        series: The resistors' E-series; by default E24 for RSENSE and E96 for the others.
        jobs: How many simulations run at once; by default, one on each core.
        progress: Is called now and then with the fraction done of the check under way.

    Raises:
        InputError: An argument is wrong, or the requirements conflict. The message says which.
        SimulationError: A simulation did not reach its end.
    """
    if not isinstance(part, str | os.PathLike):
        raise InputError(f"part cannot be a {type(part).__name__}. Give a part number.")
    if series is not None and (series := str(series).strip().upper()) not in SERIES:
        raise InputError(f"series: `{series[:20]}` is not known. {suggest('', SERIES)}")
    needs = plain({} if requirements is None else requirements)
    validate(Requirements, needs, "requirements")
    chosen = load_part(part)
    named = str(Path(part).absolute()) if chosen.file else chosen.name
    start = load_design({"part": named, "requirements": fold_keys(needs)}, changes=changes)

    draft = Draft(start, series)
    name_parts(draft)
    if conflicts := size_temperatures(draft):
        raise Conflict(draft.design, conflicts)
    size_currents(draft)
    size_for_inrush(draft)
    size_power_path(draft)
    return Sized(_checked(draft, jobs, progress))


def _checked(draft: Draft, jobs: int | None, progress: Progress | None) -> CheckReport:
    """Check the draft as its file will have it, and mend it until it passes."""
    report, passed = check_tables(draft.design), []
    for _ in range(MOST_CHECKS if report.passed else 0):
        report = check(draft.written(), jobs=jobs, progress=progress)
        passed += [report] * report.passed
        if len(passed) == _MOST_PASSES or not remedy(draft, report):
            break
        size_for_inrush(draft)
        size_power_path(draft)
    if passed:
        return min(passed, key=lambda each: each.counts["warn"])
    failures = [each for each in report.findings if each.status == "fail"]
    if all(each.error for each in failures):
        raise SimulationError(f"{failures[0].title}: {failures[0].message}")
    reasons = [f"{each.title}: {each.message} {each.fix}" for each in failures]
    raise Conflict(report.design, reasons, _nearest(draft, report))


def _nearest(draft: Draft, report: CheckReport) -> str:
    """What the currents led to, where that is behind a failure."""
    design = report.design
    failures = [each for each in report.findings if each.status == "fail"]
    behind = (key for each in failures for key in _BEHIND.get(each.rule, _CURRENTS))
    asked = [key for key in dict.fromkeys(behind) if getattr(design.requirements, key)]
    failed = {name for each in failures for name in each.components}
    keys = {"RSENSE": "RSENSE"} | {role: f"{role}.parallel" for role in design.fets}
    if not (asked and any(draft.is_free(keys[name]) for name in failed & keys.keys())):
        return ""
    return f"The nearest design has {power_path(design)}. Ask less of {listed(asked, 'or')}."
