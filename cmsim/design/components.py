"""The value of each resistor, capacitor, inductor and `.param` on the board."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from cmsim.design.board import Board
from cmsim.design.model import Fitted, Origin
from cmsim.errors import InputError
from cmsim.formats.schema import located
from cmsim.formats.spice import spice_number
from cmsim.formats.values import Component, parse_component, parse_value, unit_of
from cmsim.parts.part import UNITS, Part
from cmsim.units import engineering

if TYPE_CHECKING:
    from cmsim.formats.bom import Bom

# What is assumed where no tolerance is given.
TOLERANCES = {"Ohm": 0.01, "F": 0.1, "H": 0.2, "": 0.0}

_LEFT_OUT = ("open", "dnp", "nc", "none")
_MOST = {"Ohm": 1e12, "F": 10.0, "H": 10.0}
_SENSE_RANGE = (1e-6, 100.0)


@lru_cache(maxsize=64)
def units_of(board: Board) -> dict[str, str]:
    """The unit of everything on a board that can be set. A `.param` has none."""
    params = {param.name.upper(): "" for param in board.params}
    return params | {e.name.upper(): UNITS[e.kind] for e in board.elements if e.kind in UNITS}


@lru_cache(maxsize=64)
def board_values(board: Board, part: Part) -> tuple[dict[str, Fitted], dict[str, str]]:
    """The values that a netlist gives, and the `.param` that each of the others simply is."""
    texts = {param.name.upper(): param.expression for param in board.params}
    texts |= {e.name.upper(): e.value or "" for e in board.elements if e.kind in UNITS}
    units = units_of(board)
    fitted, linked = {}, {}
    for name, text in texts.items():
        typical = part.bom[name].typical if board.builtin and name in part.bom else None
        value = spice_number(text) if typical is None else typical
        if value is not None:
            origin: Origin = "typical" if board.builtin else "netlist"
            fitted[name] = Fitted(value, units[name], origin, TOLERANCES[units[name]])
        elif units.get(param := text.strip("{} ").upper()) == "":
            linked[name] = param
    return fitted, linked


def read_component(raw: Any, unit: str, origin: Origin, under: Fitted | None = None) -> Fitted:
    """A value as the user wrote it. What it leaves unsaid stays as in `under`."""
    if isinstance(raw, bool) or not isinstance(raw, str | int | float):
        several = " For parts in parallel, give their total." if isinstance(raw, list) else ""
        raise InputError(f'give one value, such as "4k7 1%".{several}')
    if not unit:
        given = (unit_of(raw) or "") if isinstance(raw, str) else ""
        return Fitted(parse_value(raw, given), unit, origin, 0.0, text=str(raw))
    if str(raw).strip().lower() in _LEFT_OUT or raw == math.inf:
        return left_out(unit, origin)
    return from_component(parse_component(raw, unit), unit, origin, under)


def left_out(unit: str, origin: Origin) -> Fitted:
    """A part that is not fitted."""
    return Fitted(0.0 if unit == "F" else math.inf, unit, origin, 0.0, text="open")


def from_component(read: Component, unit: str, origin: Origin, under: Fitted | None) -> Fitted:
    """A value that has been parsed."""
    if read.value > _MOST[unit]:
        raise InputError(f"{engineering(read.value, unit)} is far too large. Add its prefix.")
    if under is None or under.text == "open":
        under = Fitted(0.0, unit, origin, TOLERANCES[unit])
    return Fitted(
        read.value,
        unit,
        origin,
        under.tolerance if read.tolerance is None else read.tolerance,
        under.stated_tolerance or read.tolerance is not None,
        read.voltage or under.voltage,
        read.power or under.power,
        read.text,
        under.references,
    )


def from_bom(bom: "Bom", references: Sequence[str], unit: str) -> Fitted:
    """The parts with these references, in parallel."""
    parts = []
    for reference in references:
        read = bom.component(reference, unit)
        with located(bom.where(reference)):
            parts.append(from_component(read, unit, "bom_file", None))
    values = [part.value for part in parts]
    if unit == "F":
        total = sum(values)
    else:
        total = 1 / sum(1 / value for value in values) if all(values) else 0.0
    voltages = [part.voltage for part in parts if part.voltage]
    # The part that reaches its own rating first sets the whole's.
    powers = [part.power * part.value / total for part in parts if part.power and total]
    return Fitted(
        total if len(parts) > 1 else values[0],
        unit,
        "bom_file",
        max(part.tolerance for part in parts),
        all(part.stated_tolerance for part in parts),
        min(voltages) if len(voltages) == len(parts) else None,
        min(powers) if len(powers) == len(parts) else None,
        " | ".join(part.text for part in parts),
        tuple(references),
    )


def refuse_absurd(components: Mapping[str, Fitted], bom: "Bom | None") -> None:
    """A sense resistor of megohms is a slip of the shift key, and one of nothing senses nothing."""
    sense = components.get("RSENSE")
    if sense and not _SENSE_RANGE[0] <= sense.value <= _SENSE_RANGE[1]:
        where = "bom.RSENSE" if sense.origin == "design" else "RSENSE"
        if bom and sense.origin == "bom_file":
            where += f": {bom.where(sense.references[0] if sense.references else 'RSENSE')}"
        shown = "an open circuit" if sense.value == math.inf else engineering(sense.value, "Ohm")
        raise InputError(
            f"{where}: {shown} cannot sense a pack's current. Give milliohms, as in 5m: m is "
            "milli and M is mega."
        )
