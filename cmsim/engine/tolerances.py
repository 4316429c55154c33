"""Changes ngspice's tolerances in the middle of a run.

ngspice has no call for that. But the pointer that it gives to its step points into its record of
the circuit, where the tolerances stand side by side. Their place differs between versions, so they
are found by their values. If they are not found, nothing is changed, and the run is only slower.
"""

from math import isclose
from typing import Any

from cmsim.engine.solver import Solver

_SEARCHED_FIELDS = 100
# Each tolerance's place in the record, counted from the first.
_ABSTOL, _RELTOL, _CHGTOL, _VNTOL = 0, 3, 4, 5
_ANYTHING = 1e30
# s. A step this short may be stuck on a jump, which no shorter step avoids.
_SHORTEST_ABANDONED = 2e-8


class Tolerances:
    """The tolerances of one run. They can be changed once `attach` has been called.

    Attributes:
        checking_errors: Whether ngspice judges the error of each step.
        abandoned: Whether the present step has been given up, and so must be redone.
    """

    def __init__(self, solver: Solver, tighten: float) -> None:
        self.checking_errors = True
        self.abandoned = False
        self._expected = {
            _ABSTOL: solver.abstol / tighten,
            _RELTOL: solver.reltol / tighten,
            _VNTOL: solver.vntol / tighten,
        }
        self._usual: list[float] = []
        self._least_amps = self._charge_error = 0.0
        self._step: Any = None
        self._fields: Any = None

    def attach(self, step: Any) -> None:
        """Find the tolerances, from ngspice's pointer to its step."""
        for first in range(1, _SEARCHED_FIELDS):
            fields = step + first
            if all(isclose(fields[n], value, rel_tol=1e-5) for n, value in self._expected.items()):
                self._step, self._fields = step, fields
                self._usual = list(fields[0 : _VNTOL + 1])
                self._least_amps = fields[_ABSTOL]
                self._charge_error = fields[_RELTOL] * fields[_CHGTOL]
                return

    def check_errors(self, wanted: bool) -> bool:
        """Turn the check on each step's error on or off. Returns False if that is not possible."""
        if self._fields is None:
            return False
        self._fields[_CHGTOL] = self._usual[_CHGTOL] if wanted else _ANYTHING
        self.checking_errors = wanted
        return True

    def suit_step(self) -> None:
        """Let a current be as inexact in the next step as the charge that it carries may be.

        ngspice allows that error of the step anyway, but would iterate to the last nanoampere.
        """
        if self._fields is not None and (step := self._step[0]) > 0:
            amps = self._charge_error / step
            self._fields[_ABSTOL] = amps if amps > self._least_amps else self._least_amps

    def abandon_step(self, time_left: float) -> None:
        """End the iterations of the present step. The caller must then have it redone.

        ngspice itself gives up only after 100 iterations, whatever `itl4` says. That happens at
        most switchings: a VDMOS just under its threshold has a current that reverses within
        microvolts of VDS = 0, and Newton's method swings between the two directions.
        """
        if self._fields is None or not self.checking_errors:
            return
        if _SHORTEST_ABANDONED < self._step[0] < time_left / 2:  # the last step cannot be redone
            self._fields[_ABSTOL] = self._fields[_VNTOL] = _ANYTHING
            self.abandoned = True

    def restore(self) -> None:
        """Undo `abandon_step`."""
        self._fields[_ABSTOL] = self._usual[_ABSTOL]
        self._fields[_VNTOL] = self._usual[_VNTOL]
        self.abandoned = False
