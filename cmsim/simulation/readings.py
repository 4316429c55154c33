"""What the chip reads of its cells and its thermistor, through a user's own netlist.

A divider on a tap, or a resistor beside the thermistor, moves a trip in a way that the datasheet's
designators do not show. So the readings are measured.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cmsim.circuit.failures import explain
from cmsim.circuit.pack import build_pack
from cmsim.circuit.waveforms import Array, Waveforms, sensed
from cmsim.design import Design
from cmsim.engine import cosimulate
from cmsim.errors import SimulationError
from cmsim.protector.events import Log
from cmsim.scenario import read_scenario

_COLDEST, _HOTTEST = -99.0, 199.0
_SETTLED, _SLOW = 5.0, 300.0  # s; far longer than any filter on a thermistor


class Network(NamedTuple):
    """The logarithms of the resistance that the chip reads and of the thermistor's own, rising.

    `origins` has the °C, on the nominal curve, that the chip counts each level from.
    """

    read: Array
    own: Array
    origins: dict[str, float]

    def own_ohms(self, read: float) -> float:
        """The thermistor's resistance at a reading; NaN if no temperature gives that reading."""
        return float(np.exp(np.interp(np.log(read), self.read, self.own, np.nan, np.nan)))


@lru_cache(maxsize=16)
def cell_errors(design: Design, volts: float) -> list[float]:
    """How far under its voltage each cell is read, when all are at this one."""
    waveforms, _ = trial_run(design, {"duration": 1e-6, "start": {"cells": min(volts, 5.0)}})
    cells = (f"cell{number}" for number in range(1, design.cells + 1))
    return [float(waveforms[cell][0] - sensed(design, waveforms, cell)[0]) for cell in cells]


@lru_cache(maxsize=4)
def thermistor_network(design: Design) -> Network | None:
    """The network around the thermistor, if the board is the user's own and has one."""
    spec, curve = design.part.family.thermistor, design.thermistor
    if design.board.builtin or not (spec and curve):
        return None
    steps = [
        {"at": 0.1, "temperature": _HOTTEST},
        {"at": _SETTLED, "temperature": _COLDEST, "ramp": _SLOW},
    ]
    waveforms, log = trial_run(design, {"duration": _SETTLED + _SLOW, "step": steps})
    cooling = waveforms["time"] >= _SETTLED
    reference, series = design.values["VREF"], design.values["RREF"]
    amps = sum((reference - waveforms[pin]) / series for pin in spec.drives if pin != spec.sense)
    read = waveforms[spec.sense] / np.maximum(amps, 1e-15)
    own = [curve.resistance(celsius) for celsius in waveforms["temperature"][cooling]]
    levels = design.part.set_points.keys() & log.levels.keys()
    return Network(
        np.maximum.accumulate(np.log(np.maximum(read[cooling], 1e-9))),
        np.log(own),
        {level: log.levels[level] - design.values[level] for level in levels},
    )


def trial_run(design: Design, scenario: dict[str, Any]) -> tuple[Waveforms, Log]:
    """The waveforms and the log of a short scenario, with no measures or verdicts."""
    pack = build_pack(design, read_scenario("readings", scenario))
    try:
        run = cosimulate(pack.deck, pack.block)
    except SimulationError as error:
        raise explain(error, design, pack.deck) from None
    return Waveforms(design, pack, run), run.report
