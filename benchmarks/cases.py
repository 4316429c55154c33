"""Three runs of CM1048-DT's typical application, each with its trip time in closed form."""

import math
from typing import Any, NamedTuple

from cmsim.parts.cells import builtin_cell

PART = "CM1048-DT"
_AT, _RAMP = 0.01, 10e-6
_RSENSE, _FILTER = 5e-3, 1e3 * 10e-9


class Case(NamedTuple):
    """A scenario, its true trip time, and whether a fixed small step could finish it."""

    name: str
    scenario: dict[str, Any]
    trip_time: float
    short: bool = True


def _scenario(amps: float, duration: float) -> dict[str, Any]:
    step = {"at": _AT, "load": f"{amps}A", "ramp": _RAMP}
    return {"duration": duration, "start": {"soc": 0.9}, "step": [step]}


def _overload(name: str, amps: float, level: float, delay: float, duration: float) -> Case:
    rise = _FILTER / _RAMP * math.expm1(_RAMP / _FILTER)
    lag = _FILTER * math.log(rise / (1 - level / (amps * _RSENSE)))
    return Case(name, _scenario(amps, duration), _AT + lag + delay)


def _full_discharge(amps: float) -> Case:
    """The bottom cell trips first: it feeds the chip's 10 µA, and every tap's sink of 80 nA."""
    cell, drawn = builtin_cell("nmc"), amps + 10e-6 + 4 * 80e-9
    ocv = 2.7 + drawn * (cell.resistance + cell.rc_resistance) + 80e-9 * 1e3
    seconds = (0.9 - cell.soc_at(ocv)) * 3600 * cell.capacity / drawn
    return Case("Full discharge", _scenario(amps, 3600), _AT + seconds + 1e-4 + 1.0, short=False)


CASES = (
    _overload("Short circuit", 90, 0.2, 250e-6, 0.2),
    _overload("Overcurrent 1", 15, 0.05, 1.0, 2.0),
    _full_discharge(5),
)
