"""One run by each method, on the same circuit."""

import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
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

_ROUNDS = 101
_FIXED_STEP_ROUNDS = 3  # each takes many seconds
_FIXED_STEP = 10e-6

Timed = tuple[float, float]  # the time that a run took, and its trip time


class MethodRow(NamedTuple):
    """A method's time for one run, that over cmsim's in each round, and its trip's error."""

    method: str
    seconds: float
    ratios: list[float]
    error: float


def compare(case: Case) -> list[MethodRow]:
    """cmsim's row, then the others'."""
    design, scenario = prepare(PART, case.scenario, case.changes)
    pack = build_pack(design, scenario)
    deck = replace(pack.deck, save=[*pack.deck.save, "v(sim_do)"])
    floor = replay(deck, pack.block.outputs, cosimulate(pack.deck, pack.block).drives)

    def ours() -> Timed:
        began = time.perf_counter()
        result = cmsim.simulate(design, case.scenario)
        return time.perf_counter() - began, result.events[0].time

    with _process() as process:

        def alone(deck: Deck) -> Callable[[], Timed]:
            return lambda: process.submit(stock.alone, deck.cards()).result()

        methods = {
            "cmsim": ours,
            "All SPICE, paced": alone(all_spice(deck, design.values)),
            "The floor: ngspice alone": alone(floor),
        }
        rows = _in_turn(methods, _ROUNDS, case)
    if case.short:
        cards = replace(deck, max_step=_FIXED_STEP, choices={}).cards()
        with _process() as process:

            def fixed_step() -> Timed:
                return process.submit(stock.with_callbacks, cards, pack.block).result()

            methods = {"cmsim": ours, "Stock callbacks, 10 µs step": fixed_step}
            rows += _in_turn(methods, _FIXED_STEP_ROUNDS, case)[1:]
    return rows


def _in_turn(methods: dict[str, Callable[[], Timed]], rounds: int, case: Case) -> list[MethodRow]:
    """The machine's speed drifts, so each run is set against cmsim's in the same round."""
    seconds: dict[str, list[float]] = {name: [] for name in methods}
    errors = {}
    for _ in range(rounds):
        for name, run in methods.items():
            taken, trip_time = run()
            seconds[name].append(taken)
            errors[name] = trip_time - case.trip_time
    rows = []
    for name, taken_by_round in seconds.items():
        pairs = zip(taken_by_round, seconds["cmsim"], strict=True)
        ratios = [theirs / ours for theirs, ours in pairs]
        rows.append(MethodRow(name, median(taken_by_round), ratios, errors[name]))
    return rows


def _process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, mp_context=get_context("spawn"))
