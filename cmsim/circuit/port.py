"""What is plugged into the pack: the wiring, the loads and the charger."""

import math
from collections import defaultdict
from collections.abc import Iterator

from cmsim.circuit.chip import across
from cmsim.design import Design
from cmsim.design.requirements import Charger
from cmsim.errors import InputError
from cmsim.scenario import Load, Step
from cmsim.scenario.loads import Port
from cmsim.scenario.loads.base import ExternalCurrents, Tracks
from cmsim.scenario.tracks import EDGE, Track

PORT = "sim_port"  # the positive lead, at the far end of the wiring
MAX_CAPACITORS = 50

# Each of these is assumed, and docs/scenarios.md says so.
_DAMPING_FREQUENCY = 5e6  # Hz; above this the wiring is a resistor, as skin and radiation make it
_CAPACITOR_ESR = 0.01


class Outside:
    """Everything outside the pack's terminals. Give it the steps in order of time."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._loads: dict[type[Load], Tracks] = {}
        self._capacitors: list[tuple[float, Track]] = []
        self._charger_voltage, self._charger_current = Track(), Track()

    def take(self, step: Step) -> None:
        """Make a step's changes."""
        if step.load:
            self._connect_load(step, step.load)
        if step.load_capacitance is not None:
            self._connect_capacitor(step, step.load_capacitance)
        if step.charger:
            self._connect_charger(step, step.charger)

    def breakpoints(self) -> set[float]:
        """The times that the solver must not step over."""
        times = self._charger_voltage.breakpoints() | self._charger_current.breakpoints()
        for load_class, tracks in self._loads_in_use():
            times |= load_class.breakpoints(tracks)
        for _, switch in self._capacitors:
            times |= switch.breakpoints()
        return times

    def external_currents(self) -> ExternalCurrents:
        """The times and values of each `external` current source among the cards."""
        currents: ExternalCurrents = {}
        for load_class, tracks in self._loads_in_use():
            currents |= load_class.external_currents(tracks)
        return currents

    def cards(self, top: str) -> Iterator[str]:
        """Only what the scenario uses is there, so an absent load or charger cannot leak."""
        terminals, wiring = self._design.board.terminals, self._design.wiring
        positive = terminals.positive or top
        ohms = max(wiring.resistance, 1e-6)
        yield "* Wiring"
        if wiring.inductance:
            damping = 2 * math.pi * _DAMPING_FREQUENCY * wiring.inductance
            yield f"Rsim_wiring {positive} sim_wire {ohms:.9g}"
            yield f"Lsim_wiring sim_wire {PORT} {wiring.inductance:.9g}"
            yield f"Rsim_damping sim_wire {PORT} {damping:.9g}"
        else:
            yield f"Rsim_wiring {positive} {PORT} {ohms:.9g}"
        for load_class, tracks in self._loads_in_use():
            yield f"* Load, by its {load_class.kind}"
            yield from load_class.cards(tracks, Port(PORT, terminals.load, self._design))
        yield from self._capacitor_cards(terminals.load)
        if self._charger_current.moves:
            yield from self._charger_cards(terminals.charger)

    def _loads_in_use(self) -> list[tuple[type[Load], Tracks]]:
        return [
            (load_class, tracks)
            for load_class, tracks in self._loads.items()
            if tracks[load_class.kind].moves
        ]

    def _connect_load(self, step: Step, load: Load) -> None:
        for load_class, tracks in self._loads.items():
            if load_class is not type(load):
                tracks[load_class.kind].move(step.at, step.ramp, 0.0)
        load.connect(self._loads.setdefault(type(load), defaultdict(Track)), step.at, step.ramp)

    def _connect_capacitor(self, step: Step, farads: float) -> None:
        at = step.at
        if self._capacitors and (old := self._capacitors[-1][1]).values[-1]:
            old.move(at, step.ramp, 0.0)
            at += step.ramp  # or it would charge the new one
        if farads:
            if len(self._capacitors) == MAX_CAPACITORS:
                raise InputError(f"a scenario may connect {MAX_CAPACITORS} capacitors. Split it.")
            self._capacitors.append((farads, Track()))
            self._capacitors[-1][1].move(at, step.ramp, 1.0)

    def _connect_charger(self, step: Step, charger: Charger) -> None:
        """A charger that is connected has its voltage at once; the ramp is then its current's."""
        if charger.voltage:
            was_on = self._charger_current.values[-1] > 0
            ramp = step.ramp if was_on else min(step.ramp, EDGE)
            self._charger_voltage.move(step.at, ramp, charger.voltage)
        self._charger_current.move(step.at, step.ramp, charger.current)

    def _capacitor_cards(self, minus: str) -> Iterator[str]:
        """Each capacitor's voltage is on a grounded node, for the reason that a cell's is."""
        for n, (farads, switch) in enumerate(self._capacitors, 1):
            current = f"v(sim_plug{n})*({across(PORT, minus)}-v(sim_bulk{n}))/{_CAPACITOR_ESR}"
            yield f"* Load capacitor {n}"
            yield switch.source(f"plug{n}")
            yield f"Bsim_plug{n} {PORT} {minus} I={current}"
            yield f"Bsim_bulk{n} 0 sim_bulk{n} I={current}"
            yield f"Csim_bulk{n} sim_bulk{n} 0 {farads:.9g}"
            yield f"Rsim_bulk{n} sim_bulk{n} 0 1e12"

    def _charger_cards(self, minus: str) -> Iterator[str]:
        """A current that two sharp diodes steer into the pack, or into the voltage limit."""
        yield "* Charger"
        yield f"Isim_charger {minus} sim_charger {self._charger_current.waveform()}"
        yield f"Rsim_charger sim_charger {minus} 1e9"
        yield f"Dsim_charge sim_charger {PORT} sim_sharp temp=25"
        yield "Dsim_limit sim_charger sim_limit sim_sharp temp=25"
        yield f"Vsim_limit sim_limit {minus} {self._charger_voltage.waveform()}"
        yield ".model sim_sharp D(is=1e-12 n=0.05 tnom=25)"
