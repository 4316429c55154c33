"""The worker process: it runs the functions that its parent sends, one at a time."""

import gc
import importlib
import logging
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

import cloudpickle

from cmsim.engine import channel
from cmsim.engine.channel import Reply
from cmsim.errors import CmsimError, SimulationError

_HEARTBEAT = 0.2  # s between two reports of progress, and two looks at the parent

# Gives the simulated time that a run has reached, and its stop time.
Position = Callable[[], tuple[float, float]]


class _State:
    replies: IO[bytes] | None = None
    sending = threading.RLock()
    position: Position | None = None
    retiring = False


def inside() -> bool:
    """Whether this process is a worker."""
    return _State.replies is not None


def retire() -> None:
    """Ask to be replaced once the present call has returned."""
    _State.retiring = True


def retiring() -> bool:
    """Whether `retire` was called."""
    return _State.retiring


@contextmanager
def reporting(position: Position) -> Iterator[None]:
    """Keep the parent told of a run's position, even while the run hangs."""
    _State.position = position
    try:
        yield
    finally:
        with _State.sending:
            _State.position = None


def report_progress() -> None:
    """Tell the parent the position of the present run, if there is one."""
    with _State.sending:
        if _State.position:
            _send(_pack(Reply.PROGRESS, _State.position()))


def start_up(modules: Sequence[str]) -> None:
    """A worker's first call: load ngspice, and any modules that later calls will need."""
    from cmsim.engine.ngspice import shared_instance

    for module in modules:
        importlib.import_module(module)
    shared_instance()


def set_up(setup: Callable[[], object]) -> None:
    """Call a function that prepares for many runs, and take what it made out of later GC passes."""
    setup()
    gc.freeze()


def serve(parent: int) -> None:
    """Answer calls until the parent, whose process id is given, closes the pipe or ends."""
    requests = os.fdopen(os.dup(0), "rb")
    _State.replies = replies = os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):  # nothing that ngspice or a block prints may reach the pipe
        os.dup2(nowhere, descriptor)
    replies.write(channel.GREETING)
    replies.flush()
    logger = logging.getLogger("cmsim")
    logger.addHandler(_LogToParent())
    logger.propagate = False
    threading.Thread(target=_watch_parent, args=(parent,), daemon=True).start()
    try:
        while not _State.retiring:
            _send(_answer(*channel.receive(requests)))
            if not gc.isenabled():  # it is off for the imports, which leave no garbage
                gc.freeze()
                gc.enable()
    except (EOFError, OSError):
        pass
    os._exit(0)


def _answer(settings: bytearray, call: bytearray) -> list[Any]:
    """Make one call, and return the reply to it."""
    try:
        paths, log_level = pickle.loads(settings)
        sys.path.extend(path for path in paths if path not in sys.path)
        logging.getLogger("cmsim").setLevel(log_level)
        function, arguments = pickle.loads(call)
        return _pack(Reply.RETURNED, function(*arguments))
    except CmsimError as error:
        return _pack(Reply.RAISED, error)
    except Exception as error:
        logging.getLogger(__name__).debug("The call raised an error.", exc_info=True)
        message = f"The run raised {type(error).__name__}: {error}"
        return _pack(Reply.RAISED, SimulationError(message))


def _pack(kind: Reply, value: Any) -> list[Any]:
    arrays: list[pickle.PickleBuffer] = []
    pickled = cloudpickle.dumps((kind, value, _State.retiring), 5, buffer_callback=arrays.append)
    return [pickled, *(array.raw() for array in arrays)]


def _send(message: list[Any]) -> None:
    assert _State.replies is not None
    with _State.sending:
        channel.send(_State.replies, message)


class _LogToParent(logging.Handler):
    """Passes each log record on, so that the parent's own handlers show it."""

    def emit(self, record: logging.LogRecord) -> None:
        _send(_pack(Reply.LOG, (record.name, record.levelno, self.format(record))))


def _watch_parent(parent: int) -> None:
    """Report progress, and leave when the parent ends, even from the middle of a run that hangs."""
    has_ended = _end_detector(parent)
    try:
        while not has_ended():
            time.sleep(_HEARTBEAT)
            report_progress()
    finally:
        os._exit(1)


def _end_detector(parent: int) -> Callable[[], bool]:
    """A function that says whether the parent has ended."""
    if sys.platform == "win32":  # where getppid() never changes
        import _winapi

        try:
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        except OSError:
            return lambda: False  # the worker still ends when its pipe closes
        return lambda: _winapi.WaitForSingleObject(handle, 0) == _winapi.WAIT_OBJECT_0
    else:
        started_by = os.getppid()  # not `parent`, since sys.executable may be a wrapper
        return lambda: os.getppid() != started_by
