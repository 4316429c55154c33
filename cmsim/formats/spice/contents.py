"""Decides which cards of a subcircuit or of the top level are kept, dropped or refused."""

from dataclasses import dataclass, field

from cmsim.errors import InputError
from cmsim.formats.patterns import lazy_pattern
from cmsim.formats.spice.cards import CONTROL, ENCRYPTED, Card, excerpt
from cmsim.formats.spice.elements import Element, Param, checked_text, parse_element, parse_params
from cmsim.formats.spice.functions import Function, parse_function
from cmsim.formats.spice.numbers import plain_numbers
from cmsim.formats.spice.spelling import PARAM_WITHOUT_EQUALS, param_with_equals, respell

PARAM_CARDS = (".param", ".params", ".parameter", ".parameters")

_KEPT = (".ic", ".nodeset", ".global")
_SILENT = (".end", ".title", ".prot", ".protect", ".unprot", ".unprotect", ".backanno")
_DROPPED = lazy_pattern(
    r"\.(?:tran|op|ac|dc|noise|tf|pz|sens|disto|sp|pss|step|mc|wcase|opt(?:ions?)?|temp"
    r"|autoconverge)"
)
_OUTPUT = lazy_pattern(r"\.(?:four|fft|save|probe(?:64|/\w+)?|print|plot|meas(?:ure)?|width|watch)")


class Notices:
    """Things to tell the user: each once, with its first place and a count of the others."""

    def __init__(self) -> None:
        self._places: dict[str, dict[str, None]] = {}

    def add(self, where: str, what: str) -> None:
        self._places.setdefault(what, {})[where] = None

    def lines(self) -> list[str]:
        lines = []
        for what, (first, *others) in self._places.items():
            where = f"{first} and {len(others)} more" if others else first
            lines.append(f"{where}: {what}.")
        return lines


@dataclass
class Contents:
    """A scope's own cards, checked. Keys are in lower case."""

    elements: list[Element] = field(default_factory=list)
    params: dict[str, Param] = field(default_factory=dict)
    functions: dict[str, Function] = field(default_factory=dict)
    directives: list[tuple[str, str]] = field(default_factory=list)  # line, where

    def add(self, card: Card, notices: Notices) -> None:
        """Keep one card, or drop it. Raises InputError if the card is not allowed."""
        keyword = card.keyword
        if not keyword.startswith("."):
            elements, rewrite = respell(parse_element(card))
            self.elements += elements
            if rewrite:
                notices.add(card.where, rewrite)
        elif keyword in PARAM_CARDS:
            self._add_params(card, notices)
        elif keyword == ".func":
            function = parse_function(card)
            self.functions[function.name.lower()] = function
        elif keyword in _KEPT:
            self.directives.append((plain_numbers(checked_text(card)), card.where))
        elif keyword == CONTROL:
            notices.add(card.where, "dropped ngspice commands; cmsim runs none")
        elif _DROPPED.fullmatch(keyword):
            notices.add(card.where, f"dropped {keyword}; cmsim sets up the simulation itself")
        elif _OUTPUT.fullmatch(keyword):
            notices.add(card.where, "dropped an output card; cmsim saves and measures for itself")
        elif keyword == ENCRYPTED:
            raise encrypted_error(card)
        elif keyword == ".ends":
            raise card.error("this .ends closes no .subckt. Delete it.")
        elif keyword not in _SILENT:
            raise card.error(
                f"cmsim does not read {excerpt(keyword)} cards. Delete it, or write the circuit "
                "with .subckt, .model, .param and .func."
            )

    def _add_params(self, card: Card, notices: Notices) -> None:
        fixed = param_with_equals(card)
        if fixed != card:
            notices.add(card.where, PARAM_WITHOUT_EQUALS)
        for param in parse_params(fixed):
            if "(" in param.name:
                text = f".func {param.name} {param.expression}"
                self.add(Card(text, card.file, card.line), notices)
            else:
                self.params[param.name.lower()] = param


def encrypted_error(card: Card) -> InputError:
    return card.error(
        "this model is encrypted, and only the simulator that it was made for can read it. "
        "Ask the vendor for the unencrypted PSpice or SPICE3 model."
    )
