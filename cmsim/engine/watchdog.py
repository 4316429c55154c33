"""Enforces the time limits of one worker's calls.

A `threading.Timer` for each call would start a thread each time, which slows a sweep of short runs.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_INTERVAL = 0.05  # s between two looks at the clock


class Watchdog:
    """Calls `on_time_out` when a call passes its limit. Its thread ends after the last call."""

    def __init__(self, on_time_out: Callable[[], None]) -> None:
        self._on_time_out = on_time_out
        self._lock = threading.Condition()
        self._deadline: float | None = None
        self._watching = False

    @contextmanager
    def limit(self, seconds: float) -> Iterator[None]:
        """Allow the body of the `with` statement so much real time."""
        with self._lock:
            self._deadline = time.monotonic() + seconds
            if not self._watching:
                threading.Thread(target=self._watch, daemon=True).start()
                self._watching = True
            elif seconds < _INTERVAL:
                self._lock.notify()
        try:
            yield
        finally:
            with self._lock:
                self._deadline = None

    def _watch(self) -> None:
        with self._lock:
            while self._deadline is not None:
                left = self._deadline - time.monotonic()
                if left > 0:
                    self._lock.wait(min(left, _INTERVAL))
                else:
                    self._deadline = None
                    self._on_time_out()
            self._watching = False
