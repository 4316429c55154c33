"""One run by each method, on the same circuit."""

import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import cycle
from multiprocessing import get_context
from statistics import median
from typing import NamedTuple

import cmsim
from benchmarks import stock
from benchmarks.behavioural import all_spice
from benchmarks.cases import PART, Case
from cmsim.circuit.pack import build_pack
from cmsim.engine import Deck, cosimulate
from cmsim.engine.replay import replay
from cmsim.simulation.api import prepare

_REPEATS = 101
_QUICK = 1.0  # s; a slower method is run only once
_FIXED_STEP = 10e-6
_WITHIN = 2e-6
_CAPS = [digit * 10.0**power for power in range(-3, -7, -1) for digit in (5, 2, 1)]

Timed = tuple[float, float]


class Row(NamedTuple):
    """A method's time for one run, that time over cmsim's, and the error in its trip time."""

    method: str
    seconds: float
    ratio: float
    error: float


def compare(case: Case) -> list[Row]:
    """cmsim's row, then the others'."""
    design, scenario = prepare(PART, case.scenario)
    pack = build_pack(design, scenario)
    deck = replace(pack.deck, save=[*pack.deck.save, "v(sim_do)"])
    floor = replay(deck, pack.block.outputs, cosimulate(pack.deck, pack.block).drives)
    behavioural = all_spice(deck, design.values)

    def ours() -> Timed:
        began = time.perf_counter()
        result = cmsim.simulate(design, case.scenario)
        return time.perf_counter() - began, result.events[0].time

    with _process() as process:

        def alone(deck: Deck) -> Callable[[], Timed]:
            return lambda: process.submit(stock.alone, deck.cards()).result()

        quick = {"(a) cmsim": ours, "(c) all SPICE, free step": alone(behavioural)}
        quick["(d) floor: ngspice alone"] = alone(floor)
        runs: dict[str, list[Timed]] = {}
        for cap in _CAPS if case.short else ():
            capped = alone(replace(behavioural, max_step=cap))
            if abs((timed := capped())[1] - case.trip_time) <= _WITHIN or cap == _CAPS[-1]:
                method = f"(c) all SPICE, step capped at {cap * 1e6:g} µs"
                if timed[0] < _QUICK:
                    quick[method] = capped
                else:
                    runs[method] = [timed]
                break
        rounds = [[run() for run in quick.values()] for _ in range(_REPEATS + 1)]  # in turn
        runs |= zip(quick, map(list, zip(*rounds[1:], strict=True)), strict=True)
    if case.short:
        cards = replace(deck, max_step=_FIXED_STEP, choices={}).cards()
        with _process() as process:
            timed = process.submit(stock.with_callbacks, cards, pack.block).result()
        runs["(b) stock callbacks, 10 µs step"] = [timed]
    rows = []
    for method, each in sorted(runs.items()):
        seconds = [taken for taken, _ in each]
        # The machine's speed drifts, so each run is set against cmsim's in the same round.
        ratio = median(a / b for a, (b, _) in zip(cycle(seconds), runs["(a) cmsim"]))
        rows.append(Row(method, median(seconds), ratio, each[0][1] - case.trip_time))
    return rows


def _process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, mp_context=get_context("spawn"))
