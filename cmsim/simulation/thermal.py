"""The temperature rise that a record of power causes, by a Foster network.

Each term of the network is a thermal resistance with a time constant. Between two timepoints the
power is taken to change along a straight line, for which each term has an exact solution. The work
is linear in the number of points, and all of it is done by NumPy.

In truth the voltage and the current each follow a straight line, so their product is curved. That
matters for a noisy log with one timepoint a row, so a factor for each step corrects its heat.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cmsim.circuit.waveforms import Array

_PIECE = 4096  # timepoints at a time; so few stay in the processor's cache
_MOST_FACTOR = 2.0  # a step whose two ends have almost no power would give any factor
_SQUARE_ROOT_RATIO = 10**-0.5


class Network(NamedTuple):
    """Each term's resistance in K/W and time constant in seconds, as columns."""

    resistances: Array
    times: Array


def foster_network(terms: Sequence[tuple[float, float]]) -> Network:
    """A network from pairs of a resistance and a time constant."""
    table = np.array(terms, dtype=float)
    return Network(table[:, :1], table[:, 1:])


def spreading_terms(resistance: float, time: float, decades: int) -> list[tuple[float, float]]:
    """Terms whose rise follows the square root of time, as heat does while it spreads in a solid.

    They add up to `resistance`. The slowest has the time constant `time`, and each next one is
    ten times as fast.
    """
    terms = []
    remaining = resistance
    for decade in range(decades - 1):
        terms.append((remaining * (1 - _SQUARE_ROOT_RATIO), time / 10**decade))
        remaining *= _SQUARE_ROOT_RATIO
    terms.append((remaining, time / 10 ** (decades - 1)))
    return terms


def step_energies(time: Array, volts: Array, amps: Array) -> Array:
    """The heat of each step, in which the voltage and the current each follow a straight line."""
    watts = volts * amps
    mean = (watts[1:] + watts[:-1]) / 2 - (volts[1:] - volts[:-1]) * (amps[1:] - amps[:-1]) / 6
    return mean * (time[1:] - time[:-1])


def step_factors(volts: Array, amps: Array) -> Array:
    """Each step's true heat, as a factor of what a straight line of power gives."""
    watts = np.abs(volts * amps)
    curvature = (volts[1:] - volts[:-1]) * (amps[1:] - amps[:-1])
    factors: Array = 1 - curvature / (3 * (watts[1:] + watts[:-1]) + 1e-30)
    return np.minimum(np.maximum(factors, 0.0), _MOST_FACTOR)


class Response:
    """How a network answers to power over one set of timepoints."""

    def __init__(self, network: Network, time: Array, factors: Array | float = 1.0) -> None:
        steps = np.maximum((time[1:] - time[:-1]) / network.times, 1e-30)
        lost = -np.expm1(-steps)
        self._kept = 1 - lost
        # The rise that one watt at a step's end causes, and one watt at its start.
        resistances = network.resistances * factors
        self._per_end_watt = resistances * (1 - lost / steps)
        self._per_start_watt = resistances * lost - self._per_end_watt

    def term_rises(self, watts: Array, initial: Array) -> Array:
        """Each term's rise at every timepoint but the first, where it is `initial`.

        `watts` is one record of power for all the terms, or has a row for each.
        """
        gained = self._per_start_watt * watts[..., :-1] + self._per_end_watt * watts[..., 1:]
        gained[:, 0] += self._kept[:, 0] * initial
        return _accumulate(self._kept, gained)


def pieces(count: int) -> Iterator[slice]:
    """Slices that cover so many timepoints. Each begins with the last point of the one before."""
    for first in range(0, count - 1, _PIECE):
        yield slice(first, min(first + _PIECE + 1, count))


def temperature_rise(
    network: Network, time: Array, watts: Array, factors: Array | None = None
) -> Array:
    """The rise at each timepoint, from zero at the first. `factors` are from `step_factors`."""
    rise = np.zeros_like(time)
    state = np.zeros(len(network.times))
    for piece in pieces(len(time)):
        scale = 1.0 if factors is None else factors[piece.start : piece.stop - 1]
        terms = Response(network, time[piece], scale).term_rises(watts[piece], state)
        rise[piece][1:] = terms.sum(axis=0)
        state = terms[:, -1]
    return rise


def _accumulate(kept: Array, gained: Array) -> Array:
    """Solve y[n] = kept[n] y[n - 1] + gained[n] along each row, with y = 0 before the first.

    Two steps in a row are one step of the same form. So the odd points are a problem of half the
    size, and each even point follows from the odd one before it.
    """
    count = gained.shape[1]
    if count == 1:
        return gained
    second_kept = kept[:, 1::2]
    odd = _accumulate(
        second_kept * kept[:, :-1:2], second_kept * gained[:, :-1:2] + gained[:, 1::2]
    )
    solved = gained.copy()
    solved[:, 1::2] = odd
    solved[:, 2::2] += kept[:, 2::2] * odd[:, : (count - 1) // 2]
    return solved
