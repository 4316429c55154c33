"""Finds the definitions that elements need, checks them, and writes them as deck lines."""

import re
from collections import ChainMap
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from cmsim.errors import InputError
from cmsim.formats.spice.cards import Card
from cmsim.formats.spice.contents import Contents, Notices
from cmsim.formats.spice.elements import (
    Element,
    Param,
    checked_name,
    checked_text,
    positional,
    words,
)
from cmsim.formats.spice.functions import ExpansionCounter, Function, identifiers
from cmsim.formats.spice.models import Model, parse_model
from cmsim.formats.spice.numbers import plain_numbers
from cmsim.formats.spice.scopes import MAX_NESTING, Scope
from cmsim.formats.spice.spelling import with_model_inlined

MAX_ELEMENTS = 20_000
MAX_WORK = 5_000_000  # characters of cards, counted at each use

Line = tuple[str, str]  # a deck line, and where it came from
_IDEAL_DIODE = {"vfwd", "ron", "roff", "vrev"}


def deck_lines(items: Iterable[Element | Param | Function]) -> list[Line]:
    """Each item's line in the deck, with the place that it came from."""
    return [(item.line(), item.where) for item in items]


@dataclass
class LinkedScope:
    """A scope that the circuit uses, with the definitions in it that the circuit uses."""

    contents: Contents
    models: dict[str, Line] = field(default_factory=dict)
    children: list[Scope] = field(default_factory=list)
    outer_models: dict[str, Line] = field(default_factory=dict)  # those of the top level
    size: int | None = None  # elements after expansion; None while it is being counted
    depth: int = 0


