"""Finds the two FETs that switch the pack, and which side of them the cells are on.

A board may be miswired, so no single sign is required. Every two FETs in series are ranked by how
many of the usual signs they show, and the best pair is taken.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from cmsim.design.board import OUTPUT_OF
from cmsim.design.imported.labels import suggests
from cmsim.design.imported.transistors import Channel
from cmsim.design.imported.wiring import IN_SERIES, Item, Wiring
from cmsim.errors import InputError

_MOST_STEPS = 4  # components between an output and its gate
_MOST_CANDIDATES = 200  # FETs that touch the protector or its ground


class NotSwitching(InputError):
    """The protector does not switch the pack's minus lead, so cmsim cannot simulate it."""


class PowerPath(NamedTuple):
    """The power FETs, and the nets around them.

    Attributes:
        fets: The FETs that play QDSG and QCHG.
        driver: The output that drives each of them, or "".
        cell_side: The net at QDSG's end towards the cells.
        middle: The net at QDSG's other end.
        pack_side: The net at QCHG's end towards the charger.
    """

    fets: dict[str, list[Channel]]
    driver: dict[Channel, str]
    cell_side: str
    middle: str
    pack_side: str


class _Pair(NamedTuple):
    """Two FETs in series, with the net at the outer end of each."""

    first: Channel
    second: Channel
    first_end: str
    second_end: str


def find_power_path(
    wiring: Wiring, chip: str, pins: Mapping[str, str], roles: Mapping[str, Sequence[str]]
) -> PowerPath:
    """Find QDSG and QCHG. `roles` may name them."""
    driver = _drivers(wiring, pins)
    ground = _ground(wiring, pins["VSS"])
    near = [each for each in wiring.channels if driver[each] or ground in wiring.ends(each)]
    around = {group for each in near for group in wiring.ends(each)}
    named = {name for role in OUTPUT_OF for name in roles.get(role, ())}
    candidates = [
        each for each in wiring.channels if around & wiring.ends(each) or each.reference in named
    ]
    if len(candidates) > _MOST_CANDIDATES:
        raise InputError(
            f"over {_MOST_CANDIDATES} FETs lie near {chip}. Give only the sheet with the protector."
        )
    scores = {}
    for first in _allowed(candidates, roles, "QDSG"):
        for second in _allowed(candidates, roles, "QCHG"):
            if pair := _in_series(wiring, first, second, driver):
                scores[pair] = _score(wiring, pair, driver, ground) + 8 * bool(named)
    best = max(scores, key=lambda pair: scores[pair], default=None)
    if best is None or scores[best] < 4:
        _require_fitted(wiring, chip, pins)
        raise _not_switching(wiring, chip, [each for each in near if driver[each]], ground, named)
    _refuse_high_side(wiring, chip, pins, best, ground)

    alike = [
        pair
        for pair in scores
        if wiring.linked(pair.first_end, best.first_end)
        and wiring.linked(pair.second_end, best.second_end)
    ]
    rivals = [pair for pair in scores if scores[pair] == scores[best] and pair not in alike]
    rivals = [pair for pair in rivals if {pair.first, pair.second} - _channels(alike)]
    if rivals:
        raise InputError(
            f"{chip} may switch the pack with {_names(best)}, or with {_names(rivals[0])}. Name "
            f'the FETs in a design file, as [roles] QDSG = "{best.first.reference}" and QCHG = '
            f'"{best.second.reference}", or with --set roles.QDSG=... --set roles.QCHG=...'
        )
    alike = [pair for pair in alike if driver[pair.first] or driver[pair.second] or pair == best]
    firsts = list(dict.fromkeys(pair.first for pair in alike))
    seconds = list(dict.fromkeys(pair.second for pair in alike if pair.second not in firsts))
    if not named and _is_swapped(wiring, pins, best, ground):
        firsts, seconds = seconds, firsts
        best = _Pair(best.second, best.first, best.second_end, best.first_end)

    cell_side, middle = best.first_end, _other_end(best.first, best.first_end)
    if wiring.group(middle) == ground and middle == best.first.source:
        # The charge FET has a branch of its own, which starts on the cells' side.
        cell_side, middle = middle, cell_side
    return PowerPath({"QDSG": firsts, "QCHG": seconds}, driver, cell_side, middle, best.second_end)


def _drivers(wiring: Wiring, pins: Mapping[str, str]) -> dict[Channel, str]:
    """The output that is nearest to each FET's gate."""
    stops = {wiring.group(net) for pin, net in pins.items() if pin not in OUTPUT_OF.values()}

    def is_rail(net: str) -> bool:
        return wiring.group(net) in stops or bool(wiring.on(net, "battery")) or net in power

    def drives(item: Item) -> bool:
        return item.kind in (*IN_SERIES, "bipolar", "FET") and len(item.nets) <= 3

    # A gate resistor's far end is the FET's own source, where the search must end.
    outputs = [pins["CO"], pins["DO"]]
    gates = wiring.steps_from(outputs, lambda item: item.kind in IN_SERIES, most=1)
    power = {each.source for each in wiring.channels if each.gate in gates or not each.p_channel}
    power -= set(outputs)
    steps = {
        output: wiring.steps_from([pins[output]], drives, most=_MOST_STEPS, stop=is_rail)
        for output in OUTPUT_OF.values()
    }
    driver = {}
    for channel in wiring.channels:
        reached = {out: steps[out][channel.gate] for out in steps if channel.gate in steps[out]}
        driver[channel] = min(reached, key=lambda output: reached[output], default="")
    return driver


