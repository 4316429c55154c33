"""A scenario's steps, fitted to a design and turned into tracks."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from cmsim.circuit.tracks import Track
from cmsim.design import Design
from cmsim.design.board import THERMISTOR
from cmsim.design.requirements import Charger
from cmsim.errors import InputError, suggest
from cmsim.formats.schema import located
from cmsim.scenario import Load, Scenario, Start, Step
from cmsim.scenario.steps import EDGE

MAX_CAPACITORS = 50
_LEAST_OHMS = 1e-5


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
        self.loads = {kind: Track() for kind in ("Ohm", "A", "W", "log")}  # Ohm is in siemens
        self.capacitors: list[tuple[float, Track]] = []
        self.charger_voltage, self.charger_current = Track(), Track()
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
        """Every corner, and a point just after each slow move begins, which shows its slope."""
        times: set[float] = set()
        log = self.loads["log"]
        sharp = 0.02 * max(map(abs, log.values))
        for track in self._tracks():
            times.update(track.times[1:])
            for (begin, old), (end, new) in pairwise(zip(track.times, track.values, strict=True)):
                if end - begin > 4 * EDGE and abs(new - old) > (sharp if track is log else 0.0):
                    times.add(begin + EDGE)
        return sorted(times)

    def _tracks(self) -> Iterator[Track]:
        every = [*self.loads.values(), *(track for _, track in self.capacitors)]
        every += [self.charger_voltage, self.charger_current, self.temperature, self.thermistor]
        return (track for track in (*every, *self.held, *self.forced, *self.taps) if track.moves)

    def _take(self, step: Step) -> None:
        if step.load:
            self._load(step, step.load)
        if step.load_capacitance is not None:
            self._capacitor(step, step.load_capacitance)
        if step.charger:
            self._charger(step, step.charger)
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

    def _load(self, step: Step, load: Load) -> None:
        for kind, track in self.loads.items():
            if kind != load.kind:
                track.move(step.at, step.ramp, 0.0)
            elif kind == "log":
                track.follow(step.at, step.ramp, *load.log)
            else:
                value = 1 / max(load.value, _LEAST_OHMS) if kind == "Ohm" else load.value
                track.move(step.at, step.ramp, value)

    def _capacitor(self, step: Step, farads: float) -> None:
        at = step.at
        if self.capacitors and (old := self.capacitors[-1][1]).values[-1]:
            old.move(at, step.ramp, 0.0)
            at += step.ramp  # or it would charge the new one
        if farads:
            if len(self.capacitors) == MAX_CAPACITORS:
                raise InputError(f"a scenario may connect {MAX_CAPACITORS} capacitors. Split it.")
            self.capacitors.append((farads, Track()))
            self.capacitors[-1][1].move(at, step.ramp, 1.0)

    def _charger(self, step: Step, charger: Charger) -> None:
        """A charger that is connected has its voltage at once; the ramp is then its current's."""
        if charger.voltage:
            was_on = self.charger_current.values[-1] > 0
            ramp = step.ramp if was_on else min(step.ramp, EDGE)
            self.charger_voltage.move(step.at, ramp, charger.voltage)
        self.charger_current.move(step.at, step.ramp, charger.current)

    def _switch(self, name: str) -> Track:
        switches = dict(zip(self._design.part.family.taps.pins, self.taps, strict=False))
        if self._design.thermistor:
            switches[THERMISTOR] = self.thermistor
        if name not in switches:
            raise InputError(
                f"this design has no `{name[:60]}` to switch. {suggest(name, switches)}"
            )
        return switches[name]
