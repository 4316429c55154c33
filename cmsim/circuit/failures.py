"""Names the user's file and line that made a run fail."""

from cmsim.circuit.board import card_origins
from cmsim.design import Design
from cmsim.engine import Deck, EngineUnavailable, NetlistError
from cmsim.errors import CmsimError, InputError, SimulationError
from cmsim.formats.patterns import lazy_pattern
from cmsim.formats.spice.error_location import locate_card, without_deck_lines

_LINE = lazy_pattern(r", line \d+$")  # the source of a model from a file


def explain(error: SimulationError, design: Design, deck: Deck) -> CmsimError:
    """The error, with the user's file and line wherever they are known."""
    if isinstance(error, EngineUnavailable):
        return error
    board, message = design.board, str(error)
    where = locate_card(message, deck.lines, card_origins(design, deck.lines))
    if isinstance(error, NetlistError) and not board.builtin:
        return InputError(f"{where or board.path.name}: {without_deck_lines(message)}")
    models: dict[str, None] = {}  # each once, in order
    for device in (*design.fets.values(), design.diode):
        if device and _LINE.search(device.source):
            models[f"{device.name} ({device.source})"] = None
    hints = []
    if where:
        hints.append(f"ngspice names the card at {where}.")
    if models:
        hints.append(
            f"The circuit uses {' and '.join(models)}. If it runs with a built-in model, try the "
            "vendor's simplest one."
        )
    if not hints:
        return error
    return SimulationError(" ".join([message.rstrip(". ") + ".", *hints]))
