"""Finds the two FETs that switch the pack, and which side of them the cells are on.

A board may be miswired, so no single sign is required. Every two FETs in series are ranked by how
many of the usual signs they show, and the best pair is taken.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from cmsim.design.imported import unsupported
from cmsim.design.imported.drivers import find_drivers
from cmsim.design.imported.labels import side_suggests
from cmsim.design.imported.transistors import Channel
from cmsim.design.imported.wiring import Wiring
from cmsim.errors import InputError

_MOST_CANDIDATES = 200  # FETs that touch the protector or its ground
_LEAST_SCORE = 4  # more than one driven gate alone gives
_MOST_VSS_OHMS = 1e3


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

    @property
    def channels(self) -> list[Channel]:
        """All the power FETs."""
        return self.fets["QDSG"] + self.fets["QCHG"]


class _Pair(NamedTuple):
    """A discharge FET and a charge FET in series, with the net at the outer end of each."""

    first: Channel
    second: Channel
    first_end: str
    second_end: str


def find_power_path(
    wiring: Wiring, chip: str, pins: Mapping[str, str], roles: Mapping[str, Sequence[str]]
) -> PowerPath:
    """Find QDSG and QCHG. `roles` may name them."""
    driver = find_drivers(wiring, pins)
    ground = _ground(wiring, pins["VSS"])
    named = {*roles.get("QDSG", ()), *roles.get("QCHG", ())}
    candidates = _candidates(wiring, chip, driver, ground, named)
    scores = {}
    for first in _allowed(candidates, roles.get("QDSG")):
        for second in _allowed(candidates, roles.get("QCHG")):
            if pair := _in_series(wiring, first, second, driver):
                scores[pair] = _score(wiring, pair, driver, ground)
    best = max(scores, key=lambda pair: scores[pair], default=None)
    if best is None or (scores[best] < _LEAST_SCORE and not named):
        unsupported.refuse_unfitted(wiring, chip, pins)
        driven = [fet for fet in candidates if driver[fet]]
        raise unsupported.why_no_pair(wiring, chip, driven, ground, named)
    unsupported.refuse_high_side(wiring, chip, pins, (best.first, best.second), ground)

    parallel = [pair for pair in scores if _is_parallel(wiring, pair, best)]
    _refuse_rivals(chip, scores, best, parallel)
    firsts, seconds = [], []
    for pair in parallel:
        # A FET that neither output drives, such as a charger's, may lie across ours.
        if pair == best or driver[pair.first] or driver[pair.second]:
            firsts.append(pair.first)
            seconds.append(pair.second)
    firsts = list(dict.fromkeys(firsts))
    seconds = [fet for fet in dict.fromkeys(seconds) if fet not in firsts]
    if not named and _is_swapped(wiring, pins, best, ground):
        firsts, seconds = seconds, firsts
        best = _Pair(best.second, best.first, best.second_end, best.first_end)

    cell_side, middle = best.first_end, best.first.other_end(best.first_end)
    if wiring.group(middle) == ground and middle == best.first.source:
        # The charge FET has a branch of its own, which starts on the cells' side.
        cell_side, middle = middle, cell_side
    return PowerPath({"QDSG": firsts, "QCHG": seconds}, driver, cell_side, middle, best.second_end)


def _ground(wiring: Wiring, vss: str) -> str:
    """The group of the chip's ground. Some boards put a resistor between VSS and the cells."""
    at_fets = wiring.ends(*wiring.channels)
    if wiring.group(vss) not in at_fets:
        for resistor in wiring.on(vss, "resistor"):
            far = wiring.group(resistor.other_end(vss))
            if far in at_fets and (resistor.listing.value or 0) <= _MOST_VSS_OHMS:
                return far
    return wiring.group(vss)


