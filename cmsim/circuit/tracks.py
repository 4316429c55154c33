"""Quantities that a scenario moves, each as a piecewise-linear function of time."""

from bisect import bisect_left
from collections.abc import Sequence

from cmsim.scenario.steps import EDGE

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
        self._cut(at)
        self._add(at + ramp, value)

    def follow(
        self, at: float, ramp: float, times: Sequence[float], values: Sequence[float]
    ) -> None:
        """Go to a log's first value, then along it. Two rows of one time make a step."""
        self._cut(at)
        self._add(at + ramp, values[0])
        for time, value in zip(times[1:], values[1:], strict=True):
            if at + time > at + ramp or time == 0:
                self._add(max(at + time, self.times[-1] + EDGE), value)
            else:
                self.values[-1] = value

    def source(self, name: str) -> str:
        """The card that puts it on the node `sim_<name>`, as a voltage."""
        return f"Vsim_{name} sim_{name} 0 {self.waveform()}"

    def waveform(self) -> str:
        """Its SPICE source specification."""
        pairs = zip(self.times, self.values, strict=True)
        return f"PWL({' '.join(f'{time!r} {value:.10g}' for time, value in pairs)})"

    def _cut(self, at: float) -> None:
        after = bisect_left(self.times, at)
        value = self.values[min(after, len(self.times) - 1)]
        if 0 < after < len(self.times):
            share = (self.times[after] - at) / (self.times[after] - self.times[after - 1])
            value -= share * (value - self.values[after - 1])
        del self.times[max(after, 1) :], self.values[max(after, 1) :]
        if at > self.times[-1] + _SHORTEST:
            self._add(at, value)

    def _add(self, time: float, value: float) -> None:
        self.times.append(max(time, self.times[-1] + _SHORTEST))
        self.values.append(value)
