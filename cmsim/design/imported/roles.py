"""Finds which components play the datasheet's designators, by where they are wired.

The datasheet's own circuit says where each designator belongs: on a pin, before a gate, across a
gate, or in the power path. A board's references count for nothing, except to break a tie.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

from cmsim.design.board import FET_OF, GROUND, OUTPUT_OF, THERMISTOR, Board
from cmsim.design.board.reader import shipped_boards
from cmsim.design.imported import gate_parts
from cmsim.design.imported.kinds import Kind
from cmsim.design.imported.layout import Layout
from cmsim.design.imported.pin_parts import on_pin
from cmsim.design.imported.wiring import Item, Wiring
from cmsim.errors import InputError, suggest
from cmsim.formats.spice import Element
from cmsim.parts.part import Part

_KINDS: dict[str, tuple[Kind, ...]] = {
    "R": ("resistor", "thermistor"),
    "C": ("capacitor",),
    "L": ("inductor",),
    "D": ("diode", "zener"),
    "Q": ("FET",),
}


def given_roles(wiring: Wiring, roles: Mapping[str, Sequence[str]]) -> dict[str, list[Item]]:
    """The components that the design's [roles] names. Raises InputError if one cannot be so."""
    by_name = {reference.upper(): item for reference, item in wiring.items.items()}
    given: dict[str, list[Item]] = {}
    owners: dict[Item, str] = {}
    for role, references in roles.items():
        for reference in references:
            item = by_name.get(reference.upper())
            if item is None:
                hint = suggest(reference, wiring.items)
                raise InputError(f"roles.{role}: there is no component {reference[:60]}. {hint}")
            if item.kind not in _KINDS.get(role[:1], (item.kind,)):
                raise InputError(
                    f"roles.{role}: {item.reference} is read as another kind of component "
                    f"({item.kind}), so it cannot play {role}. Correct [roles]."
                )
            if owners.setdefault(item, role) != role and item.kind != "FET":
                raise InputError(
                    f"roles.{role}: {item.reference} plays {owners[item]} too. Correct [roles]."
                )
            given.setdefault(role, []).append(item)
    return given


