"""Takes longer steps than ngspice would, with ngspice's own control of the error turned off.

- **Coarse steps.** After each corner of a source, ngspice takes ten or more short steps. A load log
  or a PWM load has a hundred thousand corners, and few of them matter to the logic. The caller
  lists the times to visit instead, and judges afterwards whether that was safe.
- **Long steps.** ngspice never takes a step of more than a few seconds, even if nothing moves. At
  that pace, a year of storage takes twelve million steps.
"""

from collections.abc import Sequence
from math import inf, isclose
from typing import Any

from cmsim.engine.deck import Deck
from cmsim.engine.solver import Solver

# A coarse step is at most this share of the time since the circuit was last switched. What a
# switch sets off has by then either ended, or is slow enough for such a step to follow it.
SETTLED_SHARE = 0.02

_AT_REST = 0.9  # s; when ngspice itself proposes such a step, nothing in the circuit moves quickly
_FEWEST_LONG_STEPS = 2000  # in a whole run
_MOST_CHANGE = 1e-3  # V in one long step, on any of the block's inputs

_NO_ERROR_CONTROL = 1e30  # as the charge tolerance
_SEARCHED_FIELDS = 100


class Shortcuts:
    """Chooses the steps of one run wherever its deck allows a shortcut.

    Attributes:
        coarse_spans: The start and the end of each stretch that took coarse steps.
    """

    def __init__(self, deck: Deck, outputs: Sequence[str], solver: Solver, least: float) -> None:
        self.coarse_spans: list[list[float]] = []
        self._deck = deck
        self._cap = deck.step_cap(solver)
        self._least = least
        self._control = _ErrorControl(solver.reltol / deck.tighten, solver.vntol / deck.tighten)
        minor = deck.coarse.minor_outputs if deck.coarse else ()
        self._switches = [place for place, name in enumerate(outputs) if name not in minor]
        self._switched = 0.0
        self._next = 0  # the place of the next time in the coarse plan
        self._in_span = False
        self._point_before: Sequence[float] = ()

    def drives_changed(self, time: float, old: Sequence[float], new: Sequence[float]) -> None:
        """Go back to exact steps for a while, if the change switches the circuit."""
        for place in self._switches:
            if old[place] != new[place]:
                self._switched = time

    def take_step(self, time: float, step: Any, point: Sequence[float], limit: float) -> bool:
        """Set the next step and return True, or leave it to ngspice.

        Args:
            time: The latest timepoint.
            step: ngspice's pointer to the step that it proposes.
            point: That time and the block's inputs there.
            limit: The latest time that the block and the breakpoints allow.
        """
        coarse = self._coarse_step(time)
        length = coarse
        if self._deck.long_steps and not coarse:
            length = self._long_step(step[0], point, limit - time)
        self._point_before = point
        if not self._control.turn(step, off=length > 0):
            return False
        if coarse and not self._in_span:
            self.coarse_spans.append([time, inf])
        elif self._in_span and not coarse:
            self.coarse_spans[-1][1] = time
        self._in_span = coarse > 0
        if length:
            step[0] = length
        return length > 0

    def _coarse_step(self, time: float) -> float:
        """The step to the plan's next time, or 0 if it must be exact."""
        plan = self._deck.coarse
        if plan is None:
            return 0.0
        times, index = plan.times, self._next
        while times[index] <= time + self._least:
            index += 1
        self._next = index
        longest = SETTLED_SHARE * (time - self._switched)
        if plan.allowed[index] and times[index] - times[index - 1] <= longest:
            return times[index] - time
        return 0.0

    def _long_step(self, proposed: float, point: Sequence[float], room: float) -> float:
        """A step of more than ngspice's cap, or 0 if the circuit is not at rest."""
        before = self._point_before
        if proposed < _AT_REST or not before:
            return 0.0
        last_step = point[0] - before[0]
        # It stops short of the limit, so that ngspice itself lands on the corners of its sources.
        longest = min(2 * last_step, self._deck.duration / _FEWEST_LONG_STEPS, room - self._cap)
        pairs = zip(point[1:-1], before[1:-1], strict=True)
        change = max((abs(now - then) for now, then in pairs), default=0.0)
        if change * longest > _MOST_CHANGE * last_step:
            longest = _MOST_CHANGE * last_step / change
        return longest if longest > proposed else 0.0


class _ErrorControl:
    """ngspice's check on the error of each step.

    ngspice has no call that changes an option during a run. But the pointer that it gives to its
    step points into its record of the circuit, where `reltol`, `chgtol` and `vntol` stand side by
    side. Their place differs between versions, so they are found by their values. Only the check
    on the error reads `chgtol`.
    """

    def __init__(self, reltol: float, vntol: float) -> None:
        self._neighbours = reltol, vntol
        self._is_off = False
        self._searched = False
        self._field: int | None = None
        self._usual = 0.0

    def turn(self, step: Any, off: bool) -> bool:
        """Turn the check off or on. Returns False if this ngspice does not allow it."""
        if off == self._is_off:
            return True
        if not self._searched:
            self._search(step)
        if self._field is None:
            return False
        step[self._field] = _NO_ERROR_CONTROL if off else self._usual
        self._is_off = off
        return True

    def _search(self, step: Any) -> None:
        self._searched = True
        reltol, vntol = self._neighbours
        for field in range(1, _SEARCHED_FIELDS):
            after_reltol = isclose(step[field - 1], reltol, rel_tol=1e-5)
            if after_reltol and isclose(step[field + 1], vntol, rel_tol=1e-5):
                self._field, self._usual = field, step[field]
                return
