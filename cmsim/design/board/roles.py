"""Which of a netlist's resistors and capacitors plays each of the datasheet's designators."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from cmsim.design.board.model import GROUND, THERMISTOR, Board, Terminals
from cmsim.errors import InputError
from cmsim.formats.patterns import lazy_pattern
from cmsim.formats.spice import Element, spice_number
from cmsim.formats.spice.cards import as_written
from cmsim.parts.part import Part

Roles = Mapping[str, Sequence[str]]

_GENERIC = lazy_pattern(r"(?:[RCL]|RT)\d*")  # a board's R1 is rarely the datasheet's
_MOST_SENSE_OHMS = 1.0


class RoleAssignment(NamedTuple):
    """The elements, each under its role's name if it has one."""

    elements: list[Element]
    aliases: dict[str, str]
    references: dict[str, tuple[str, ...]]
    notices: list[str]


def named(elements: Sequence[Element], references: Sequence[str]) -> list[Element]:
    """The elements with these references. An export may put a letter first, as in XQ1 or R_R1."""
    found: dict[Element, None] = {}
    for reference in map(str.upper, references):
        exact = [each for each in elements if as_written(each.name).upper() == reference]
        matching = exact or [each for each in elements if bare(each) == reference]
        found |= dict.fromkeys(matching)
    return list(found)


def bare(element: Element) -> str:
    """An element's name in upper case, without the letter that gives its kind."""
    return as_written(element.name)[1:].lstrip("_").upper()


def assign_roles(
    elements: Sequence[Element],
    part: Part,
    roles: Roles,
    pins: Mapping[str, str],
    terminals: Terminals,
    typical: Board | None,
) -> RoleAssignment:
    """Give out the roles: by `roles`, then by name, then by wiring like the `typical` board's."""
    places = {each.name: each for each in typical.elements} if typical else {}
    nodes = _same_nodes(typical, pins, terminals) if typical else {}
    namesakes: dict[str, Element] = {}  # the element that has each role's own name
    well_placed = set()
    for role in part.bom:
        found = [each for each in named(elements, [role]) if each.kind == role[0]]
        if typical and role in places and _GENERIC.fullmatch(role):
            pin_nodes = {nodes[n] for n in places[role].nodes if n in typical.pins.values()}
            found = [each for each in found if _is_on_its_pins(each, role, pin_nodes, part, pins)]
            if found:
                well_placed.add(role)
        if found:
            namesakes[role] = found[0]
    # Where R1 and R2 are both wired as the datasheet's, R2 = "R1" can only be about a BOM file.
    about_netlist = {}
    for role, references in roles.items():
        if not _all_in(well_placed, role, *references):
            about_netlist[role] = references
    played = _by_given_roles(elements, part, about_netlist)
    taken = set(chain.from_iterable(played.values()))
    for role, element in namesakes.items():
        if role not in played and element not in taken:
            played[role] = [element]
            taken.add(element)
    wired = _by_wiring(elements, part, played, places, nodes)

    notices = []
    if wired:
        phrases = [f"{' and '.join(_names(group))} as {role}" for role, group in wired.items()]
        notices.append(f"Taken by their wiring: {', '.join(phrases)}. [roles] can say otherwise.")
    played |= wired
    if THERMISTOR in places and THERMISTOR not in played:
        notices.append(
            f"No element plays {THERMISTOR}, so none follows the temperature. If one is a "
            f'thermistor, name it: [roles] {THERMISTOR} = "RTH1".'
        )
    return _renamed(elements, played, part.bom, notices)


def _is_on_its_pins(
    element: Element, role: str, pin_nodes: set[str], part: Part, pins: Mapping[str, str]
) -> bool:
    """Whether an element is on the IC's pins that the datasheet has its role on."""
    if pin_nodes - {GROUND} <= set(element.nodes):
        return True
    # RT1 on RT3's pin is RT1 in the wrong place, which check must see as drawn.
    thermistor = part.family.thermistor
    if thermistor and role in thermistor.drives.values():
        return any(pins[pin] in element.nodes for pin in thermistor.drives)
    return False


def _all_in(known: Collection[str], *names: str) -> bool:
    return all(name.upper() in known for name in names)


def _names(group: Sequence[Element]) -> list[str]:
    return [as_written(each.name) for each in group]


