"""The circuit as it was found, with the questions and the words that several searches share."""

from collections.abc import Iterable

from cmsim.design.imported.roles import RoleFinder
from cmsim.design.imported.wiring import IN_SERIES, Item, references


class Found:
    """A layout and its roles.

    Attributes:
        bypassed: Whether the cells' minus is joined to the pack's.
    """

    def __init__(self, roles: RoleFinder) -> None:
        self.roles = roles
        self.wiring, self.chip, self.part, self.pins, self.path, self.pack = roles.layout
        self.bypassed = self.wiring.linked(self.path.cell_side, self.path.pack_side)

    def pin(self, pin: str) -> str:
        """A pin as the board's symbol names it: `CS (VM) of U2`."""
        own = self.wiring.items[self.chip].component.pins
        names = [each.name for each in own if each.name and each.net == self.pins[pin]]
        if len(names) == 1 and names[0].upper() != pin:
            return f"{names[0]} ({pin}) of {self.chip}"
        return f"{pin} of {self.chip}"

    def fets(self, role: str = "") -> tuple[str, ...]:
        """The references of the FETs that play a role, or of all."""
        channels = self.path.fets[role] if role else self.path.channels
        return tuple(dict.fromkeys(each.reference for each in channels))

    def named(self, role: str) -> str:
        """The components that play a role, as in `R12 and R13 (RSENSE)`."""
        if role in self.path.fets:
            return f"{listed(self.fets(role))} ({role})"
        return f"{listed(references(self.roles.played[role]))} ({role})"

    def on_cell_side(self, net: str) -> bool:
        """Whether a net is the cells' minus, or only links lie between."""
        return self.wiring.linked(net, self.pack.minus)

    def on_pack_side(self, net: str) -> bool:
        """Whether a FET separates a net from the cells' minus."""
        beyond = (self.path.middle, self.path.pack_side)
        return not self.on_cell_side(net) and any(self.wiring.linked(net, each) for each in beyond)

    def reached(self, pin: str) -> list[str]:
        """A pin's net, and those that its resistors and diodes lead to, up to the power path."""
        wiring, path = self.wiring, self.path
        start = self.pins[pin]
        ends = (path.cell_side, path.middle, path.pack_side, *self.pack.taps)
        if start in (*ends, *self.pack.by_name().values()):
            return [start]
        power = {wiring.group(net) for net in ends}

        def leads_on(item: Item) -> bool:
            return item.kind in IN_SERIES and item.kind != "zener"

        def is_power(net: str) -> bool:
            return wiring.group(net) in power

        inner = wiring.steps_from([start], leads_on, most=2, stop=is_power)
        return list(wiring.steps_from(inner, leads_on, most=1))

    def through(self, pin: str) -> tuple[str, tuple[str, ...]]:
        """The words for a pin's resistors, and their references with the chip's."""
        net = self.pins[pin]
        played = self.roles.taken
        names = references(item for item in self.wiring.on(net, "resistor") if item in played)
        if not names or net in self.pack.by_name().values():
            return "", (self.chip,)
        return f", through {listed(names)},", (self.chip, *names)

    def gaps(self, net: str) -> str:
        """Sentences on what would connect a net if it were fitted or closed."""
        text = ""
        if unfitted := references(self.wiring.on(net, *IN_SERIES, "thermistor", fitted=False)):
            text += f" {listed(unfitted)} is marked as not fitted."
        if switches := references(self.wiring.on(net, "switch")):
            text += f" {listed(switches)} is taken as open."
        return text


def listed(names: Iterable[str]) -> str:
    """Names as in a sentence: `R1, R2 and R3`."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
