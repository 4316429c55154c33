"""Locates the times at which signals cross levels, for any block to use.

ngspice shows a timepoint only after accepting it, so a step cannot be taken back. The watcher
therefore looks ahead: it asks for short steps while a signal curves toward a level, closes in on
the predicted crossing, steps just past it, and interpolates.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from math import inf, sqrt
from typing import NamedTuple

# A signal must come back this far, in its own unit, to undo a crossing. It stops chatter.
_HYSTERESIS = 1e-7
_NOISE = 1e-11
# The tolerance is never finer than this fraction of a signal's own time constant.
_RELATIVE_TOLERANCE = 2.5e-5
# Further than this many steps from a level, no rule below can shorten the next step.
_HORIZON = 500.0
_OVERSHOOT = 1e-8


class Watch(NamedTuple):
    """A level to watch for on one signal.

    `tolerance` is the error allowed in the crossing time. `slack` is how long after the crossing
    the block may learn of it: less than the shortest delay that the crossing starts.
    """

    signal: int
    level: float
    tolerance: float = 2.5e-7
    slack: float = 5e-5


class Crossing(NamedTuple):
    """A signal passed a level at this interpolated time."""

    time: float
    signal: int
    level: float
    above: bool


class _Track:
    """One signal, between the watched level below it and the one above."""

    __slots__ = ("high", "levels", "low", "rank", "signal", "slack", "slope", "tolerance", "value")

    def __init__(self, watches: list[Watch], value: float, slope: float) -> None:
        self.signal = watches[0].signal
        self.levels = sorted({watch.level for watch in watches})
        self.tolerance = min(watch.tolerance for watch in watches)
        self.slack = min(watch.slack for watch in watches)
        self.value = value
        self.slope = slope
        self.place(bisect_left(self.levels, value))

    def place(self, rank: int) -> None:
        self.rank = rank
        self.low = self.levels[rank - 1] if rank else -inf
        self.high = self.levels[rank] if rank < len(self.levels) else inf

    def cross(self, value: float, time: float, step: float) -> Iterable[Crossing]:
        while value > self.high or value < self.low:
            above = value > self.high
            level = self.levels[self.rank if above else self.rank - 1]
            moved = value - self.value
            since = min(max((value - level) / moved, 0.0), 1.0) if moved else 0.0
            yield Crossing(time - step * since, self.signal, level, above)
            self.place(self.rank + (1 if above else -1))
            if above:
                self.low -= _HYSTERESIS
            else:
                self.high += _HYSTERESIS


class Watcher:
    """Comparators on a vector of signals. `tighten` divides every tolerance."""

    def __init__(self, time: float, values: Sequence[float], tighten: float = 1.0) -> None:
        self.crossings: list[Crossing] = []
        self._tracks: dict[int, _Track] = {}
        self._time = time
        self._values = values
        self._step = 0.0
        self._tighten = tighten

    def watch(self, watches: Iterable[Watch]) -> None:
        """Replace the set of watched levels. A level that stays keeps its side."""
        grouped: dict[int, list[Watch]] = {}
        for watch in watches:
            grouped.setdefault(watch.signal, []).append(watch)
        tracks = {}
        for signal, group in grouped.items():
            old = self._tracks.get(signal)
            new = tracks[signal] = _Track(group, self._values[signal], old.slope if old else 0.0)
            if old and old.low <= new.value <= old.high:
                within = min(max(new.value, old.low + 2 * _HYSTERESIS), old.high - 2 * _HYSTERESIS)
                new.place(bisect_left(new.levels, within))
                new.low = min(new.low, new.value)
                new.high = max(new.high, new.value)
        self._tracks = tracks

    def above(self, signal: int, level: float) -> bool:
        """Whether a signal is above one of its watched levels."""
        track = self._tracks[signal]
        return track.rank > 0 and level <= track.levels[track.rank - 1]

    def update(self, time: float, values: Sequence[float]) -> float:
        """Take a timepoint, add to `crossings`, and return the latest time for the next one."""
        step = time - self._time
        longest = inf
        for track in self._tracks.values():
            value = values[track.signal]
            moved = value - track.value
            if -_NOISE < moved < _NOISE:
                continue
            if value > track.high or value < track.low:
                self.crossings.extend(track.cross(value, time, step))
            steps_left = ((track.high if moved > 0 else track.low) - value) / moved
            slope = moved / step
            if steps_left < _HORIZON:
                allowed = self._approach(track, steps_left * step, slope, step)
                if allowed < longest:
                    longest = allowed
            track.value = value
            track.slope = slope
        self._time = time
        self._values = values
        self._step = step
        return time + longest

    def look_ahead(self) -> float:
        """The latest time for the next timepoint, after `watch` has changed the levels."""
        longest = inf
        for track in self._tracks.values():
            if track.slope:
                remaining = (
                    (track.high if track.slope > 0 else track.low) - track.value
                ) / track.slope
                if remaining < _HORIZON * self._step:
                    longest = min(
                        longest, self._approach(track, remaining, track.slope, self._step)
                    )
        return self._time + longest

    def _approach(self, track: _Track, remaining: float, slope: float, step: float) -> float:
        """The longest next step for a signal that would reach its level in `remaining` seconds."""
        tolerance = track.tolerance / self._tighten
        if remaining > track.slack:
            longest = 0.95 * remaining
        else:
            longest = remaining + max(0.01 * remaining, 0.04 * tolerance, _OVERSHOOT)
        if slope != track.slope:
            constant = abs(slope * 0.5 * (step + self._step) / (slope - track.slope))
            if remaining < 2 * constant:  # it gets there before it flattens out
                # This runs at most points, and a comparison is cheaper than a call to max.
                if (coarse := _RELATIVE_TOLERANCE / self._tighten * constant) > tolerance:
                    tolerance = coarse
                curved = sqrt(tolerance * constant) if constant > tolerance else tolerance
                if curved < longest:
                    return curved
        return longest
