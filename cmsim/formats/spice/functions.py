"""`.func` cards, and definitions that ngspice would expand without end."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from cmsim.errors import InputError
from cmsim.formats.patterns import lazy_pattern
from cmsim.formats.spice.cards import Card
from cmsim.formats.spice.elements import Param, braced, checked_text
from cmsim.formats.spice.numbers import plain_numbers

MAX_TOKENS = 200_000
MAX_CALL_DEPTH = 32

_FUNC = lazy_pattern(r"\S+ ([a-z_]\w*+) ?\(([\w, ]*+)\)[ =]?(.+)", re.A | re.I)
_TOKEN = lazy_pattern(r"(\w++)( ?\()?|\S")


@dataclass(frozen=True)
class Function:
    """One `.func` card."""

    name: str
    arguments: tuple[str, ...]
    body: str
    where: str

    def line(self) -> str:
        """The card as ngspice gets it."""
        return f".func {self.name}({','.join(self.arguments)}) {self.body}"


def parse_function(card: Card) -> Function:
    match = _FUNC.fullmatch(checked_text(card))
    if not match:
        raise card.error("write this card as .func NAME(x) {expression}.")
    arguments = tuple(match[2].replace(",", " ").split())
    return Function(match[1], arguments, braced(plain_numbers(match[3])), card.where)


def identifiers(text: str) -> list[str]:
    """The lower-case words of the text that could name a parameter or function."""
    return re.findall(r"(?<![\w.])[a-z_]\w*+", text.lower())


def refuse_circular(params: Mapping[str, Param]) -> None:
    """Raise InputError if a parameter depends on itself."""
    uses = {}
    for name, param in params.items():
        # The node in V(node), and the name of a function, are not parameters.
        operands = re.sub(r"(?i)\b[vi]\([^()]*+\)|\b\w++ ?\(", " ", param.expression)
        uses[name] = identifiers(operands)
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as cycle:
        param = params[cycle.args[1][0]]
        raise InputError(
            f"{param.where}: the parameter {param.name} depends on itself. Give it a value."
        ) from None


class ExpansionCounter:
    """Counts tokens after expansion, without expanding."""

    def __init__(self, functions: Mapping[str, Function]) -> None:
        self._functions = functions
        self._known: dict[str, tuple[int, list[int]]] = {}
        self._open: list[str] = []

    def check(self, text: str, where: str) -> None:
        """Refuse text whose functions call themselves or multiply past the limit."""
        if self._functions:
            self._count(text, (), where)

    def _count(self, text: str, arguments: tuple[str, ...], where: str) -> tuple[int, list[int]]:
        """The text's size, and how often it repeats each argument."""
        size = 0
        uses = dict.fromkeys((argument.lower() for argument in arguments), 0)
        copies = [[1]]  # for each open bracket: how often each remaining argument is pasted
        for match in _TOKEN.finditer(text.lower()):
            times = copies[-1][0]
            size += times
            if match[2] and match[1] in self._functions:
                body, repeats = self._function(match[1])
                size += times * body
                copies.append([times * max(repeat, 1) for repeat in repeats or [1]])
            elif match[0].endswith("("):
                copies.append([times])
            elif match[0] == ")" and len(copies) > 1:
                copies.pop()
            elif match[0] == "," and len(copies[-1]) > 1:
                copies[-1].pop(0)
            elif match[0] in uses:
                uses[match[0]] += times
            if size > MAX_TOKENS:
                raise InputError(
                    f"{where}: the functions here expand to more than {MAX_TOKENS:,} terms. "
                    "Simplify them."
                )
        return size, [uses[argument.lower()] for argument in arguments]

    def _function(self, name: str) -> tuple[int, list[int]]:
        if name not in self._known:
            function = self._functions[name]
            if name in self._open or len(self._open) >= MAX_CALL_DEPTH:
                raise InputError(
                    f"{function.where}: the function {function.name} calls itself, or is nested "
                    f"more than {MAX_CALL_DEPTH} deep. SPICE cannot expand that."
                )
            self._open.append(name)
            self._known[name] = self._count(function.body, function.arguments, function.where)
            self._open.pop()
        return self._known[name]
