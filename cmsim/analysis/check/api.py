"""`cmsim.check`: runs the rules' simulations, and gathers their findings."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import STATUSES, Finding
from cmsim.analysis.check.names import with_references
from cmsim.analysis.check.registry import Judge, Rules, all_rules
from cmsim.analysis.check.report import CheckReport
from cmsim.analysis.check.trial import Run, Trial
from cmsim.design import Design, DesignSource, load_design
from cmsim.engine.cosimulation import TIME_LIMIT
from cmsim.engine.library import find_library
from cmsim.engine.workers import call_each
from cmsim.errors import CmsimError, InputError
from cmsim.simulation.arguments import Progress, require_limits
from cmsim.simulation.result import Result
from cmsim.simulation.scenarios import NotApplicable
from cmsim.version import __version__


def check(
    design: DesignSource,
    *,
    changes: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Progress | None = None,
) -> CheckReport:
    """Validate a design against the datasheet's tables and by co-simulation.

    A simulation that does not reach its end is a failed finding with `error` set.

    Args:
        design: A design file, a part number, a mapping with a design file's keys, or a Design.
        changes: Values to replace, each named as for `--set`.
        jobs: How many simulations run at once; by default, one on each core.
        time_limit: Seconds of real time after which one simulation is given up.
        progress: Is called now and then with the fraction done.

    Raises:
        InputError: The design is wrong.
        SimulationError: ngspice is missing.
    """
    require_limits(time_limit, jobs)
    loaded = load_design(design, changes=changes)
    find_library()
    return apply_rules(loaded, all_rules(), jobs, time_limit, progress)


def check_tables(design: Design) -> CheckReport:
    """The table rules alone. Only a trip current that has no closed form is simulated."""
    return apply_rules(design, Rules(all_rules().tables, {}, {}))


def apply_rules(
    design: Design,
    rules: Rules,
    jobs: int | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Progress | None = None,
) -> CheckReport:
    """Hold a design to some of the rules."""
    context = CheckContext(design)
    findings = [f for name, rule in rules.tables.items() for f in _named(name, rule(context))]
    if any(finding.stops_simulation for finding in findings) and rules.simulated:
        message = "Nothing was simulated, because the board cannot work as it is."
        skipped = Finding("skipped", message, fix="Mend the failures first.", rule="simulation")
        return _report(context, [*findings, skipped], [])
    plans = {name: list(plan(context)) for name, (plan, _) in rules.simulated.items()}
    trials = dict.fromkeys(t for plan in plans.values() for t in plan if isinstance(t, Trial))
    outcomes: dict[Trial, Result | CmsimError] = {}
    simulate = partial(Trial.run, design=design, time_limit=time_limit)
    for trial, outcome in call_each(simulate, trials, time_limit=time_limit, jobs=jobs):
        outcomes[trial] = outcome
        if progress:
            progress(len(outcomes) / len(trials))
    runs = [Run(t, result) for t in trials if isinstance(result := outcomes[t], Result)]
    errors = [error for t in trials if isinstance(error := outcomes[t], CmsimError)]
    if errors and not runs and isinstance(errors[0], InputError):
        if all(f.status != "fail" for f in findings):
            raise errors[0]
        unusable = Finding("fail", f"Nothing could be simulated. {errors[0]}", rule="simulation")
        return _report(context, [*findings, unusable], runs)

    for name, (_, judge) in rules.simulated.items():
        for step in plans[name]:
            judged = [step] if isinstance(step, Finding) else _judge(context, judge, step, outcomes)
            findings += _named(name, judged)
    for name, survey in rules.surveys.items():
        findings += _named(name, survey(context, runs))
    return _report(context, findings, runs)


def _judge(
    context: CheckContext, judge: Judge, trial: Trial, outcomes: Mapping[Trial, Result | CmsimError]
) -> Iterator[Finding]:
    outcome, command = outcomes[trial], trial.command(context.design)
    if isinstance(outcome, NotApplicable):
        yield Finding("skipped", str(outcome), case=trial.case)
    elif isinstance(outcome, CmsimError):
        yield Finding(
            "fail",
            f"The simulation gave no result, so nothing is known. {outcome}",
            fix="Mend any other failure first, then run the command below.",
            source=trial.source,
            case=trial.case,
            command=command,
            error=not isinstance(outcome, InputError),
        )
    else:
        for finding in judge(context, Run(trial, outcome)):
            case = ", ".join(filter(None, (trial.case, finding.case)))
            yield replace(finding, case=case, source=trial.source, command=command, result=outcome)


def _named(rule: str, findings: Iterable[Finding]) -> Iterator[Finding]:
    for finding in findings:
        yield replace(
            finding,
            rule=rule,
            components=tuple(dict.fromkeys(finding.components)),
            assumed=tuple(dict.fromkeys(finding.assumed)),
            fix="" if finding.status == "pass" else finding.fix,
            fix_changes=() if finding.status == "pass" else finding.fix_changes,
        )


def _report(context: CheckContext, findings: Iterable[Finding], runs: list[Run]) -> CheckReport:
    design = context.design
    verdicts, notes = [], []
    for finding in findings:
        if not finding.has_references:
            message = with_references(design, finding.message)
            fix = with_references(design, finding.fix)
            finding = replace(finding, message=message, fix=fix, has_references=True)
        if not finding.part_note:
            verdicts.append(finding)
        elif finding.message not in notes:
            notes.append(finding.message)
    verdicts.sort(key=lambda finding: STATUSES.index(finding.status))
    versions = runs[0].result.versions if runs else {"cmsim": __version__}
    return CheckReport(design, tuple(verdicts), context.windows, len(runs), versions, tuple(notes))
