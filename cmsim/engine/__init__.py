"""Co-steps any Python block with an ngspice netlist. It knows nothing of batteries."""

from cmsim.engine.block import Block
from cmsim.engine.cosimulation import Run, cosimulate, require_ngspice
from cmsim.engine.crossings import Crossing, Watch, Watcher
from cmsim.engine.deck import Deck
from cmsim.engine.errors import EngineUnavailable, NetlistError

__all__ = [
    "Block",
    "Crossing",
    "Deck",
    "EngineUnavailable",
    "NetlistError",
    "Run",
    "Watch",
    "Watcher",
    "cosimulate",
    "require_ngspice",
]
