"""Chooses the timepoints of a coarse run through a load log or a PWM load."""

import re
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cmsim.design import Design
from cmsim.engine import Deck
from cmsim.engine.coarse import SETTLED_SHARE, CoarsePlan
from cmsim.scenario import Scenario
from cmsim.scenario.tracks import EDGE

Array = NDArray[np.float64]

_FEWEST_CORNERS = 200  # with fewer, exact steps take no noticeable time
_LEAD_IN = 24  # exact steps before a doubtful one, in which the error of coarse steps dies away
_LEAD_OUT = 8
_GROWTH = 3.0  # a step is at most this many times the one before, so that it follows a sharp edge
_LONGEST_STEP = 5.0  # s; well under the time in which a cell relaxes
_SAME_TIME = 5e-9  # s
_MOVES = re.compile(r"^[VI].*\b(?:pulse|pwl|sin|exp|sffm|am)\b|\btime\b", re.IGNORECASE)


class CoarseSteps(NamedTuple):
    """The times to visit, and for each, whether the step that ends there may be coarse."""

    times: Array
    allowed: NDArray[np.bool_]
    minor_outputs: Sequence[str]

    def without(self, starts: Array, ends: Array) -> "CoarseSteps":
        """The same, with exact steps from each start to its end, and a little on either side."""
        first = np.maximum(np.searchsorted(self.times, starts) - _LEAD_IN, 0)
        last = np.minimum(np.searchsorted(self.times, ends) + _LEAD_OUT, len(self.times))
        depth = np.zeros(len(self.times) + 1, np.intp)
        np.add.at(depth, first, 1)
        np.add.at(depth, last, -1)
        return self._replace(allowed=self.allowed & (np.cumsum(depth[:-1]) == 0))

    def plan(self) -> CoarsePlan:
        """The plan in the form that the engine takes."""
        times = array("d", np.append(self.times, np.inf).tobytes())
        return CoarsePlan(times, np.append(self.allowed, False).tobytes(), self.minor_outputs)


def has_moving_sources(design: Design) -> bool:
    """Whether the board has a source that changes with time. Only ngspice knows its corners."""
    board = design.board
    if board.builtin:
        return False
    cards = [element.line() for element in board.elements]
    return any(map(_MOVES.search, (*cards, *board.definitions)))


def coarse_steps(design: Design, scenario: Scenario, deck: Deck) -> CoarseSteps | None:
    """Steps that visit every corner of the load, or None if the run must be exact throughout."""
    if sum(len(times) for times, _ in deck.currents.values()) < _FEWEST_CORNERS:
        return None
    if deck.tighten > 1 or has_moving_sources(design):
        return None
    corners = np.unique(np.concatenate([times for times, _ in deck.currents.values()]))
    # The breakpoints that are not the load's own belong to the scenario's steps.
    others = np.setdiff1d(np.array(deck.breakpoints), np.r_[corners, corners + EDGE])
    changes = np.union1d(others, [0.0, *(step.at for step in scenario.steps)])
    corners = np.union1d(corners, changes)
    corners = corners[(corners < deck.duration - EDGE) & np.r_[True, np.diff(corners) > _SAME_TIME]]
    if len(corners) < _FEWEST_CORNERS:
        return None
    times = _subdivided(corners)
    steps = np.diff(times, prepend=-np.inf)
    last_change = changes[np.maximum(np.searchsorted(changes, times) - 1, 0)]
    allowed = (steps <= SETTLED_SHARE * (times - last_change)) & (steps <= _LONGEST_STEP)
    ramps = [f"Vsim_ramp_{pin.lower()}" for pin in design.part.family.ramps]
    return CoarseSteps(times, allowed, ramps)


def _subdivided(corners: Array) -> Array:
    """The corners, and times in each long gap after a short one, in steps that grow evenly."""
    gaps = np.diff(corners)
    before = np.r_[gaps[0], gaps[:-1]]
    # With n steps that each grow by g, the gap is before * g * (g^n - 1) / (g - 1).
    needed = np.log1p(gaps / before * (_GROWTH - 1) / _GROWTH) / np.log(_GROWTH)
    counts = np.maximum(np.ceil(needed - 1e-6), 1).astype(np.intp)
    gap_of = np.repeat(np.arange(len(gaps)), counts)
    place = np.arange(len(gap_of)) - np.repeat(np.cumsum(counts) - counts, counts)
    share = (_GROWTH**place - 1) / (_GROWTH ** counts[gap_of] - 1)
    return np.append(corners[gap_of] + share * gaps[gap_of], corners[-1])
