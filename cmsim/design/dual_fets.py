"""Splits a netlist's element that plays both QDSG and QCHG into one FET for each role."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from cmsim.design.board import FET_ROLES, GROUND, Board, BoardFet
from cmsim.design.board.connections import is_link
from cmsim.design.board.model import OUTPUT_OF
from cmsim.errors import InputError
from cmsim.formats.spice import Element
from cmsim.formats.spice.graph import reach
from cmsim.formats.spice.library import LibraryDevice
from cmsim.parts.fet_numbers import find_fet
from cmsim.parts.vendor.dual import ESSENTIAL, drains_are_joined, dual_roles
from cmsim.parts.vendor.loading import load_half, read_fet_device
from cmsim.parts.vendor.pinout import PinRoles


def split_duals(board: Board, chosen: Collection[str], pins: Mapping[str, Sequence[str]]) -> Board:
    """The board, with each dual package as two FETs of three nodes.

    Args:
        board: A user's board, as read.
        chosen: The roles whose model the design gives, in place of the netlist's.
        pins: The order of pins that the design gives for a role's model in the netlist.
    """
    discharge = {fet.element for fet in board.fets if fet.role == "QDSG"}
    duals = {fet.element: fet.own for fet in board.fets if fet.role == "QCHG"}
    given = pins.get("QDSG") or pins.get("QCHG")
    for element, own in duals.items():
        if element in discharge:
            board = _Package(board, element, own, given).split(chosen)
    return board


class _Package:
    """One element with two FETs in it."""

    def __init__(
        self, board: Board, element: Element, own: bool, given: Sequence[str] | None
    ) -> None:
        self._board = board
        self._element = element
        self._device: LibraryDevice | None = None
        if own:
            self._device = read_fet_device(board.path, element.model, element.rest)
        links = [each.nodes for each in board.elements if is_link(each)]
        self._cell_side = reach(links, [GROUND])
        self._charger_side = reach(links, [board.terminals.charger])
        self._notices: list[str] = []
        self._links: list[Element] = []
        self._roles = self._stated_roles(given) or self._roles_by_wiring()

    def split(self, chosen: Collection[str]) -> Board:
        """The board with this package split."""
        board, element = self._board, self._element
        # The FET whose source is on the cells' side stops a discharge, whichever pin drives it.
        first, second = set(self._nodes("S1")), set(self._nodes("S2"))
        backwards = second & self._cell_side or first & self._charger_side
        numbers = dict(zip(FET_ROLES, (2, 1) if backwards else (1, 2), strict=True))

        nodes = dict(board.nodes)
        drains = self._drains()
        if drains[1] not in nodes.values():
            nodes[f"{element.name}_D"] = drains[1]
        halves = {}
        for role, number in numbers.items():
            gate, source = (self._one_node(self._nodes(f"{pin}{number}")) for pin in "GS")
            half = replace(element, nodes=(drains[number], gate, source), rest="")
            model = None
            if role not in chosen and self._device:
                model = load_half(replace(self._device, notices=()), self._roles, number)
            elif role not in chosen and (element.model or "").upper() not in FET_ROLES:
                raise InputError(
                    f"{element.where}: {element.name} uses {element.model}, which is not defined. "
                    f"Add its .subckt, or an .include of it, or give {role} under [bom]."
                )
            halves[role] = BoardFet(role, role, half, own=False, model=model)
        fets = list(board.fets)
        for place, fet in enumerate(fets):
            if fet.element == element:
                fets[place] = halves[fet.role]._replace(label=fet.label)
        return replace(
            board,
            fets=tuple(fets),
            nodes=nodes,
            elements=(*board.elements, *self._links),
            notices=(*board.notices, *self._notices),
        )

    def _stated_roles(self, given: Sequence[str] | None) -> PinRoles | None:
        """The pins as the design lists them, as the subcircuit names them, or as the part has."""
        element = self._element
        what = f"{element.where}: {element.name}"
        if given:
            roles = dual_roles(element.nodes, given, what)
            if roles is None:
                raise InputError(f"{what} plays both roles, so its pins need G1, S1, G2 and S2.")
            return roles
        if self._device:
            return dual_roles(self._device.pins, None, what)
        known = find_fet(element.model or "")
        if known and known.dual:
            for pinout in known.pinouts.values():
                if len(pinout) == len(element.nodes):
                    return tuple(pinout.values())
        return None

    def _roles_by_wiring(self) -> PinRoles:
        board, element = self._board, self._element
        barred = self._cell_side | self._charger_side | board.terminals.nodes
        signals = [set(each.nodes) - barred for each in board.elements if each.kind != "C"]
        places = {"S1": self._cell_side, "S2": self._charger_side}
        for gate, role in zip(("G1", "G2"), FET_ROLES, strict=True):
            places[gate] = reach(signals, [board.pins.get(OUTPUT_OF[role], "")])
        roles = []
        for node in element.nodes:
            matching = [role for role in places if node in places[role]]
            roles.append(matching[0] if matching else "D")
        if not set(ESSENTIAL) <= set(roles):
            raise InputError(
                f"{element.where}: cannot tell which pin of {element.name} is which. Under [bom], "
                'list them in order, as QDSG = { pins = ["S1", "G1", "S2", "G2", "D"] }.'
            )
        if not self._device:  # with a model, its trial run would show a wrong pin order
            self._notices.append(
                f"{element.where}: the pins of {element.name} are taken by their wiring, as "
                f"{' '.join(roles)}. QDSG's `pins` can say otherwise."
            )
        return tuple(roles)

    def _nodes(self, *roles: str) -> list[str]:
        pins = zip(self._element.nodes, self._roles, strict=True)
        return list(dict.fromkeys(node for node, role in pins if role in roles))

    def _drains(self) -> dict[int, str]:
        """The node at each FET's drain."""
        first, second = self._nodes("D1"), self._nodes("D2")
        separate = first and second and not self._nodes("D")
        if separate and self._device and not drains_are_joined(self._device, self._roles):
            return {1: self._one_node(first), 2: self._one_node(second)}
        inner = f"sim_{self._element.name.lower()}_drains"
        return dict.fromkeys((1, 2), self._one_node(self._nodes("D", "D1", "D2") or [inner]))

    def _one_node(self, nodes: Sequence[str]) -> str:
        """One node for pins that the package joins. If several are wired, links join them."""
        board, element = self._board, self._element
        in_use = {*board.terminals.nodes, *board.pins.values()}
        for other in (*board.elements, *(fet.element for fet in board.fets)):
            if other != element:
                in_use.update(other.nodes)
        wired = [node for node in nodes if node in in_use]
        first, *others = wired or nodes[:1]
        for node in others:
            name = f"Rsim_{element.name}_{node}"
            self._links.append(Element(name, "R", (first, node), None, "1e-4", "", element.where))
        return first
