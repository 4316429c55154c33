"""Finds which components play the datasheet's designators, by where they are wired.

The datasheet's own circuit says where each designator belongs: on a pin, before a gate, across a
gate, or in the power path. A board's references count for nothing, except to break a tie.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from cmsim.design.board import FET_OF, GROUND, OUTPUT_OF, THERMISTOR, Board
from cmsim.design.board.reader import shipped_boards
from cmsim.design.imported.kinds import Kind
from cmsim.design.imported.power_path import PowerPath
from cmsim.design.imported.terminals import PackNets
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


class Layout(NamedTuple):
    """What has been found of the circuit before its roles."""

    wiring: Wiring
    chip: str
    part: Part
    pins: dict[str, str]
    path: PowerPath
    pack: PackNets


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

        places: dict[str, tuple[Element, Board]] = {}
        for board in shipped_boards(layout.part):
            for element in board.elements:
                if element.name in layout.part.bom:
                    places.setdefault(element.name, (element, board))
        # The thermistor is found from the resistors that lead to it, so it comes last.
        for role in sorted(places, key=lambda role: role == THERMISTOR):
            if role not in self.played:
                self._take(role, self._candidates(role, *places[role]))
        self._take_diode()
        for role, items in self.played.items():
            self._require_parallel(role, items)

    def _candidates(self, role: str, element: Element, typical: Board) -> list[list[Item]]:
        """The groups of components that are wired like this one of the datasheet's, best first."""
        if role == THERMISTOR:
            return self._thermistors()
        if role == "RSENSE":
            return self._shunts()
        pins = [pin for pin, node in typical.pins.items() if node in element.nodes]
        pins = [pin for pin in pins if typical.pins[pin] != GROUND and pin in self.layout.pins]
        for fet in typical.fets:
            _, gate, source = fet.terminals
            if element.kind == "R" and set(element.nodes) == {gate, source}:
                return self._pull_downs(fet.role, pins)
        if not pins:
            return []
        if pins[0] in FET_OF and element.kind == "R":
            return self._gate_resistors(pins[0])
        return self._on_pin(pins, element.kind)

    def _free(self, nets: Iterable[str], *kinds: Kind) -> list[Item]:
        """The components on these nets that have no role yet."""
        taken = {item for items in self.played.values() for item in items}
        found = dict.fromkeys(item for net in nets for item in self.wiring.on(net, *kinds))
        return [item for item in found if item not in taken and len(item.nets) == 2]

    def _on_pin(self, pins: Sequence[str], letter: str) -> list[list[Item]]:
        layout, wiring = self.layout, self.wiring
        pin, feeds = pins[0], layout.pack.feeds
        if pin in layout.part.family.taps.pins and pin not in feeds:
            return []  # a spare tap, which is tied to the one below it
        if letter == "R" and pin in feeds:
            resistors = [item for item in feeds[pin].through if item.kind == "resistor"]
            resistors.sort(key=lambda item: item.is_link)
            free = self._free([net for item in resistors for net in item.nets], "resistor")
            return _parallel([item for item in free if set(item.nets) == set(resistors[0].nets)])

        net = layout.pins[pin]
        if net in layout.pack.by_name().values() and letter == "R":
            return []  # the pin is straight on a terminal, so these resistors serve something else
        is_grounded = wiring.linked(net, layout.pins["VSS"]) and pin != _select_pin(layout.part)
        if is_grounded and not (pin in feeds and feeds[pin].net):
            return _parallel(
                [item for item in self._free([net], _KINDS[letter][0]) if _is_zero(item)]
            )
        # A 0 Ω link may lie between the pin and its component.
        near = wiring.steps_from([net], _is_zero, most=1, stop=lambda n: n in self._power_nets())
        found = self._free(near, _KINDS[letter][0])
        found = [item for item in found if not set(item.nets) <= near.keys()] or found
        thermistor = layout.part.family.thermistor
        if thermistor and set(pins) & thermistor.drives.keys():
            # One that ends on VSS is in the thermistor's own place.
            found = [item for item in found if layout.pins["VSS"] not in item.nets]
        expected = self._far_ends(pins, letter)
        ranks = {}
        for item in found:
            groups = {wiring.group(each) for each in item.nets if each not in near}
            ranks[item] = min((n for n, end in enumerate(expected) if end in groups), default=99)
        if letter == "C":  # a capacitor to anywhere else is not the pin's filter
            found = [item for item in found if ranks[item] < 99]
        best = min((ranks[item] for item in found), default=0)
        return _parallel([item for item in found if ranks[item] == best])

    def _power_nets(self) -> set[str]:
        path = self.layout.path
        return {*self.layout.pack.by_name().values(), path.cell_side, path.middle, path.pack_side}

    def _far_ends(self, pins: Sequence[str], letter: str) -> list[str]:
        """The groups that the other end of a pin's component may be on, the likeliest first."""
        layout = self.layout
        taps = layout.part.family.taps.pins
        ends = [layout.pins[pin] for pin in pins[1:]]
        if pins[0] == "VM" and letter == "R":
            ends += [layout.pack.load, layout.pack.charger]
        ends += [layout.pins["VSS"], layout.pack.minus]
        if pins[0] in taps[1:]:  # a filter across one cell
            ends.append(layout.pins[taps[taps.index(pins[0]) - 1]])
        return [self.wiring.group(net) for net in ends]

    def _drive_nets(self, role: str) -> dict[str, int]:
        """The gates of a role's FETs, and the nets of the helper that drives them."""
        power = {self.wiring.group(net) for net in (*self._power_nets(), self.layout.pins["VSS"])}
        return self.wiring.steps_from(
            [each.gate for each in self.layout.path.fets[role]],
            _is_in_drive,
            most=2,
            stop=lambda net: self.wiring.group(net) in power,
        )

    def _pull_downs(self, role: str, pins: Sequence[str]) -> list[list[Item]]:
        """`pins` has the output, if the datasheet puts the resistor on that pin."""
        fets = self.layout.path.fets[role]
        sources = {self.wiring.group(each.source) for each in fets}
        steps = drive = self._drive_nets(role)
        if outputs := [self.layout.pins[pin] for pin in pins if self.layout.pins[pin] in drive]:
            steps = self.wiring.steps_from(outputs, _is_in_drive, stop=lambda n: n not in drive)
        ranks = {}
        for net, count in steps.items():
            for item in self._free([net], "resistor"):
                if self.wiring.group(item.other_end(net)) in sources:
                    ranks[item] = count
        nearest = min(ranks.values(), default=0)
        return self._one_for_each_gate([item for item in ranks if ranks[item] == nearest], role)

    def _gate_resistors(self, output: str) -> list[list[Item]]:
        path = self.layout.path
        roles = [role for role, fets in path.fets.items() if path.driver[fets[0]] == output]
        if not roles:
            return []
        steps = self._drive_nets(roles[0])
        found = [item for item in self._free(steps, "resistor") if set(item.nets) <= steps.keys()]
        found = [item for item in found if not item.is_link] or found
        on_pin = [item for item in found if self.layout.pins[output] in item.nets]
        return self._one_for_each_gate(on_pin or found, roles[0])

    def _one_for_each_gate(self, items: list[Item], role: str) -> list[list[Item]]:
        """Equal resistors, one at each gate of FETs in parallel, act as resistors in parallel."""
        gates = list(dict.fromkeys(each.gate for each in self.layout.path.fets[role]))
        at_gates = sorted(net for item in items for net in item.nets if net in gates)
        others = {net for item in items for net in item.nets if net not in gates}
        values = {item.listing.value for item in items}
        if at_gates == sorted(gates) and len(others) == len(values) == 1:
            self.merged |= dict.fromkeys(gates[1:], gates[0])
            return [items]
        return _parallel(items)

    def _shunts(self) -> list[list[Item]]:
        layout = self.layout
        found = self.wiring.links_between(layout.pack.minus, layout.path.cell_side)
        shunts = [item for item in found if item.kind == "resistor" and item.listing.value]
        # Of several in series, ours is the one that the chip reads.
        read = set(self.wiring.links_between(layout.pins["VSS"], self._sensed_net()))
        return _parallel([item for item in shunts if item in read] or shunts)

    def _sensed_net(self) -> str:
        net = self.layout.pins.get("VINI", "")
        near = self.wiring.steps_from([net], lambda item: item.kind == "resistor", most=1)
        on_path = [each for each in near if self.wiring.linked(each, self.layout.path.cell_side)]
        return next(iter(on_path), self.layout.path.cell_side)

    def thermistor_nets(self) -> list[str]:
        """The nets where the resistors from the chip's thermistor pins end."""
        spec = self.layout.part.family.thermistor
        nets = []
        for pin, role in spec.drives.items() if spec else ():
            net = self.layout.pins[pin]
            nets += [item.other_end(net) for item in self.played.get(role, ())] or [net]
        if spec and spec.sense not in spec.drives:
            nets.insert(0, self.layout.pins[spec.sense])
        vss = self.layout.pins["VSS"]
        return [net for net in dict.fromkeys(nets) if not self.wiring.linked(net, vss)]

    def _thermistors(self) -> list[list[Item]]:
        nets = self.thermistor_nets()
        found = self._free(nets, "thermistor")
        fixed = [item for item in self._free(nets, "resistor") if not item.is_link]
        if not found and fixed:
            name = fixed[0].reference
            self.notices.append(
                f"{name} is in the thermistor's place, but is drawn as a fixed resistor, so the "
                f'board has no temperature protection. If it is one, give [roles] RNTC = "{name}".'
            )
        return [[item] for item in found]

    def _take_diode(self) -> None:
        family = self.layout.part.family
        through = self.layout.pack.feeds[family.supply.pin].through
        diodes = [item for item in through if item.kind == "diode" and item.listing.fitted]
        if diodes and "D1" not in self.played:
            self.played["D1"] = diodes[:1]

    def _take(self, role: str, groups: list[list[Item]]) -> None:
        if not groups:
            return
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
        places = {frozenset(self.merged.get(net, net) for net in item.nets) for item in items}
        if len(places) > 1:
            names = " and ".join(item.reference for item in items)
            raise InputError(f"roles.{role}: {names} are not in parallel. Name only one of them.")


def _is_in_drive(item: Item) -> bool:
    return item.kind in ("resistor", "diode", "bipolar")


def _is_zero(item: Item) -> bool:
    return item.kind == "resistor" and item.listing.value == 0


def _select_pin(part: Part) -> str | None:
    select = part.family.taps.select
    return select.pin if select else None


def _parallel(items: Iterable[Item]) -> list[list[Item]]:
    """The components, in groups that lie between the same two nets."""
    groups: dict[frozenset[str], list[Item]] = {}
    for item in items:
        groups.setdefault(frozenset(item.nets), []).append(item)
    return list(groups.values())
