"""Which of the protector's outputs drives each FET, directly or through a helper."""

from collections.abc import Mapping

from cmsim.design.board import OUTPUT_OF
from cmsim.design.imported.transistors import Channel
from cmsim.design.imported.wiring import IN_SERIES, Item, Wiring

_MOST_STEPS = 4  # components between an output and its gate


def find_drivers(wiring: Wiring, pins: Mapping[str, str]) -> dict[Channel, str]:
    """The output that is nearest to each FET's gate, or "" if neither reaches it."""
    outputs = {name: pins[name] for name in OUTPUT_OF.values()}
    other_pins = {wiring.group(net) for pin, net in pins.items() if pin not in outputs}

    # A pull-down's far end is the FET's own source, where the search must end.
    near_outputs = wiring.near(outputs.values())
    sources = set()
    for fet in wiring.channels:
        if fet.gate in near_outputs or not fet.p_channel:
            sources.add(fet.source)
    sources -= set(outputs.values())

    def is_rail(net: str) -> bool:
        return net in sources or wiring.group(net) in other_pins or bool(wiring.on(net, "battery"))

    drivers = dict.fromkeys(wiring.channels, "")
    nearest: dict[Channel, int] = {}
    for output, net in outputs.items():
        steps = wiring.steps_from([net], _can_drive, most=_MOST_STEPS, stop=is_rail)
        for fet in wiring.channels:
            if fet.gate in steps and steps[fet.gate] < nearest.get(fet, _MOST_STEPS + 1):
                drivers[fet], nearest[fet] = output, steps[fet.gate]
    return drivers


def _can_drive(item: Item) -> bool:
    return item.kind in (*IN_SERIES, "bipolar", "FET") and len(item.nets) <= 3