def _by_given_roles(
    elements: Sequence[Element], part: Part, roles: Roles
) -> dict[str, list[Element]]:
    """The elements that [roles] names for each of the part's designators."""
    played: dict[str, list[Element]] = {}
    owners: dict[Element, str] = {}
    for role, references in roles.items():
        if role not in part.bom:
            continue
        for each in named(elements, references):
            if each.kind != role[0]:
                raise InputError(f"{each.where}: {each.name} cannot play {role}. Correct [roles].")
            if owners.setdefault(each, role) != role:
                raise InputError(
                    f"{each.where}: {each.name} cannot play both {owners[each]} and {role}. "
                    "Correct [roles]."
                )
            played.setdefault(role, []).append(each)
    return played


def _same_nodes(typical: Board, pins: Mapping[str, str], terminals: Terminals) -> dict[str, str]:
    """This board's node for each pin and terminal of the typical one."""
    theirs = typical.terminals
    nodes = {node: pins[pin] for pin, node in typical.pins.items()}
    nodes |= dict(zip(theirs.taps, terminals.taps, strict=True))
    if theirs.top:
        nodes[theirs.top] = terminals.top or terminals.taps[-1]
    return nodes | {theirs.charger: terminals.charger, theirs.load: terminals.load}


def _by_wiring(
    elements: Sequence[Element],
    part: Part,
    played: Mapping[str, list[Element]],
    places: Mapping[str, Element],
    nodes: dict[str, str],
) -> dict[str, list[Element]]:
    """Work outwards from the pins. A role is given only where no other element could have it.

    `places` has each role's element on the typical board. `nodes` has this board's node for each
    node of the typical one that is known so far, and this function adds to it.
    """
    wired: dict[str, list[Element]] = {}
    taken = set(chain.from_iterable(played.values()))
    # A thermistor's wiring cannot tell it from the resistor that stands in for one.
    roles = [role for role in places if role in part.bom and role != THERMISTOR]
    for role in roles * 2:  # RSENSE is found through RVINI, which may come after it
        known = {nodes[node] for node in places[role].nodes if node in nodes}
        unknown = [node for node in places[role].nodes if node not in nodes]
        if role not in played and role not in wired and known - {GROUND}:
            found = []
            for each in elements:
                if each not in taken and _could_play(each, role):
                    known_ends = set(each.nodes) & set(nodes.values())
                    if known_ends == known:
                        found.append(each)
            # Several elements share a role only if they are in parallel, with plain values.
            plain = all(spice_number(each.value or "") for each in found)
            if len(found) == 1 or (found and not unknown and plain):
                wired[role] = found
                taken.update(found)
        if group := played.get(role) or wired.get(role):
            others = set(group[0].nodes) - set(nodes.values())
            if len(unknown) == len(others) == 1:
                nodes[unknown[0]] = others.pop()
    return wired


def _could_play(element: Element, role: str) -> bool:
    """Whether an element's kind and value suit a role, wherever it is."""
    if element.kind != role[0] or len(set(element.nodes)) != 2:
        return False
    return role != "RSENSE" or (spice_number(element.value or "") or 0) < _MOST_SENSE_OHMS


def _renamed(
    elements: Sequence[Element],
    played: Mapping[str, list[Element]],
    designators: Collection[str],
    notices: list[str],
) -> RoleAssignment:
    """A designator always means the datasheet's part, so no other element may keep the name."""
    roles: dict[Element, str] = {}
    for name, group in played.items():
        roles |= dict.fromkeys(group, name)
    names = {each.name.upper() for each in elements}
    renamed, aliases = [], {}
    for each in elements:
        own, role = as_written(each.name).upper(), roles.get(each)
        name = role or each.name
        if not role and own in designators:
            name = f"{own}_OWN"
            while name in names:
                name += "_"
        if own in designators and name.upper() != own:
            notices.append(f"{each.where}: {own} is not the datasheet's {own}. Set it as {name}.")
        elif name.upper() != own and (not role or len(played[role]) == 1):
            aliases[own] = name.upper()
        if not role or len(played[role]) == 1:
            renamed.append(replace(each, name=name))
        elif each is played[role][0]:
            renamed.append(_merge_parallel(role, played[role]))
    references = {role: tuple(map(str.upper, _names(group))) for role, group in played.items()}
    return RoleAssignment(renamed, aliases, references, notices)


def _merge_parallel(role: str, group: Sequence[Element]) -> Element:
    """Several elements as one."""
    values = []
    for each in group:
        value = spice_number(each.value or "")
        if set(each.nodes) != set(group[0].nodes) or not value or each.rest != group[0].rest:
            raise InputError(
                f"{each.where}: the elements that play {role} must be in parallel, each with a "
                "plain value. Name only one of them in [roles]."
            )
        values.append(value)
    if role[0] == "C":
        return replace(group[0], name=role, value=repr(sum(values)))
    total = 1 / sum(1 / value for value in values)
    return replace(group[0], name=role, value=repr(total))
