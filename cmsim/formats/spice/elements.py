"""Element and `.param` cards, split into their fields."""

import re
from dataclasses import dataclass

from cmsim.formats.patterns import lazy_pattern
from cmsim.formats.spice.cards import Card, excerpt
from cmsim.formats.spice.numbers import plain_numbers, spice_number

MAX_CARD = 50_000
MAX_BRACKETS = 64

# The kinds that ngspice may get, with the least number of nodes. A and N load code or read files.
_NODES = {"K": 0} | dict.fromkeys("RCLDVIBEFGHW", 2) | dict.fromkeys("QJMZ", 3)
_NODES |= {"S": 4, "T": 4, "X": 1}
# A source may have no value, and a current-controlled switch names a source and then a model.
_FIELDS_AFTER_NODES = {"V": 0, "I": 0, "W": 2}
_MOST_NODES = {"D": 2, "J": 3, "Z": 3, "S": 4, "Q": 5, "M": 7}
_NAME = lazy_pattern(r"[\w+\-/.:!@%&|\[\]~^*?$]{1,200}", re.A)
_IDENTIFIER = lazy_pattern(r"[a-z_]\w*", re.A | re.I)
_ASSIGNMENT = lazy_pattern(r"(?:^|(?<=[\s,}]))([a-z_]\w*+)(\([\w, ]*+\))?=(?!=)", re.A | re.I)
_BEHAVIOUR = lazy_pattern(r"(?:value|table|poly|vol|cur|laplace|freq|chebyshev)(?:$|[=({])", re.I)
_FILE = lazy_pattern(r"\b(?:\w{0,8}(?<!pro)file|scopedata)=|\bpwl\w*+[ (]file\b", re.I)


@dataclass(frozen=True)
class Element:
    """One element card."""

    name: str
    kind: str
    nodes: tuple[str, ...]
    model: str | None
    value: str | None
    rest: str
    where: str

    def line(self) -> str:
        """The card as ngspice gets it."""
        fields = [self.model, self.value, self.rest]
        if self.kind == "W":  # its controlling source comes before its model
            source, _, state = self.rest.partition(" ")
            fields = [source, self.model, state]
        return " ".join(field for field in (self.name, *self.nodes, *fields) if field)


@dataclass(frozen=True)
class Param:
    """One name of a `.param` card. The expression is a number, or is in braces."""

    name: str
    expression: str
    where: str

    def line(self) -> str:
        """The card as ngspice gets it."""
        return f".param {self.name}={self.expression}"


def checked_text(card: Card) -> str:
    """The card's text in one spelling. Raises InputError if it names a file or has odd quoting."""
    text = card.text
    if len(text) > MAX_CARD:
        raise card.error(f"this card is longer than {MAX_CARD:,} characters. Shorten it.")
    text = re.sub(r" ?= ?", "=", text)
    if "=" in (first := text.partition(" ")[0]):
        raise card.error(f"{excerpt(first)} starts no card. If it continues one, put + before it.")
    text = re.sub(r' (?:mfg|pn|type|description)="[^"]*+"', " ", text, flags=re.I)
    if _FILE.search(text):
        raise card.error("this card reads a file, which cmsim does not allow. Put the data in it.")
    # KiCad's own net names have brackets, as in Net-(U1-VM).
    text = re.sub(r'"?\b(Net-|unconnected-)\(([^()\s]*+)\)"?', r"\1_\2_", text)
    text = re.sub(r"(?<!\w)\$", "_", text)  # PSpice's $N_0001 would be a comment to ngspice
    text = re.sub(r"'([^']*+)'", r"{\1}", text)
    if odd := re.search(r"[\"'`\\]", text):
        raise card.error(f"the character {odd[0]} is not allowed here. Delete it.")
    braces = depth = 0
    for char in re.findall(r"[{}()]", text):
        change = 1 if char in "{(" else -1
        depth += change
        if char in "{}":
            braces += change
        if depth > MAX_BRACKETS:
            raise card.error(f"brackets are nested more than {MAX_BRACKETS} deep. Use a .param.")
        if braces < 0:
            break
    if braces:
        raise card.error("the braces { } of this card do not match.")
    return text


def words(text: str) -> list[str]:
    """Split at the spaces that are outside braces."""
    found: list[list[str]] = []
    depth = 0
    for piece in text.split():
        if depth <= 0:
            found.append([])
        found[-1].append(piece)
        depth += piece.count("{") - piece.count("}")
    return [" ".join(pieces) for pieces in found]


def checked_name(name: str, card: Card) -> str:
    """The name. Raises InputError if ngspice would not read it as one word."""
    if not _NAME.fullmatch(name):
        raise card.error(f"{excerpt(name)} cannot be a name. Use letters, digits and _ + - / only.")
    return name


def positional(fields: list[str]) -> int:
    """How many fields come before the first `key=value` or `params:`."""
    for index, field in enumerate(fields):
        if "=" in field.partition("{")[0] or field.lower().startswith(("params:", "optional:")):
            return index
    return len(fields)