def _candidates(
    wiring: Wiring, chip: str, driver: Mapping[Channel, str], ground: str, named: Collection[str]
) -> list[Channel]:
    """The FETs that the chip drives or that lie on its ground, and those in series with them."""
    near = [fet for fet in wiring.channels if driver[fet] or ground in wiring.ends(fet)]
    around = wiring.ends(*near)
    found = [fet for fet in wiring.channels if around & wiring.ends(fet) or fet.reference in named]
    if len(found) > _MOST_CANDIDATES:
        raise InputError(
            f"over {_MOST_CANDIDATES} FETs lie near {chip}. Give only the sheet with the protector."
        )
    return found


def _allowed(fets: list[Channel], references: Sequence[str] | None) -> list[Channel]:
    """The FETs that the user named for a role, or else all."""
    if references is None:
        return fets
    return [fet for fet in fets if fet.reference in references]


def _in_series(
    wiring: Wiring, first: Channel, second: Channel, driver: Mapping[Channel, str]
) -> _Pair | None:
    shared = wiring.ends(first) & wiring.ends(second)

    def outer_end(fet: Channel) -> str:
        return fet.drain if wiring.group(fet.source) in shared else fet.source

    if len(shared) == 1 and first != second:
        return _Pair(first, second, outer_end(first), outer_end(second))
    # Their drains are not joined, or both their ends are. Only the gates tell that they are a pair.
    if (driver[first], driver[second]) != ("DO", "CO"):
        return None
    # A bypass also joins both their ends, but then the output is not on their drains.
    is_output = bool(wiring.on(first.drain, "connector"))
    if len(shared) == 2 and (is_output or not wiring.linked(first.source, second.source)):
        return _Pair(first, second, first.source, first.drain)
    return _Pair(first, second, first.source, second.source)


def _score(wiring: Wiring, pair: _Pair, driver: Mapping[Channel, str], ground: str) -> int:
    """How much a pair looks like QDSG and QCHG. The gates count most."""
    first, second = pair.first, pair.second
    score = 0
    if driver[first] == "DO":
        score += 3
    if driver[second] == "CO":
        score += 3
    if wiring.linked(first.drain, second.drain):
        score += 2
    if ground in wiring.ends(first, second):
        score += 1
    # Where a gate is not driven, the ground tells which FET is on the cells' side.
    if wiring.group(pair.first_end) == ground and not (driver[first] and driver[second]):
        score += 1
    return score - 2 * (first.p_channel + second.p_channel)


def _is_parallel(wiring: Wiring, pair: _Pair, other: _Pair) -> bool:
    same_start = wiring.linked(pair.first_end, other.first_end)
    return same_start and wiring.linked(pair.second_end, other.second_end)


def _refuse_rivals(
    chip: str, scores: Mapping[_Pair, int], best: _Pair, parallel: Sequence[_Pair]
) -> None:
    """Refuse to choose between two pairs that are equally likely."""
    ours = set()
    for pair in parallel:
        ours |= {pair.first, pair.second}
    for rival, score in scores.items():
        if score == scores[best] and {rival.first, rival.second} - ours:
            raise InputError(
                f"{chip} may switch the pack with {_names(best)}, or with {_names(rival)}. Name "
                f'the FETs in a design file, as [roles] QDSG = "{best.first.reference}" and QCHG = '
                f'"{best.second.reference}", or with --set roles.QDSG=... --set roles.QCHG=...'
            )


def _names(pair: _Pair) -> str:
    return " and ".join(dict.fromkeys((pair.first.reference, pair.second.reference)))


def _is_swapped(wiring: Wiring, pins: Mapping[str, str], pair: _Pair, ground: str) -> bool:
    """Whether the cells are at the FET that CO drives. The other reading is a misplaced VSS."""
    if wiring.group(pair.second_end) != ground or wiring.linked(pair.first_end, pair.second_end):
        return False
    first_is_named = side_suggests(wiring, pair.first_end, "B-")
    second_is_named = side_suggests(wiring, pair.second_end, "B-")
    if first_is_named != second_is_named:
        return second_is_named
    # VM watches the pack's side.
    watched = wiring.near([pins.get("VM", "")])
    return not any(wiring.linked(net, pair.second_end) for net in watched)
