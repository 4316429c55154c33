"""A check's report in words."""

import math
import textwrap
from collections.abc import Iterator
from pathlib import Path

from cmsim.analysis.check.finding import STATUSES, Finding, WorstStress
from cmsim.analysis.check.formatting import amount, span
from cmsim.analysis.check.names import component_name
from cmsim.analysis.check.report import CheckReport
from cmsim.design import Design
from cmsim.output.captions import outline, programs

LABELS = {"fail": "FAIL", "warn": "WARN", "skipped": "skip", "pass": "pass"}
_COUNTED = {"fail": "failed", "warn": "warned", "skipped": "skipped", "pass": "passed"}
_ORIGINS = {"user": "yours", "datasheet": "datasheet", "assumed": "assumed", None: "assumed"}
_WIDTH = 100
_INDENT = " " * 6


def heading(design: Design) -> str:
    """What was checked."""
    about = [*outline(design), f"limits for {design.part.family.tables[design.table].span}"]
    # A schematic is its own circuit, so its name would stand twice.
    about = [each for each in about if each not in (design.name, Path(design.name).name)]
    return f"{design.name} ({', '.join(about)})"


def tally(report: CheckReport) -> str:
    """How many findings have each status."""
    return ", ".join(f"{count} {_COUNTED[status]}" for status, count in report.counts.items())


def footer(report: CheckReport) -> str:
    """What made the report."""
    return f"{report.runs} simulations; {programs(report.versions)}"


def details(design: Design, finding: Finding) -> list[tuple[str, str]]:
    """What stands behind a finding, each with its label."""
    rows = [
        ("Parts", ", ".join(component_name(design, name) for name in finding.components)),
        ("Supply" if finding.status == "skipped" else "Fix", finding.fix),
        ("From", finding.source),
        ("Assumes", "; ".join(finding.assumed)),
        ("Run", finding.command or ""),
    ]
    return [(label, text) for label, text in rows if text]


def summary(report: CheckReport, verbose: bool = False) -> str:
    """Every finding, failures first. Unless `verbose`, a pass or a skipped rule is one line."""
    lines = [heading(report.design), ""]
    for finding in report.findings:
        if verbose or finding.status in ("fail", "warn"):
            lines += _in_full(report.design, finding)
        else:
            lines.append(_in_brief(finding))
    if not verbose:
        if any(each.assumed and each.status == "pass" for each in report.findings):
            lines.append("    * rests on an assumption, which --verbose and the report name")
        lines.append("")
    lines += _windows(report)
    if verbose:
        lines += _stresses(report)
    lines += _notes(report)
    return "\n".join([*lines, _verdict(report)])


def terminal_summary(report: CheckReport, verbose: bool = False) -> str:
    """The report for a screen, where the end stays in view: the failures come last.

    Unless `verbose`, passes and skipped rules are only counted.
    """
    lines = [heading(report.design), "", *_windows(report)]
    if verbose:
        lines += _stresses(report)
    if notes := _notes(report):
        lines += [*notes, ""]
    if not verbose:
        lines += _counted(report)
    for status in reversed(STATUSES):
        if verbose or status in ("fail", "warn"):
            for finding in _with_status(report, status):
                lines += _in_full(report.design, finding)
    return "\n".join([*lines, _verdict(report)])


def failures(report: CheckReport) -> str:
    """The failures alone."""
    lines = [f"{heading(report.design)}: {tally(report)}", ""]
    for finding in _with_status(report, "fail"):
        lines += _in_full(report.design, finding)
    return "\n".join(lines).rstrip()


def _with_status(report: CheckReport, status: str) -> list[Finding]:
    return [finding for finding in report.findings if finding.status == status]


def _verdict(report: CheckReport) -> str:
    word = "PASSED" if report.passed else "FAILED"
    return f"{word}: {tally(report)} ({footer(report)})"


def _counted(report: CheckReport) -> Iterator[str]:
    yield f"pass  {report.counts['pass']} passed. --verbose shows each."
    skipped = _with_status(report, "skipped")
    for finding in [each for each in skipped if each.rule == "simulation"]:
        skipped.remove(finding)  # it lacks no data, and must be seen
        yield _in_brief(finding)
    if skipped:
        rules = ", ".join(dict.fromkeys(finding.rule for finding in skipped))
        text = f"{len(skipped)} skipped for lack of data, which --verbose names: {rules}."
        yield _wrapped(text, "skip  ", _INDENT)
    yield ""


def _windows(report: CheckReport) -> Iterator[str]:
    if not report.windows:
        return
    yield f"{'Protection':<21}{'Trips at':<24}{'Typical':<11}After"
    for name, window in report.windows.items():
        level, typical = "unused", "-"
        if window.level:
            level, typical = span(window.level, window.unit), amount(window.level.typ, window.unit)
        yield f"{name:<20} {level:<23} {typical:<10} {span(window.delay, 's')}"
    yield ""


def _stresses(report: CheckReport) -> Iterator[str]:
    if not report.stresses:
        return
    yield f"{'Part':<21}{'Stress':<24}{'Worst':<11}Rating"
    for stress in report.stresses:
        name = component_name(report.design, stress.part)
        worst, rating = stress_figures(stress)
        yield f"{name:<20} {stress.label:<23} {worst:<10} {rating}"
    yield ""


def stress_figures(stress: WorstStress) -> tuple[str, str]:
    """A stress's value and its rating, in words."""
    worst = rating = "not known"
    if stress.value == math.inf:
        worst = "runs away"
    elif stress.value is not None:
        worst = amount(stress.value, stress.unit)
    if stress.rating is not None:
        rating = f"{amount(stress.rating, stress.unit)} ({_ORIGINS[stress.origin]})"
    return worst, rating


def _notes(report: CheckReport) -> list[str]:
    lines = [_wrapped(note, "    - ", _INDENT) for note in report.part_notes]
    if lines:
        lines.insert(0, f"Notes on {report.design.part.name}, for every board that uses it:")
    return lines + [_wrapped(notice, "Note: ", _INDENT) for notice in notices(report)]


def notices(report: CheckReport) -> list[str]:
    """The notices on the design, without those that a finding repeats."""
    messages = {finding.message for finding in report.findings}
    return [notice for notice in report.design.notices if notice not in messages]


def _in_brief(finding: Finding) -> str:
    mark = "*" if finding.assumed and finding.status == "pass" else " "
    text = f"{finding.title}. {finding.message} {finding.fix}"
    return _wrapped(text, f"{LABELS[finding.status]}{mark} ", _INDENT + "  ")


def _in_full(design: Design, finding: Finding) -> Iterator[str]:
    yield f"{LABELS[finding.status]}  {finding.title}"
    yield _wrapped(finding.message, _INDENT, _INDENT)
    for label, text in details(design, finding):
        first = f"{_INDENT}{label + ':':<9}"
        if label == "Run":  # one line, so that it can be pasted
            yield first + text
        else:
            yield _wrapped(text, first, " " * len(first))
    if finding.scenario:
        yield f"{_INDENT}The scenario file for that command:\n"
        yield textwrap.indent(finding.scenario.rstrip(), _INDENT + "    ")
    yield ""


def _wrapped(text: str, first: str, rest: str) -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )
