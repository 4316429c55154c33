"""A pool of worker processes that can each be killed and replaced without harm to the rest.

The standard process pools do not fit: one crash breaks the whole pool, a running call cannot be
timed out, and they import the caller's script again.
"""

import atexit
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle

from cmsim.engine import worker
from cmsim.errors import CmsimError, SimulationError

T = TypeVar("T")
Item = TypeVar("Item")

_START = "import sys; sys.path[:] = sys.argv[1:]; from cmsim.engine.worker import serve; serve()"
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_START_LIMIT = 120.0
_MOST_CALLS = 2_000  # a worker grows by about 1 kB with each run, so it is then replaced


def _import_paths() -> list[str]:
    return [os.path.abspath(path) for path in sys.path]  # noqa: PTH100 (pathlib is slow here)


class _Worker:
    """The parent's end of one worker."""

    def __init__(self) -> None:
        package_root = str(Path(__file__).resolve().parents[2])
        # Without -P, Python 3.13 consults the working folder whenever a module lacks an attribute,
        # and raises SystemError once ngspice's start has left the worker in a deleted one.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *_import_paths(), package_root],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )
        self.started = False
        self.setup: Callable[[], object] | None = None
        self.calls = 0
        self.usable = True
        self.timed_out = False

    def call(
        self, call: bytes, time_limit: float, progress: Callable[[float], None] | None
    ) -> tuple[int, Any]:
        assert self.process.stdin and self.process.stdout
        self.usable = False
        self.calls += 1
        watchdog = threading.Timer(min(time_limit, threading.TIMEOUT_MAX), self._time_out)
        watchdog.daemon = True
        try:
            worker.send(self.process.stdin, pickle.dumps((_import_paths(), call)))
            watchdog.start()
            while True:
                kind, value, retiring = pickle.loads(worker.receive(self.process.stdout))
                if kind != worker.PROGRESS:
                    self.usable = not retiring
                    return kind, value
                if progress:
                    progress(value)
        except (EOFError, BrokenPipeError):
            raise SimulationError(self._obituary(time_limit)) from None
        finally:
            watchdog.cancel()

    def _time_out(self) -> None:
        self.timed_out = True
        self.process.kill()

    def _obituary(self, time_limit: float) -> str:
        if self.timed_out:
            return f"The run was stopped at its time limit of {time_limit:g} s."
        status = self.process.wait()
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return f"The ngspice process crashed ({cause})."

    def close(self) -> None:
        self.process.kill()
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                if pipe:
                    pipe.close()
        self.process.wait()


_idle: list[_Worker] = []
_busy: dict[int, _Worker] = {}  # by the thread that waits for each


def _take() -> _Worker:
    with contextlib.suppress(IndexError):
        while (candidate := _idle.pop()).process.poll() is not None:
            candidate.close()
        return candidate
    return _Worker()


def call(
    function: Callable[..., T],
    *arguments: Any,
    time_limit: float,
    progress: Callable[[float], None] | None = None,
    setup: Callable[[], object] | None = None,
) -> T:
    """Call a function in a worker, from any thread. Inside a worker it is called directly.

    `setup` is called first, outside the time limit, unless the worker's last one was equal to it.
    """
    if worker.inside():
        if setup:
            setup()
        return function(*arguments)
    try:
        request = cloudpickle.dumps((function, arguments))
    except (pickle.PicklingError, TypeError) as error:
        raise SimulationError(f"The run cannot be sent to the worker: {error}") from None
    chosen = _busy[threading.get_ident()] = _take()
    try:
        if not chosen.started:  # starting Python does not count against the run's limit
            chosen.call(pickle.dumps((int, ())), _START_LIMIT, None)
            chosen.started = True
        if setup and setup != chosen.setup:
            chosen.setup = None
            kind, value = chosen.call(cloudpickle.dumps((setup, ())), _START_LIMIT, None)
            if kind == worker.RAISED:
                raise value
            chosen.setup = setup
        kind, value = chosen.call(request, time_limit, progress)
    finally:
        del _busy[threading.get_ident()]
        if chosen.usable and not chosen.timed_out and chosen.calls < _MOST_CALLS:
            _idle.append(chosen)
        else:
            chosen.close()
    if kind == worker.RAISED:
        raise value
    result: T = value
    return result


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def call_each(
    function: Callable[[Item], T],
    items: Iterable[Item],
    *,
    time_limit: float,
    jobs: int | None = None,
    setup: Callable[[], object] | None = None,
) -> Generator[tuple[Item, T | CmsimError], None, None]:
    """Call a function on each item, on all cores. Yields each item with its result or error.

    Results come as they finish, and items are taken only as workers need them. Leaving the loop
    early, as Ctrl-C does, stops the calls still running.
    """
    jobs = jobs or cores()
    threads: set[int] = set()

    def attempt(item: Item) -> tuple[Item, T | CmsimError]:
        threads.add(threading.get_ident())
        try:
            return item, call(function, item, time_limit=time_limit, setup=setup)
        except CmsimError as error:
            return item, error

    waiting = iter(items)
    pending: set[Future[tuple[Item, T | CmsimError]]] = set()
    pool = ThreadPoolExecutor(jobs)
    try:
        while True:
            pending |= {pool.submit(attempt, i) for i in islice(waiting, 2 * jobs - len(pending))}
            if not pending:
                return
            done, pending = wait(pending, return_when=FIRST_COMPLETED)
            for future in done:
                yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        while pending := {future for future in pending if not future.done()}:
            for running in filter(None, map(_busy.get, list(threads))):
                running.process.kill()
            wait(pending, timeout=0.05)


@atexit.register
def shut_down() -> None:
    """End the idle workers. The next call starts a new one."""
    while _idle:
        _idle.pop().close()


if hasattr(os, "register_at_fork"):  # a forked child must not talk to its parent's workers
    os.register_at_fork(after_in_child=_idle.clear)
