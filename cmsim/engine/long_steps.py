"""Lets a circuit at rest take longer steps than ngspice's cap.

ngspice's shortest step is 1e-11 times its cap on the step. The cap must thus be a few seconds, or
a short circuit could not be resolved. At that pace, a year of storage takes millions of steps.
"""

from collections.abc import Sequence

_FEWEST_STEPS = 2000  # in a whole run
_MOST_CHANGE = 1e-3  # V in one step, on any of the block's inputs


class LongStepper:
    """Chooses the step while ngspice proposes its cap.

    Attributes:
        wanted: The step that ngspice's own estimate of the error allows, before its cap.
    """

    def __init__(self, cap: float, duration: float) -> None:
        self.wanted = 0.0
        self._cap = cap
        self._longest = duration / _FEWEST_STEPS
        self._before: Sequence[float] = ()

    def lengthen(self, step: float, point: Sequence[float], until: float) -> float:
        """The next step. `point` has the time and then the block's inputs at the last timepoint."""
        before, self._before = self._before, point
        if step < 0.999 * self._cap or not before:
            return step
        time, last_step = point[0], point[0] - before[0]
        change = max(abs(a - b) for a, b in zip(point[1:-1], before[1:-1], strict=True))
        # It stops short of `until`, so that ngspice itself lands on the corners of its sources.
        longest = min(self.wanted, self._longest, until - time - self._cap)
        if change * longest > _MOST_CHANGE * last_step:
            longest = _MOST_CHANGE * last_step / change
        return max(step, longest)
