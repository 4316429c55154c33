"""A sweep's rows as CSV: the varied values, the measures, then what became of the run."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence

from cmsim.analysis.sweep.job import Outcome, SweepRow
from cmsim.analysis.sweep.variables import Value, Variable
from cmsim.files import atomic_path
from cmsim.scenario import MEASURES

FORMATS = ("csv",)
TEXTS = ("error", "failure", "trip", "notes")

# Where the list separator is a semicolon, a spreadsheet starts a cell after each one.
_FORMULA = re.compile(r"(^|[;\t])(?=[\s\"]*[=+\-@＝＋－＠])")
_CONTROL = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029\ud800-\udfff]")


def column_names(variables: Iterable[Variable]) -> list[str]:
    """The columns of a result. Its file has `sweep_id` too."""
    return [*(variable.name for variable in variables), *MEASURES, "passed", *TEXTS, "run"]


def cell(value: Value | None) -> str:
    """A number in full, or text on one line that no spreadsheet takes for a formula."""
    if isinstance(value, str):
        return value and _FORMULA.sub(r"\1'", _CONTROL.sub(" ", value))
    return "" if value is None else repr(float(value)).removesuffix(".0")


def header_line(variables: Iterable[Variable]) -> str:
    """The file's first line."""
    return _line([*map(cell, column_names(variables)), "sweep_id"])


def row_line(row: SweepRow, identity: str) -> str:
    """One run's line."""
    measures, passed, *texts = row.outcome
    cells = [*map(cell, row.values), *map(cell, measures), "true" if passed else "false"]
    return _line([*cells, *map(cell, texts), str(row.run), identity])


def read_row(cells: Sequence[str], variables: int) -> SweepRow:
    """A line of the file, with the varied values left as cells. Raises ValueError if it is none."""
    *measures, passed, error, failure, trip, notes, run, _ = cells[variables:]
    if len(measures) != len(MEASURES) or passed.lower() not in ("true", "false"):
        raise ValueError
    numbers = tuple(float(text) if text else None for text in measures)
    outcome = Outcome(numbers, passed.lower() == "true", error, failure, trip, notes)
    return SweepRow(int(run), tuple(cells[:variables]), outcome)


def write_table(
    path: str | os.PathLike[str], variables: Iterable[Variable], lines: Iterable[str]
) -> None:
    """Write a whole file atomically."""
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(header_line(variables))
        file.writelines(lines)
        file.flush()
        os.fsync(file.fileno())


def _line(cells: Sequence[str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()
