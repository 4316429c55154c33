"""Quantities that a scenario moves, each as a piecewise-linear function of time."""

from bisect import bisect_left
from itertools import pairwise

EDGE = 1e-6  # s; how long a step takes unless it has a ramp

_SHORTEST = 1e-8  # s; closer corners than this cannot be told apart in a long run


class Track:
    """A quantity that holds its value between moves. A move cuts short the one before it."""

    def __init__(self, value: float = 0.0) -> None:
        self.times = [0.0]
        self.values = [value]

    @property
    def moves(self) -> bool:
        """Whether it ever leaves its first value."""
        return len(self.times) > 1

    def move(self, at: float, ramp: float, value: float) -> None:
        """Go from the present value to another. Moves must come in order of time."""
        if at >= self.times[-1] and value == self.values[-1]:
            return
        self.cut(at)
        self.add(at + ramp, value)

    def breakpoints(self, least_change: float = 0.0) -> set[float]:
        """Every corner, and a point just after each slow move begins, which shows its slope."""
        times = set(self.times[1:])
        for (begin, old), (end, new) in pairwise(zip(self.times, self.values, strict=True)):
            if end - begin > 4 * EDGE and abs(new - old) > least_change:
                times.add(begin + EDGE)
        return times

    def source(self, name: str) -> str:
        """The card that puts it on the node `sim_<name>`, as a voltage."""
        return f"Vsim_{name} sim_{name} 0 {self.waveform()}"

    def waveform(self) -> str:
        """Its SPICE source specification."""
        if not self.moves:
            return f"{self.values[0]:.10g}"
        pairs = zip(self.times, self.values, strict=True)
        return f"PWL({' '.join(f'{time!r} {value:.10g}' for time, value in pairs)})"

    def cut(self, at: float) -> None:
        """End the track at a time, with the value that it has there."""
        after = bisect_left(self.times, at)
        value = self.values[min(after, len(self.times) - 1)]
        if 0 < after < len(self.times):
            share = (self.times[after] - at) / (self.times[after] - self.times[after - 1])
            value -= share * (value - self.values[after - 1])
        del self.times[max(after, 1) :], self.values[max(after, 1) :]
        if at > self.times[-1] + _SHORTEST:
            self.add(at, value)

    def add(self, time: float, value: float) -> None:
        """Add a corner after the last."""
        self.times.append(max(time, self.times[-1] + _SHORTEST))
        self.values.append(value)
