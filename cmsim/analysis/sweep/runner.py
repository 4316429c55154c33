"""Runs a sweep's points, here or on a cluster, and keeps their rows."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from itertools import islice
from operator import attrgetter

from cmsim.analysis.sweep.job import Outcome, PickledJob, Point, SweepRow, failed_run, run_point
from cmsim.analysis.sweep.journal import Journal
from cmsim.analysis.sweep.variables import Value
from cmsim.engine import workers
from cmsim.simulation.arguments import Progress

# Takes points as it needs them, and yields each with its outcome as it finishes.
Backend = Callable[[Iterable[Point]], Generator[tuple[Point, Outcome], None, None]]

_BATCH = 64  # points made at a time, which is quicker than one between each two runs


def local_backend(pickled_job: PickledJob, time_limit: float, jobs: int | None) -> Backend:
    """This machine's cores."""

    def run(points: Iterable[Point]) -> Generator[tuple[Point, Outcome], None, None]:
        calls = workers.call_each(
            run_point, points, time_limit=time_limit, jobs=jobs, setup=pickled_job
        )
        with closing(calls):
            for point, outcome in calls:
                yield point, outcome if isinstance(outcome, Outcome) else failed_run(outcome)

    return run


class Runner:
    """Numbers each point, and runs it unless the journal has its row. `rows` are in order."""

    def __init__(
        self, backend: Backend, journal: Journal | None, progress: Progress | None
    ) -> None:
        self.rows: list[SweepRow] = []
        self.resumed = 0
        self._backend = backend
        self._journal = journal
        self._progress = progress
        self._made = 0
        self._expected = 0

    def expect(self, runs: int) -> None:
        """Say about how many more runs there will be, for the progress bar."""
        self._expected = len(self.rows) + runs

    def run(self, points: Iterable[tuple[Value, ...]]) -> list[SweepRow]:
        """One row for each point, in the order given."""
        rows: list[SweepRow] = []
        journal = self._journal

        def unmade() -> Iterator[Point]:
            numbered = (Point(*pair) for pair in enumerate(points, len(self.rows) + 1))
            while batch := list(islice(numbered, _BATCH)):
                for point in batch:
                    if row := journal and journal.take(point):
                        rows.append(row)
                        self.resumed += 1
                    else:
                        yield point

        with closing(self._backend(unmade())) as outcomes:
            for point, outcome in outcomes:
                rows.append(row := SweepRow(*point, outcome))
                if journal:
                    journal.append(row)
                self._made += 1
                if self._progress:
                    needed = self._expected - (journal.resumed if journal else 0)
                    self._progress(self._made / max(needed, self._made))
        rows.sort(key=attrgetter("run"))
        self.rows += rows
        return rows
