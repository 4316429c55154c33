"""The worker process: it runs the functions that its parent sends, one at a time."""

import os
import pickle
import sys
import threading
import time
from typing import IO, Any

import cloudpickle

from cmsim.errors import CmsimError, SimulationError

PROGRESS, RETURNED, RAISED = range(3)


class _State:
    replies: IO[bytes] | None = None
    retiring = False


def send(pipe: IO[bytes], payload: bytes) -> None:
    """Write one message."""
    pipe.write(len(payload).to_bytes(8, "little"))
    pipe.write(payload)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    """Read one message. Raises EOFError if the other side has gone."""
    header = pipe.read(8)
    size = int.from_bytes(header, "little")
    payload = pipe.read(size)
    if len(header) < 8 or len(payload) < size:
        raise EOFError
    return payload


def inside() -> bool:
    """Whether this process is a worker."""
    return _State.replies is not None


def retire() -> None:
    """Ask to be replaced once the present call has returned."""
    _State.retiring = True


def retiring() -> bool:
    """Whether `retire` was called."""
    return _State.retiring


def report_progress(fraction: float) -> None:
    """Tell the parent how far the present call has come."""
    _reply(PROGRESS, fraction)


def _reply(kind: int, value: Any) -> None:
    assert _State.replies is not None
    send(_State.replies, cloudpickle.dumps((kind, value, _State.retiring)))


def _follow(parent: int) -> None:
    """Leave when the parent is killed, even from the middle of a run that hangs."""
    while os.getppid() == parent:
        time.sleep(1.0)
    os._exit(1)


def serve() -> None:
    """Answer calls until the parent closes the pipe."""
    requests = os.fdopen(os.dup(0), "rb")
    _State.replies = os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1):  # nothing that ngspice or a block prints may reach the pipe
        os.dup2(nowhere, descriptor)
    threading.Thread(target=_follow, args=(os.getppid(),), daemon=True).start()
    while not _State.retiring:
        try:
            request = receive(requests)
        except EOFError:
            break
        try:
            paths, call = pickle.loads(request)
            sys.path.extend(path for path in paths if path not in sys.path)
            function, arguments = pickle.loads(call)
            _reply(RETURNED, function(*arguments))
        except CmsimError as error:
            _reply(RAISED, error)
        except Exception as error:
            _reply(RAISED, SimulationError(f"The run raised {type(error).__name__}: {error}"))
    os._exit(0)
