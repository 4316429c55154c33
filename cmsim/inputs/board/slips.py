"""The usual slips in a netlist, which ngspice would simulate without a word."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from cmsim.errors import InputError
from cmsim.inputs.board.model import GROUND, Terminals
from cmsim.inputs.board.nodes import mentioned
from cmsim.inputs.spice import Element, Netlist, spice_number
from cmsim.parts.part import Part
from cmsim.units import engineering

_CAPITAL_M = re.compile(r"([\d.]+)M(?!(?i:eg|il))[a-zA-Z]*")
_UNCONNECTED = re.compile(r"nc(_|\d|$)|unconnected")


def refuse_milliohms(netlist: Netlist, elements: Sequence[Element], part: Part) -> None:
    """To SPICE, `10M` is ten milliohms."""
    params = {param.name.lower(): param for param in netlist.params}
    for element in elements:
        if element.kind != "R" or not element.value:
            continue
        param = params.get(element.value.strip("{} ").lower())
        text, where = (param.expression, param.where) if param else (element.value, element.where)
        value = spice_number(text) or 0
        limits = part.bom.get(element.name.upper())
        far_too_small = limits and limits.range and 0 < value < 1e-6 * limits.range[0]
        if _CAPITAL_M.fullmatch(text) or far_too_small:
            number = f"{value * 1e3:g}"
            otherwise = "" if far_too_small else f", or {number}m if you mean milliohms"
            raise InputError(
                f"{where}: SPICE reads {text} on {element.name} as {engineering(value, 'Ohm')}. "
                f"Write {number}meg for megohms{otherwise}."
            )


def refuse_undefined(netlist: Netlist, elements: Sequence[Element]) -> None:
    """Every model must come from the netlist or what it includes."""
    for element in elements:
        defined = netlist.subcircuits if element.kind == "X" else netlist.models
        if element.model and element.model.lower() not in defined:
            raise InputError(
                f"{element.where}: {element.name} uses {element.model}, which is not defined. Add "
                "its .model or .subckt, or an .include of the file that has it."
            )


def refuse_shorted(written: Element, renamed: Element) -> None:
    """0, GND and B- are one node, which shorts a part that was meant to lie between them."""
    if written.kind in "RL" and renamed.nodes == (GROUND, GROUND) and len(set(written.nodes)) > 1:
        raise InputError(
            f"{written.where}: {written.name} lies between {' and '.join(written.nodes)}, which "
            "cmsim joins: ground is B-. Give the other node a name of its own, such as P-."
        )


def refuse_loose_ends(
    elements: Sequence[Element],
    chip: Element,
    part: Part,
    terminals: Terminals,
    written: Mapping[str, str],
) -> list[str]:
    """Refuse floating pins and nodes. Returns a notice for each pin that may be left open."""
    family = part.family
    drives = family.thermistor.drives if family.thermistor else {}
    optional = {*family.ramps, *drives}
    silent = {"NC", *([family.taps.select.pin] if family.taps.select else [])}
    outside = {GROUND, *terminals.taps, *filter(None, terminals[1:])}
    uses = Counter(node for element in elements for node in element.nodes)
    sensed = {word for element in elements for word in mentioned(element)}
    notices = []
    for pin, node in zip(family.pins, chip.nodes, strict=True):
        if not uses[node] and node not in outside and pin not in silent:
            said = f"{chip.where}: pin {pin} of {chip.name} (node {written[node]}) is floating"
            if pin not in optional:
                raise InputError(f"{said}. Connect it, or correct the node's spelling.")
            notices.append(f"{said}.")
    for element in elements:
        for node in element.nodes:
            known = node in outside or node in chip.nodes or node in sensed
            meant = element.kind in "BEVX" or _UNCONNECTED.match(node)
            if uses[node] == 1 and not known and not meant:
                raise InputError(
                    f"{element.where}: the node {written[node]} of {element.name} is floating."
                    " Correct its spelling, or name it nc1 if that is meant."
                )
    held = {*optional, *silent, *family.outputs}
    pins = dict(zip(chip.nodes, family.pins, strict=True))
    reached = _reach(elements, outside | {node for node, pin in pins.items() if pin in held})
    for node, pin in pins.items():
        if node not in reached:
            raise InputError(
                f"{chip.where}: pin {pin} of {chip.name} (node {written[node]}) is floating: no "
                "direct current can reach it. Add its resistor."
            )
    return notices


def _reach(elements: Sequence[Element], start: set[str]) -> set[str]:
    """The nodes that a path with no capacitor joins to these."""
    neighbours: dict[str, list[str]] = {}
    for element in elements:
        for node in element.nodes if element.kind != "C" else ():
            neighbours.setdefault(node, []).extend(element.nodes)
    reached, waiting = set(start), list(start)
    while waiting:
        found = set(neighbours.get(waiting.pop(), ())) - reached
        reached |= found
        waiting += found
    return reached