def parse_element(card: Card) -> Element:
    """Split an element card. Raises InputError if it is malformed or of a kind not allowed."""
    kind = card.text[:1].upper()
    if bare := re.fullmatch(r"(\w{1,40}) __\1", card.text):
        raise card.error(
            f"KiCad exported {bare[1]} with no pins, as it has no simulation model. Give the "
            "symbol one, or exclude it from simulation."
        )
    if kind not in _NODES:
        raise card.error(_not_allowed(card))
    name, *fields = words(checked_text(card))
    checked_name(name, card)
    fields = _without_node_brackets(kind, fields)
    count = _node_count(kind, fields)
    if count < _NODES[kind] or len(fields) < count + _FIELDS_AFTER_NODES.get(kind, 1):
        then = "a model" if kind in "DQJMZSWX" else "a value"
        raise card.error(f"{name} needs at least {_NODES[kind]} nodes and then {then}.")
    nodes = tuple(checked_name(node, card) for node in fields[:count])
    rest = fields[count:]
    model = value = None
    if kind in "DQJMZSWX":
        model = checked_name(rest.pop(1 if kind == "W" else 0), card)
    elif kind in "RCL":
        value = _take_value(name, rest, card)
    elif kind in "VI" and any("external" in field.lower() for field in rest):
        raise card.error(f"{name} is an `external` source, which only cmsim may drive.")
    tail = " ".join(rest)
    # These kinds name other elements or nodes there, and a name such as 1k2 is not a number.
    if kind not in "KWFH" and not tail.lower().startswith("poly"):
        tail = plain_numbers(tail)
    return Element(name, kind, nodes, model, value, tail, card.where)


def _not_allowed(card: Card) -> str:
    name = excerpt(card.text.partition(" ")[0])
    if card.text[:1].upper() in ("A", "N"):
        return (
            f"{name} is a code-model, compiled or LTspice-only device. cmsim allows none, because "
            "they can load code and read files. Use a model made of ordinary SPICE elements."
        )
    return (
        f"{name} is not an element that cmsim reads ({' '.join(sorted(_NODES))}). "
        "If the line is a comment, start it with *."
    )


def _without_node_brackets(kind: str, fields: list[str]) -> list[str]:
    """PSpice allows `E1 (1,2) (3,4) 5` and `X1 (a b) NAME`."""
    node_count = 4 if kind in "EGSMT" else _NODES[kind]
    bare: list[str] = []
    for index, field in enumerate(fields):
        enough = kind != "X" and len(bare) >= node_count
        if enough or "=" in field or "{" in field or _BEHAVIOUR.match(field):
            return bare + fields[index:]
        bare += re.findall(r"[^(),]+", field)
    return bare


def _node_count(kind: str, fields: list[str]) -> int:
    plain = positional(fields)
    if kind == "X":
        return plain - 1
    if kind in "QM":  # the model is the last name; an area or a flag may follow it
        last = min(plain - 1, _MOST_NODES[kind])
        while last > 3 and re.fullmatch(r"[\d.]+(e[+-]?\d+)?|\{.*|off|thermal", fields[last], re.I):
            last -= 1
        return last
    if kind in "EG" and len(fields) > 2 and not _BEHAVIOUR.match(fields[2]) and plain > 3:
        return 4
    return min(_NODES[kind], plain)


def _take_value(name: str, rest: list[str], card: Card) -> str | None:
    """Remove and return the value of an R, C or L. A model's name, if any, stays behind."""
    named = _IDENTIFIER.fullmatch(rest[0]) and positional(rest) > 1  # PSpice: model, then value
    if named and (rest[1].startswith("{") or spice_number(rest[1]) is not None):
        rest[0], rest[1] = rest[1], rest[0]
    value = plain_numbers(re.sub(rf"^{name[0]}=", "", rest[0], flags=re.I))
    if value.startswith("{") or spice_number(value) is not None or _IDENTIFIER.fullmatch(value):
        rest.pop(0)
        return value
    if positional(rest) == 0:  # behavioural, such as R=V(a)*2 or Q=1n*x
        return None
    raise card.error(
        f"{excerpt(value)} is not a value that SPICE reads for {name}. Write it like 4.7k, "
        "10meg or {expression}."
    )


def parse_params(card: Card) -> list[Param]:
    """The names of a `.param` card. One that takes arguments keeps them in its name."""
    text = checked_text(card).partition(" ")[2]
    starts = []
    depth = scanned = 0
    for match in _ASSIGNMENT.finditer(text):
        depth += text.count("{", scanned, match.start()) - text.count("}", scanned, match.start())
        scanned = match.start()
        if not depth:
            starts.append(match)
    if not starts or starts[0].start():
        raise card.error("write this card as .param NAME=VALUE.")
    params = []
    ends = [match.start() for match in starts[1:]] + [len(text)]
    for match, end in zip(starts, ends, strict=True):
        expression = plain_numbers(text[match.end() : end].strip(" ,"))
        if not expression:
            raise card.error(f"the parameter {match[1]} has no value.")
        if spice_number(expression) is None:
            expression = braced(expression)
        params.append(Param(match[0][:-1], expression, card.where))
    return params


def braced(expression: str) -> str:
    """The expression in exactly one pair of braces."""
    if re.fullmatch(r"\{[^{}]*\}", expression):
        return expression
    return "{" + expression.replace("{", "(").replace("}", ")") + "}"
