"""The order of the cells in the stack, as far as the board shows it apart from the chip's pins."""

from collections.abc import Sequence
from itertools import pairwise

from cmsim.design.imported.labels import poles, suggests, tap_number
from cmsim.design.imported.wiring import Wiring

_TOP = 100  # the number of a tap that is named B+


def in_stack_order(wiring: Wiring, taps: list[str], supply: str | None) -> list[str]:
    """The taps in the pins' order, unless cells' symbols, labels or the supply prove another."""
    if order := _by_symbols(wiring, taps) or _by_labels(wiring, taps):
        return order
    # Makers differ in whether VC1 is the top cell or the bottom one, so the slip is a usual one.
    return taps[::-1] if supply == taps[0] else taps


def _by_symbols(wiring: Wiring, taps: list[str]) -> list[str]:
    above = {}
    for net in taps:
        for plus, minus in filter(None, map(poles, wiring.on(net, "battery"))):
            above[minus] = plus
    chain = [net for net in above if net not in above.values()][:1]
    while chain and chain[-1] in above and len(chain) <= len(taps):
        chain.append(above[chain[-1]])
    return chain[1:] if sorted(chain[1:]) == sorted(taps) else []


def _by_labels(wiring: Wiring, taps: list[str]) -> list[str]:
    numbers = {}
    for net in taps:
        number = _TOP if suggests(wiring, net, "B+") else tap_number(wiring, net)
        if number is None:
            return []
        numbers[net] = number
    # Some boards count from the top cell down, so labels that only fall prove nothing.
    counted = [number for number in numbers.values() if number != _TOP]
    falling = all(lower > upper for lower, upper in pairwise(counted))
    if falling and numbers[taps[0]] != _TOP and len(counted) > 1:
        return []
    return sorted(taps, key=lambda net: numbers[net])


def connector_order(wiring: Wiring, minus: str, taps: Sequence[str]) -> list[str]:
    """The taps in the order of a connector that has them all, if nothing else shows their order."""
    if _by_symbols(wiring, list(taps)) or _by_labels(wiring, list(taps)):
        return []
    for connector in wiring.on(minus, "connector"):
        nets = [net for net in connector.nets if net in (minus, *taps)]
        if len(nets) == len(taps) + 1 and minus in (nets[0], nets[-1]):
            return nets[1:] if nets[0] == minus else nets[-2::-1]
    return []
