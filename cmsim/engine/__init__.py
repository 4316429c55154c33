"""Co-steps any Python block with an ngspice netlist. It knows nothing of batteries."""

from cmsim.engine.block import Block
from cmsim.engine.cosimulation import Run, cosimulate
from cmsim.engine.crossings import Crossing, Watch, Watcher
from cmsim.engine.deck import Deck

__all__ = ["Block", "Crossing", "Deck", "Run", "Watch", "Watcher", "cosimulate"]
