"""The resistors that may play a role at a gate: in series with it, or pulling it down."""

from collections.abc import Collection, Sequence

from cmsim.design.imported.layout import Layout
from cmsim.design.imported.wiring import Item, nets_of


def pull_downs(
    layout: Layout, role: str, pins: Sequence[str], taken: Collection[Item]
) -> list[Item]:
    """The resistors from the gate of QDSG or QCHG to its source.

    Behind a helper there may be several. Those nearest to the gate are taken, or those nearest to
    the output if the datasheet puts the resistor on that pin, which `pins` then has.
    """
    wiring = layout.wiring
    drive = _drive_nets(layout, role)
    steps = drive
    if pins and layout.pins[pins[0]] in drive:
        output = layout.pins[pins[0]]
        steps = wiring.steps_from([output], _is_in_drive, stop=lambda net: net not in drive)

    sources = {wiring.group(fet.source) for fet in layout.path.fets[role]}
    by_distance: dict[int, list[Item]] = {}
    for net, distance in steps.items():
        for item in wiring.two_pin([net], "resistor", taken):
            if wiring.group(item.other_end(net)) in sources:
                by_distance.setdefault(distance, []).append(item)
    return by_distance[min(by_distance)] if by_distance else []


def gate_resistors(layout: Layout, role: str, output: str, taken: Collection[Item]) -> list[Item]:
    """The resistors between an output and the gates of QDSG or QCHG."""
    drive = _drive_nets(layout, role)
    near = layout.wiring.two_pin(drive, "resistor", taken)
    in_series = [item for item in near if set(item.nets) <= drive.keys()]
    true_resistors = [item for item in in_series if not item.is_link]
    found = true_resistors or in_series
    on_the_pin = [item for item in found if layout.pins[output] in item.nets]
    return on_the_pin or found


def gates_behind(layout: Layout, items: Sequence[Item]) -> list[str]:
    """The gates of FETs in parallel, if these are equal resistors with one at each gate.

    Such resistors act as resistors in parallel at one gate.
    """
    ends = nets_of(items)
    values = {item.listing.value for item in items}
    for fets in layout.path.fets.values():
        gates = list(dict.fromkeys(fet.gate for fet in fets))
        has_one_each = len(items) == len(gates) and set(gates) <= set(ends)
        has_common_end = len(ends) == len(gates) + 1
        if has_one_each and has_common_end and len(values) == 1:
            return gates
    return []


def _drive_nets(layout: Layout, role: str) -> dict[str, int]:
    """The gates of a role's FETs and the nets of their helper, with the distance from a gate."""
    wiring = layout.wiring
    power = {wiring.group(net) for net in (*layout.power_nets, layout.pins["VSS"])}
    gates = [fet.gate for fet in layout.path.fets[role]]
    return wiring.steps_from(
        gates, _is_in_drive, most=2, stop=lambda net: wiring.group(net) in power
    )


def _is_in_drive(item: Item) -> bool:
    return item.kind in ("resistor", "diode", "bipolar")
