"""A sweep's rows: the values of one point, and the outcome of its run."""

from typing import NamedTuple

from cmsim.analysis.sweep.variables import Value
from cmsim.scenario import MEASURES

_MEASURE_INDEX = {name: index for index, name in enumerate(MEASURES)}
_LONGEST_TEXT = 2000
# A spreadsheet that opens a CSV file takes it to be in the local code page.
_TO_ASCII = str.maketrans({"µ": "u", "Ω": "Ohm", "°": ""})


class Point(NamedTuple):
    """One run's number, from 1, and a value for each variable."""

    run: int
    values: tuple[Value, ...]


class Outcome(NamedTuple):
    """What one run gave.

    `measures` are in the order of MEASURES. Only a sweep of `check` has `failed_rules` and
    `warned_rules`, each a list of names with spaces between them.
    """

    measures: tuple[float | None, ...] = (None,) * len(MEASURES)
    passed: bool = False
    error: str = ""
    failure: str = ""
    trip: str = ""
    notes: str = ""
    failed_rules: str = ""
    warned_rules: str = ""


class SweepRow(NamedTuple):
    """A point and its outcome. A row that was read from a file has that file's `sweep_id`."""

    run: int
    values: tuple[Value, ...]
    outcome: Outcome
    sweep_id: str = ""

    def measure(self, name: str) -> float | None:
        """One measure, or None where the thing did not happen or the run failed."""
        return self.outcome.measures[_MEASURE_INDEX[name]]


def failed_run(error: BaseException) -> Outcome:
    """The outcome of a run that did not reach its end."""
    return Outcome(error=one_line(str(error)) or type(error).__name__)


def one_line(text: str) -> str:
    """A message as a row holds it."""
    return " ".join(text[:_LONGEST_TEXT].translate(_TO_ASCII).split())
