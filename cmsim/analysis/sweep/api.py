"""`cmsim.sweep`."""

import math
import os
import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from itertools import product
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from cmsim.analysis.sweep.axes import named_values, read_ends, require_few
from cmsim.analysis.sweep.cluster import cluster_backend
from cmsim.analysis.sweep.job import Job, PickledJob
from cmsim.analysis.sweep.journal import Journal, require_new
from cmsim.analysis.sweep.limit import find_limit as search_limit
from cmsim.analysis.sweep.plan import Plan
from cmsim.analysis.sweep.result import Record, SweepResult
from cmsim.analysis.sweep.runner import Runner, local_backend
from cmsim.analysis.sweep.table import FORMATS
from cmsim.analysis.sweep.tolerances import DISTRIBUTIONS, samples, toleranced
from cmsim.analysis.sweep.worst import find_worst_case
from cmsim.design import DesignSource
from cmsim.engine.cosimulation import TIME_LIMIT
from cmsim.engine.library import find_library
from cmsim.errors import InputError, suggest
from cmsim.files import format_of
from cmsim.formats.schema import located
from cmsim.scenario.expectations import read_measure
from cmsim.simulation.api import ScenarioSource, with_corner
from cmsim.simulation.arguments import Progress, require_limits

Expect = str | Mapping[str, Any]


class _Method(NamedTuple):
    """A sweep that is ready to start. `run` makes the rows, and returns what they show."""

    kind: str
    job: Job
    identity: str
    run: Callable[[Runner], dict[str, Any]]


def sweep(
    design: DesignSource,
    scenario: ScenarioSource,
    *,
    vary: str | Sequence[str] | Mapping[str, str | Iterable[Any] | None] | None = None,
    monte_carlo: int | None = None,
    worst_case: str | None = None,
    find_limit: str | Mapping[str, Any] | None = None,
    seed: int | None = None,
    distribution: str | None = None,
    expect: Expect | Sequence[Expect] = (),
    changes: Mapping[str, Any] | None = None,
    corner: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Progress | None = None,
) -> SweepResult:
    """Run many co-simulations. Give one of `vary`, `monte_carlo`, `worst_case` and `find_limit`.

    A run that fails becomes a row with its error, and the rest go on.

    Args:
        design: A design file, a part number, a mapping with a design file's keys, or a Design.
        scenario: A scenario file, a built-in scenario's name, or a mapping with a file's keys.
        vary: A grid, as `--vary` texts or as `{"RVINI": [1e3, "2k2"], "RCO": "3.3M..15M:8"}`.
            None in place of the values stands for the datasheet's range.
        monte_carlo: How many random builds to run.
        worst_case: The measure to find the extremes of.
        find_limit: `"NAME=LOW..HIGH"`, or `{name: (low, high)}`.
        seed: Of the Monte Carlo; 0 by default.
        distribution: Of the Monte Carlo: `uniform`, the default, or `normal`.
        expect: More expectations, such as `"turn_off_time<=50ms"`, or [[expect]] tables.
        changes: Values to replace in every run, each named as for `--set`.
        corner: `typ`, `earliest` or `latest`; by default the design's own.
        out: A CSV file, which gets each row as it finishes.
        resume: Complete the sweep in `out`.
        overwrite: Replace `out` if it exists.
        jobs: How many runs to make at once; by default one for each core.
        scheduler: The address of a Dask scheduler to run on.
        time_limit: Seconds of real time after which one run is given up.
        progress: Is called after each run with the fraction done.

    Raises:
        InputError: An argument, the design or the scenario is wrong.
        SimulationError: ngspice is missing, or the cluster cannot be used.
    """
    asked = [bool(vary), monte_carlo is not None, worst_case is not None, find_limit is not None]
    if sum(asked) != 1:
        raise InputError(
            f"give {'only ' * any(asked)}one of --vary, --monte-carlo, --worst-case and "
            "--find-limit. To fix a value in every run, use --set."
        )
    if monte_carlo is None and (seed is not None or distribution is not None):
        raise InputError("--seed and --distribution go with --monte-carlo. Remove them.")
    require_limits(time_limit, jobs)
    if jobs is not None and scheduler is not None:
        raise InputError(
            "--jobs is for this machine, and a cluster uses all its workers. Give one."
        )
    if resume and overwrite:
        raise InputError("--resume keeps the file's rows and --overwrite drops them. Give one.")
    if resume and out is None:
        raise InputError("--resume completes a file. Name it with --out.")
    if out is not None:
        format_of(out, FORMATS)
        out = Path(out)

    plan = Plan(design, scenario, with_corner(changes, corner), expect)
    if monte_carlo is not None:
        method = _monte_carlo(plan, monte_carlo, seed or 0, distribution or "uniform")
    elif worst_case is not None:
        method = _worst_case(plan, worst_case)
    else:
        method = _grid(plan, vary) if vary else _limit(plan, find_limit)
    if out:
        method.job.require_no_input(out)
    if out and not (resume or overwrite):
        require_new(out)

    pickled_job, journal = PickledJob(pickle.dumps(method.job)), None
    with ExitStack() as stack:
        if scheduler is None:
            find_library()
            backend = local_backend(pickled_job, time_limit, jobs and int(jobs))
        else:
            backend = stack.enter_context(cluster_backend(str(scheduler), pickled_job, time_limit))
        if out:
            journal = Journal(out, method.job.variables, method.identity, resume=resume)
            stack.callback(journal.close)
        runner = Runner(backend, journal, progress)
        findings = method.run(runner)
    if journal:
        journal.finish(runner.rows)
    record = Record(
        method.kind, method.job, runner.rows, findings, method.identity, runner.resumed, time_limit
    )
    return SweepResult(record)


