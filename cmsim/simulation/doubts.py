"""Finds the coarse steps of a run whose error could have changed what the chip did.

In a coarse step, a signal is known only to within a margin. So each comparison *may* hold, if it
does anywhere within the margin, or it *surely* holds. A timer can run out only where its condition
may hold without a break for about its delay. In such a stretch, every step in which the condition
is not sure is doubtful. Elsewhere, a pulse can start and end timers, but cannot complete one.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cmsim.circuit.waveforms import Array, across
from cmsim.design import Design
from cmsim.engine import Run
from cmsim.protector.events import Log
from cmsim.protector.program import Comparator, Program, State, Test
from cmsim.simulation.windows import delay_window

Flags = NDArray[np.bool_]  # one for each step

_MARGIN = 0.25  # of the signal's greatest change in the steps nearby; see docs/time.md
_NEARBY = 4  # steps before
_SHARE_OF_DELAY = 0.5  # a timer that may get this far counts as one that may run out
_READING_MARGIN = 0.01  # of a thermistor's reading
_RAMP_STARTED = 1e-3  # of VRAMP


def was_coarse(run: Run, times: Array) -> Flags:
    """For each time, whether it lies in a stretch of coarse steps."""
    edges = np.array(run.coarse_spans).ravel()
    inside: Flags = np.searchsorted(edges, times) % 2 == 1
    return inside


def doubtful_steps(design: Design, program: Program, run: Run) -> tuple[Array, Array]:
    """The start and the end of each coarse step that must be taken again, exactly."""
    if not run.coarse_spans:
        return np.empty(0), np.empty(0)
    doubtful = _Search(design, program, run).doubts() & was_coarse(run, run.time[1:])
    return run.time[:-1][doubtful], run.time[1:][doubtful]


class _Search:
    def __init__(self, design: Design, program: Program, run: Run) -> None:
        self.design, self.program, self.run = design, program, run
        self.log: Log = run.report
        self.logic = program.logic[self.log.cells]
        self.steps = len(run.time) - 1
        self._sides: dict[Comparator, tuple[Flags, Flags]] = {}

    def doubts(self) -> Flags:
        doubts = np.zeros(self.steps, bool)
        unsure_anywhere = np.zeros(self.steps, bool)
        for test, delay, is_open in self._tests():
            may_hold, unsure = self._evaluate(test)
            may_hold &= is_open
            unsure &= is_open
            unsure_anywhere |= unsure
            if unsure.any():
                least = _SHARE_OF_DELAY * delay_window(self.design, delay).low
                doubts |= unsure & self._long_stretches(may_hold, least)
        # A pulse over a higher level fills a delay capacitor faster, so there every pulse counts.
        for ramp in self.program.ramps:
            doubts |= unsure_anywhere & self._filling(ramp.signal)
        for event in (*self.log.events, *self.log.internal):
            if self._bit_of(event.protection) & self._states_that_matter:
                doubts[
                    min(max(np.searchsorted(self.run.time, event.time) - 1, 0), self.steps - 1)
                ] = True
        return doubts

    def _bit_of(self, name: str) -> int:
        return next(state.bit for state in self.logic.states if state.name == name)

    def _tests(self) -> Iterator[tuple[Test, str | None, Flags]]:
        """Each condition that can move an output, its delay, and when the chip attends to it."""
        always = np.ones(self.steps, bool)
        for test in self.logic.switches:
            yield test, None, always
        for state in self.logic.states:
            if state.bit & self._states_that_matter:
                entered = self._entered(state)
                yield state.trip.test, state.trip.delay, ~entered
                if entered.any():
                    yield state.release.test, state.release.delay, entered
                    yield state.unless, None, entered

    @cached_property
    def _states_that_matter(self) -> int:
        """The bits of the protections, and of each other state that one of them depends on.

        The discharging state, for one, matters only at a temperature that could trip the chip.
        """
        tripped = {event.protection for event in self.log.events}
        bits = sum(state.bit for state in self.logic.states if state.protection)
        for _ in self.logic.states:  # one state may depend on another, and that on a third
            tests = list(self.logic.switches)
            for state in self.logic.states:
                if state.bit & bits:
                    tests.append(state.trip.test)
                    if state.name in tripped or not state.protection:
                        tests += [state.release.test, state.unless]
            for test in tests:
                for mask, wanted in test:
                    if self._thermistor_allows(mask, wanted):
                        bits |= mask
        return bits

    def _entered(self, state: State) -> Flags:
        """Whether the chip is in a state at the start of each step."""
        events = self.log.events if state.protection else self.log.internal
        times = [event.time for event in events if event.protection == state.name]
        entered: Flags = np.searchsorted(times, self.run.time[:-1], "right") % 2 == 1
        return entered

    def _thermistor_allows(self, mask: int, wanted: int) -> bool:
        """Whether the thermistor's reading ever lets one alternative of a condition hold."""
        for comparator in self.logic.comparators:
            place = comparator.signal - len(self.logic.signals)
            if comparator.bit & mask and place >= 0:
                least, greatest = self.log.readings[place]
                level = self.log.levels[comparator.level]
                margin = _READING_MARGIN * max(abs(least), abs(greatest))
                if _wants_above(comparator, wanted):
                    if greatest + margin < level:
                        return False
                elif least - margin > level:
                    return False
        return True

    def _evaluate(self, test: Test) -> tuple[Flags, Flags]:
        """Where a condition may hold, and where one of its alternatives may but is not sure to."""
        may_hold, unsure = np.zeros(self.steps, bool), np.zeros(self.steps, bool)
        for mask, wanted in test:
            if not self._thermistor_allows(mask, wanted):
                continue
            may, sure = np.ones(self.steps, bool), np.ones(self.steps, bool)
            for state in self.logic.states:
                if state.bit & mask and state.protection:
                    may &= self._entered(state) == bool(state.bit & wanted)
            for comparator in self.logic.comparators:
                if comparator.bit & mask and comparator.signal < len(self.logic.signals):
                    may_be_above, may_be_below = self._possible_sides(comparator)
                    if _wants_above(comparator, wanted):
                        may &= may_be_above
                        sure &= ~may_be_below
                    else:
                        may &= may_be_below
                        sure &= ~may_be_above
            may_hold |= may
            unsure |= may & ~sure
        return may_hold, unsure

    def _possible_sides(self, comparator: Comparator) -> tuple[Flags, Flags]:
        """In which steps a signal may be above its level, and in which it may be below."""
        if comparator not in self._sides:
            signal = self._signal(comparator.signal) - self.log.levels[comparator.level]
            change = np.abs(np.diff(signal))
            margin = change.copy()
            for shift in range(1, _NEARBY + 1):
                np.maximum(margin[shift:], change[:-shift], out=margin[shift:])
            margin *= _MARGIN
            above = np.maximum(signal[:-1], signal[1:]) > -margin
            below = np.minimum(signal[:-1], signal[1:]) <= margin
            self._sides[comparator] = above, below
        return self._sides[comparator]

    def _signal(self, index: int) -> Array:
        pins = self.design.board.pins
        plus, minus = (pins[self.program.pins[pin]] for pin in self.logic.signals[index])
        return across(self.run.vectors, plus, minus)

    def _long_stretches(self, flags: Flags, least: float) -> Flags:
        """The steps of each unbroken stretch that lasts for at least so many seconds."""
        starts, ends = _stretches(flags)
        return _spread(
            starts, ends, self.run.time[ends] - self.run.time[starts] >= least, self.steps
        )

    def _filling(self, signal: int) -> Flags:
        """The steps in which a delay capacitor is on its way to half of its threshold, or more."""
        share = self._signal(signal)[1:] / self.design.values["VRAMP"]
        starts, ends = _stretches(share > _RAMP_STARTED)
        high = np.r_[0, np.cumsum(share > _SHARE_OF_DELAY)]
        return _spread(starts, ends, high[ends] > high[starts], self.steps)


def _wants_above(comparator: Comparator, wanted: int) -> bool:
    return comparator.above == bool(comparator.bit & wanted)


def _stretches(flags: Flags) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first step of each unbroken stretch, and the step after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _spread(starts: NDArray[np.intp], ends: NDArray[np.intp], chosen: Flags, steps: int) -> Flags:
    """The steps of the chosen stretches."""
    depth = np.zeros(steps + 1, np.int8)
    depth[starts[chosen]] = 1
    depth[ends[chosen]] = -1
    inside: Flags = np.cumsum(depth[:-1], dtype=np.int8) > 0
    return inside
