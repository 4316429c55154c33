"""Repeats a check with each assumed IC parameter at both ends of its plausible range.

A family has up to thirty such parameters, and sixty checks would take too long. So a few unrelated
parameters move together. Where a verdict then changes, each of them is tried alone.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.formatting import amount, listed
from cmsim.analysis.check.registry import Rules, all_rules
from cmsim.analysis.check.report import CheckReport
from cmsim.analysis.check.trial import Trial
from cmsim.design import Design
from cmsim.errors import InputError
from cmsim.formats.values import format_value
from cmsim.parts.limits import Parameter, plausible_range
from cmsim.simulation.arguments import Progress

RULE = "assumed_parameter"

_MOST_GROUPS = 8
_RANKS = {"fail": 2, "warn": 1}
_VERBS = {2: "fail", 1: "warn", 0: "pass"}

Values = Mapping[str, float]


class VerdictChange(NamedTuple):
    """A rule whose verdict differs between two checks, with the finding that shows it."""

    rule: str
    before: int  # the ranks of the two verdicts
    after: int
    finding: Finding


def verdict_changes(before: CheckReport, after: CheckReport) -> list[VerdictChange]:
    """The rules that fail or warn in more, or in fewer, cases than they did."""
    changes = []
    for rule in dict.fromkeys(finding.rule for finding in (*before.findings, *after.findings)):
        old, new = _complaints(before, rule), _complaints(after, rule)
        old_ranks, new_ranks = ([_RANKS[each.status] for each in side] for side in (old, new))
        if old_ranks == new_ranks:
            continue
        more, fewer = (new, old) if new_ranks > old_ranks else (old, new)
        others = {finding.case: _RANKS[finding.status] for finding in fewer}
        differing = (each for each in more if others.get(each.case) != _RANKS[each.status])
        finding = next(differing, more[0])
        ranks = others.get(finding.case, 0), _RANKS[finding.status]
        if more is old:
            ranks = ranks[1], ranks[0]
        changes.append(VerdictChange(rule, *ranks, finding))
    return changes


def _complaints(report: CheckReport, rule: str) -> list[Finding]:
    """A rule's failures, then its warnings."""
    return [each for each in report.findings if each.rule == rule and each.status in _RANKS]


class ParameterStudy:
    """The checks of one design on other plausible chips. `runs` counts their simulations."""

    def __init__(
        self,
        report: CheckReport,
        apply_rules: Callable[[Design, Rules], CheckReport],
        rules: Rules | None = None,
    ) -> None:
        self.runs = 0
        self._report = report
        self._design = report.design
        self._apply_rules = apply_rules
        self._rules = rules or all_rules()

    def findings(self, progress: Progress) -> list[Finding]:
        """One finding for each assumed parameter that the design does not give itself."""
        design, family = self._design, self._design.part.family
        assumed = [each for each in design.parameters.values() if each.assumed]
        ranges = {
            each.symbol: plausible_range(family, each)
            for each in assumed
            if each.symbol not in design.overrides
        }
        # Related parameters stand side by side in a family file, so this separates them.
        count = min(len(ranges), _MOST_GROUPS)
        groups = [list(ranges)[first::count] for first in range(count)]
        sentences: dict[str, list[str]] = {symbol: [] for symbol in ranges}
        settings = [
            {name: ranges[name][end] for name in group} for group in groups for end in (0, 1)
        ]
        for number, values in enumerate(settings, 1):
            for symbols, change in self._causes(values):
                for symbol in symbols:
                    chosen = {name: values[name] for name in symbols}
                    sentences[symbol].append(self._sentence(chosen, change))
            progress(number / len(settings))
        return [self._finding(design.parameters[s], ranges[s], sentences[s]) for s in ranges]

    def _causes(self, values: Values) -> list[tuple[list[str], VerdictChange]]:
        """Each verdict that these values change, with the parameters that it takes."""
        values = {s: v for s, v in values.items() if not math.isclose(v, self._design.values[s])}
        if not values:
            return []
        changes = verdict_changes(self._report, self._check(values, self._rules))
        if len(values) == 1 or not changes:
            return [(list(values), change) for change in changes]
        rules = self._rules_behind(changes)
        baseline, changed = self._check({}, rules), {change.rule for change in changes}
        causes = []
        for symbol, value in values.items():
            alone = verdict_changes(baseline, self._check({symbol: value}, rules))
            causes += [([symbol], change) for change in alone if change.rule in changed]
        explained = {change.rule for _, change in causes}
        return causes + [(list(values), c) for c in changes if c.rule not in explained]

    def _rules_behind(self, changes: Iterable[VerdictChange]) -> Rules:
        """The rules that changed, and those that make the runs in which a survey saw a change."""
        names, scenarios = set(), set()
        for change in changes:
            names.add(change.rule)
            if change.rule in self._rules.surveys and change.finding.result:
                scenarios.add(change.finding.result.scenario.name)
        context = CheckContext(self._design)
        for name, (plan, _) in self._rules.simulated.items() if scenarios else ():
            if any(
                isinstance(step, Trial) and step.scenario in scenarios for step in plan(context)
            ):
                names.add(name)
        tables, simulated, surveys = self._rules
        return Rules(
            {name: rule for name, rule in tables.items() if name in names},
            {name: rule for name, rule in simulated.items() if name in names},
            {name: rule for name, rule in surveys.items() if name in names},
        )

    def _check(self, values: Values, rules: Rules) -> CheckReport:
        parameters = self._design.parameters
        changes = {s: format_value(value, parameters[s].unit, 6) for s, value in values.items()}
        try:
            report = self._apply_rules(self._design.with_changes(changes), rules)
        except InputError as error:
            raise InputError(
                f"With {self._named(values)}: {error} Give a narrower range under [plausible] in "
                "the part file."
            ) from None
        self.runs += report.runs
        return report

    def _named(self, values: Values) -> str:
        parameters = self._design.parameters
        return listed(f"{s} = {amount(value, parameters[s].unit)}" for s, value in values.items())

    def _sentence(self, values: Values, change: VerdictChange) -> str:
        finding = change.finding
        sentence = (
            f"With {self._named(values)}, {finding.title} would {_VERBS[change.after]}, "
            f"not {_VERBS[change.before]}."
        )
        return f"{sentence} {finding.message}" if change.after > change.before else sentence

    def _finding(
        self, parameter: Parameter, ends: tuple[float, float], sentences: list[str]
    ) -> Finding:
        symbol, unit = parameter.symbol, parameter.unit
        message = (
            f"{symbol} is assumed to be {amount(parameter.typ, unit)}, and may be "
            f"{amount(ends[0], unit)} to {amount(ends[1], unit)}."
        )
        fix = ""
        if sentences:
            entry = self._design.part.family.plausible.get(symbol)
            how = entry.measure if entry and entry.measure else f"It is: {parameter.what}."
            fix = f"Measure {symbol} on the bench, and give it under [ic] in the design. {how}"
        return Finding(
            "warn" if sentences else "pass",
            " ".join([message, *(sentences or ["No verdict changes."])]),
            ("U1",),
            fix,
            parameter.typ,
            unit=unit,
            source="the whole check, at both ends of the range",
            assumed=(f"{symbol} is {amount(parameter.typ, unit)} ({parameter.source})",),
            case=symbol,
            rule=RULE,
            has_references=True,
        )
