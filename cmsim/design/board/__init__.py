"""A protection board: a netlist, with its protector, FETs and terminals identified."""

from cmsim.design.board.model import (
    FET_OF,
    FET_ROLES,
    GROUND,
    OUTPUT_OF,
    THERMISTOR,
    Board,
    BoardFet,
)
from cmsim.design.board.reader import read_board

__all__ = [
    "FET_OF",
    "FET_ROLES",
    "GROUND",
    "OUTPUT_OF",
    "THERMISTOR",
    "Board",
    "BoardFet",
    "read_board",
]
