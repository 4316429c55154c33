"""Runs a sweep's points on a Dask cluster. Each task drives a worker process like a local one."""

import queue
import re
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Any

from cmsim.analysis.sweep.job import Outcome, PickledJob, Point, failed_run, run_point
from cmsim.analysis.sweep.runner import Backend
from cmsim.engine import workers
from cmsim.engine.library import find_library
from cmsim.errors import CmsimError, InputError, SimulationError
from cmsim.version import __version__

CONNECT_LIMIT = 10.0  # s
IDLE_LIMIT = 120.0  # s that a cluster may have no workers for

_ADDRESS = re.compile(r"(\w+://)?\S+:\d{1,5}")
_LOOK_EVERY = 1.0  # s
_AHEAD = 4  # tasks for each of the cluster's threads


@contextmanager
def cluster_backend(address: str, pickled_job: PickledJob, time_limit: float) -> Iterator[Backend]:
    """A scheduler's workers, for as long as the block lasts."""
    if not _ADDRESS.fullmatch(address):
        raise InputError(f"--scheduler: `{address[:80]}` is no address. Write tcp://HOST:PORT.")
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install distributed"
        ) from None
    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=CONNECT_LIMIT, set_as_default=False)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cannot use the scheduler address `{address[:80]}` ({error}). Write tcp://HOST:PORT."
        ) from None
    except OSError:
        raise SimulationError(
            f"No Dask scheduler answers at {address[:80]}. Start one, or correct the address."
        ) from None
    try:
        yield _Cluster(client, pickled_job, time_limit).run
    finally:
        client.close(timeout=CONNECT_LIMIT)


class _Ticket:
    """One task's arguments, in a form that Dask does not search for the names of other tasks."""

    def __init__(self, point: Point, time_limit: float) -> None:
        self.point = point
        self.time_limit = time_limit
        self.version = __version__


class _Cluster:
    def __init__(self, client: Any, pickled_job: PickledJob, time_limit: float) -> None:
        self._client = client
        self._time_limit = time_limit
        # A task's result, unlike scattered data, is made again if the workers that hold it die.
        self._parcel = client.submit(PickledJob, pickled_job.pickled, pure=False)
        self._threads = 0
        self._looked = -_LOOK_EVERY
        self._staffed = time.monotonic()

    def run(self, points: Iterable[Point]) -> Generator[tuple[Point, Outcome], None, None]:
        waiting = iter(points)
        pending: dict[Any, Point] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while True:
            self._look()
            for point in islice(waiting, max(_AHEAD * max(self._threads, 1) - len(pending), 0)):
                with self._connected():
                    future = self._client.submit(
                        _task, self._parcel, _Ticket(point, self._time_limit), pure=False
                    )
                pending[future] = point
                future.add_done_callback(finished.put)
            if not pending:
                return
            try:
                future = finished.get(timeout=_LOOK_EVERY)
            except queue.Empty:
                continue
            yield pending.pop(future), self._outcome(future)

    def _look(self) -> None:
        """Follow the cluster as it grows and shrinks."""
        if (now := time.monotonic()) < self._looked + _LOOK_EVERY:
            return
        self._looked = now
        with self._connected():
            self._threads = sum(self._client.nthreads().values())
        if self._threads:
            self._staffed = now
        elif now > self._staffed + IDLE_LIMIT:
            raise SimulationError(
                f"The Dask scheduler has had no workers for {IDLE_LIMIT:g} s. Start some."
            )

    def _outcome(self, future: Any) -> Outcome:
        from distributed import KilledWorker

        with self._connected():
            try:
                outcome: Outcome = future.result()
            except KilledWorker:
                return failed_run(SimulationError("Each Dask worker that took this run died."))
        return outcome

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except CmsimError as error:
            raise SimulationError(f"On the cluster: {error}") from None
        except Exception as error:
            raise SimulationError(
                f"The Dask cluster failed ({type(error).__name__}: {str(error)[:200]}). Check that "
                "its scheduler is up, and that it and every worker have this version of cmsim."
            ) from None


def _task(pickled_job: PickledJob, ticket: _Ticket) -> Outcome:
    """On a Dask worker. A fault of the machine is raised, and a fault of the run is returned."""
    _require_ready(ticket.version)
    try:
        return workers.call(
            run_point, ticket.point, time_limit=ticket.time_limit, setup=pickled_job
        )
    except CmsimError as error:
        return failed_run(error)


@cache
def _require_ready(version: str) -> None:
    if version != __version__:
        raise SimulationError(
            f"a worker has cmsim {__version__}, not {version}. Install the same version on all."
        )
    find_library()
