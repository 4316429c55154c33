"""Finds the user's card behind what ngspice says of a deck."""

import re
from collections.abc import Iterator, Mapping, Sequence

from cmsim.formats.spice.elements import positional, words
from cmsim.formats.spice.functions import identifiers

_NOISE = re.compile(
    r"(?:Error on|Netlist) line(?: no\.)?(?: \d+)?(?: or its substitute)?: ?|Cannot compute "
    r"substitute ?|Please check your input netlist\. ?|Error: ngspice\.dll cannot .*detached"
    r"|doAnalyses: [^.]*?run simulation\(s\) aborted"
)


def locate_card(message: str, cards: Sequence[str], origins: Mapping[str, str]) -> str | None:
    """The file and line of the card that a message is about, if it is one of the user's.

    `cards` is the deck without its title. `origins` holds the user's cards, by their text.
    """
    return next((origins[card] for card in _suspects(message, cards) if card in origins), None)


def without_deck_lines(message: str) -> str:
    """ngspice's complaint, less line numbers that are not the user's."""
    return " ".join(_NOISE.sub("", message).split())


def _suspects(message: str, cards: Sequence[str]) -> Iterator[str]:
    """The likeliest first. ngspice's line numbers shift in its PSpice mode, and are 0 in places."""
    number = re.search(r"Netlist line no\. (\d+)", message)
    line = int(number[1]) if number else 0
    numbered = cards[max(line - 3, 0) : max(line - 1, 0)]  # after the title, and perhaps a .global
    if name := re.search(r"Undefined parameter \[(\w+)\]", message):
        yield from (card for card in (*numbered, *cards) if _uses(card, name[1].lower()))
    elif part := re.search(r"Expression err: ([^\s{}]+)", message):
        yield from (card for card in (*numbered, *cards) if part[1].lower() in card.lower())
    if echoed := re.search(r" (\.ic|\.nodeset) ", message):
        yield from (c for c in cards if c.lower().startswith(echoed[1]) and c.lower() in message)
    scopes = _scopes(cards)
    paths = re.findall(r"[^\s\"#$,;]+", message.lower().replace(": ", " "))
    for path in sorted(paths, key=lambda path: "." not in path):
        yield from reversed(list(_along(path, scopes)))
    yield from (
        card for card in numbered if "formal" in message and card[0] in "Xx" and "=" in card
    )


def _uses(card: str, name: str) -> bool:
    values = re.findall(r"\{[^{}]*\}|=[^\s{]+", card)
    return name in identifiers(" ".join(values))


def _scopes(cards: Sequence[str]) -> dict[str, dict[str, str]]:
    """The elements of each subcircuit, by name. The top level's key is empty."""
    scopes: dict[str, dict[str, str]] = {"": {}}
    stack = [""]
    for card in cards:
        first, name, *_ = (*card.lower().split(), "", "")
        if first == ".subckt":
            stack.append(name)
        elif first == ".ends":
            stack.pop()
        elif first[:1].isalpha():
            scopes.setdefault(stack[-1], {}).setdefault(first, card)
    return scopes


def _along(path: str, scopes: Mapping[str, Mapping[str, str]]) -> Iterator[str]:
    """The cards on the way to an instance such as `r.x9.r2`, outermost first."""
    scope = scopes[""]
    for name in path.split("."):
        if card := scope.get(name):
            yield card
            fields = words(card.lower())
            scope = scopes.get(fields[positional(fields) - 1], {}) if name[0] == "x" else {}
        elif len(name) > 1:  # a single letter only repeats the instance's kind
            return
