"""Finds the usual mistakes in a netlist's wiring."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from cmsim.design.board.model import GROUND, OUTPUT_OF, Board, BoardFet, Terminals
from cmsim.design.board.nodes import node_label, nodes_of, sensed
from cmsim.errors import InputError
from cmsim.formats.patterns import lazy_pattern
from cmsim.formats.spice import Element, Netlist, spice_number
from cmsim.formats.spice.graph import reach
from cmsim.parts.part import Part

_UNCONNECTED = lazy_pattern(r"nc(_|\d|$)|unconnected")
_LINK_OHMS = 1.0  # a fuse, a shunt or a trace


def refuse_grounded(written: Element, renamed: Element) -> None:
    """0, GND and B- are one node, which shorts a part that was meant to lie between them."""
    if written.kind in "RLV" and set(renamed.nodes) == {GROUND} and len(set(written.nodes)) > 1:
        raise InputError(
            f"{written.where}: {written.name} lies between {' and '.join(written.nodes)}, which "
            "cmsim joins: ground is B-. Give the other node a name of its own, such as P-, or "
            "delete the element if it only grounds B-."
        )


def refuse_pack_ground(netlist: Netlist) -> None:
    """Boards often call the pack's minus GND. To cmsim that is B-, which would bypass the FETs."""
    elements = []
    for each in netlist.elements:
        labels = tuple(node_label(node).lower() for node in each.nodes)
        elements.append(replace(each, nodes=labels))
    nodes = set(nodes_of(elements))
    if "b-" not in nodes:
        return
    links = [each.nodes for each in elements if is_link(each)]
    ports = reach(links, ["p-", "c-"])
    for ground in sorted(nodes & {"gnd", "0"}):
        users = [each for each in elements if ground in each.nodes]
        has_fet = any(each.kind in "MQX" and len(each.nodes) > 2 for each in users)
        if ground in ports or ("p-" not in nodes and has_fet):
            name = ground.upper()
            raise InputError(
                f"{users[0].where}: {name} is the pack's minus here, but cmsim takes {name} as "
                f"B-, the cells' minus. So {name} joins B- to P-, and bypasses the FETs. Rename "
                f"{name} to P- throughout, and delete any link between the two."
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
    silent = {"NC"}  # the pins that may be left open with no notice
    if family.taps.select:
        silent.add(family.taps.select.pin)
    outside = terminals.nodes
    uses = Counter(nodes_of(elements))
    if not uses[GROUND]:
        raise InputError(
            f"{chip.where}: nothing on the board is connected to B-, the bottom of the cells. Name "
            "that node B-, 0 or GND."
        )
    notices = []
    for pin, node in zip(family.pins, chip.nodes, strict=True):
        if not uses[node] and node not in outside and pin not in silent:
            message = f"{chip.where}: pin {pin} of {chip.name} (node {written[node]}) is floating"
            if pin not in optional:
                raise InputError(f"{message}. Connect it, or correct the node's spelling.")
            notices.append(f"{message}.")
    known = {*outside, *chip.nodes}
    for element in elements:
        known.update(sensed(element))
    for element in elements:
        # A source may be there to be plotted, and a subcircuit may have pins to spare.
        if element.kind in "BEV" or (element.kind == "X" and len(element.nodes) > 3):
            continue
        for node in element.nodes:
            if uses[node] == 1 and node not in known and not _UNCONNECTED.match(node):
                raise _floating(element, written[node])
    held = {*optional, *silent, *family.outputs}
    pins = dict(zip(chip.nodes, family.pins, strict=True))
    start = outside | {node for node, pin in pins.items() if pin in held}
    reached = reach(_conductors(elements), start)
    for node, pin in pins.items():
        if node not in reached:
            raise InputError(
                f"{chip.where}: pin {pin} of {chip.name} (node {written[node]}) is floating: no "
                "direct current can reach it. Add its resistor."
            )
    return notices


def _floating(element: Element, node: str) -> InputError:
    return InputError(
        f"{element.where}: the node {node} of {element.name} is floating. Correct its spelling, "
        "or name it nc1 if that is meant."
    )


def refuse_second_pack(elements: Sequence[Element], terminals: Terminals) -> list[str]:
    """Refuse the netlist's own cells, which would work against those that cmsim supplies.

    Returns a notice for each element that may be the netlist's own source or load.
    """
    notices = []
    joined = dict.fromkeys(terminals.stack, terminals.stack)  # by sources and coils alone
    ports = terminals.stack | {terminals.positive or GROUND}, {terminals.load, terminals.charger}
    for each in elements:
        if each.kind in "VL":
            small, large = sorted((joined.setdefault(n, {n}) for n in each.nodes), key=len)
            if small is large:
                raise InputError(
                    f"{each.where}: {each.name} closes a loop with no resistance. cmsim supplies "
                    "the cells, and joins B+ to the top tap: delete it, or add a resistor."
                )
            large |= small
            joined |= dict.fromkeys(small, large)
        across = all(side & (set(each.nodes) - {GROUND}) for side in ports)
        if (each.kind in "VI" and not is_link(each)) or (across and 0 < _ohms(each) < 1e3):
            notices.append(
                f"{each.where}: {each.name} acts besides the cells, load and charger that cmsim "
                "supplies. Delete it if it stands for one of those."
            )
    return notices


def leaks(elements: Sequence[Element], chip: Element, terminals: Terminals) -> Iterator[Element]:
    """A teraohm for each node that only capacitors reach, such as that between two in series."""
    reached = reach(_conductors(elements), terminals.nodes | set(chip.nodes))
    for element in elements:
        for node in element.nodes:
            if node not in reached:
                reached.add(node)
                yield leak(node, element.where)


def leak(node: str, where: str) -> Element:
    """A teraohm to ground, which is not one of the user's components."""
    return Element(
        f"Gsim_leak_{node}", "G", (node, GROUND, node, GROUND), None, None, "1e-12", where
    )


def check_power_path(board: Board) -> Iterator[str]:
    """Notices of FETs that cannot work as wired. Raises InputError if one is not wired at all."""
    terminals = board.terminals
    links = [each.nodes for each in board.elements if is_link(each)]
    cell_side = reach(links, [GROUND])
    if terminals.load in cell_side:
        link = next(
            each for each in board.elements if is_link(each) and terminals.load in each.nodes
        )
        yield f"{link.where}: {link.name} joins P- to B-, so the FETs cannot stop the current."
    sources = {"QDSG": cell_side, "QCHG": reach(links, [terminals.charger])}
    power = set(reach(links, [GROUND, terminals.load, terminals.charger]))
    for fet in board.fets:
        drain, _, source = fet.terminals
        power |= {drain, source}
    attached = {*nodes_of(board.elements), *terminals.nodes, *board.pins.values()}
    barred = power | terminals.nodes
    signals = [{*each.nodes, *sensed(each)} - barred for each in board.elements if each.kind != "C"]
    for fet in board.fets:
        drain, gate, source = fet.terminals
        about = f"{fet.element.where}: {fet.element.name}"
        others: set[str] = set()
        for other in board.fets:
            if other.role != fet.role:
                others.update(other.terminals)
        for node in fet.terminals:
            if node not in attached and node not in others:
                raise _floating(fet.element, board.written(node))
        if gate in power:
            raise InputError(
                f"{about} has its gate on {board.written(gate)}, which is in the power path. Give "
                f"its nodes in the order {_order(fet)}."
            )
        pin = OUTPUT_OF[fet.role]
        if pin in board.pins and gate not in reach(signals, [board.pins[pin]]):
            yield f"{about} plays {fet.role}, but its gate is not driven from {pin}."
        if source in reach(links, [drain]):
            yield f"{about} is bypassed, so it cannot stop the current."
        elif drain in sources[fet.role]:
            yield (
                f"{about} seems to be in backwards, so its body diode will carry the current that "
                f"it should stop. The order of its nodes is {_order(fet)}."
            )
    if terminals.positive:
        minuses = {GROUND, terminals.load, terminals.charger}
        paths = [set(each.nodes) - minuses for each in board.elements if each.kind not in "CD"]
        if not terminals.stack & reach(paths, [terminals.positive]):
            raise InputError(
                f"{board.path.name}: nothing joins P+ to B+. Add the fuse or link between them, or "
                "name both B+."
            )


def _order(fet: BoardFet) -> str:
    return " ".join(fet.model.pins if fet.model else "DGS")


def _ohms(element: Element) -> float:
    """A resistor's plain value, or infinity."""
    value = spice_number(element.value or "") if element.kind == "R" else None
    return float("inf") if value is None else value


def is_link(element: Element) -> bool:
    """Whether an element is a fuse, a shunt, a coil or a source of 0 V that reads a current."""
    volts = re.sub(r"^dc[ =]", "", element.rest.lower())
    ammeter = element.kind == "V" and (not volts or spice_number(volts) == 0)
    return ammeter or element.kind == "L" or _ohms(element) < _LINK_OHMS


def _conductors(elements: Iterable[Element]) -> Iterator[tuple[str, ...]]:
    return (element.nodes for element in elements if element.kind not in "CI")
