"""The cards of the cells in series, and of the wires from them to the board's taps."""

from collections.abc import Iterator
from functools import lru_cache

from cmsim.circuit.chip import across
from cmsim.circuit.stimulus import Stimulus
from cmsim.design import Design
from cmsim.design.board import GROUND

CURRENT = "i(bsim_cell1)"  # into the bottom cell, so negative in discharge

_LEAST_OHMS = 1e-6
_TAP_SIEMENS = 100.0
_TAP_FARADS = 1e-11  # of the loose wire; a tap with no capacitor would have no solution without it


def cell_tops(design: Design, stimulus: Stimulus) -> list[str]:
    """The node at the top of each cell. It is the board's own, unless a switch parts them."""
    terminals = design.board.terminals
    tops = [
        f"sim_top{number}" if switch.moves else tap
        for number, (tap, switch) in enumerate(zip(terminals.taps, stimulus.taps, strict=True), 1)
    ]
    return [*tops[:-1], terminals.top or tops[-1]]


def cell_cards(design: Design, stimulus: Stimulus) -> Iterator[str]:
    """Each cell is its open-circuit voltage, less its RC pair's, behind a resistance.

    The state of charge and the RC pair's voltage are integrated on grounded nodes of their own:
    kilofarads in the power path would drown its currents in rounding error at a nanosecond step.
    """
    cell = design.cell
    tops = cell_tops(design, stimulus)
    for n, (bottom, top) in enumerate(zip([GROUND, *tops], tops, strict=False), 1):
        yield f"* Cell {n}"
        volts = f"pwl(v(sim_soc{n}),{_curve(cell.soc, cell.ocv)})"
        if (held := stimulus.held[n - 1]).moves:
            yield held.source(f"held{n}")
            yield stimulus.forced[n - 1].source(f"forced{n}")
            volts = f"(1-v(sim_held{n}))*{volts}+v(sim_forced{n})"
        if cell.rc_resistance:
            volts += f"+v(sim_rc{n})"
            yield f"Fsim_rc{n} 0 sim_rc{n} Bsim_cell{n} {1 / cell.rc_capacitance:.9g}"
            yield f"Rsim_rc{n} sim_rc{n} 0 {cell.rc_resistance * cell.rc_capacitance:.9g}"
            yield f"Csim_rc{n} sim_rc{n} 0 1"
        yield f"Bsim_cell{n} sim_ocv{n} {bottom} V={volts}"
        yield f"Rsim_cell{n} sim_ocv{n} {top} {max(cell.resistance, _LEAST_OHMS):.9g}"
        yield f"Fsim_soc{n} 0 sim_soc{n} Bsim_cell{n} {1 / (3600 * cell.capacity):.9g}"
        yield f"Csim_soc{n} sim_soc{n} 0 1"
        yield f".ic v(sim_soc{n})={stimulus.charges[n - 1]!r}"
        tap = design.board.terminals.taps[n - 1]
        if (switch := stimulus.taps[n - 1]).moves:
            yield switch.source(f"tap{n}")
            yield f"Bsim_tap{n} {top} {tap} I={_TAP_SIEMENS:g}*v(sim_tap{n})*{across(top, tap)}"
            yield f"Csim_tap{n} {tap} 0 {_TAP_FARADS:g}"
        elif tap != top:
            yield f"Vsim_tap{n} {top} {tap} 0"


@lru_cache(maxsize=16)
def _curve(soc: tuple[float, ...], ocv: tuple[float, ...]) -> str:
    return ",".join(f"{x:.12g},{y:.12g}" for x, y in zip(soc, ocv, strict=True))
