"""Checks what a sweep is asked for before its first run, and names it for `--resume`."""

import contextlib
import hashlib
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, product
from typing import Any

from cmsim.analysis.sweep.axes import (
    Axis,
    named_values,
    once_read,
    portable,
    read_axis,
    require_few,
)
from cmsim.analysis.sweep.job import Job
from cmsim.analysis.sweep.variables import Value, Variable, find_variable
from cmsim.circuit.pack import build_pack
from cmsim.design import Design, DesignSource, load_design
from cmsim.errors import InputError
from cmsim.files import names_a_file
from cmsim.formats.schema import located, validate
from cmsim.scenario import Expectation, Scenario, is_scenario_key, split_changes
from cmsim.simulation.api import ScenarioSource, load_scenario
from cmsim.simulation.verdicts import require_known
from cmsim.version import __version__

_EXPECT = re.compile(r"\s*([\w -]+?)\s*(<=|>=|≤|≥|==?)\s*([^=\s].*)", re.S)
_BOUNDS = {"<=": "max", "≤": "max", ">=": "min", "≥": "min"}
_SETS_LIMITS = ("part", "requirements.ambient")
_MOST_COMBINATIONS = 2000


class Plan:
    """A sweep's inputs, with the changes that every run shares."""

    def __init__(
        self,
        design: DesignSource,
        scenario: ScenarioSource,
        changes: Mapping[str, Any],
        expect: Any,
    ) -> None:
        self._source = scenario
        self._given = [str(name) for name in changes]
        to_design, self._changes = split_changes(changes)
        self.design = load_design(design, changes=to_design)
        listed = [expect] if isinstance(expect, str | Mapping) else expect
        self._expectations = tuple(map(read_expectation, listed))
        self._digest = hashlib.sha256(__version__.encode())

    def variable(self, name: str, design: Design | None = None) -> Variable:
        """What a name stands for. It cannot also be set."""
        variable = find_variable(name, design or self.design)
        for given in self._given:
            if find_variable(given, self.design).key == variable.key:
                raise InputError(f"{variable.name} is both set and varied. Remove one.")
        return variable

    def grid(self, vary: Any) -> tuple[Job, list[list[Value]]]:
        """The job of a grid, and each variable's values."""
        asked = [(name, once_read(given)) for name, given in named_values(vary)]
        keys = {name.strip().lower() for name, _ in asked}
        limits_move = bool(keys & {*_SETS_LIMITS, "ambient"})
        designs = self._boards(asked)
        axes: list[Axis] = []
        for name, given in asked:
            variable = self.variable(name, designs[0])
            if len(designs) > 1 or (limits_move and variable.parameter):
                variable = variable._replace(span=_shared_range(variable, designs), nominal=None)
            if variable.key in (axis.variable.key for axis in axes):
                raise InputError(f"{variable.name} is varied twice. Put its values in one list.")
            with located(variable.name):
                axes.append(read_axis(variable, given, limits_move=limits_move))
        sizes = [axis.size for axis in axes]
        require_few(math.prod(sizes), f"a grid of {' × '.join(f'{size:,}' for size in sizes)}")
        values = [axis.values() for axis in axes]
        return self.varied([axis.variable for axis in axes], values), values

    def _boards(self, asked: Sequence[tuple[str, Any]]) -> list[Design]:
        """The design with each part that is tried, and the first circuit and cell count."""
        tried: dict[str, list[Value]] = {}
        for name, given in asked:
            if (key := name.strip().lower()) in ("part", "circuit", "cells"):
                with located(key):
                    axis = read_axis(find_variable(key, self.design), given)
                    require_few(axis.size, "this")
                tried[key] = axis.values()
        first = {key: values[0] for key, values in tried.items()}
        parts = [{"part": part} for part in tried.get("part", ())] or [{}]
        return [self.design.with_changes(first | part) for part in parts]

    def varied(self, variables: Sequence[Variable], values: Sequence[Sequence[Value]]) -> Job:
        """The job that gives variables these values. Each name and extreme is tried first."""
        settings: dict[tuple[str, Value], Value] = {
            (variable.key, value): portable(variable, value)
            for variable, each in zip(variables, values, strict=True)
            for value in each
            if isinstance(value, str)
        }
        first = [each[0] for each in values]
        scenario: Scenario | str
        if isinstance(self._source, str) and not names_a_file(self._source):
            scenario, changes = self._source, self._changes
        else:
            pairs = zip(variables, first, strict=True)
            its = {each.key: each.setting(v) for each, v in pairs if is_scenario_key(each.key)}
            scenario, changes = load_scenario(self._source, self.design, self._changes | its), {}
        job = Job(self.design, scenario, changes, self._expectations, tuple(variables), settings)
        for point in _trials(values):
            job.logs.update(self._try(job, point).logs)
        names = [each if isinstance(each[0], str) else each[:1] for each in values]
        for named in islice(product(*names), _MOST_COMBINATIONS):
            with contextlib.suppress(InputError):  # reads each file, so that it travels
                design = job.design.with_changes(job.changes_at(named)[0])
                self._note([fet.body for fet in design.fets.values()])
        self._note([variable.name for variable in variables], values)
        return job

    def sampled(self, variables: Sequence[Variable]) -> Job:
        """The job that runs builds of the design through the nominal design's scenario."""
        scenario = load_scenario(self._source, self.design, self._changes)
        job = Job(self.design, scenario, {}, self._expectations, tuple(variables), sampled=True)
        self._try(job, nominal_values(variables))
        self._note([(each.name, each.span, each.nominal) for each in variables])
        return job

    def identity(self, *method: object) -> str:
        """A short name that only the same runs of the same circuit share."""
        self._note(*method)
        return f"s{self._digest.hexdigest()[:12]}"  # the letter keeps it text in a spreadsheet

    def _try(self, job: Job, point: Sequence[Value]) -> Scenario:
        design, scenario = job.load(point)
        require_known(design, scenario)
        deck, family = build_pack(design, scenario).deck, design.part.family
        self._note(deck.cards(), deck.currents, design.values, scenario.expectations)
        self._note(family.rules, family.terms, family.outputs, family.pulls, design.thermistor)
        return scenario

    def _note(self, *things: object) -> None:
        self._digest.update(repr(things).encode(errors="replace"))


