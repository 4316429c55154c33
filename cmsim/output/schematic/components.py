"""A design's components as the drawing shows them: a symbol, a name, a value and nodes."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from cmsim.design import Design
from cmsim.design.board import FET_ROLES, THERMISTOR
from cmsim.design.imported.model import BYPASS, ImportedBoard
from cmsim.design.references import board_references
from cmsim.formats.bom.references import key
from cmsim.formats.spice import Element
from cmsim.units import engineering

_SYMBOLS = {"R": "resistor", "C": "capacitor", "L": "inductor", "D": "diode"}
_LONGEST_TEXT = 20
_LONGEST_FET = 14
_LINK_OHMS = 1.0


@dataclass(frozen=True, eq=False)
class Shown:
    """One symbol. A transistor's nodes are its drain, gate and source, or the like."""

    designator: str
    symbol: str
    name: str
    value: str
    nodes: tuple[str, ...]
    marked: bool
    is_link: bool = False

    def other_end(self, node: str) -> str:
        """The node at the other pin of a component with two."""
        return self.nodes[1] if node == self.nodes[0] else self.nodes[0]


def shown_components(design: Design, highlight: Collection[str]) -> list[Shown]:
    """Everything but the protector. The first FET of each role comes first."""
    shown = []
    for role in FET_ROLES:
        shown += _power_fets(design, role, highlight)
    for element in design.board.elements:
        if element.name == BYPASS and isinstance(design.board, ImportedBoard):
            shown.append(Shown(BYPASS, "wire", "", "", element.nodes, False, is_link=True))
        elif not element.name[1:].lower().startswith("sim_"):  # cmsim's own, such as a leak
            shown.append(_component(design, element, highlight))
    return shown


def _power_fets(design: Design, role: str, highlight: Collection[str]) -> list[Shown]:
    """FETs on the same three nodes are one symbol."""
    fet = design.fets[role]
    groups: dict[tuple[str, ...], list[str]] = {}
    for each in design.board.fets:
        if each.role == role:
            groups.setdefault(each.terminals, []).append(each.label)
    shown = []
    for nodes, labels in groups.items():
        references = board_references(design, role)
        if len(groups) > 1:
            references = ()
            for label in labels:
                references += tuple(board_references(design, label)[:1])
        count = len(labels) * fet.parallel
        value = "" if role in design.chosen else _written(design, references)
        value = shortened(value or fet.name, _LONGEST_FET)
        if count > 1:
            value = f"{count} × {value}"
        marked = bool({role, *references} & set(highlight))
        shown.append(Shown(role, "n-channel", _name(role, references), value, nodes, marked))
    return shown


def _component(design: Design, element: Element, highlight: Collection[str]) -> Shown:
    board = design.board
    designator = "D1" if element.name == board.diode else element.name.upper()
    references = board_references(design, designator)
    has_role = designator in design.part.bom or element.name == board.diode
    name = _name(designator, references) if has_role or not references else references[0]
    symbol = _symbol(design, element)
    fitted = design.components.get(designator)
    if fitted is None or symbol == "fuse":
        modelled = design.diode.name if designator == "D1" and design.diode else element.model
        value = _written(design, references) or modelled or element.value or ""
    elif fitted.value == math.inf or fitted.text == "open":
        value = "not fitted"
    else:
        value = engineering(fitted.value, fitted.unit)
    is_link = bool(fitted and fitted.unit == "Ohm" and fitted.value < _LINK_OHMS)
    is_link |= element.kind in "LV"
    nodes = element.nodes[:3] if element.kind in "QM" else element.nodes
    marked = bool({designator, *references} & set(highlight))
    return Shown(designator, symbol, name, shortened(value), nodes, marked, is_link)


def _symbol(design: Design, element: Element) -> str:
    board = design.board
    if element.name == board.diode:
        return "diode"
    if element.name.upper() == THERMISTOR:
        return "thermistor"
    if isinstance(board, ImportedBoard) and board.kinds.get(element.name) in ("fuse", "zener"):
        return board.kinds[element.name]
    if element.kind in "QM":
        start = f".model {element.model} ".lower()
        card = next((each for each in board.definitions if each.lower().startswith(start)), "")
        is_p_type = re.search(r"\b(?:pnp|pmos|pchan)\b", card[len(start) :], re.IGNORECASE)
        if element.kind == "Q":
            return "pnp" if is_p_type else "npn"
        return "p-channel" if is_p_type else "n-channel"
    return _SYMBOLS.get(element.kind, "box")


def _written(design: Design, references: Sequence[str]) -> str:
    """The value that a schematic gives a component."""
    if isinstance(design.board, ImportedBoard) and references:
        listing = design.board.values.listings.get(key(references[0]))
        return listing.text if listing else ""
    return ""


def _name(designator: str, references: Sequence[str]) -> str:
    if not references or tuple(references) == (designator,):
        return designator
    listed = ", ".join(references)
    if len(references) > 2:
        listed = f"{references[0]}…{references[-1]}"
    return f"{shortened(listed)} ({designator})"


def shortened(text: str, longest: int = _LONGEST_TEXT) -> str:
    """A text, cut to what fits beside a symbol."""
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
