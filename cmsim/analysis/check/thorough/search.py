"""Searches sequences of events for a broken invariant, and shrinks each one that it finds."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import tomlkit

from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.invariants import breaches
from cmsim.analysis.check.retries import repeated_trips
from cmsim.analysis.check.rules.states import (
    breach_finding,
    quick_release,
    recovery_failure,
    rested_junctions,
)
from cmsim.analysis.check.stimulus import from_run
from cmsim.analysis.check.stress import broken_ratings
from cmsim.analysis.check.thorough.sequences import RECOVER, Sequence, planned_sequences
from cmsim.analysis.check.trial import Run, Trial
from cmsim.analysis.check.windows import names_on_pin
from cmsim.engine.workers import call_each
from cmsim.errors import CmsimError
from cmsim.parts.kinds import DISCHARGE_CURRENT_KINDS
from cmsim.simulation.arguments import Progress
from cmsim.simulation.result import Result

RULE = "event_search"
SCENARIO_FILE = "sequence.toml"

_MOST_REPORTED = 3
_NO_RESULT = "no result"

Problems = dict[str, Finding]  # by what is broken, such as `QCHG junction_temperature`


class EventSearch:
    """The search on one design. `runs` counts its simulations."""

    def __init__(self, context: CheckContext, jobs: int | None) -> None:
        self.runs = 0
        self._context = context
        self._jobs = jobs

    def findings(self, progress: Progress) -> list[Finding]:
        """The shortest sequence for each thing that breaks, or a pass."""
        context = self._context
        trials = [self._trial("latest"), self._trial("earliest"), self._trial("typ")]
        sequences = planned_sequences(context.design, trials)
        problems: dict[Sequence, Problems] = {}
        for sequence, found in self._try(sequences):
            problems[sequence] = found
            progress(0.8 * len(problems) / len(sequences))
        shortest: dict[str, Sequence] = {}
        for sequence in sorted(sequences, key=lambda each: len(each.events)):
            for case in problems[sequence]:
                shortest.setdefault(case, sequence)

        findings = []
        for case, sequence in list(shortest.items())[:_MOST_REPORTED]:
            findings.append(self._report(case, *self._shrink(case, sequence, problems[sequence])))
        if more := list(shortest)[_MOST_REPORTED:]:
            message = f"The search also broke: {', '.join(more)}."
            findings.append(Finding("warn", message, fix="Mend the others, and check again."))
        if not findings:
            message = (
                f"In {len(sequences)} sequences of events, no rating is passed, no cell is driven "
                "on outside its window, and the pack recovers."
            )
            findings.append(Finding("pass", message))
        progress(1.0)
        return [replace(finding, rule=RULE) for finding in findings]

    def _trial(self, corner: Any, *changes: dict[str, str]) -> Trial:
        context = self._context
        return context.trial(SCENARIO_FILE, corner, rested_junctions(context), *changes)

    def _try(self, sequences: Iterable[Sequence]) -> Iterator[tuple[Sequence, Problems]]:
        """What each sequence breaks, in the order in which they finish."""
        limit = self._context.time_limit
        simulate = partial(Sequence.run, design=self._context.design, time_limit=limit)
        different = dict.fromkeys(sequences)
        for sequence, outcome in call_each(simulate, different, time_limit=limit, jobs=self._jobs):
            self.runs += 1
            yield sequence, self._problems(sequence, outcome)

    def _problems(self, sequence: Sequence, outcome: Result | CmsimError) -> Problems:
        context = self._context
        if isinstance(outcome, CmsimError):
            message = f"The simulation gave no result, so nothing is known. {outcome}"
            command = sequence.trial.command(context.design)
            return {_NO_RESULT: Finding("fail", message, command=command, error=True)}
        run, found = Run(sequence.trial, outcome), {}
        for breach in breaches(context, outcome):
            found[f"{breach.protection} is overrun"] = breach_finding(context, breach)
        if sequence.events[-1] == RECOVER and (failure := recovery_failure(context, outcome)):
            found["recovery"] = failure
        trips = repeated_trips(context, outcome)
        if any(trip.kind in DISCHARGE_CURRENT_KINDS for trip in trips):
            parts = names_on_pin(context.design, "VM", "R") or ("U1",)
            fix = f"VM must stay high while the load is attached. Take {parts[0]} from P-."
            found["retries"] = Finding("fail", "The pack turns on again into a fault.", parts, fix)
        for finding in broken_ratings(context, run, "In the last of these"):
            if finding.status == "fail":
                found[finding.case] = finding
        return {case: from_run(context, run, finding) for case, finding in found.items()}

    def _shrink(
        self, case: str, sequence: Sequence, problems: Problems
    ) -> tuple[Sequence, Finding]:
        """Leave events out, one at a time, for as long as the same thing still breaks."""
        finding = problems[case]
        while len(sequence.events) > 1 and case != _NO_RESULT:  # each of those may take minutes
            events = sequence.events
            shorter = [
                sequence._replace(events=events[:place] + events[place + 1 :])
                for place in range(len(events))
            ]
            outcomes = dict(self._try(shorter))
            still_broken = [each for each in shorter if case in outcomes[each]]
            if not still_broken:
                break
            sequence = still_broken[-1]
            finding = outcomes[sequence][case]
        return sequence, finding

    def _report(self, case: str, sequence: Sequence, finding: Finding) -> Finding:
        """The finding, with its scenario. What only an unlucky chip suffers is a warning."""
        content = sequence.content(self._context.design)
        message = f"{content['description']} {finding.message}"
        if case != _NO_RESULT:
            typical = sequence._replace(trial=self._trial("typ", quick_release(self._context)))
            if case not in dict(self._try([typical]))[typical]:
                finding = replace(finding, status="warn")
                message += " A typical chip that releases overcharge promptly bears this."
        return replace(
            finding,
            message=message,
            case=case,
            scenario=tomlkit.dumps(content),
            stresses=(),
            fix_changes=(),
        )
