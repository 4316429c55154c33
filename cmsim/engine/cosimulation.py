"""Runs a deck in a worker, trying each solver setting until one reaches the stop time."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cmsim.engine import worker, workers
from cmsim.engine.block import Block
from cmsim.engine.deck import Deck
from cmsim.engine.solver import SOLVERS
from cmsim.engine.stepping import Transient
from cmsim.errors import CmsimError, SimulationError

if TYPE_CHECKING:
    from cmsim.engine.ngspice import Ngspice

TIME_LIMIT = 120.0
_CHATTER = ("note:", "warning", "trying gmin", "supplies reduced", "reference value")


class NetlistError(SimulationError):
    """ngspice refused the deck. The message quotes ngspice."""


@dataclass(frozen=True)
class Run:
    """A transient that reached its stop time. Index it with a saved vector's name.

    `drives` lists each time at which the block's outputs changed, with their new values.
    """

    time: NDArray[np.float64]
    vectors: dict[str, NDArray[np.float64]]
    report: Any
    drives: list[tuple[float, tuple[float, ...]]]
    solver: str
    ngspice: str

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        return self.vectors[name.lower()]


def cosimulate(
    deck: Deck,
    block: Block | None = None,
    *,
    time_limit: float = TIME_LIMIT,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Run a deck, co-stepped with a block if one is given.

    The block runs as a copy in a worker process; what it has to tell comes back as `Run.report`.
    `progress` gets the fraction of the simulated time done.

    Raises:
        SimulationError: The stop time was not reached, for whatever reason.
    """
    return workers.call(_solve, deck, block, time_limit=time_limit, progress=progress)


@cache
def _library() -> "Ngspice":
    from cmsim.engine.library import find_library
    from cmsim.engine.ngspice import Ngspice

    return Ngspice(find_library())


def _solve(deck: Deck, block: Block | None) -> Run:
    if worker.retiring():
        raise SimulationError("ngspice is unusable after an earlier failure in this task.")
    ngspice = _library()
    wanted = (*deck.save, *(block.inputs if block else ()))
    deck = replace(deck, save=tuple(dict.fromkeys(name.lower() for name in wanted)))
    furthest = (-1.0, "")
    for solver in SOLVERS:
        transient = Transient(deck, block, worker.report_progress)
        try:
            ngspice.load(deck.cards(solver), deck.pspice)
            refused = any("error" in message.lower() for message in ngspice.messages)
            if not refused and not ngspice.exited:
                transient.run(ngspice)
            if transient.error is not None:
                raise _explain(transient.error, transient.reached)
            if transient.points and transient.finished:
                return _collect(ngspice, transient, solver.name)
            said = _complaints(ngspice.messages)
            if refused or ngspice.exited or not (transient.points or _diverged(said)):
                worker.retire()
                raise NetlistError(f"ngspice refused the circuit: {said}")
            if transient.stalled:
                said = "the step stayed too short to reach the end"
            furthest = max(furthest, (transient.reached, said))
        finally:
            if not worker.retiring():
                ngspice.clear()
    raise SimulationError(
        f"ngspice did not converge with any of {len(SOLVERS)} solver settings. It reached"
        f" {furthest[0]:.9g} s of {deck.duration:.9g} s: {furthest[1]}"
    )


def _collect(ngspice: "Ngspice", transient: Transient, solver: str) -> Run:
    vectors = {name: ngspice.vector(name) for name in transient.deck.save}
    time = ngspice.vector("time")
    if len(time) != transient.points:  # leave out the points that the block did not get
        rising = np.append(True, time[1:] > np.maximum.accumulate(time)[:-1])
        time = time[rising]
        vectors = {name: values[rising] for name, values in vectors.items()}
    report = transient.block.report()
    return Run(time, vectors, report, transient.drives, solver, ngspice.version)


def _explain(error: BaseException, time: float) -> CmsimError:
    if isinstance(error, CmsimError):
        return error
    frame = traceback.extract_tb(error.__traceback__)[-1:]
    place = f" ({frame[0].name}, line {frame[0].lineno})" if frame else ""
    return SimulationError(
        f"The block raised {type(error).__name__} at {time:.9g} s{place}: {error}"
    )


def _complaints(messages: list[str]) -> str:
    telling = [m for m in messages if "singular" in m or not m.lower().startswith(_CHATTER)]
    return " ".join(dict.fromkeys(filter(None, telling or messages)))[:1000] or "no message"


def _diverged(said: str) -> bool:
    return any(sign in said.lower() for sign in ("timestep too small", "stepping", "iteration"))
