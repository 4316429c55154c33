"""`cmsim.size`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cmsim.analysis.check import CheckReport, Finding, check, check_tables
from cmsim.analysis.check.formatting import listed
from cmsim.analysis.sizing.currents import size_currents
from cmsim.analysis.sizing.delays import size_delays
from cmsim.analysis.sizing.draft import SERIES, Conflict, Draft
from cmsim.analysis.sizing.inrush import size_for_inrush
from cmsim.analysis.sizing.ratings import (
    name_parts,
    size_cells_for_ratings,
    size_fet_voltages,
    size_power_path,
)
from cmsim.analysis.sizing.remedies import apply_remedies
from cmsim.analysis.sizing.result import Sized, power_path
from cmsim.analysis.sizing.temperatures import size_temperatures
from cmsim.analysis.sizing.unusual import unusual_choices
from cmsim.design import Design, load_design
from cmsim.design.changes import plain
from cmsim.design.requirements import Requirements
from cmsim.errors import InputError, SimulationError, suggest
from cmsim.formats.schema import fold_keys, validate
from cmsim.parts.catalogue import load_part
from cmsim.simulation.arguments import Progress

_MOST_CHECKS = 10
_MOST_PASSES = 3  # after the first, each only tries to clear a warning
_CURRENTS = ("load_current", "peak_load", "load_capacitance", "charger")
# The requirements that can lead to a rule's failure. For any other rule, all of _CURRENTS can.
_CAUSES: dict[str, tuple[str, ...]] = {
    "inrush": ("load_capacitance",),
    "load_current": ("load_current",),
    "peak_load": ("peak_load",),
    "charge_current": ("charger",),
    "short_heating": (),
    "short_spike": (),
    "avalanche": (),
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

    Returns:
        A Sized, with the design, its file's text, and the check that it passed.

    Raises:
        InputError: An argument is wrong, or the requirements conflict. The message says which.
        SimulationError: A simulation did not reach its end.

    Example:
        >>> pack = size("CM1048-DT", {"load_current": "8A"})
        >>> pack.design["RSENSE"]
        0.0051
    """
    if not isinstance(part, str | os.PathLike):
        raise InputError(f"part cannot be a {type(part).__name__}. Give a part number.")
    if series is not None:
        series = str(series).strip().upper()
        if series not in SERIES:
            raise InputError(f"series: `{series[:20]}` is not known. {suggest('', SERIES)}")
    needs = plain({} if requirements is None else requirements)
    validate(Requirements, needs, "requirements")
    chosen = load_part(part)
    named = str(Path(part).absolute()) if chosen.file else chosen.name
    start = load_design({"part": named, "requirements": fold_keys(needs)}, changes=changes)

    draft = Draft(start, series)
    pick_values(draft)
    report = _check_and_improve(draft, jobs, progress)
    return Sized(report, tuple(unusual_choices(draft, report.design)))


def pick_values(draft: Draft) -> None:
    """Pick a first value for everything that is free. The whole check has not seen them yet."""
    name_parts(draft)
    if conflicts := size_temperatures(draft):
        raise Conflict(draft.design, conflicts)
    size_fet_voltages(draft)
    size_cells_for_ratings(draft)
    size_delays(draft)
    size_currents(draft)
    size_for_inrush(draft)
    size_power_path(draft)


def _check_and_improve(draft: Draft, jobs: int | None, progress: Progress | None) -> CheckReport:
    """Check the draft as its file will have it, and change it until it passes."""
    passed: list[CheckReport] = []
    tried: list[Mapping[str, Any]] = []
    while len(tried) < _MOST_CHECKS and len(passed) < _MOST_PASSES:
        design = draft.as_saved()
        if design.spec.content in tried:  # two remedies undo each other
            break
        tried.append(design.spec.content)
        report = check_tables(design)
        if report.passed:
            report = check(design, jobs=jobs, progress=progress)
        if report.passed:
            passed.append(report)
        if not apply_remedies(draft, report):
            break
        size_for_inrush(draft)
        size_power_path(draft)
    if passed:
        return min(passed, key=lambda each: each.counts["warn"])

    failures = [each for each in report.findings if each.status == "fail"]
    if all(each.error for each in failures):
        raise SimulationError(f"{failures[0].title}: {failures[0].message}")
    reasons = [f"{each.title}: {each.message} {each.fix}" for each in failures]
    raise Conflict(report.design, reasons, _nearest_design(draft, report.design, failures))


def _nearest_design(draft: Draft, design: Design, failures: Sequence[Finding]) -> str:
    """A remark that names the requirements to lower, if a part sized for them fails or is odd."""
    causes = []
    blames_a_sized_part = any(unusual_choices(draft, design))
    for failure in failures:
        for key in _CAUSES.get(failure.rule, _CURRENTS):
            if getattr(design.requirements, key) and key not in causes:
                causes.append(key)
        for name in failure.components:
            if name == "RSENSE" and draft.is_free(name):
                blames_a_sized_part = True
            if name in design.fets and draft.is_free(f"{name}.parallel"):
                blames_a_sized_part = True
    if not (causes and blames_a_sized_part):
        return ""
    return f"The nearest design has {power_path(design)}. Ask less of {listed(causes, 'or')}."
