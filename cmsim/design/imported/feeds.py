"""Follows the supply pin and each tap pin through its resistor, to the net of its cell."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from cmsim.design.imported.kinds import LINKS, Kind
from cmsim.design.imported.labels import suggests, tap_number
from cmsim.design.imported.wiring import IN_SERIES, OUTSIDE, Item, Wiring, nets_of
from cmsim.parts.part import Part

_MOST_STEPS = 4  # components between a pin and its cell
_LEADS_ON: tuple[Kind, ...] = ("resistor", "inductor", *LINKS, "diode")
_IN_A_FILTER: tuple[Kind, ...] = (*IN_SERIES, "capacitor", "test point")


class Feed(NamedTuple):
    """The way from a pin to the cells. `net` is None if it leads nowhere."""

    net: str | None
    through: tuple[Item, ...]


def find_feeds(
    wiring: Wiring, chip: str, part: Part, pins: Mapping[str, str], low_side: Collection[str]
) -> dict[str, Feed]:
    """The feed of each tap pin and of the supply pin. `low_side` has the minus lead's groups."""
    search = _Search(wiring, chip, pins, low_side)
    supply = part.family.supply.pin
    return {pin: search.follow(pin, pin == supply) for pin in (*part.family.taps.pins, supply)}


class _Search(NamedTuple):
    wiring: Wiring
    chip: str
    pins: Mapping[str, str]
    low_side: Collection[str]

    def follow(self, pin: str, is_supply: bool) -> Feed:
        wiring, net = self.wiring, self.pins[pin]
        # A pin that only a link shorts to the minus lead may still have its way to the cell.
        is_on_lead = net == self.pins["VSS"] or bool(wiring.on(net, "FET", *OUTSIDE))
        if wiring.group(net) in self.low_side and is_on_lead:
            return Feed(None, ())
        through: list[Item] = []
        while not self._is_cell_net(net) and len(through) < _MOST_STEPS:
            step = self._next_step(net, through, is_supply)
            if step is None:
                break
            through.append(step)
            net = step.other_end(net)
        # Any resistor that is left on the pin leads to the minus lead, or to another pin.
        is_alone = self._kinds_on(net) <= {"resistor", "capacitor", "zener"}
        if not through and is_alone and not self._is_cell_net(net):
            return Feed(None, ())
        return Feed(net, tuple(through))

    def _next_step(self, net: str, behind: Sequence[Item], is_supply: bool) -> Item | None:
        """The component that leads on, or None if this unmarked net is the cell's."""
        onward = self._onward(net, behind)
        if not onward:
            return None
        step, far = onward[0], onward[0].other_end(net)
        others = self._kinds_on(net).difference(_IN_A_FILTER)
        if not behind:
            # A pin that shares its net with another IC may be straight on the cell.
            return None if "other" in others and not self._leads_out(far) else step
        if others or len(onward) > 1:
            return None
        # A tap has one resistor. What goes on from the top cell is the supply's way.
        has_resistor = not all(item.is_link for item in behind)
        if has_resistor and not (is_supply or step.is_link or self._is_cell_net(far)):
            return None
        return step

    def _onward(self, net: str, behind: Sequence[Item]) -> list[Item]:
        """The components that may lead from a net towards the cells, the likeliest first."""
        wiring, passed = self.wiring, nets_of(behind)
        found: dict[str, Item] = {}
        # One that is not fitted still shows where the cell is meant to be.
        for item in wiring.on(net, *_LEADS_ON) + wiring.on(net, *_LEADS_ON, fitted=False):
            far = item.other_end(net)
            if far in passed or far == net or wiring.group(far) in self.low_side:
                continue
            if far not in self.pins.values() or self._is_cell_net(far):
                found.setdefault(far, item)
        return sorted(found.values(), key=lambda item: not self._leads_out(item.other_end(net)))

    def _kinds_on(self, net: str) -> set[Kind]:
        return {item.kind for item in self.wiring.on(net) if item.reference != self.chip}

    def _is_cell_net(self, net: str) -> bool:
        if self.wiring.on(net, "connector", "battery"):
            return True
        return suggests(self.wiring, net, "B+") or tap_number(self.wiring, net) is not None

    def _leads_out(self, net: str) -> bool:
        """Whether a net is a cell's, or only the supply diode lies between."""
        nets = self.wiring.steps_from([net], lambda item: item.kind == "diode", most=1)
        return any(self._is_cell_net(each) or self.wiring.on(each, *OUTSIDE) for each in nets)
