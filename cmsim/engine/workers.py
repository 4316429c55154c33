"""A pool of worker processes that can each be killed and replaced without harm to the rest.

The standard process pools do not fit: one crash breaks the whole pool, a running call cannot be
timed out, and they import the caller's script again.
"""

import atexit
import contextlib
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle

from cmsim.engine import channel, worker
from cmsim.engine.channel import Reply
from cmsim.engine.errors import EngineUnavailable
from cmsim.engine.watchdog import Watchdog
from cmsim.errors import CmsimError, SimulationError
from cmsim.units import engineering

T = TypeVar("T")
Item = TypeVar("Item")
Progress = Callable[[float], None]

_log = logging.getLogger(__name__)

_PROGRAM = (
    "import gc, sys; gc.disable(); sys.path[:] = sys.argv[2:]; "
    "from cmsim.engine.worker import serve; serve(int(sys.argv[1]))"
)
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_LIBRARY_VARIABLE = "NGSPICE_LIBRARY_PATH"
_START_LIMIT = 120.0  # s
_MOST_CALLS = 2_000  # a worker grows by about 1 kB with each run, so it is then replaced


def _import_paths() -> list[str]:
    return [os.path.abspath(path) for path in sys.path]  # noqa: PTH100 (pathlib is slow here)


def _start_process() -> "subprocess.Popen[bytes]":
    # Ctrl-C is for the parent to handle, so the worker gets a process group of its own.
    options: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        options = {"creationflags": flags}
    package_root = str(Path(__file__).resolve().parents[2])
    arguments = [str(os.getpid()), *_import_paths(), package_root]
    try:
        # Without -P, Python 3.13 consults the working folder whenever a module lacks an attribute,
        # and raises SystemError once ngspice's start has left the worker in a deleted one.
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | _ONE_THREAD,
            **options,
        )
    except OSError as error:
        raise EngineUnavailable(
            f"Cannot start {sys.executable} to run ngspice in ({error.strerror or error})."
        ) from None


class _Worker:
    """The parent's end of one worker. The process starts up while the parent goes on."""

    def __init__(self, modules: Sequence[str] = ()) -> None:
        self.library = os.environ.get(_LIBRARY_VARIABLE)
        self.process = _start_process()
        assert self.process.stdin and self.process.stdout
        self._requests, self._replies = self.process.stdin, self.process.stdout
        self.started = False
        self.setup: Callable[[], object] | None = None
        self.calls = 0
        self.usable = True
        self.timed_out = False
        self.killed = False  # the process may take a moment to end
        self._position: tuple[float, float] | None = None
        self._watchdog = Watchdog(self._time_out)
        _log.debug("Started worker process %d.", self.process.pid)
        self._send(pickle.dumps((worker.start_up, (tuple(modules),))))

    def wait_until_started(self) -> None:
        """Return once the worker has loaded ngspice. Raises EngineUnavailable if it cannot."""
        self.usable = False
        printed = b""
        with self._watchdog.limit(_START_LIMIT):
            try:
                while not (line := self._replies.readline()).endswith(channel.GREETING):
                    if not line:
                        raise EOFError
                    printed = line.strip() or printed
                kind, value = self._receive(None)
            except EOFError:
                cause = self._exit_cause()
                if self.timed_out:
                    cause = f"it did not answer in {_START_LIMIT:g} s"
                elif printed:
                    cause += f"; it printed: {printed.decode(errors='replace')[:300]}"
                raise EngineUnavailable(
                    f"The process that runs ngspice did not start ({cause}). Run `cmsim setup`."
                ) from None
        if kind is Reply.RAISED:
            self.usable = False
            raise EngineUnavailable(str(value))
        self.started = True

    def call(self, request: bytes, time_limit: float, progress: Progress | None) -> Any:
        """Make a pickled call. Returns what it returned, or raises what it raised."""
        self._position = None
        with self._watchdog.limit(time_limit):
            self.usable = False
            self._send(request)
            try:
                kind, value = self._receive(progress)
            except EOFError:
                raise SimulationError(self._exit_message(time_limit)) from None
        if kind is Reply.RAISED:
            raise value
        return value

    def kill(self) -> None:
        self.killed = True
        self.process.kill()

    def close(self) -> None:
        self.kill()
        for pipe in (self._requests, self._replies):
            with contextlib.suppress(OSError):
                pipe.close()
        self.process.wait()

    def _send(self, request: bytes) -> None:
        self.calls += 1
        settings = pickle.dumps((_import_paths(), _log.getEffectiveLevel()))
        # A worker that has died shows when its reply is read. (Windows gives EINVAL, not EPIPE.)
        with contextlib.suppress(OSError):
            channel.send(self._requests, [settings, request])

    def _receive(self, progress: Progress | None) -> tuple[Reply, Any]:
        """Read up to the end of a call, passing on its progress and its log."""
        while True:
            pickled, *arrays = channel.receive(self._replies)
            kind, value, retiring = pickle.loads(pickled, buffers=arrays)
            if kind is Reply.PROGRESS:
                self._position = reached, duration = value
                if progress:
                    progress(reached / duration)
            elif kind is Reply.LOG:
                name, level, text = value
                logging.getLogger(name).log(level, "[worker %d] %s", self.process.pid, text)
            else:
                self.usable = not retiring
                return kind, value

    def _time_out(self) -> None:
        self.timed_out = True
        self.kill()

    def _exit_message(self, time_limit: float) -> str:
        if not self.timed_out:
            return f"The ngspice process crashed ({self._exit_cause()})."
        how_far = "It had not yet reported any progress."
        if self._position:
            reached, duration = self._position
            how_far = (
                f"It reached {engineering(reached, 's')} of {engineering(duration, 's')} "
                f"({int(100 * reached / duration)} %)."
            )
        return (
            f"The run was stopped at its time limit of {time_limit:g} s. {how_far} "
            "Allow more time with --time-limit (time_limit in Python), or shorten the run."
        )

    def _exit_cause(self) -> str:
        status = self.process.wait()
        if status < 0:
            return signal.strsignal(-status) or f"signal {-status}"
        if status >= 0xC0000000:  # an exception of Windows, which is known by this form
            return f"exception 0x{status:X}"
        return f"exit status {status}"


