"""Finds the verdicts that differ between two checks of one design."""

from typing import NamedTuple

from cmsim.analysis.check.finding import STATUSES, Finding, Status
from cmsim.analysis.check.report import CheckReport

_COMPLAINTS = ("fail", "warn")


class VerdictChange(NamedTuple):
    """A verdict that differs. `finding` is the worse of the two."""

    before: Status
    after: Status
    finding: Finding

    @property
    def is_worse(self) -> bool:
        """Whether the second check has the worse verdict."""
        return _is_worse(self.after, self.before)


def verdict_changes(before: CheckReport, after: CheckReport) -> list[VerdictChange]:
    """Each failure or warning of one check that is milder in the other."""
    changes = []
    for finding in after.findings:
        if milder := _milder_verdict(finding, before):
            changes.append(VerdictChange(milder, finding.status, finding))
    for finding in before.findings:
        if milder := _milder_verdict(finding, after):
            changes.append(VerdictChange(finding.status, milder, finding))
    return changes


def _is_worse(one: str, other: str) -> bool:
    return STATUSES.index(one) < STATUSES.index(other)


def _milder_verdict(finding: Finding, other: CheckReport) -> Status | None:
    """The other check's verdict on the same matter, if it has one and it is milder."""
    if finding.status not in _COMPLAINTS:
        return None
    verdict = _verdict(finding, other)
    if verdict != "skipped" and _is_worse(finding.status, verdict):
        return verdict
    return None


def _verdict(finding: Finding, report: CheckReport) -> Status:
    """A report's verdict on the matter of a finding from another report."""
    of_rule = [each for each in report.findings if each.rule == finding.rule]
    for each in of_rule:  # the worst come first
        if each.case == finding.case:
            return each.status
    # One finding may cover both FETs, or be left out because another rule has said the same.
    stressed = {(stress.part, stress.label) for stress in finding.stresses}
    for each in report.findings:
        if each.status in _COMPLAINTS and stressed & {(s.part, s.label) for s in each.stresses}:
            return each.status
    return "pass" if of_rule else "skipped"
