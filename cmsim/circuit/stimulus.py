"""A scenario's steps, fitted to a design and turned into tracks."""

from collections.abc import Sequence

from cmsim.circuit.port import Outside
from cmsim.design import Design
from cmsim.design.board import THERMISTOR
from cmsim.errors import InputError, suggest
from cmsim.formats.schema import located
from cmsim.scenario import Scenario, Start, Step
from cmsim.scenario.tracks import Track


def start_charges(design: Design, start: Start) -> list[float]:
    """Each cell's state of charge at time zero, bottom cell first."""
    cell = design.cell
    if start.cells is None:
        with located("start.soc"):
            return _each(start.soc or (0.5,), design)
    with located("start.cells"):
        if max(start.cells) > cell.ocv[-1]:
            raise InputError(f"a cell starts at {cell.ocv[-1]:g} V at most. Force more in a step.")
        return [cell.soc_at(volts) for volts in _each(start.cells, design)]


def _each(values: Sequence[float], design: Design) -> list[float]:
    if len(values) not in (1, design.cells):
        raise InputError(
            f"it lists {len(values)} cells, but the design has {design.cells}. Give one value, "
            "or one for each cell."
        )
    return list(values) * (design.cells // len(values))


class Stimulus:
    """Everything that the outside does to the pack.

    A cell's voltage is `(1 - held) * OCV + forced`. A switch is 1 while it is closed.
    """

    def __init__(self, design: Design, scenario: Scenario) -> None:
        self._design = design
        self.outside = Outside(design)
        self.temperature = Track(scenario.start.temperature)
        self.held = [Track() for _ in range(design.cells)]
        self.forced = [Track() for _ in range(design.cells)]
        self.taps = [Track(1.0) for _ in range(design.cells)]
        self.thermistor = Track(1.0)
        with located(scenario.name):
            self.charges = start_charges(design, scenario.start)
            for number, step in sorted(enumerate(scenario.steps, 1), key=lambda pair: pair[1].at):
                with located(f"step {number}"):
                    self._take(step)

    def breakpoints(self) -> list[float]:
        """The times that the solver must not step over, in order."""
        times = self.outside.breakpoints()
        for track in (self.temperature, self.thermistor, *self.held, *self.forced, *self.taps):
            times |= track.breakpoints()
        return sorted(times)

    def _take(self, step: Step) -> None:
        self.outside.take(step)
        if step.temperature is not None:
            self.temperature.move(step.at, step.ramp, step.temperature)
        with located("cells"):
            cells = dict(enumerate(_each(step.cells, self._design), 1)) if step.cells else {}
        for number, volts in (cells | step.single_cells()).items():
            if number > self._design.cells:
                raise InputError(f"cell{number}: the design has {self._design.cells}. Remove it.")
            self.held[number - 1].move(step.at, step.ramp, 1.0)
            self.forced[number - 1].move(step.at, step.ramp, volts)
        for key, names, value in (("open", step.open, 0.0), ("close", step.close, 1.0)):
            for name in names:
                with located(key):
                    self._switch(name).move(step.at, step.ramp, value)

    def _switch(self, name: str) -> Track:
        switches = dict(zip(self._design.part.family.taps.pins, self.taps, strict=False))
        if self._design.thermistor:
            switches[THERMISTOR] = self.thermistor
        if name not in switches:
            raise InputError(
                f"this design has no `{name[:60]}` to switch. {suggest(name, switches)}"
            )
        return switches[name]
