"""What the labels and connectors on a net suggest about which terminal it is.

These are only hints. They choose among nets that the wiring allows, and never overrule it.
"""

import re
from collections.abc import Iterator

from cmsim.design.imported.wiring import OUTSIDE, Item, Wiring

_CELL = r"V?(?:B|BAT|BATT|BATTERY|CELL|LIPO)"
_PACK = r"V?(?:P|EB|PACK|OUT|OUTPUT|LOAD|DSG)"
_CHARGER = r"(?:C|CH|CHG|CHRG|CHARGE|CHARGER)"
_MINUS = r"(?:-|NEG|NEGATIVE|MINUS|GND)"
_PLUS = r"(?:\+|POS|POSITIVE|PLUS)"
_NAMES = {
    terminal: re.compile(rf"(?:CONN?)?(?:{name}\d?{sign}|{sign}{name})\d?")
    for terminal, name, sign in (
        ("B-", _CELL, _MINUS),
        ("B+", _CELL, _PLUS),
        ("P-", _PACK, _MINUS),
        ("P+", _PACK, _PLUS),
        ("C-", _CHARGER, _MINUS),
    )
}
_POLES = {"+": "+", "P": "+", "POS": "+", "-": "-", "N": "-", "NEG": "-"}
_TAP = re.compile(rf"(?:{_CELL}|TAP)(\d\d?)\+?")


def _names(wiring: Wiring, net: str) -> Iterator[str]:
    """The net's labels, and the names of the pads on it, in capitals and without separators."""
    names = list(wiring.labels.get(net, ()))
    for item in wiring.on(net, *OUTSIDE):
        if len(item.nets) == 1:
            names += [item.component.value, item.reference]
        else:
            names += [pin.name for pin in item.component.pins if pin.net == net]
    for name in names:
        yield re.sub(r"[\s_]", "", name.upper().replace("−", "-"))


def poles(item: Item) -> tuple[str, str] | None:
    """The nets at the plus and the minus of a cell's symbol, if its pins say which is which."""
    nets = {}
    for pin in item.component.pins if item.kind == "battery" else ():
        for text in (pin.number, pin.name):
            nets[_POLES.get(text.upper())] = pin.net
    return (nets["+"], nets["-"]) if {"+", "-"} <= nets.keys() else None


def is_named_for_cell(item: Item) -> bool:
    """Whether a connector's reference or value says that the cell goes there."""
    words = f"{item.reference} {item.component.value}"
    return item.kind == "battery" or bool(re.search(r"(?i)\bbat|cell|li-?(?:po|ion)", words))


def suggests(wiring: Wiring, net: str, terminal: str) -> bool:
    """Whether a net is named like a terminal (B-, B+, P-, P+ or C-), or has a cell's symbol."""
    for battery in wiring.on(net, "battery"):
        if (terminal, net) in zip(("B+", "B-"), poles(battery) or (), strict=False):
            return True
    return any(_NAMES[terminal].fullmatch(name) for name in _names(wiring, net))


def side_suggests(wiring: Wiring, net: str, terminal: str) -> bool:
    """Whether a net, or one that links join to it, is named like a terminal."""
    return any(suggests(wiring, each, terminal) for each in wiring.linked_nets(net))


def tap_number(wiring: Wiring, net: str) -> int | None:
    """The number in a net's name such as B2 or CELL2, if it has one."""
    for name in _names(wiring, net):
        if found := _TAP.fullmatch(name):
            return int(found[1])
    return None
