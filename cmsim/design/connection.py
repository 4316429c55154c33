"""The order in which a factory connects the cells' wires to the board."""

from typing import Any

from cmsim.errors import InputError

Order = tuple[tuple[str, ...], ...]  # the steps, each with the wires that close together

ANY_ORDER: Order = (("ANY",),)

_MOST_WIRES = 20
_FORM = 'Write "B-, B1, B2, B3, B+", with no comma between wires that close together; or "any".'


def read_order(raw: Any) -> Order:
    """An order, from one text with commas or from a list with a text for each step."""
    steps = raw.replace("..", ",").split(",") if isinstance(raw, str) else raw
    if not isinstance(steps, list | tuple) or not all(isinstance(step, str) for step in steps):
        raise InputError(f"this must be text in quotes. {_FORM}")
    order = tuple(tuple(step.upper().split()) for step in steps)
    if not all(order) or not 1 <= sum(map(len, order)) <= _MOST_WIRES:
        raise InputError(f"give 1 to {_MOST_WIRES} wires, and no empty step. {_FORM}")
    return order


def write_order(order: Order) -> str:
    """An order as `read_order` reads it."""
    return ", ".join(" ".join(step) for step in order)
