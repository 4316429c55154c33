"""Gives a netlist's nodes plain names, and finds the pack's terminals among them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from cmsim.errors import InputError
from cmsim.inputs.board.model import GROUND, Terminals
from cmsim.inputs.spice import Element

_GROUNDS = ("0", "gnd", "b-")
_VOLTAGE = re.compile(r"\bv ?\(([^(){}]*)\)", re.I)
_WORD = re.compile(r"[^\s(),]+")


class Renaming:
    """The deck's name for each node. Names are read in any case, and without KiCad's slash."""

    def __init__(self, elements: Iterable[Element]) -> None:
        self.names: dict[str, str] = {}  # by the name as first written
        self._plain = dict.fromkeys(_GROUNDS, GROUND)
        for node in (node for element in elements for node in element.nodes):
            if _key(node) not in self._plain:
                self._plain[_key(node)] = self.names[node.lstrip("/")] = self._fresh(_key(node))

    def _fresh(self, key: str) -> str:
        name = re.sub(r"\W", "_", key.replace("+", "_plus").replace("-", "_minus"), flags=re.A)
        if not name[:1].isalpha() or name.startswith("sim_") or name in ("time", "temper", "all"):
            name = f"n_{name}"
        taken = set(self._plain.values())
        while name in taken:
            name += "_"
        return name

    def get(self, node: str) -> str | None:
        """A node's plain name, if the netlist has the node."""
        return self._plain.get(_key(node))

    def element(self, element: Element) -> Element:
        """The element on its renamed nodes."""
        polynomial = element.kind in "EG" and element.rest.lower().startswith("poly")
        order = re.match(r"poly ?\( ?(\d+) ?\)", element.rest, re.I) if polynomial else None
        rest = self.text(element.rest)
        if order:
            tail = _WORD.sub(self._word, rest[order.end() :], count=2 * int(order[1]))
            rest = rest[: order.end()] + tail
        nodes = tuple(self._plain[_key(node)] for node in element.nodes)
        return replace(
            element, nodes=nodes, rest=rest, value=element.value and self.text(element.value)
        )

    def text(self, text: str) -> str:
        """An expression with the nodes in each `v(...)` renamed."""
        return _VOLTAGE.sub(lambda found: f"v({_WORD.sub(self._word, found[1])})", text)

    def definitions(self, lines: Iterable[str]) -> Iterator[str]:
        """The definitions, with the top level's `.ic`, `.nodeset` and `.func` cards renamed."""
        depth = 0
        for line in lines:
            keyword = line.partition(" ")[0].lower()
            depth += (keyword == ".subckt") - (keyword == ".ends")
            yield self.text(line) if not depth and keyword != ".model" else line

    def _word(self, found: re.Match[str]) -> str:
        return self.get(found[0]) or found[0]


def _key(node: str) -> str:
    return node.lower().lstrip("/") or node


def mentioned(element: Element) -> set[str]:
    """The words after an element's nodes, among which are the nodes that it senses."""
    return set(_WORD.findall(f"{element.value or ''} {element.rest}".lower()))


def find_terminals(renaming: Renaming, cells: int, file: str) -> Terminals:
    """The terminals of a pack of so many cells."""
    top = renaming.get("B+")
    taps = [renaming.get(f"B{number}") for number in range(1, cells + 1)]
    if taps[-1] is None:
        taps[-1], top = top, None
    needed: Mapping[str, str | None] = {
        **{f"B{n}" if n < cells else "B+": tap for n, tap in enumerate(taps, 1)},
        "P-": renaming.get("P-"),
    }
    for name, node in needed.items():
        if node is None:
            raise InputError(
                f"{file}: no node is named {name}. A {cells}-cell board names its terminals B-, "
                f"{', '.join(needed)}, and C- if the charger has its own. Rename the node, or "
                "correct `cells` in the design."
            )
    if renaming.get(f"B{cells + 1}"):
        raise InputError(
            f"{file}: it has a tap B{cells + 1}, but the design has {cells} cells. Correct `cells`."
        )
    *found, load = (node for node in needed.values() if node)
    return Terminals(tuple(found), top, renaming.get("P+"), load, renaming.get("C-") or load)
