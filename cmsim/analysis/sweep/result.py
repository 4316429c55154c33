"""What a sweep gives back."""

import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cmsim.analysis.sweep.job import Job, SweepRow
from cmsim.analysis.sweep.table import FORMATS, TEXTS, column_names, row_line, write_table
from cmsim.errors import suggest
from cmsim.files import format_of
from cmsim.scenario import MEASURES, Expectation
from cmsim.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Record:
    """A finished sweep, as tables and plots read it. `findings` go into the JSON as they are."""

    kind: str
    job: Job
    rows: Sequence[SweepRow]
    findings: Mapping[str, Any]
    identity: str
    resumed: int
    time_limit: float

    @cached_property
    def errors(self) -> int:
        """How many runs did not reach their end."""
        return sum(bool(row.outcome.error) for row in self.rows)

    @cached_property
    def failures(self) -> int:
        """How many runs ended with an expectation that did not hold."""
        return sum(not row.outcome.passed for row in self.rows) - self.errors

    @property
    def passed(self) -> bool:
        """See `SweepResult.passed`."""
        if self.kind == "limit":
            return not self.errors and self.failures < len(self.rows)
        absent = self.findings.get("worst_case", {}).get("absent")
        return not (self.errors or self.failures or absent)

    @property
    def scenario_name(self) -> str:
        """The scenario's file or built-in name."""
        scenario = self.job.scenario
        return scenario if isinstance(scenario, str) else scenario.name

    def expectations_at(self, row: SweepRow) -> Sequence[Expectation]:
        """What was expected of a run that ended. A built-in scenario's differ from run to run."""
        return self.job.load(row.values)[1].expectations


class SweepResult:
    """One row a run. `result["trip_time"]` is a column, and `len(result)` the number of runs.

    A column of numbers is a float array in base units, with NaN where there is no value.
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    @property
    def columns(self) -> tuple[str, ...]:
        """The varied values, the measures, `passed`, `error`, `failure`, `trip`, `notes`, `run`."""
        return tuple(column_names(self._record.job.variables))

    @property
    def passed(self) -> bool:
        """Whether every run ended and held. A limit search needs only some value to hold."""
        return self._record.passed

    @property
    def summary(self) -> dict[str, Any]:
        """`to_dict()` without the rows: the counts, and the yield, worst case or limit."""
        record, design = self._record, self._record.job.design
        return {
            "format": FORMAT,
            "kind": record.kind,
            "design": design.name,
            "scenario": record.scenario_name,
            "passed": record.passed,
            "runs": len(record.rows),
            "failures": record.failures,
            "errors": record.errors,
            "variables": [
                {"name": each.name, "unit": each.unit, "range": each.span and list(each.span)}
                for each in record.job.variables
            ],
            **deepcopy(record.findings),
            "notices": list(design.notices),
            "sweep_id": record.identity,
            "versions": {"cmsim": __version__},
        }

    def __len__(self) -> int:
        return len(self._record.rows)

    def __contains__(self, name: object) -> bool:
        return str(name).lower() in map(str.lower, self.columns)

    __iter__ = None  # rows or columns? `columns` and `to_dict()["rows"]` say which

    def __getitem__(self, name: str) -> NDArray[Any]:
        columns, rows = self.columns, self._record.rows
        if name not in columns:
            name = {each.lower(): each for each in columns}.get(str(name).lower(), name)
        if name not in columns:
            raise KeyError(f"no column is named `{str(name)[:60]}`. {suggest(str(name), columns)}")
        if (place := columns.index(name)) < len(self._record.job.variables):
            values = [row.values[place] for row in rows]
            return np.array(values, object if any(isinstance(v, str) for v in values) else float)
        if name in MEASURES:
            return np.array([row.measure(name) for row in rows], float)
        if name == "run":
            return np.array([row.run for row in rows])
        return np.array(
            [getattr(row.outcome, name) for row in rows], object if name in TEXTS else bool
        )

    def assert_passed(self) -> None:
        """Raise AssertionError, with the table and what failed, unless `passed`."""
        __tracebackhide__ = True
        if not self.passed:
            from cmsim.output.sweep.text import verdict

            raise AssertionError(f"{verdict(self._record)}\n\n{self}")

    def to_dict(self) -> dict[str, Any]:
        """The document that `cmsim sweep --json` prints."""
        columns = self.columns
        rows = []
        for row in self._record.rows:
            measures, passed, *texts = row.outcome
            cells = (*row.values, *measures, passed, *(text or None for text in texts), row.run)
            rows.append(dict(zip(columns, cells, strict=True)))
        return self.summary | {"rows": rows}

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        measures: str | Sequence[str] = (),
        waveforms: bool = False,
    ) -> "Figure":
        """Plot some `measures`, or the likely ones. With a path, write it as PNG, SVG or PDF.

        With `waveforms`, a few of the runs are made again, and their CO and DO are overlaid.
        """
        from cmsim.output.sweep.plot import plot_sweep

        return plot_sweep(self._record, path, measures, waveforms=waveforms)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows as CSV, as `--out` does."""
        record = self._record
        format_of(path, FORMATS)
        record.job.require_no_input(path)
        lines = (row_line(row, record.identity) for row in record.rows)
        write_table(path, record.job.variables, lines)

    def report(self, measures: str | Sequence[str] = ()) -> str:
        """What `cmsim sweep` prints, with these `measures`. `str(result)` has the likely ones."""
        from cmsim.output.sweep.text import report

        return report(self._record, measures)

    def __str__(self) -> str:
        return self.report()

    def __repr__(self) -> str:
        record = self._record
        about = f"{record.job.design.name}, {record.scenario_name}"
        return (
            f"<SweepResult of {about}: {len(self)} runs, {'passed' if self.passed else 'FAILED'}>"
        )

    def _repr_html_(self) -> str:
        from cmsim.output.sweep.text import html

        return html(self._record)
