"""Makes a board of a netlist."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from pathlib import Path

from cmsim.design.board import common_mistakes, connections, devices
from cmsim.design.board.model import Board, BoardFet
from cmsim.design.board.nodes import Renaming, find_terminals, nodes_of
from cmsim.design.board.roles import Roles, assign_roles
from cmsim.files import NETLISTS
from cmsim.formats.spice import Netlist, read_netlist
from cmsim.formats.spice.cards import as_written
from cmsim.parts.catalogue import catalogue
from cmsim.parts.part import Part


def read_board(
    netlist: Netlist, part: Part, cells: int, roles: Roles, *, is_typical: bool = False
) -> Board:
    """Identify a netlist's parts. `roles` names the elements that have no datasheet designator.

    A user's netlist is compared with the part's typical one. `is_typical` is True for that one.
    """
    common_mistakes.refuse_reserved(netlist)
    common_mistakes.refuse_misread(netlist)
    renaming = Renaming(netlist)
    elements = [renaming.element(element) for element in netlist.elements]
    for written, renamed in zip(netlist.elements, elements, strict=True):
        connections.refuse_grounded(written, renamed)
    connections.refuse_pack_ground(netlist)
    chip = devices.find_protector(netlist, elements, part)
    elements.remove(chip)
    terminals = find_terminals(renaming, cells, netlist.path.name)
    pins = devices.pin_nodes(chip, part, renaming.written)
    drawn = devices.find_fets(netlist, elements, roles)
    notices = connections.refuse_loose_ends(elements, chip, part, terminals, renaming.written)
    notices += connections.refuse_second_pack(elements, terminals)
    leaks = connections.leaks(elements, chip, terminals)

    elements = [each for each in elements if each not in drawn]
    diode = devices.find_diode(netlist, elements, roles)
    supplied = diode if diode and not devices.is_defined(netlist, diode) else None
    common_mistakes.refuse_undefined(netlist, [each for each in elements if each is not supplied])
    builtin = netlist.path.parent == NETLISTS
    split_port = terminals.load != terminals.charger
    typical = None if builtin or is_typical else _typical(part, cells, split_port)
    played = assign_roles(elements, part, roles, pins, terminals, typical)
    common_mistakes.refuse_milliohms(netlist, elements, played.elements, part)

    fets = tuple(chain.from_iterable(drawn.values()))
    parts = (*elements, *(fet.element for fet in fets))
    used = {*pins.values(), *nodes_of(parts)}
    definitions = list(renaming.definitions(netlist))
    return Board(
        path=netlist.path,
        builtin=builtin,
        elements=(*common_mistakes.with_namesakes(played.elements, netlist.params), *leaks),
        fets=fets,
        pins=pins,
        terminals=terminals,
        nodes={name: node for name, node in renaming.names.items() if node in used},
        aliases=played.aliases,
        diode=supplied.name if supplied else None,
        own_diode=diode.name if diode and not supplied and diode.kind == "D" else None,
        params=netlist.params,
        definitions=tuple(line for line, _ in definitions),
        origins=dict(reversed(definitions)),
        pspice=netlist.pspice,
        notices=(*netlist.notices, *notices, *played.notices),
        references={} if builtin else played.references | _fet_references(fets),
    )


def _fet_references(fets: Sequence[BoardFet]) -> dict[str, tuple[str, ...]]:
    """The netlist's names for each role's FETs, unless they only repeat the role, as XQDSG does."""
    references: dict[str, tuple[str, ...]] = {}
    for fet in fets:
        name = as_written(fet.element.name).upper()
        if fet.role[1:] not in name:
            name = re.sub(r"^[MX]_?(?=[A-Z])", "", name)  # an export writes Q1 as MQ1 or X_Q1
            for key in (fet.role, fet.label):
                references[key] = tuple(dict.fromkeys((*references.get(key, ()), name)))
    return references


def shipped_boards(part: Part) -> list[Board]:
    """Each of the datasheet's circuits for a part, those with the most cells first."""
    files: list[tuple[int, str]] = []
    for circuit in part.family.circuits.values():
        files += circuit.items()
    files.sort(key=lambda each: -each[0])
    return [_shipped(NETLISTS / file, _drawn_for(file) or part, cells) for cells, file in files]


def _drawn_for(file: str) -> Part | None:
    """The built-in part of a shipped circuit. A part file that inherits it may have other pins."""
    for part in catalogue().values():
        if any(file in files.values() for files in part.family.circuits.values()):
            return part
    return None


def _typical(part: Part, cells: int, split_port: bool) -> Board | None:
    """The datasheet's circuit that is most like the user's."""
    files = [circuit[cells] for circuit in part.family.circuits.values() if cells in circuit]
    boards = [_shipped(NETLISTS / file, part, cells) for file in files]
    return min(boards, key=lambda board: board.split_port != split_port, default=None)


@lru_cache(maxsize=16)
def _shipped(path: Path, part: Part, cells: int) -> Board:
    return read_board(read_netlist(path), part, cells, {}, is_typical=True)
