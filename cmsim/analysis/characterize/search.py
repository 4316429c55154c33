"""Finds the level at which the chip begins to act."""

from collections.abc import Callable

from cmsim.analysis.characterize.plan import Missed
from cmsim.analysis.characterize.sheet import Bound, scale
from cmsim.units import engineering

_GROWTH = 8


def find_level(acts: Callable[[float], bool], guess: Bound) -> float:
    """The middle of one step of resolution, with no action at one end and action at the other.

    The search widens from the guess and then bisects, so a good chip takes two runs.
    """
    unit, resolution, _, reach = scale(guess.source)
    early = acts(guess.past(-resolution / 2))
    known = -resolution / 2  # the furthest distance tried that gave the same answer
    stride = -resolution if early else resolution
    while acts(guess.past(known + stride)) == early:
        known += stride
        if abs(known) >= reach * 0.999:
            where = f"{guess.source} = {engineering(guess.past(known), unit)}"
            raise Missed(f"it acts even at {where}" if early else f"nothing happens up to {where}")
        stride = min(abs(stride) * _GROWTH, reach - abs(known)) * (-1 if early else 1)
    other = known + stride
    while abs(other - known) > resolution * 1.001:
        middle = (known + other) / 2
        if acts(guess.past(middle)) == early:
            known = middle
        else:
            other = middle
    return guess.past((known + other) / 2)
