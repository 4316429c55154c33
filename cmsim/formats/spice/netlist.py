"""A user's netlist, read into elements, parameters and the definitions that they need."""

import re
from dataclasses import dataclass
from pathlib import Path

from cmsim.errors import InputError
from cmsim.formats.patterns import lazy_pattern
from cmsim.formats.spice.cards import Card, split_cards
from cmsim.formats.spice.contents import PARAM_CARDS, Contents, Notices
from cmsim.formats.spice.elements import Element, Param, parse_element
from cmsim.formats.spice.functions import refuse_circular
from cmsim.formats.spice.includes import IncludeReader
from cmsim.formats.spice.linker import MAX_ELEMENTS, Linker, deck_lines
from cmsim.formats.spice.models import model_head
from cmsim.formats.spice.scopes import sort_cards
from cmsim.formats.spice.spelling import needs_pspice

_DESIGNATOR = lazy_pattern(r"[RCLDQMJXVIBEFGHSK][A-Z_]?\d{1,3} ", re.I)


@dataclass(frozen=True)
class Netlist:
    """A netlist that is safe to hand to ngspice. It may use names that it does not define."""

    path: Path
    elements: tuple[Element, ...]
    params: tuple[Param, ...]
    definitions: tuple[str, ...]
    subcircuits: dict[str, tuple[str, ...]]
    models: dict[str, str]
    origins: dict[str, str]
    pspice: bool
    notices: tuple[str, ...]


def read_netlist(path: Path) -> Netlist:
    """Read a netlist and all that it includes. Raises InputError, naming the file and line."""
    reader, notices = IncludeReader(), Notices()
    cards = list(split_cards(reader.text(path), path.name))
    cards = _before_end(_without_title(cards, notices), notices)
    top, unclosed = sort_cards(reader.inline(path, cards))
    if unclosed:
        raise unclosed[0].error("this .subckt has no .ends. Add one.")

    contents = Contents()
    linker = Linker(top, contents, notices)
    own = set(cards)
    for card in top.cards:
        if card.keyword in (*PARAM_CARDS, ".func") and card not in own:
            linker.keep_until_used(card)
        elif len(contents.elements) <= MAX_ELEMENTS:
            contents.add(card, notices)
    elements = linker.link()
    if not elements:
        raise InputError(f"{path.name}: this netlist has no elements outside its subcircuits.")

    definitions = linker.definitions() + contents.directives
    roots: list[Element | Param] = [*elements, *contents.params.values()]
    lines = deck_lines(roots) + definitions
    used = linker.used_by(text for text, _ in lines)
    functions = deck_lines(item for item in used if not isinstance(item, Param))
    lines += deck_lines(used)
    linker.check_functions(lines, top)
    refuse_circular(contents.params)
    definitions = functions + definitions
    return Netlist(
        path=path,
        elements=tuple(elements),
        params=tuple(contents.params.values()),
        definitions=tuple(text for text, _ in definitions),
        subcircuits={name: found[0].pins for name, found in top.subcircuits.items()},
        models={name: model_head(found[0])[1] for name, found in top.models.items()},
        origins=dict(reversed(definitions)),
        pspice=any(needs_pspice(text) for text, _ in lines),
        notices=(*reader.notices, *notices.lines()),
    )


def _before_end(cards: list[Card], notices: Notices) -> list[Card]:
    keywords = [card.keyword for card in cards]
    if ".end" not in keywords:
        return cards
    end = keywords.index(".end")
    for card in cards[end:]:
        if card.keyword != ".end":
            notices.add(card.where, "ignored, because it comes after .end")
    return cards[:end]


def _without_title(cards: list[Card], notices: Notices) -> list[Card]:
    """Drop the first line, unless it is a dot card or an element that joins the circuit."""
    if not cards or cards[0].line != 1 or cards[0].text.startswith("."):
        return cards
    first = cards[0]
    try:
        element = parse_element(first)
    except InputError:
        if _DESIGNATOR.match(first.text):
            notices.add(first.where, "taken as the title, because it is not a complete element")
        return cards[1:]
    others = {"0", "gnd"}
    for card in cards[1:]:
        others.update(card.text.lower().split())
    joined = sum(node.lower() in others for node in element.nodes)
    if _DESIGNATOR.match(first.text) or joined == len(element.nodes) > 0:
        return cards
    # A title such as "CM1048 pack 2" also parses as an element.
    is_part_number = re.match(r"[A-Za-z]{2}\d{4}", element.name)
    if joined and 2 * joined >= len(element.nodes) and not is_part_number:
        return cards
    if joined or (element.value or "")[:1].isdigit():
        notices.add(first.where, "taken as the title; if it is an element, put a title above it")
    return cards[1:]