_idle: list[_Worker] = []
_busy: dict[int, _Worker] = {}  # by the thread that waits for each


def start_early(count: int = 1, modules: Sequence[str] = ()) -> None:
    """Have this many workers start up, and import these modules, while the caller goes on."""
    if not worker.inside():
        with contextlib.suppress(EngineUnavailable):  # the first call reports it
            while len(_idle) < count:
                _idle.append(_Worker(modules))


def _take_worker() -> _Worker:
    while True:
        try:
            candidate = _idle.pop()
        except IndexError:
            return _Worker()
        alive = not candidate.killed and candidate.process.poll() is None
        if alive and candidate.library == os.environ.get(_LIBRARY_VARIABLE):
            return candidate
        candidate.close()


def call(
    function: Callable[..., T],
    *arguments: Any,
    time_limit: float,
    progress: Progress | None = None,
    setup: Callable[[], object] | None = None,
) -> T:
    """Call a function in a worker, from any thread. Inside a worker it is called directly.

    Args:
        function: It is pickled with its `arguments`, and so is its result.
        time_limit: Seconds of real time after which the worker is killed. Starting is not counted.
        progress: Is called now and then with the fraction done of the run in hand.
        setup: Is called first, outside the time limit, unless the worker's last one was equal.

    Raises:
        EngineUnavailable: No worker can load ngspice.
        SimulationError: The worker crashed or passed the time limit, or the function raised an
            error that is not cmsim's. cmsim's own errors are raised as they are.
    """
    if worker.inside():
        if setup:
            setup()
        return function(*arguments)
    try:
        request = cloudpickle.dumps((function, arguments))
    except (pickle.PicklingError, TypeError) as error:
        raise SimulationError(f"The run cannot be sent to the worker: {error}") from None
    chosen = _busy[threading.get_ident()] = _take_worker()
    try:
        if not chosen.started:
            chosen.wait_until_started()
        if setup and setup != chosen.setup:
            chosen.setup = None
            chosen.call(cloudpickle.dumps((worker.set_up, (setup,))), _START_LIMIT, None)
            chosen.setup = setup
        result: T = chosen.call(request, time_limit, progress)
        return result
    finally:
        del _busy[threading.get_ident()]
        if chosen.usable and not chosen.killed and chosen.calls < _MOST_CALLS:
            _idle.append(chosen)
        else:
            chosen.close()


def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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

    Raises:
        EngineUnavailable: No worker can load ngspice. That is no fault of one item.
    """
    from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

    jobs = jobs or cores()
    threads: set[int] = set()

    def attempt(item: Item) -> tuple[Item, T | CmsimError]:
        threads.add(threading.get_ident())
        try:
            return item, call(function, item, time_limit=time_limit, setup=setup)
        except EngineUnavailable:
            raise
        except CmsimError as error:
            return item, error

    waiting = iter(items)
    pending: set[Future[tuple[Item, T | CmsimError]]] = set()
    pool = ThreadPoolExecutor(jobs)
    try:
        while True:
            for item in islice(waiting, 2 * jobs - len(pending)):
                pending.add(pool.submit(attempt, item))
            if not pending:
                return
            # On Windows, Ctrl-C cannot interrupt a wait that has no end.
            done, pending = wait(pending, timeout=0.5, return_when=FIRST_COMPLETED)
            for future in done:
                yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        while pending := {future for future in pending if not future.done()}:
            for thread in list(threads):
                if running := _busy.get(thread):
                    running.kill()
            wait(pending, timeout=0.05)


@atexit.register
def shut_down() -> None:
    """End the idle workers. The next call starts a new one."""
    while _idle:
        _idle.pop().close()


if hasattr(os, "register_at_fork"):  # a forked child must not talk to its parent's workers
    os.register_at_fork(after_in_child=_idle.clear)
