"""Finds the user's card that a message from ngspice is about."""

import re
from collections.abc import Iterator, Mapping, Sequence

from cmsim.formats.patterns import lazy_pattern
from cmsim.formats.spice.elements import positional, words
from cmsim.formats.spice.functions import identifiers

# A line of the deck, as ngspice 39 and 42 name it, and as 46 does. Its second number is the same.
_DECK_LINE = r"(?:Netlist line no\.|Error in netlist line no\. \d+, new internal line no\.) (\d+)"
_NOT_FOR_USERS = lazy_pattern(
    "|".join(
        (
            _DECK_LINE + ": ?",
            r"Error on line(?: no\.)?(?: \d+)?(?: or its substitute)?: ?",
            r"Cannot compute substitute ?",
            r"Please check your input netlist\. ?",
            r"Error: ngspice\.dll cannot .*detached",
            r"doAnalyses: [^.]*?run simulation\(s\) aborted",
        )
    )
)


def locate_card(message: str, cards: Sequence[str], origins: Mapping[str, str]) -> str | None:
    """The file and line of the card that a message is about, if it is one of the user's.

    `cards` is the deck without its title. `origins` holds the user's cards, by their text.
    """
    for card in _suspects(message, cards):
        if card in origins:
            return origins[card]
    return None


def without_deck_lines(message: str) -> str:
    """ngspice's message, without the deck's line numbers, which mean nothing to the user."""
    return " ".join(_NOT_FOR_USERS.sub("", message).split())


def _suspects(message: str, cards: Sequence[str]) -> Iterator[str]:
    """The cards that a message may be about, the likeliest first."""
    numbered = _near_the_named_line(message, cards)
    if name := re.search(r"Undefined parameter \[(\w+)\]", message):
        for card in (*numbered, *cards):
            if _uses(card, name[1].lower()):
                yield card
    elif part := re.search(r"Expression err: ([^\s{}]+)", message):
        for card in (*numbered, *cards):
            if part[1].lower() in card.lower():
                yield card
    if quoted := re.search(r" (\.ic|\.nodeset) ", message):
        for card in cards:
            if card.lower().startswith(quoted[1]) and card.lower() in message:
                yield card
    scopes = _scopes(cards)
    paths = re.findall(r"[^\s\"#$,;]+", message.lower().replace(": ", " "))
    for path in sorted(paths, key=lambda path: "." not in path):  # r.x9.r2 says more than r2
        yield from reversed(list(_along(path, scopes)))
    if "formal" in message:  # a subcircuit was given a parameter that it does not have
        for card in numbered:
            if card[0] in "Xx" and "=" in card:
                yield card


def _near_the_named_line(message: str, cards: Sequence[str]) -> Sequence[str]:
    """The number is only a hint: it shifts in ngspice's PSpice mode, and is sometimes 0."""
    number = re.search(_DECK_LINE, message)
    if not number:
        return ()
    line = int(number[1])
    return cards[max(line - 3, 0) : max(line - 1, 0)]  # ngspice counts the title, and a .global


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
            scope = {}
            if name[0] == "x":
                fields = words(card.lower())
                scope = scopes.get(fields[positional(fields) - 1], {})
        elif len(name) > 1:  # a single letter only repeats the instance's kind
            return
