"""A check's report in words, failures first."""

import textwrap
from collections.abc import Iterator

from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.formatting import amount, span
from cmsim.analysis.check.names import component_name
from cmsim.analysis.check.report import CheckReport
from cmsim.design import Design
from cmsim.output.captions import outline, programs

LABELS = {"fail": "FAIL", "warn": "WARN", "skipped": "skip", "pass": "pass"}
_COUNTED = {"fail": "failed", "warn": "warned", "skipped": "skipped", "pass": "passed"}
_WIDTH = 100
_INDENT = " " * 6


def heading(design: Design) -> str:
    """What was checked."""
    about = [*outline(design), f"limits for {design.part.family.tables[design.table].span}"]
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
    """The whole report. Unless `verbose`, only failures and warnings have their details."""
    return "\n".join(_lines(report, verbose))


def failures(report: CheckReport) -> str:
    """The failures alone."""
    failed = (finding for finding in report.findings if finding.status == "fail")
    lines = [line for finding in failed for line in _in_full(report.design, finding)]
    return "\n".join([f"{heading(report.design)}: {tally(report)}", "", *lines]).rstrip()


def _lines(report: CheckReport, verbose: bool) -> Iterator[str]:
    yield heading(report.design)
    yield ""
    for finding in report.findings:
        if verbose or finding.status in ("fail", "warn"):
            yield from _in_full(report.design, finding)
        else:
            mark = "*" if finding.assumed and finding.status == "pass" else " "
            text = f"{finding.title}. {finding.message} {finding.fix}"
            yield _wrapped(text, f"{LABELS[finding.status]}{mark} ", _INDENT + "  ")
    if not verbose:
        if any(each.assumed and each.status == "pass" for each in report.findings):
            yield "    * rests on an assumption, which --verbose and the report name"
        yield ""
    yield f"{'Protection':<21}{'Trips at':<24}{'Typical':<11}After"
    for name, each in report.windows.items():
        level = span(each.level, each.unit) if each.level else "unused"
        typical = amount(each.level.typ if each.level else None, each.unit)
        yield f"{name:<21}{level:<23} {typical:<10} {span(each.delay, 's')}"
    yield ""
    for note in report.part_notes:
        yield _wrapped(note, f"Note on {report.design.part.name}: ", _INDENT)
    for notice in report.design.notices:
        yield _wrapped(notice, "Note: ", _INDENT)
    yield f"{'PASSED' if report.passed else 'FAILED'}: {tally(report)} ({footer(report)})"


def _in_full(design: Design, finding: Finding) -> Iterator[str]:
    yield f"{LABELS[finding.status]}  {finding.title}"
    yield _wrapped(finding.message, _INDENT, _INDENT)
    for label, text in details(design, finding):
        first = f"{_INDENT}{label + ':':<9}"
        yield first + text if label == "Run" else _wrapped(text, first, " " * len(first))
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