def _ground(wiring: Wiring, vss: str) -> str:
    """The group of the chip's ground. Some boards put a resistor between VSS and the cells."""
    powered = {group for each in wiring.channels for group in wiring.ends(each)}
    if wiring.group(vss) not in powered:
        for resistor in wiring.on(vss, "resistor"):
            far = wiring.group(resistor.other_end(vss))
            if far in powered and (resistor.listing.value or 0) <= 1e3:
                return far
    return wiring.group(vss)


def _other_end(channel: Channel, net: str) -> str:
    return channel.source if net == channel.drain else channel.drain


def _allowed(
    channels: Sequence[Channel], roles: Mapping[str, Sequence[str]], role: str
) -> list[Channel]:
    return [each for each in channels if role not in roles or each.reference in roles[role]]


def _in_series(
    wiring: Wiring, first: Channel, second: Channel, driver: Mapping[Channel, str]
) -> _Pair | None:
    shared = wiring.ends(first) & wiring.ends(second)
    if len(shared) == 1 and first != second:
        ends = [
            each.drain if wiring.group(each.source) in shared else each.source
            for each in (first, second)
        ]
        return _Pair(first, second, ends[0], ends[1])
    # Their drains are not joined, or both their ends are. Only the gates tell that they are a pair.
    if (driver[first], driver[second]) != ("DO", "CO"):
        return None
    # A bypass also joins both their ends, but then the output is not on their drains.
    is_output = bool(wiring.on(first.drain, "connector"))
    if len(shared) == 2 and (is_output or not wiring.linked(first.source, second.source)):
        return _Pair(first, second, first.source, first.drain)
    return _Pair(first, second, first.source, second.source)


def _score(wiring: Wiring, pair: _Pair, driver: Mapping[Channel, str], ground: str) -> int:
    first, second = pair.first, pair.second
    signs = (
        3 * (driver[first] == "DO"),
        3 * (driver[second] == "CO"),
        2 * wiring.linked(first.drain, second.drain),
        ground in wiring.ends(first) | wiring.ends(second),
        wiring.group(pair.first_end) == ground and not (driver[first] and driver[second]),
        -2 * (first.p_channel + second.p_channel),
        -4 * (len(wiring.ends(first) & wiring.ends(second)) == 0 and not driver[first]),
    )
    return sum(signs)


def _channels(pairs: Iterable[_Pair]) -> set[Channel]:
    return {channel for pair in pairs for channel in (pair.first, pair.second)}


def _names(pair: _Pair) -> str:
    return " and ".join(dict.fromkeys((pair.first.reference, pair.second.reference)))


def _is_swapped(wiring: Wiring, pins: Mapping[str, str], pair: _Pair, ground: str) -> bool:
    """Whether the cells are at the FET that CO drives. The other reading is a misplaced VSS."""
    first, second = (wiring.linked_nets(end) for end in (pair.first_end, pair.second_end))
    if wiring.group(pair.second_end) != ground or pair.second_end in first:
        return False
    named = [any(suggests(wiring, net, "B-") for net in side) for side in (first, second)]
    if named[0] != named[1]:
        return named[1]
    watched = wiring.steps_from([pins.get("VM", "")], lambda item: item.kind in IN_SERIES, most=1)
    return not any(net in watched for net in second)


def _high_side(chip: str, fets: Iterable[Channel]) -> NotSwitching:
    names = " and ".join(sorted({each.reference for each in fets}))
    return NotSwitching(
        f"{chip} switches the high side, with {names} in the pack's plus lead. cmsim simulates "
        "only protectors that switch the minus lead with two N-channel FETs."
    )


def _refuse_high_side(
    wiring: Wiring, chip: str, pins: Mapping[str, str], pair: _Pair, ground: str
) -> None:
    groups = wiring.ends(pair.first) | wiring.ends(pair.second)
    supply = pins.get("VDD") or pins.get("VCC") or ""
    fed = wiring.steps_from([supply], lambda item: item.kind in IN_SERIES, most=2)
    # With the supply pin straight on N-channel FETs, it is more likely swapped with VSS.
    if wiring.group(supply) in groups and not pair.first.p_channel:
        return
    if ground not in groups and any(wiring.group(net) in groups for net in fed):
        raise _high_side(chip, (pair.first, pair.second))


def _not_switching(
    wiring: Wiring, chip: str, driven: Sequence[Channel], ground: str, named: Iterable[str]
) -> InputError:
    if named:
        return InputError(
            f"roles: {', '.join(sorted(named))} cannot be QDSG and QCHG, which must be two fitted "
            "FETs in series. Correct [roles]."
        )
    grounded = [each for each in driven if ground in wiring.ends(each)]
    if len(driven) > 1 and not grounded and all(each.p_channel for each in driven):
        return _high_side(chip, driven)
    if grounded:
        return InputError(
            f"{chip} drives {grounded[0].reference}, but no second FET is in series with it. "
            "cmsim needs a discharge FET and a charge FET. Check that both are fitted, and that "
            "their drains are joined."
        )
    return NotSwitching(
        f"{chip} only detects voltage, and switches nothing: its outputs drive no FETs in the "
        "pack's minus lead, so there is no protection circuit to simulate."
    )


def _require_fitted(wiring: Wiring, chip: str, pins: Mapping[str, str]) -> None:
    """Say so if the FETs are missing only because of a DNP mark."""
    outputs = [pins["CO"], pins["DO"]]
    for net in wiring.steps_from(outputs, lambda item: item.kind in IN_SERIES, most=1):
        for item in wiring.on(net, "FET", fitted=False):
            if item.package and any(each.gate == net for each in item.package.channels):
                raise InputError(
                    f"{item.reference} is marked as not fitted, so {chip} lacks a discharge FET "
                    "or a charge FET. Remove the mark."
                )
