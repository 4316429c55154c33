"""What every run of a sweep shares, and how a worker turns one point into one row."""

import os
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

from cmsim.analysis.sweep.variables import Value, Variable
from cmsim.design import Design, thermistor
from cmsim.design.board import THERMISTOR
from cmsim.protector.events import first_trip
from cmsim.scenario import (
    MEASURES,
    Expectation,
    Load,
    Scenario,
    split_changes,
)
from cmsim.scenario.input_files import require_no_input
from cmsim.simulation.api import load_scenario, run_pack
from cmsim.simulation.result import Result


class Point(NamedTuple):
    """One run's number, from 1, and a value for each variable."""

    run: int
    values: tuple[Value, ...]


class Outcome(NamedTuple):
    """What one run gave. `measures` are in the order of MEASURES."""

    measures: tuple[float | None, ...] = (None,) * len(MEASURES)
    passed: bool = False
    error: str = ""
    failure: str = ""
    trip: str = ""
    notes: str = ""


class SweepRow(NamedTuple):
    """A point and its outcome."""

    run: int
    values: tuple[Value, ...]
    outcome: Outcome

    def measure(self, name: str) -> float | None:
        """One measure, or None where the thing did not happen or the run failed."""
        return self.outcome.measures[_PLACES[name]]


_PLACES = {name: place for place, name in enumerate(MEASURES)}


@dataclass(frozen=True)
class Job:
    """A sweep's design and scenario. It pickles with every file that they read.

    Attributes:
        design: With the changes that every run shares.
        scenario: Or the name of a built-in one, which is then scaled to each point's design.
        changes: Those to the scenario that every run shares.
        expectations: Added to the scenario's own.
        variables: What a point's values are for.
        settings: For each text value, by key and text, the form that finds its file anywhere.
        logs: The load logs that any point names.
        sampled: Whether a point is one build of the design, and not another design.
    """

    design: Design
    scenario: Scenario | str
    changes: Mapping[str, object]
    expectations: tuple[Expectation, ...]
    variables: tuple[Variable, ...]
    settings: Mapping[tuple[str, Value], Value] = field(default_factory=dict)
    logs: dict[str, Load] = field(default_factory=dict)
    sampled: bool = False

    def load(self, values: Sequence[Value]) -> tuple[Design, Scenario]:
        """The design and the scenario at a point."""
        if self.sampled:
            design = self._built(values)
            changes: dict[str, Value] = {}
        else:
            to_design, changes = self.changes_at(values)
            design = self.design.with_changes(to_design)
        every = {**self.changes, **changes}
        loads = {key: every.pop(key) for key in list(every) if key.lower().endswith(".load")}
        scenario = load_scenario(self.scenario, design, every)
        if loads:  # a load may name a log, which a worker must not look for on its own disk
            scenario = replace(scenario, logs={**scenario.logs, **self.logs}).with_changes(loads)
        if self.expectations:
            scenario = replace(scenario, expectations=scenario.expectations + self.expectations)
        return design, scenario

    def changes_at(self, values: Sequence[Value]) -> tuple[dict[str, Value], dict[str, Value]]:
        """A point's changes to the design, and to the scenario."""
        pairs = zip(self.variables, values, strict=True)
        return split_changes(
            {each.key: self.settings.get((each.key, v), each.setting(v)) for each, v in pairs}
        )

    def require_no_input(self, path: str | os.PathLike[str]) -> None:
        """Refuse an output path that leads to a file that any of the runs reads."""
        scenario = None if isinstance(self.scenario, str) else self.scenario
        require_no_input(path, self.design, scenario, self.logs)

    def _built(self, values: Sequence[Value]) -> Design:
        """The design with each component and IC parameter at a value within its limits."""
        design = self.design
        components, chip, curve = dict(design.components), dict(design.values), design.thermistor
        for variable, value in zip(self.variables, values, strict=True):
            name = variable.key.partition(".")[2]
            if variable.parameter:
                chip[name] = float(value)
            else:
                components[name] = components[name]._replace(value=float(value))
                if name == THERMISTOR and curve:
                    curve = thermistor.with_beta(float(value), None, curve)
        return replace(design, components=components, values=chip, thermistor=curve)


@dataclass(frozen=True)
class PickledJob:
    """A job on its way to the workers. Calling it there makes it the job that points belong to."""

    pickled: bytes = field(repr=False)
    opened: ClassVar[Job]

    def __call__(self) -> None:
        import cmsim.engine.ngspice  # noqa: F401 (so that no run's time limit pays for it)

        PickledJob.opened = pickle.loads(self.pickled)


def simulate_point(point: Point) -> Result:
    """In a worker: run one point of the job that was opened last."""
    return run_pack(*PickledJob.opened.load(point.values))


def run_point(point: Point) -> Outcome:
    """In a worker: run one point, and keep only what its row needs."""
    result = simulate_point(point)
    failed = [f"{v.expectation}: {v.message}" for v in result.verdicts if not v.passed]
    return Outcome(
        tuple(result.measures[name] for name in MEASURES),
        result.passed,
        failure=one_line(f"Expected that {failed[0]}") if failed else "",
        trip=trip.protection if (trip := first_trip(result.events)) else "",
        notes=one_line(
            " ".join(n for n in result.notices if n not in PickledJob.opened.design.notices)
        ),
    )


def failed_run(error: BaseException) -> Outcome:
    """The outcome of a run that did not reach its end."""
    return Outcome(error=one_line(str(error)) or type(error).__name__)


# A spreadsheet that opens a CSV file takes it to be in the local code page.
_PLAIN = str.maketrans({"µ": "u", "Ω": "Ohm", "°": ""})


def one_line(text: str) -> str:
    """A message as a row holds it."""
    return " ".join(text[:2000].translate(_PLAIN).split())
