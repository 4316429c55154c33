"""Finds the protector, the FETs and the datasheet's other parts in a netlist."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from cmsim.errors import InputError
from cmsim.files import NETLISTS
from cmsim.inputs.board import slips
from cmsim.inputs.board.model import FET_ROLES, GROUND, Board, BoardFet
from cmsim.inputs.board.nodes import Renaming, find_terminals
from cmsim.inputs.spice import Element, Netlist, spice_number
from cmsim.parts.catalogue import catalogue
from cmsim.parts.part import Part

Roles = Mapping[str, Sequence[str]]


def read_board(netlist: Netlist, part: Part, cells: int, roles: Roles) -> Board:
    """Identify a netlist's parts. `roles` names the elements that bear no datasheet designator."""
    file = netlist.path.name
    renaming = Renaming(netlist.elements)
    elements = [renaming.element(element) for element in netlist.elements]
    for written, renamed in zip(netlist.elements, elements, strict=True):
        slips.refuse_shorted(written, renamed)
    chip = _protector(netlist, elements, part)
    elements.remove(chip)
    terminals = find_terminals(renaming, cells, file)
    written_as = {GROUND: "B-"} | {plain: name for name, plain in renaming.names.items()}
    notices = slips.refuse_loose_ends(elements, chip, part, terminals, written_as)

    fets = [fet for role in FET_ROLES for fet in _fets(netlist, elements, role, roles)]
    elements = [each for each in elements if all(each is not fet.element for fet in fets)]
    elements, aliases = _with_roles(elements, part, roles)
    diode = next((each for each in elements if _is_supplied(netlist, each, "D1")), None)
    if diode and len(diode.nodes) != 2:
        raise InputError(f"{diode.where}: {diode.name} needs two nodes: anode and cathode.")
    slips.refuse_undefined(netlist, [each for each in elements if each is not diode])
    slips.refuse_milliohms(netlist, elements, part)

    pins: dict[str, str] = {}
    for number, (pin, node) in enumerate(zip(part.family.pins, chip.nodes, strict=True), 1):
        if pin != "NC" and pins.setdefault(pin, node) != node:
            raise InputError(
                f"{chip.where}: pin {number} of {chip.name} is {pin} too, but it is on another "
                f"node. Put both on {written_as[pins[pin]]}."
            )
    parts = (*elements, *(fet.element for fet in fets))
    used = {*pins.values(), *(node for each in parts for node in each.nodes)}
    return Board(
        path=netlist.path,
        builtin=netlist.path.parent == NETLISTS,
        elements=tuple(elements),
        fets=tuple(fets),
        pins=pins,
        terminals=terminals,
        nodes={name: node for name, node in renaming.names.items() if node in used},
        aliases=aliases,
        diode=diode.name if diode else None,
        params=netlist.params,
        definitions=tuple(renaming.definitions(netlist.definitions)),
        origins=netlist.origins,
        pspice=netlist.pspice,
        notices=(*netlist.notices, *notices),
    )


def _protector(netlist: Netlist, elements: Sequence[Element], part: Part) -> Element:
    family = part.family
    ours = {name.lower() for name in (family.family, *part.names)}
    calls = [each for each in elements if each.kind == "X"]
    found = [each for each in calls if (each.model or "").lower() in ours]
    if not found:  # a look-alike takes the netlists of the family whose pins it has
        pinouts = {other.family.family.lower(): other.family.pins for other in catalogue().values()}
        found = [each for each in calls if _family_of(each) in pinouts]
        for each in found:
            if pinouts[_family_of(each)] != family.pins:
                raise InputError(
                    f"{each.where}: {each.name} is a {each.model}, but the design's part is "
                    f"{part.name}. Make the two agree."
                )
    if len(found) != 1:
        raise InputError(
            f"{netlist.path.name}: it must have one protector, and has {len(found)}. Write it as: "
            f"XU1 {' '.join(family.pins)} {family.family}"
        )
    (chip,) = found
    if len(chip.nodes) != len(family.pins):
        raise InputError(
            f"{chip.where}: {chip.name} has {len(chip.nodes)} nodes, but {family.family} has "
            f"{len(family.pins)} pins. Give them in this order: {' '.join(family.pins)}."
        )
    return chip


def _family_of(element: Element) -> str:
    return (element.model or "").lower().partition("-")[0]


def _is_supplied(netlist: Netlist, element: Element, name: str) -> bool:
    model = (element.model or "").lower()
    return model == name.lower() and model not in netlist.subcircuits | netlist.models


def _named(elements: Sequence[Element], references: Sequence[str]) -> list[Element]:
    """The elements with these references, before which SPICE may need a letter of its own."""
    wanted = {reference.upper() for reference in references}
    return [
        each
        for each in elements
        if each.name.upper() in wanted or (each.kind in "MX" and each.name[1:].upper() in wanted)
    ]


def _fets(netlist: Netlist, elements: Sequence[Element], role: str, roles: Roles) -> list[BoardFet]:
    given = _named(elements, roles.get(role, ()))
    found = [
        each
        for each in elements
        if each.kind in "MX"
        and (
            each in given
            or each.name[1:].upper().startswith((role, role[1:]))
            or (each.model or "").upper() == role
        )
    ]
    if not found:
        raise InputError(
            f"{netlist.path.name}: no FET plays {role}. Write it as `X{role} drain gate source "
            f'{role}`, or name yours in the design: [roles] {role} = "M1".'
        )
    fets = []
    for number, each in enumerate(found, 1):
        own = not any(_is_supplied(netlist, each, name) for name in FET_ROLES)
        if own:
            slips.refuse_undefined(netlist, [each])
        if len(each.nodes) < 3 or (not own and each.kind == "X" and len(each.nodes) > 3):
            raise InputError(f"{each.where}: {each.name} needs three nodes: drain, gate, source.")
        fets.append(BoardFet(role if number == 1 else f"{role}_{number}", role, each, own))
    return fets


def _with_roles(
    elements: list[Element], part: Part, roles: Roles
) -> tuple[list[Element], dict[str, str]]:
    """Rename each element that has a role. Several in parallel become one."""
    played = {role: _named(elements, roles[role]) for role in roles if role in part.bom}
    played = {role: group for role, group in played.items() if group}
    aliases = {group[0].name.upper(): role for role, group in played.items() if len(group) == 1}
    merged = [_parallel(role, group) for role, group in played.items()]
    others = [each for each in elements if not any(each in group for group in played.values())]
    for each in others:
        if each.name.upper() in played:
            raise InputError(
                f"{each.where}: [roles] gives the name {each.name} to another element. Rename this."
            )
    return others + merged, aliases


def _parallel(role: str, group: Sequence[Element]) -> Element:
    first = group[0]
    values = [spice_number(each.value or "") for each in group]
    for each, value in zip(group, values, strict=True):
        if each.kind != role[0]:
            raise InputError(f"{each.where}: {each.name} cannot play {role}. Correct [roles].")
        if set(each.nodes) != set(first.nodes) or (len(group) > 1 and not value):
            raise InputError(
                f"{each.where}: the elements that play {role} must be in parallel, each with a "
                "plain value. Correct [roles]."
            )
    if len(group) == 1:
        return replace(first, name=role)
    numbers = list(filter(None, values))
    total = sum(numbers) if first.kind == "C" else 1 / sum(1 / value for value in numbers)
    return replace(first, name=role, value=repr(total))