def nominal_values(variables: Iterable[Variable]) -> tuple[float, ...]:
    """The design's own value of each variable."""
    return tuple(variable.nominal or 0.0 for variable in variables)


def read_expectation(raw: Any) -> Expectation:
    """An expectation such as `turn_off_time<=50ms` or `never=any`, or an [[expect]] table."""
    if isinstance(raw, Mapping):
        return validate(Expectation, raw, "expect")
    where = f"expect `{str(raw)[:60]}`"
    found = _EXPECT.fullmatch(str(raw)[:200])
    if found and found[2] in _BOUNDS:
        return validate(Expectation, {"measure": found[1], _BOUNDS[found[2]]: found[3]}, where)
    if found and found[1].lower() in ("trip", "release", "never"):
        return validate(Expectation, {found[1]: found[3]}, where)
    raise InputError(
        f"{where}: write MEASURE<=VALUE, MEASURE>=VALUE, trip=NAME, release=NAME or never=NAME, "
        'in quotes, as in "turn_off_time<=50ms".'
    )


def _shared_range(variable: Variable, designs: Sequence[Design]) -> tuple[float, float] | None:
    """The values of a component that every part's datasheet allows."""
    if not variable.key.startswith("bom."):
        return None
    rows = (design.part.bom.get(variable.key.removeprefix("bom.")) for design in designs)
    ranges = [row.range for row in rows if row and row.range]
    if not ranges:
        return None
    low, high = max(low for low, _ in ranges), min(high for _, high in ranges)
    return (low, high) if low <= high else None


def _trials(values: Sequence[Sequence[Value]]) -> Iterator[list[Value]]:
    """The first point, then each variable in turn at its names and its extreme numbers."""
    first = [each[0] for each in values]
    yield first
    for place, each in enumerate(values):
        numbers = [value for value in each if not isinstance(value, str)]
        tried: list[Value] = [value for value in each if isinstance(value, str)]
        for value in dict.fromkeys(tried + ([min(numbers), max(numbers)] if numbers else [])):
            if value != first[place]:
                yield [*first[:place], value, *first[place + 1 :]]
