"""Chooses the timepoints of a coarse run through a load log or a PWM load."""

import re
from array import array
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cmsim.design import Design
from cmsim.engine.deck import CoarsePlan, Deck
from cmsim.engine.shortcuts import SETTLED_SHARE
from cmsim.formats.patterns import lazy_pattern
from cmsim.scenario import Scenario
from cmsim.scenario.tracks import EDGE

Array = NDArray[np.float64]

_FEWEST_CORNERS = 200  # with fewer, exact steps take no noticeable time
_SAME_TIME = 5e-9  # s
_LONGEST_STEP = 2.5  # s; about the longest that ngspice itself takes
_MOVES = lazy_pattern(r"^[VI].*\b(?:pulse|pwl|sin|exp|sffm|am)\b|\btime\b", re.IGNORECASE)


class Grid(NamedTuple):
    """How the gap between two corners is divided: into `fewest` steps, or more after a short gap.

    Then each step is `growth` times the one before, so that the steps follow a sharp edge.
    `tolerance` is how much the pack's current may bend between the steps, as a share of its size.
    """

    growth: float
    fewest: int
    tolerance: float


SPARSE = Grid(3.0, 1, 0.005)  # enough where the load alone sets the current
DENSE = Grid(1.3, 2, 0.02)  # where the circuit shapes the current too


class CoarseSteps(NamedTuple):
    """The times to visit, and for each, whether the step that ends there may be coarse."""

    corners: Array
    times: Array
    allowed: NDArray[np.bool_]

    def plan(self, design: Design, exact_from: Array, exact_to: Array) -> CoarsePlan:
        """The plan for the engine, with exact steps from each of some times to another."""
        depth = np.zeros(len(self.times) + 1, np.intp)
        np.add.at(depth, np.searchsorted(self.times, exact_from), 1)
        np.add.at(depth, np.searchsorted(self.times, exact_to, "right"), -1)
        allowed = self.allowed & (np.cumsum(depth[:-1]) == 0)
        times = array("d", np.append(self.times, np.inf).tobytes())
        ramps = [f"Vsim_ramp_{pin.lower()}" for pin in design.part.family.ramps]
        return CoarsePlan(times, np.append(allowed, False).tobytes(), ramps)


def has_moving_sources(design: Design) -> bool:
    """Whether the board has a source that changes with time. Only ngspice knows its corners."""
    board = design.board
    if board.builtin:
        return False
    cards = [element.line() for element in board.elements]
    return any(map(_MOVES.search, (*cards, *board.definitions)))


def first_grid(scenario: Scenario) -> Grid:
    """The grid to try first. Whether it was fine enough shows in the run."""
    for step in scenario.steps:
        draws_set_current = not step.load or step.load.kind in ("off", "current", "log")
        if step.load_capacitance or step.motor or not draws_set_current:
            return DENSE
    return SPARSE


def coarse_steps(design: Design, scenario: Scenario, deck: Deck, grid: Grid) -> CoarseSteps | None:
    """Steps that visit every corner of the load, or None if the run must be exact throughout."""
    sources = [times for times, _ in deck.currents.values()]
    if sum(map(len, sources)) < _FEWEST_CORNERS or deck.tighten > 1 or has_moving_sources(design):
        return None
    if design.motor and not design.motor.freewheel and any(step.motor for step in scenario.steps):
        return None  # each pulse ends in an avalanche, which only ngspice's own steps can follow
    corners = np.unique(np.concatenate(sources))
    # The breakpoints that are not the load's own belong to the scenario's steps.
    others = np.setdiff1d(np.array(deck.breakpoints), np.r_[corners, corners + EDGE])
    changes = np.union1d(others, [0.0, *(step.at for step in scenario.steps)])
    corners = np.union1d(corners, changes)
    distinct = np.diff(corners, prepend=-np.inf) > _SAME_TIME
    corners = corners[distinct & (corners < deck.duration - EDGE)]
    if len(corners) < _FEWEST_CORNERS:
        return None
    times = _divided(corners, grid)
    steps = np.diff(times, prepend=-np.inf)
    last_change = changes[np.maximum(np.searchsorted(changes, times) - 1, 0)]
    longest = np.minimum(SETTLED_SHARE * (times - last_change), _LONGEST_STEP)
    return CoarseSteps(corners, times, steps <= longest)


def _divided(corners: Array, grid: Grid) -> Array:
    """The corners, and the grid's times between them."""
    growth, fewest = grid.growth, grid.fewest
    gaps = np.diff(corners)
    step_before = np.r_[gaps[0], gaps[:-1]] / fewest
    # With n steps that each grow by g, the gap is step_before * g * (g^n - 1) / (g - 1).
    needed = np.log1p(gaps / step_before * (growth - 1) / growth) / np.log(growth)
    counts = np.maximum(np.ceil(needed - 1e-6), fewest).astype(np.intp)
    # From here on, each array has one entry for each new time.
    gap = np.repeat(np.arange(len(gaps)), counts)
    place = np.arange(len(gap)) - np.repeat(np.cumsum(counts) - counts, counts)
    growing = (growth**place - 1) / (growth ** counts[gap] - 1)
    share = np.where(counts[gap] == fewest, place / fewest, growing)
    return np.append(corners[gap] + share * gaps[gap], corners[-1])
