"""The least and the greatest that a measure can be, over every tolerance and limit."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from cmsim.analysis.sweep.job import Job, SweepRow
from cmsim.analysis.sweep.plan import nominal_values
from cmsim.analysis.sweep.runner import Runner
from cmsim.analysis.sweep.tolerances import in_order
from cmsim.errors import InputError, SimulationError
from cmsim.scenario import MOMENTS

MOST_ROUNDS = 6
# A smaller effect than these cannot be told from the solver's error.
SLIGHT = 1e-3  # of the measure's range
SLIGHT_VALUE = 3e-3  # of its value
SLIGHT_TIME = 1e-7  # s, for a moment, whose value says nothing of its error

_Corner = tuple[float, ...]


class _Climb(NamedTuple):
    """Where a search ended, the variables that matter there, and whether every sign held."""

    value: float | None
    matter: list[int]
    settled: bool


def find_worst_case(job: Job, runner: Runner, measure: str) -> dict[str, Any]:
    """Run the search, and return its findings as the JSON has them."""
    return _Search(job, runner, measure).findings()


class _Search:
    def __init__(self, job: Job, runner: Runner, measure: str) -> None:
        self._job = job
        self._runner = runner
        self._measure = measure
        self._spans = [variable.span or (0.0, 0.0) for variable in job.variables]
        self._rows: dict[_Corner, SweepRow] = {}

    def findings(self) -> dict[str, Any]:
        count, nominal = len(self._spans), nominal_values(self._job.variables)
        self._runner.expect(4 * count + 3)
        typical = self._typical(nominal)
        lows, highs = (
            self._values(_moved(nominal, n, span[end]) for n, span in enumerate(self._spans))
            for end in (0, 1)
        )
        ends = [
            (typical if low is None else low, typical if high is None else high)
            for low, high in zip(lows, highs, strict=True)
        ]
        least = SLIGHT_TIME if self._measure in MOMENTS else SLIGHT_VALUE * abs(typical)
        slight = max(SLIGHT * sum(abs(high - low) for low, high in ends), least)
        climbs = {}
        for sign, to_come in ((-1, count + 1), (1, 0)):
            pairs = zip(self._spans, ends, strict=True)
            corner = tuple(span[sign * (high - low) > 0] for span, (low, high) in pairs)
            climbs[sign] = self._climb(corner, sign, slight, to_come)
        effects = [max(abs(low - typical), abs(high - typical)) for low, high in ends]
        return {
            "measure": self._measure,
            "nominal": typical,
            "min": self._extreme(climbs[-1], -1, slight),
            "max": self._extreme(climbs[1], 1, slight),
            "sensitivities": [
                {"name": self._job.variables[n].name, "at_min": ends[n][0], "at_max": ends[n][1]}
                for n in _ranked(effects, slight)
            ],
            "absent": sum(
                row.measure(self._measure) is None and not row.outcome.error
                for row in self._runner.rows
            ),
        }

    def _typical(self, nominal: _Corner) -> float:
        (value,) = self._values([nominal])
        if error := self._runner.rows[0].outcome.error:
            raise SimulationError(f"The nominal run failed: {error}")
        if value is None:
            raise InputError(
                f"{self._measure} has no value in the nominal run: the thing does not happen. "
                "Choose another measure or scenario."
            )
        return value

    def _climb(self, corner: _Corner, sign: int, slight: float, to_come: int) -> _Climb:
        """Try each variable at its other limit, and move on while that makes the measure worse."""
        for round_ in range(1, MOST_ROUNDS + 1):
            self._runner.expect(len(corner) + 1 + to_come)
            others = [
                span[value == span[0]] for span, value in zip(self._spans, corner, strict=True)
            ]
            here, *there = self._values(
                [corner, *(_moved(corner, n, other) for n, other in enumerate(others))]
            )
            if here is None:
                return _Climb(None, [], settled=False)
            gains = [None if value is None else sign * (value - here) for value in there]
            wrong = {n: gain for n, gain in enumerate(gains) if gain is not None and gain > slight}
            if not wrong or round_ == MOST_ROUNDS:
                break
            best = max(wrong, key=wrong.__getitem__)
            every = tuple(others[n] if n in wrong else value for n, value in enumerate(corner))
            (together,) = self._values([every])
            helps = together is not None and sign * (together - here) >= wrong[best]
            corner = every if helps else _moved(corner, best, others[best])
        matter = _ranked([abs(gain or 0.0) for gain in gains], slight)
        return _Climb(here, matter, settled=not wrong and None not in gains)

    def _extreme(self, climb: _Climb, sign: int, slight: float) -> dict[str, Any]:
        """The furthest of all the runs. If it is well past the climb's end, that was no extreme."""
        row = max(
            (row for row in self._runner.rows if row.measure(self._measure) is not None),
            key=lambda row: sign * (row.measure(self._measure) or 0.0),
        )
        value = row.measure(self._measure) or 0.0
        reached = climb.value is not None and sign * (value - climb.value) <= slight
        return {
            "value": value,
            "run": row.run,
            "settled": climb.settled and reached,
            "corner": {self._job.variables[n].name: row.values[n] for n in climb.matter},
        }

    def _values(self, corners: Iterable[_Corner]) -> list[float | None]:
        """The measure at each corner. None is run twice."""
        points = list(map(self._ordered, corners))
        new = [point for point in dict.fromkeys(points) if point not in self._rows]
        self._rows |= dict(zip(new, self._runner.run(new), strict=True))
        return [self._rows[point].measure(self._measure) for point in points]

    def _ordered(self, corner: _Corner) -> _Corner:
        return in_order(self._job.design, self._job.variables, corner)


def _ranked(sizes: Sequence[float], slight: float) -> list[int]:
    return sorted((n for n, size in enumerate(sizes) if size > slight), key=lambda n: -sizes[n])


def _moved(corner: Sequence[float], place: int, value: float) -> _Corner:
    return (*corner[:place], value, *corner[place + 1 :])
