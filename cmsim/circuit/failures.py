"""Says of a failed run which of the user's files is at fault."""

import re

from cmsim.circuit.board import card_origins
from cmsim.design import Design
from cmsim.engine import Deck
from cmsim.engine.cosimulation import NetlistError
from cmsim.errors import CmsimError, InputError, SimulationError
from cmsim.formats.spice.error_location import locate_card, without_deck_lines

_LINE = re.compile(r", line \d+$")  # the source of a model from a file


def explain(error: SimulationError, design: Design, deck: Deck) -> CmsimError:
    """The error, with the user's file and line wherever they are known."""
    board, message = design.board, str(error)
    where = locate_card(message, deck.lines, card_origins(design, deck.lines))
    if isinstance(error, NetlistError) and not board.builtin:
        return InputError(f"{where or board.path.name}: {without_deck_lines(message)}")
    devices = (*design.fets.values(), design.diode)
    models = dict.fromkeys(
        f"{d.name} ({d.source})" for d in devices if d and _LINE.search(d.source)
    )
    hints = [f"ngspice names the card at {where}."] if where else []
    if models:
        hints.append(
            f"The circuit uses {' and '.join(models)}. If it runs with a built-in model, try the "
            "vendor's simplest one."
        )
    return SimulationError(" ".join([message.rstrip(". ") + ".", *hints])) if hints else error
