"""The cards of what is plugged into the pack: the wiring, the loads and the charger."""

import math
from collections.abc import Iterator

from cmsim.circuit.chip import across
from cmsim.circuit.stimulus import Stimulus
from cmsim.design import Design

PORT = "sim_port"  # the positive lead, at the far end of the wiring
LOG_SOURCE = "isim_log"

# Each of these is assumed, and docs/scenarios.md says so.
_DAMPING_FREQUENCY = 5e6  # Hz; above this the wiring is a resistor, as skin and radiation make it
_KNEE = 0.1  # V; below this, a load that draws a set current becomes a resistor
_POWER_LAG = 1e-4  # s; how fast a constant-power load follows its voltage
_POWER_FLOOR = 1.5  # V a cell; below this it draws no more current
_REGENERATION_CEILING = 5.0  # V a cell; a log's negative current fades out here
_CAPACITOR_ESR = 0.01


def port_cards(design: Design, stimulus: Stimulus, top: str) -> Iterator[str]:
    """Only what the scenario uses is there, so an absent load or charger cannot leak."""
    terminals, wiring = design.board.terminals, design.wiring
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
    yield from _loads(stimulus, terminals.load, design.cells)
    yield from _capacitors(stimulus, terminals.load)
    if stimulus.charger_current.moves:
        yield from _charger(stimulus, terminals.charger)


def _loads(stimulus: Stimulus, minus: str, cells: int) -> Iterator[str]:
    volts = across(PORT, minus)
    knee = f"min(1,{volts}/{_KNEE})"
    ceiling = f"max(0,min(1,{_REGENERATION_CEILING * cells}-{volts}))"
    currents = {
        "Ohm": ("conductance", f"v(sim_conductance)*{volts}"),
        "A": ("current", f"v(sim_current)*{knee}"),
        "W": ("power", f"v(sim_power)/max(v(sim_lagged),{_POWER_FLOOR * cells})*{knee}"),
        "log": ("log", f"max(v(sim_log),0)*{knee}+min(v(sim_log),0)*{ceiling}"),
    }
    for kind, track in stimulus.loads.items():
        if not track.moves:
            continue
        name, current = currents[kind]
        yield f"* Load, by its {name}"
        if kind == "log":
            yield f"{LOG_SOURCE.capitalize()} 0 sim_log external"
            yield "Rsim_log sim_log 0 1"
        else:
            yield track.source(name)
        if kind == "W":
            yield f"Gsim_lagged 0 sim_lagged {PORT} {minus} 1"
            yield "Rsim_lagged sim_lagged 0 1"
            yield f"Csim_lagged sim_lagged 0 {_POWER_LAG}"
        yield f"Bsim_{name} {PORT} {minus} I={current}"


def _capacitors(stimulus: Stimulus, minus: str) -> Iterator[str]:
    """Each capacitor's voltage is on a grounded node, for the reason that a cell's is."""
    for n, (farads, switch) in enumerate(stimulus.capacitors, 1):
        current = f"v(sim_plug{n})*({across(PORT, minus)}-v(sim_bulk{n}))/{_CAPACITOR_ESR}"
        yield f"* Load capacitor {n}"
        yield switch.source(f"plug{n}")
        yield f"Bsim_plug{n} {PORT} {minus} I={current}"
        yield f"Bsim_bulk{n} 0 sim_bulk{n} I={current}"
        yield f"Csim_bulk{n} sim_bulk{n} 0 {farads:.9g}"
        yield f"Rsim_bulk{n} sim_bulk{n} 0 1e12"


def _charger(stimulus: Stimulus, minus: str) -> Iterator[str]:
    """A current that two sharp diodes steer into the pack, or into the voltage limit."""
    yield "* Charger"
    yield f"Isim_charger {minus} sim_charger {stimulus.charger_current.waveform()}"
    yield f"Rsim_charger sim_charger {minus} 1e9"
    yield f"Dsim_charge sim_charger {PORT} sim_sharp temp=25"
    yield "Dsim_limit sim_charger sim_limit sim_sharp temp=25"
    yield f"Vsim_limit sim_limit {minus} {stimulus.charger_voltage.waveform()}"
    yield ".model sim_sharp D(is=1e-12 n=0.05 tnom=25)"