class Linker:
    """Links elements to the definitions of one file.

    With a `suffix`, the result can share a deck with anything: subcircuits get the suffix, and
    each carries its own copy of the top-level models, parameters and functions that it uses.
    """

    def __init__(self, top: Scope, contents: Contents, notices: Notices, suffix: str = "") -> None:
        self.top = top
        self.notices = notices
        self._suffix = suffix
        self._linked = {top: LinkedScope(contents)}
        self._unread_params: dict[str, Card] = {}
        self._work = 0

    def keep_until_used(self, card: Card) -> None:
        """Keep a top-level `.param` or `.func` card, to be read only if something uses it."""
        for first, later in re.findall(r"^\S+ (\w+)|\b(\w++) ?=(?!=)", card.text.lower()):
            self._unread_params[first or later] = card

    def _count_work(self, text: str, where: str) -> None:
        self._work += len(text)
        if self._work > MAX_WORK:
            raise InputError(
                f"{where}: the cards that this circuit uses come to more than {MAX_WORK:,} "
                "characters. Leave out what the protector does not touch."
            )

    def link(self) -> list[Element]:
        """Resolve the top-level elements, and return them as ngspice should get them."""
        self._visit(self.top, 0)
        return self._linked[self.top].contents.elements

    def elements_in(self, scope: Scope) -> tuple[Element, ...]:
        """The elements of a subcircuit that has been linked."""
        return tuple(self._linked[scope].contents.elements)

    def model(self, name: str, scope: Scope) -> tuple[Model, Card, Scope] | None:
        """The model that a name means in a scope, with any AKO: inheritance applied."""
        found = self._model_card(name, scope)
        if not found:
            return None
        card, home = found
        model = parse_model(card)
        for _ in range(MAX_NESTING):
            if model.base is None:
                return model, card, home
            if not (parent := self._model_card(model.base, home)):
                break
            base = parse_model(parent[0])
            model = Model(model.name, base.type, base.settings | model.settings, base.base)
        raise card.error(f"the model that {model.name} is based on (AKO:) is not defined.")

    def _model_card(self, name: str, scope: Scope) -> tuple[Card, Scope] | None:
        for home in scope.outwards():
            if cards := home.models.get(name.lower()):
                self._count_work("".join(card.text for card in cards), cards[0].where)
                if any(card.text.lower() != cards[0].text.lower() for card in cards):
                    self._defined_twice(name, cards[0])
                return cards[0], home
        return None

    def _defined_twice(self, name: str, card: Card) -> None:
        self.notices.add(card.where, f"{name} is defined more than once; this one is used")

    def _visit(self, scope: Scope, level: int) -> LinkedScope:
        linked = self._linked[scope]
        elements = linked.contents.elements
        size = len(elements)
        seen: dict[str, Element] = {}
        for index, element in enumerate(elements):
            if (other := seen.setdefault(element.name.lower(), element)) is not element:
                raise InputError(
                    f"{element.where}: the name {element.name} is already used at {other.where}. "
                    "Rename one."
                )
            if element.kind != "X":
                elements[index] = self._link_model(element, scope)
            elif callee := self._subcircuit(element, scope):
                called = self._enter(callee, element, level)
                size += called.size or 0
                linked.depth = max(linked.depth, called.depth + 1)
                elements[index] = replace(element, model=self._renamed(callee))
            if size > MAX_ELEMENTS:
                raise InputError(
                    f"{element.where}: the circuit expands to more than {MAX_ELEMENTS:,} "
                    "elements. Leave out what the protector does not touch."
                )
        linked.size = size
        return linked

    def _subcircuit(self, element: Element, scope: Scope) -> Scope | None:
        name = (element.model or "").lower()
        for home in scope.outwards():
            if found := home.subcircuits.get(name):
                if len(found) > 1 and found[0].header:
                    self._defined_twice(found[0].name, found[0].header)
                return found[0]
        self._undefined(element, scope, "subcircuit")
        return None

    def _undefined(self, element: Element, scope: Scope, what: str) -> None:
        """Refuse an undefined name in a vendor's model. In a netlist, cmsim may supply it."""
        if self._suffix:
            raise InputError(
                f"{element.where}: {element.name} in {scope.name} uses the {what} {element.model}, "
                "which this file does not define. Add an .include of the file that does."
            )

    def _enter(self, scope: Scope, caller: Element, level: int) -> LinkedScope:
        assert scope.header and scope.parent
        if len(caller.nodes) != len(scope.pins):
            raise InputError(
                f"{caller.where}: {caller.name} has {len(caller.nodes)} nodes, but {scope.name} "
                f"has {len(scope.pins)} pins: {' '.join(scope.pins)}."
            )
        linked = self._linked.get(scope)
        if linked and linked.size is None:
            raise InputError(f"{caller.where}: the subcircuit {scope.name} contains itself.")
        if level + (linked.depth if linked else 0) >= MAX_NESTING:
            raise InputError(f"{caller.where}: subcircuits nest more than {MAX_NESTING} deep.")
        if linked:
            return linked
        contents = Contents()
        for card in scope.cards:
            self._count_work(card.text, card.where)
            contents.add(card, self.notices)
        if not scope.closed:
            raise scope.header.error(f"the subcircuit {scope.name} has no .ends. Add one.")
        self._linked[scope] = LinkedScope(contents)
        self._linked[scope.parent].children.append(scope)
        return self._visit(scope, level + 1)

    def _link_model(self, element: Element, scope: Scope) -> Element:
        names = [element.model] if element.model else []
        if element.kind in "RCL":
            names = [element.value or "", element.rest.partition(" ")[0]]
        for name in filter(None, names):
            if not (found := self.model(name, scope)):
                if element.model:
                    self._undefined(element, scope, "model")
                continue
            model, card, home = found
            if model.type == "d" and _IDEAL_DIODE & model.settings.keys():
                raise card.error(
                    f"{model.name} is LTspice's idealised diode (Ron, Roff, Vfwd), which ngspice "
                    "would read as an ordinary junction. Use a model with Is, N and Rs."
                )
            if element.kind in "RCL" and (inlined := with_model_inlined(element, model)):
                return inlined
            if ignored := model.ignored():
                self.notices.add(card.where, f"ngspice ignores this model's {', '.join(ignored)}")
            self._linked[home].models[name.lower()] = line = (model.line(), card.where)
            if home is self.top:
                self._linked[scope].outer_models[name.lower()] = line
            if model.type.startswith("vdmos") and len(element.nodes) == 4:
                return replace(element, nodes=element.nodes[:3])  # LTspice's unused bulk pin
        return element

    def _renamed(self, scope: Scope) -> str:
        if not self._suffix:
            return scope.name
        spelled = re.sub(r"[^a-z0-9]", lambda match: f"_{ord(match[0]):x}", scope.name.lower())
        return f"s{spelled}_{self._suffix}"

    def definitions(self) -> list[Line]:
        """The top-level models and the subcircuits that the linked elements use."""
        linked = self._linked[self.top]
        lines = list(linked.models.values()) if not self._suffix else []
        for child in linked.children:
            lines += self._subcircuit_lines(child)
        return lines

    def _subcircuit_lines(self, scope: Scope) -> list[Line]:
        assert scope.header
        linked = self._linked[scope]
        own = linked.contents
        header = (self._header(scope, scope.header), scope.header.where)
        named: list[Param | Function] = [*own.params.values(), *own.functions.values()]
        lines = deck_lines(named) + deck_lines(own.elements)
        lines += [*linked.models.values(), *own.directives]
        if self._suffix:
            lines = [line for line in lines if not line[0].lower().startswith(".global")]
            lines += linked.outer_models.values()
        local = set(re.findall(r"(?<!\w)(\w++)=", header[0].lower()))
        for home in scope.outwards():
            if home is not self.top:
                local |= {
                    *self._linked[home].contents.params,
                    *self._linked[home].contents.functions,
                }
        outer = self.used_by((text for text, _ in [header, *lines]), local)
        self.check_functions(lines, scope)
        if self._suffix:
            lines = deck_lines(outer) + lines
        for child in linked.children:
            lines += self._subcircuit_lines(child)
        return [header, *lines, (f".ends {self._renamed(scope)}", scope.header.where)]

    def _header(self, scope: Scope, card: Card) -> str:
        checked_name(scope.name, card)
        fields = words(re.sub(r"(?i)\bparams:", " params: ", checked_text(card)))
        pins = [checked_name(re.sub(r"(?<!\w)\$", "_", pin), card) for pin in scope.pins]
        defaults = plain_numbers(" ".join(fields[positional(fields) :]))
        return " ".join([".subckt", self._renamed(scope), *pins, defaults]).strip()

    def used_by(self, texts: Iterable[str], local: Iterable[str] = ()) -> list[Param | Function]:
        """The top-level parameters and functions that the texts use, directly or not."""
        top = self._linked[self.top].contents
        seen = set(local)
        found: list[Param | Function] = []
        pending = [text.partition(" ")[2] for text in texts]
        while pending:
            for name in identifiers(pending.pop()):
                if name in seen:
                    continue
                seen.add(name)
                if name not in top.params and name not in top.functions:
                    self._read_kept_card(name)
                for item in (top.params.get(name), top.functions.get(name)):
                    if item:
                        self._count_work(item.line(), item.where)
                        found.append(item)
                        pending.append(item.line())
        return found[::-1]

    def _read_kept_card(self, name: str) -> None:
        """Read a name's definition, if `keep_until_used` has kept a card that defines it."""
        card = self._unread_params.get(name)
        if card is None:
            return
        self._count_work(card.text, card.where)
        top, defined = self._linked[self.top].contents, Contents()
        defined.add(card, self.notices)
        if name in defined.params:
            top.params[name] = defined.params[name]
        if name in defined.functions:
            top.functions[name] = defined.functions[name]

    def check_functions(self, lines: Iterable[Line], scope: Scope) -> None:
        """Refuse lines whose functions would expand without end."""
        visible = ChainMap(*(self._linked[home].contents.functions for home in scope.outwards()))
        expansion = ExpansionCounter(visible)
        for text, where in lines:
            expansion.check(text, where)