def _grid(plan: Plan, vary: Any) -> _Method:
    job, values = plan.grid(vary)

    def run(runner: Runner) -> dict[str, Any]:
        runner.expect(math.prod(map(len, values)))
        runner.run(product(*values))
        return {}

    return _Method("grid", job, plan.identity("grid"), run)


def _monte_carlo(plan: Plan, count: int, seed: int, distribution: str) -> _Method:
    if not isinstance(count, Integral) or count < 1:
        raise InputError(f"--monte-carlo: give the number of runs, 1 or more, not {count!r}.")
    require_few(count, "this Monte Carlo")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"--seed: give a whole number, 0 or more, not {seed!r}.")
    if distribution not in DISTRIBUTIONS:
        hint = suggest(str(distribution), DISTRIBUTIONS)
        raise InputError(f"there is no `{str(distribution)[:60]}` distribution. {hint}")
    job, seed = plan.sampled(toleranced(plan.design)), int(seed)

    def run(runner: Runner) -> dict[str, Any]:
        runner.expect(count)
        rows = runner.run(samples(job.design, job.variables, count, seed, distribution))
        from cmsim.analysis.sweep.statistics import describe  # SciPy is slow to import

        return {"seed": seed, "distribution": distribution, **describe(job.variables, rows)}

    return _Method("monte_carlo", job, plan.identity(int(count), seed, distribution), run)


def _worst_case(plan: Plan, given: str) -> _Method:
    measure, job = read_measure(given), plan.sampled(toleranced(plan.design))

    def run(runner: Runner) -> dict[str, Any]:
        return {"worst_case": find_worst_case(job, runner, measure)}

    return _Method("worst_case", job, plan.identity(measure), run)


def _limit(plan: Plan, given: Any) -> _Method:
    if len(asked := named_values(given)) != 1:
        raise InputError("--find-limit searches one variable. Give one, as NAME=LOW..HIGH.")
    variable = plan.variable(asked[0][0])
    with located(variable.name):
        variable, low, high = read_ends(variable, asked[0][1])
    job = plan.varied([variable], [[low, high]])
    if not (scenario := job.load([low])[1]).expectations:
        raise InputError(
            f"{scenario.name} expects nothing, so there is no limit to find. Add an [[expect]], or "
            'an option such as --expect "never=any".'
        )

    def run(runner: Runner) -> dict[str, Any]:
        return {"limit": search_limit(runner, variable, low, high)}

    return _Method("limit", job, plan.identity("limit"), run)
