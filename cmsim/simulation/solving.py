"""Runs a pack's deck, and runs it again with shorter steps wherever long ones were not safe."""

import logging
from dataclasses import replace

import numpy as np

from cmsim.circuit.coarse import coarse_steps
from cmsim.circuit.failures import explain
from cmsim.circuit.pack import Pack
from cmsim.design import Design
from cmsim.engine import Deck, Run, cosimulate
from cmsim.errors import SimulationError
from cmsim.scenario import Scenario
from cmsim.simulation.arguments import Progress
from cmsim.simulation.doubts import doubtful_steps, was_coarse

_COARSE_RUNS = 4  # after so many, the run is exact throughout
_RERUNS = 3

_log = logging.getLogger(__name__)


def solve(
    design: Design, scenario: Scenario, pack: Pack, time_limit: float, progress: Progress | None
) -> Run:
    """The run of a pack. Raises SimulationError, or InputError if a user's netlist is refused."""
    deck = pack.deck
    coarse = coarse_steps(design, scenario, deck)
    coarse_runs = reruns = 0
    while True:
        deck = replace(deck, coarse=coarse.plan() if coarse else None)
        run = _run(design, deck, pack, time_limit, progress)
        starts, ends = doubtful_steps(design, pack.block.program, run)
        if coarse and len(starts):
            _log.debug("%d coarse steps could matter to a timer. Running again.", len(starts))
            coarse_runs += 1
            coarse = coarse.without(starts, ends) if coarse_runs < _COARSE_RUNS else None
        else:
            # A coarse step shows every crossing late, but no timer that it started came to an end.
            late = np.array(run.report.late)
            late = late[~was_coarse(run, late)].tolist()
            if not late or reruns == _RERUNS:
                return replace(run, report=run.report._replace(late=late))
            _log.debug("A crossing near %.9g s was seen too late. Running again.", late[0])
            reruns += 1
            deck = replace(deck, breakpoints=sorted({*deck.breakpoints, *late}))
        del run  # a long run is hundreds of megabytes


def _run(
    design: Design, deck: Deck, pack: Pack, time_limit: float, progress: Progress | None
) -> Run:
    try:
        return cosimulate(deck, pack.block, time_limit=time_limit, progress=progress)
    except SimulationError as error:
        raise explain(error, design, deck) from None
