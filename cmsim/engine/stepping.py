"""One transient, with a block advanced at each accepted point. Runs inside the worker."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from math import inf, ulp
from typing import TYPE_CHECKING, Any

from cmsim.engine.block import Block
from cmsim.engine.deck import Deck
from cmsim.engine.multiplex import encode
from cmsim.errors import SimulationError

if TYPE_CHECKING:
    from cmsim.engine.ngspice import Ngspice

MAX_POINTS = 2_000_000
# After a drive changes, the step restarts from here, well under any gate's time constant.
_RESTART_STEP = 5e-8
_LEAST_STEP = 1e-9
_REVIEW_EVERY = 1024
# A run has stalled when this many points in a row average under `_STALL_STEP`, or when nothing
# happens in them, and at their pace the run could not end within `MAX_POINTS`.
_STALL_POINTS = 16 * _REVIEW_EVERY
_STALL_STEP = 1e-8


class _Idle:
    """The block of a plain SPICE run."""

    inputs = outputs = drives = ()

    def reset(self) -> None:
        pass

    def advance(self, time: float, values: Sequence[float]) -> float:
        return inf

    def report(self) -> None:
        return None


class Transient:
    """Drives ngspice through the loaded circuit once, and records how that went."""

    def __init__(self, deck: Deck, block: Block | None, progress: Callable[[float], None]) -> None:
        self.deck = deck
        self.block: Block = block or _Idle()
        self.progress = progress
        self.points = 0
        self.reached = 0.0
        self.stalled = False
        self.error: BaseException | None = None
        self.drives: list[tuple[float, tuple[float, ...]]] = []
        self._reviewed = 0.0, 0

    @property
    def finished(self) -> bool:
        """Whether the stop time was reached. ngspice's own status does not tell."""
        return self.error is None and self.reached >= self.deck.duration * (1 - 1e-9) - 1e-9

    def run(self, ngspice: "Ngspice") -> None:
        """Run to the stop time or the first failure.

        The callbacks are closures because they run at every point or Newton iteration, where
        attribute look-ups would be a good part of the cost.
        """
        block = self.block
        block.reset()
        advance = block.advance
        drives = block.drives
        self.drives.append((0.0, drives))
        order = {name.lower(): index for index, name in enumerate(block.outputs)}
        slots: dict[int, int] = {}
        breakpoints = [*self.deck.breakpoints, inf]
        rounding = 2 * ulp(self.deck.duration)
        least = max(_LEAST_STEP, 4 * rounding)
        # ngspice ends a step that would pass the stop time a little short of it. Versions after 39
        # then add a step of next to nothing, or a backward one. So the last step is ours, and it
        # aims a few roundings early, since ngspice may read the stop time that much too low.
        end = self.deck.duration - 4 * rounding
        near_end = end - min(least, end / 1000)
        halvings: list[float] = []
        read: Callable[[], tuple[float, ...]] | None = None
        breakpoint = limit = 0.0
        points = 0
        stopping = False
        carried = self._carried()

        def stop(kind: object, error: BaseException, traceback: object) -> None:
            nonlocal stopping
            stopping = True
            self.error = self.error or error

        def point(address: int) -> int:
            nonlocal read, drives, carried, limit, breakpoint, points, stopping
            if stopping:
                return 0
            try:
                if read is None:
                    read = ngspice.reader(address, ["time", *block.inputs])
                values = read()
                time = values[0]
                if points and time <= self.reached:
                    return 0
                self.reached = time
                limit = advance(time, values[1:-1]) + rounding
                if block.drives is not drives:
                    if block.drives != drives:
                        self.drives.append((time, block.drives))
                        limit = min(limit, time + _RESTART_STEP)
                        carried = self._carried()
                    drives = block.drives
                if time + least > breakpoint:
                    breakpoint = breakpoints[bisect_right(breakpoints, time + least)]
                if breakpoint < limit:
                    limit = breakpoint
                points += 1
                if not points % _REVIEW_EVERY:
                    stopping = not self._review(points, time)
            except BaseException as error:  # cffi would print it and carry on
                stop(None, error, None)
            return 0

        def sync(time: float, step: Any, old: float, redo: int, ident: int, location: int) -> int:
            if location:
                if stopping:  # redoing with a step of zero makes ngspice give up
                    step[0] = 0.0
                    return 1
                return 0
            if abs(time + 2 * step[0] - end) < 8 * rounding:
                # ngspice 46 halves what is left of the run again and again. Once is enough.
                halvings.append(time)
                if len(halvings) > 1:
                    step[0] *= 2
            if time + step[0] > limit + rounding:
                step[0] = min(step[0], max(limit - time, least))
            if time < end and time + step[0] > near_end:
                step[0] = end - time
            return 0

        def voltage(value: Any, time: float, name: int) -> int:
            try:
                value[0] = drives[slots[name]]
            except KeyError:
                source = ngspice.text_at(name)
                if source not in order:
                    raise SimulationError(f"No block drives the source {source}.") from None
                slots[name] = order[source]
                value[0] = drives[slots[name]]
            return 0

        def carrier(value: Any) -> None:
            value[0] = carried

        def current(value: Any, time: float, name: int) -> int:
            value[0] = _interpolate(time, *self.deck.currents[ngspice.text_at(name)])
            return 0

        alone = bool(self.deck.choices)
        ngspice.connect(point, sync, carrier if alone else voltage, current, stop, alone)
        ngspice.command("run")
        self.points = points

    def _carried(self) -> float:
        if not self.deck.choices:
            return 0.0
        return encode(
            self.deck.choices, dict(zip(self.block.outputs, self.block.drives, strict=True))
        )

    def _review(self, points: int, time: float) -> bool:
        """Report progress, and say whether the run is worth going on with."""
        self.progress(time / self.deck.duration)
        if points >= MAX_POINTS:
            raise SimulationError(
                f"The run needs more than {MAX_POINTS:,} timepoints (it reached {time:.6g} s)."
                " Shorten it, or look for a part of the circuit that oscillates."
            )
        if not points % _STALL_POINTS:
            happenings = len(self.drives) + bisect_right(self.deck.breakpoints, time)
            step = (time - self._reviewed[0]) / _STALL_POINTS
            hopeless = step * MAX_POINTS < self.deck.duration - time
            self.stalled = step < _STALL_STEP or (hopeless and happenings == self._reviewed[1])
            self._reviewed = time, happenings
        return not self.stalled


def _interpolate(time: float, times: Sequence[float], values: Sequence[float]) -> float:
    after = bisect_right(times, time)
    if after in (0, len(times)):
        return values[-1 if after else 0]
    share = (time - times[after - 1]) / (times[after] - times[after - 1])
    return values[after - 1] + share * (values[after] - values[after - 1])
