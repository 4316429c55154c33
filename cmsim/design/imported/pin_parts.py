"""The components that may play a role on one of the protector's pins, such as RVM or CTEC."""

from collections.abc import Collection, Sequence

from cmsim.design.imported.kinds import Kind
from cmsim.design.imported.layout import Layout
from cmsim.design.imported.wiring import Item, nets_of


def on_pin(layout: Layout, pins: Sequence[str], kind: Kind, taken: Collection[Item]) -> list[Item]:
    """The likeliest components of a kind, for a role that the datasheet puts on these pins."""
    wiring, feeds = layout.wiring, layout.pack.feeds
    pin, net = pins[0], layout.pins[pins[0]]
    if pin in layout.part.family.taps.pins and pin not in feeds:
        return []  # a spare tap, which is tied to the one below it
    if kind == "resistor" and pin in feeds:
        return _in_feed(layout, pin, taken)
    if kind == "resistor" and net in layout.terminal_nets:
        return []  # the pin is straight on a terminal, so these resistors serve something else
    if _is_grounded(layout, pin):
        return [item for item in wiring.two_pin([net], kind, taken) if item.is_zero]

    # A 0 Ω link may lie between the pin and its component.
    links = [item for item in wiring.on(net) if item.is_zero]
    near = {net} | (set(nets_of(links)) - layout.power_nets)
    found = wiring.two_pin(sorted(near), kind, taken)
    leading_away = [item for item in found if not set(item.nets) <= near]
    found = leading_away or found
    thermistor = layout.part.family.thermistor
    if thermistor and set(pins) & thermistor.drives.keys():
        # One that ends on VSS is in the thermistor's own place.
        found = [item for item in found if layout.pins["VSS"] not in item.nets]

    for far_end in _far_ends(layout, pins, kind):
        group = set(wiring.linked_nets(far_end)) - near
        if ending_there := [item for item in found if group & set(item.nets)]:
            return ending_there
    # A resistor to anywhere else is the pin's, miswired. Such a capacitor is not its filter.
    return [] if kind == "capacitor" else found


def _in_feed(layout: Layout, pin: str, taken: Collection[Item]) -> list[Item]:
    """The first true resistor on the way from a pin to its cell, and any in parallel with it."""
    resistors = [item for item in layout.pack.feeds[pin].through if item.kind == "resistor"]
    if not resistors:
        return []
    first = min(resistors, key=lambda item: item.is_link)
    free = layout.wiring.two_pin(first.nets, "resistor", taken)
    return [item for item in free if set(item.nets) == set(first.nets)]


def _is_grounded(layout: Layout, pin: str) -> bool:
    """Whether a pin is tied to VSS, so that what else is on that net is not the pin's."""
    select = layout.part.family.taps.select
    if select and pin == select.pin:
        return False
    feed = layout.pack.feeds.get(pin)
    if feed and feed.net:
        return False
    return layout.wiring.linked(layout.pins[pin], layout.pins["VSS"])


def _far_ends(layout: Layout, pins: Sequence[str], kind: Kind) -> list[str]:
    """The nets that the other end of a pin's component may be on, the likeliest first."""
    taps = layout.part.family.taps.pins
    ends = [layout.pins[pin] for pin in pins[1:]]
    if pins[0] == "VM" and kind == "resistor":
        ends += [layout.pack.load, layout.pack.charger]
    ends += [layout.pins["VSS"], layout.pack.minus]
    if pins[0] in taps[1:]:  # a filter across one cell
        pin_below = taps[taps.index(pins[0]) - 1]
        ends.append(layout.pins[pin_below])
    return ends