class RoleFinder:
    """Gives out the roles of resistors, capacitors and the supply diode.

    Attributes:
        played: The components of each role. Several are in parallel.
        merged: Nets that are simulated as another: the gates behind equal resistors.
    """

    def __init__(self, layout: Layout, given: Mapping[str, list[Item]]) -> None:
        self.layout = layout
        self.wiring = layout.wiring
        self.played = {role: items for role, items in given.items() if role not in OUTPUT_OF}
        self.merged: dict[str, str] = {}
        self.notices: list[str] = []

        for role, (element, typical) in _datasheet_places(layout.part).items():
            if role not in self.played:
                self._take(role, self._candidates(role, element, typical))
        self._take_diode()
        for role, items in self.played.items():
            self._require_parallel(role, items)

    @property
    def taken(self) -> list[Item]:
        """The components that have a role."""
        return list(chain.from_iterable(self.played.values()))

    def _candidates(self, role: str, element: Element, typical: Board) -> list[Item]:
        """The components that are wired like this one of the datasheet's."""
        layout = self.layout
        if role == THERMISTOR:
            return self._thermistors()
        if role == "RSENSE":
            return self._shunts()
        pins = []
        for pin, node in typical.pins.items():
            if node in element.nodes and node != GROUND and pin in layout.pins:
                pins.append(pin)
        for fet in typical.fets:
            _, gate, source = fet.terminals
            if element.kind == "R" and set(element.nodes) == {gate, source}:
                return gate_parts.pull_downs(layout, fet.role, pins, self.taken)
        if not pins:
            return []
        if pins[0] not in FET_OF or element.kind != "R":
            return on_pin(layout, pins, _KINDS[element.kind][0], self.taken)
        # With the gates swapped, an output's resistor is at the other FET.
        for fet_role, fets in layout.path.fets.items():
            if layout.path.driver[fets[0]] == pins[0]:
                return gate_parts.gate_resistors(layout, fet_role, pins[0], self.taken)
        return []

    def _shunts(self) -> list[Item]:
        layout = self.layout
        found = self.wiring.links_between(layout.pack.minus, layout.path.cell_side)
        shunts = [item for item in found if item.kind == "resistor" and item.listing.value]
        # Of several in series, ours is the one that the chip reads.
        read = set(self.wiring.links_between(layout.pins["VSS"], self._sensed_net()))
        return [item for item in shunts if item in read] or shunts

    def _sensed_net(self) -> str:
        """The net of the power path that VINI reads."""
        cell_side = self.layout.path.cell_side
        for net in self.wiring.near([self.layout.pins.get("VINI", "")]):
            if self.wiring.linked(net, cell_side):
                return net
        return cell_side

    def thermistor_nets(self) -> list[str]:
        """The nets where the resistors from the chip's thermistor pins end."""
        spec, pins = self.layout.part.family.thermistor, self.layout.pins
        if spec is None:
            return []
        nets = []
        if spec.sense not in spec.drives:
            nets.append(pins[spec.sense])
        for pin, role in spec.drives.items():
            if role in self.played:
                nets.append(self.played[role][0].other_end(pins[pin]))
            else:
                nets.append(pins[pin])
        return [net for net in dict.fromkeys(nets) if not self.wiring.linked(net, pins["VSS"])]

    def _thermistors(self) -> list[Item]:
        nets = self.thermistor_nets()
        found = self.wiring.two_pin(nets, "thermistor", self.taken)
        resistors = self.wiring.two_pin(nets, "resistor", self.taken)
        fixed = [item for item in resistors if not item.is_link]
        if fixed and not found:
            name = fixed[0].reference
            self.notices.append(
                f"{name} is in the thermistor's place, but is drawn as a fixed resistor, so the "
                f'board has no temperature protection. If it is one, give [roles] RNTC = "{name}".'
            )
        return found

    def _take_diode(self) -> None:
        family = self.layout.part.family
        through = self.layout.pack.feeds[family.supply.pin].through
        diodes = [item for item in through if item.kind == "diode" and item.listing.fitted]
        if diodes and "D1" not in self.played:
            self.played["D1"] = diodes[:1]

    def _take(self, role: str, candidates: list[Item]) -> None:
        """Give a role to the candidates, or to one group if they are not all in parallel."""
        if not candidates:
            return
        if role == THERMISTOR:
            groups = [[item] for item in candidates]
        elif gate_parts.gates_behind(self.layout, candidates):
            groups = [candidates]
        else:
            groups = _in_parallel(candidates)
        named = [group for group in groups if group[0].reference.upper().startswith(role)]
        self.played[role] = chosen = (named or groups)[0]
        if len(groups) > 1 and not named:
            other = groups[1][0].reference
            names = " or ".join(group[0].reference for group in groups)
            self.notices.append(
                f"{names} may be {role}. All are simulated as drawn, and {chosen[0].reference} is "
                f'held to the datasheet. To choose, give [roles] {role} = "{other}".'
            )

    def _require_parallel(self, role: str, items: Sequence[Item]) -> None:
        if gates := gate_parts.gates_behind(self.layout, items):
            self.merged |= dict.fromkeys(gates[1:], gates[0])
        elif len(_in_parallel(items)) > 1:
            names = " and ".join(item.reference for item in items)
            raise InputError(f"roles.{role}: {names} are not in parallel. Name only one of them.")


def _datasheet_places(part: Part) -> dict[str, tuple[Element, Board]]:
    """Each designator's element in the first of the datasheet's circuits that has it."""
    places: dict[str, tuple[Element, Board]] = {}
    for board in shipped_boards(part):
        for element in board.elements:
            if element.name in part.bom:
                places.setdefault(element.name, (element, board))
    # The thermistor is found from the resistors that lead to it, so it comes last.
    if THERMISTOR in places:
        places[THERMISTOR] = places.pop(THERMISTOR)
    return places


def _in_parallel(items: Iterable[Item]) -> list[list[Item]]:
    """The components, in groups that lie between the same two nets."""
    groups: dict[frozenset[str], list[Item]] = {}
    for item in items:
        groups.setdefault(frozenset(item.nets), []).append(item)
    return list(groups.values())
