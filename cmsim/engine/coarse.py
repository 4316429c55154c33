"""Steps straight from one listed time to the next, with ngspice's own step control turned off.

After each corner of a source, ngspice takes ten or more short steps to hold its error under
0.1 %. A load log or a PWM load has a hundred thousand corners, and few of them matter to the
logic. The caller lists where coarse steps are allowed, and judges afterwards whether they were
safe.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isclose
from typing import Any

from cmsim.engine.solver import Solver

# A coarse step is at most this share of the time since the circuit was last switched. What a
# switch sets off has by then either ended, or is slow enough for such a step to follow it.
SETTLED_SHARE = 0.02

_NO_ERROR_CONTROL = 1e30  # as the charge tolerance
_SEARCHED_FIELDS = 100


@dataclass(frozen=True)
class CoarsePlan:
    """Where a run may take coarse steps.

    Attributes:
        times: The timepoints to visit, in rising order. The last is infinity.
        allowed: For each time, 1 if the step that ends there may be coarse, and otherwise 0.
        minor_outputs: The block's outputs whose changes switch nothing but a timing capacitor.
    """

    times: Sequence[float]
    allowed: bytes
    minor_outputs: Sequence[str] = ()


class CoarseStepper:
    """Follows a plan through one run. `spans` lists the stretches that took coarse steps."""

    def __init__(
        self, plan: CoarsePlan, outputs: Sequence[str], solver: Solver, tighten: float, least: float
    ) -> None:
        self.spans: list[list[float]] = []
        self._times = plan.times
        self._allowed = plan.allowed
        self._major = [n for n, name in enumerate(outputs) if name not in plan.minor_outputs]
        self._tolerances = (solver.reltol / tighten, solver.vntol / tighten)
        self._least = least
        self._next = 0
        self._switched = 0.0
        self._coarse = False
        self._field: int | None = None
        self._usual_tolerance = 0.0

    def drives_changed(self, time: float, old: Sequence[float], new: Sequence[float]) -> None:
        """Go back to exact steps for a while, if the change switches the circuit."""
        for place in self._major:
            if old[place] != new[place]:
                self._switched = time

    def take_step(self, time: float, step: Any) -> bool:
        """Set the next step, if it may be coarse. `step` is ngspice's pointer to its step."""
        times, index = self._times, self._next
        while times[index] <= time + self._least:
            index += 1
        self._next = index
        coarse = self._allowed[index] == 1 and (
            times[index] - times[index - 1] <= SETTLED_SHARE * (time - self._switched)
        )
        if coarse != self._coarse and not self._set_mode(time, step, coarse):
            return False
        if coarse:
            step[0] = times[index] - time
        return coarse

    def _set_mode(self, time: float, step: Any, coarse: bool) -> bool:
        """Turn ngspice's error control off or on. Returns whether that could be done."""
        if self._field is None:
            self._field = _find_charge_tolerance(step, *self._tolerances)
            if self._field is None:
                self._switched = inf  # so that no coarse step is ever asked for again
                return False
            self._usual_tolerance = step[self._field]
        self._coarse = coarse
        if coarse:
            step[self._field] = _NO_ERROR_CONTROL
            self.spans.append([time, inf])
        else:
            step[self._field] = self._usual_tolerance
            self.spans[-1][1] = time
        return True


def _find_charge_tolerance(step: Any, reltol: float, vntol: float) -> int | None:
    """Where `chgtol` lies in ngspice's record of the circuit, counted from the step.

    ngspice has no call that changes an option during a run. The pointer that it gives to its step
    points into that record, where `reltol`, `chgtol` and `vntol` stand side by side. Their place
    differs between versions, so they are found by their values.
    """
    for field in range(1, _SEARCHED_FIELDS):
        if isclose(step[field - 1], reltol, rel_tol=1e-5) and isclose(
            step[field + 1], vntol, rel_tol=1e-5
        ):
            return field
    return None
