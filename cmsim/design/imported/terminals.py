"""Finds the nets where the cells, the load and the charger are attached."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from cmsim.design.imported.feeds import Feed, find_feeds
from cmsim.design.imported.labels import is_named_for_cell, suggests
from cmsim.design.imported.power_path import PowerPath
from cmsim.design.imported.tap_order import in_stack_order
from cmsim.design.imported.wiring import OUTSIDE, Wiring
from cmsim.errors import InputError
from cmsim.parts.part import Part


class PackNets(NamedTuple):
    """The net at each terminal. The fields mean what those of a board's Terminals do.

    Attributes:
        feeds: The way to the cells from each tap pin that is used, and from the supply pin.
    """

    minus: str
    taps: tuple[str, ...]
    top: str | None
    positive: str | None
    load: str
    charger: str
    feeds: dict[str, Feed]

    def by_name(self) -> dict[str, str]:
        """The nets by the terminals' usual names."""
        names = {"B-": self.minus}
        names |= {f"B{number}": net for number, net in enumerate(self.taps, 1)}
        if not self.top:
            del names[f"B{len(self.taps)}"]
        names["B+"] = self.top or self.taps[-1]
        if self.positive:
            names["P+"] = self.positive
        names["P-"] = self.load
        if self.charger != self.load:
            names["C-"] = self.charger
        return names


def find_terminals(
    wiring: Wiring, chip: str, part: Part, pins: Mapping[str, str], path: PowerPath
) -> PackNets:
    """Follow the power path and the chip's pins outwards, to the terminals."""
    family = part.family
    minus = _outer_net(wiring, path.cell_side, "B-", [pins["VSS"]])
    watched = wiring.near([pins.get("VM", "")])
    if _is_split_port(wiring, part, path, watched):
        load = _outer_net(wiring, path.middle, "P-", watched, minus)
        charger = _outer_net(wiring, path.pack_side, "C-", watched, minus)
    else:
        load = charger = _outer_net(wiring, path.pack_side, "P-", watched, minus)

    low_side = {wiring.group(net) for net in (path.cell_side, path.middle, path.pack_side)}
    feeds = find_feeds(wiring, chip, part, pins, low_side)
    tap_pins = _used_tap_pins(wiring, chip, part, pins, feeds)
    feeds = {pin: feeds[pin] for pin in (*tap_pins, family.supply.pin)}
    taps = []
    for number, pin in enumerate(tap_pins, 1):
        net = feeds[pin].net
        # A pin that leads nowhere, or to another pin's cell, still needs a cell of its own.
        taps.append(net if net and net not in taps else f"no net for B{number}")
    supply = feeds[family.supply.pin].net
    taps = in_stack_order(wiring, taps, supply)

    read_at, top = taps[-1], None
    if supply and supply not in taps and not wiring.linked(supply, read_at):
        top = _outer_net(wiring, supply, "B+", [supply])
    else:
        taps[-1] = _outer_net(wiring, read_at, "B+", [read_at])
    positive = _positive(wiring, top or taps[-1], supply or read_at, load)
    return PackNets(minus, tuple(taps), top, positive, load, charger, feeds)


def _outer_net(
    wiring: Wiring, start: str, terminal: str, sensed: Collection[str], taken: str = ""
) -> str:
    """Of the nets that links join to `start`, the one that is most like a terminal."""
    steps = wiring.linked_nets(start)

    def likeness(net: str) -> tuple[bool, int]:
        score = 0
        if terminal in ("B+", "B-") and any(map(is_named_for_cell, wiring.on(net, *OUTSIDE))):
            score += 3
        if suggests(wiring, net, terminal):
            score += 3
        if terminal == "B+" and suggests(wiring, net, "P+"):
            score -= 3
        if wiring.on(net, "connector", "battery"):
            score += 2
        if net in sensed:
            # A label such as BAT+ is often beyond a fuse, so here the chip's own feed counts more.
            score += 2 if terminal == "B+" else 1
        return net != taken, score

    return max(steps, key=likeness)  # in a tie, the nearest net


def _is_split_port(wiring: Wiring, part: Part, path: PowerPath, watched: Collection[str]) -> bool:
    """Whether the load is attached between the two FETs."""
    middle = wiring.linked_nets(path.middle)
    if path.cell_side in middle or path.pack_side in middle:
        return False
    if _has_port(wiring, middle):
        return True
    # A chip that senses the current across both FETs cannot have a split port.
    is_watched = "VINI" in part.family.pins and any(net in watched for net in middle)
    outer = wiring.linked_nets(path.pack_side)
    if any(suggests(wiring, net, "C-") for net in outer):
        return True
    return is_watched and not _has_port(wiring, outer)


def _has_port(wiring: Wiring, nets: Collection[str]) -> bool:
    """Whether any of the nets has a connector, or a label like P-."""
    return any(suggests(wiring, net, "P-") or wiring.on(net, "connector") for net in nets)


def _used_tap_pins(
    wiring: Wiring, chip: str, part: Part, pins: Mapping[str, str], feeds: Mapping[str, Feed]
) -> Sequence[str]:
    """The tap pins that have a cell. A spare pin is tied to the one below it."""
    tap_pins = part.family.taps.pins
    count = len(tap_pins)
    while count > min(part.family.cells):
        upper, lower = tap_pins[count - 1], tap_pins[count - 2]
        ends = [feeds[pin].net or pins[pin] for pin in (upper, lower)]
        if not (wiring.linked(pins[upper], pins[lower]) or wiring.linked(*ends)):
            break
        count -= 1
    if count not in part.family.cells:
        raise InputError(f"{chip} is wired for {count} cells, which {part.name} does not take.")
    return tap_pins[:count]


def _positive(wiring: Wiring, top: str, supply: str, load: str) -> str | None:
    """The pack's plus, if a fuse or a link lies between it and the cells."""
    others = [net for net in wiring.linked_nets(top) if net != top]
    named = [net for net in others if suggests(wiring, net, "P+")]
    if named or suggests(wiring, top, "P+"):
        return named[0] if named else None
    for net in others:
        links = list(wiring.links_between(top, net))
        is_fused = [link.kind == "fuse" for link in links]
        if all(is_fused) or (net == supply and any(is_fused)):
            return net
    for net in others:
        # A connector on both the plus and the pack's minus is the output.
        if any(load in item.nets for item in wiring.on(net, "connector")):
            return net
    return None
