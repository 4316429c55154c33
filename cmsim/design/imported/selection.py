"""Chooses which components bear on protection, and says why each of the others is left out.

The rails are the terminals and the power path. Taking the rails away leaves the rest of the board
in clusters. A cluster is kept if it touches the protector or a gate, or if it is only passive
parts and clamps across the rails. What touches another IC, or ends in nothing, is dropped.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import combinations

from cmsim.design.imported.helpers import as_helper
from cmsim.design.imported.kinds import LINKS, UNITS
from cmsim.design.imported.roles import Layout
from cmsim.design.imported.wiring import OUTSIDE, Item
from cmsim.formats.boards.nets import Groups

NO_MODEL = "no model or value"
_REASONS = {
    "connector": "connector or pad",
    "test point": "connector or pad",
    "battery": "cell, which cmsim supplies",
    "copper": "copper link, taken as a wire",
    "LED": "LED",
    "switch": "switch or open jumper",
    "other": "another IC or module",
}


def select(layout: Layout, with_roles: Collection[Item]) -> tuple[list[Item], dict[str, str]]:
    """The components to simulate besides those with a role, and why each other one is not."""
    wiring = layout.wiring
    links = list(_power_links(layout))
    rails = {*layout.pack.by_name().values(), *(net for link in links for net in link.nets)}
    fets = [each for group in layout.path.fets.values() for each in group]
    rails |= {net for each in fets for net in (each.drain, each.source)}
    signals = {*layout.pins.values(), *(each.gate for each in fets)} - rails
    signals |= {net for item in with_roles for net in item.nets} - rails
    fixed = {layout.chip, *(each.reference for each in fets)}
    fixed |= {item.reference for item in (*with_roles, *links)}

    ignored, candidates = {}, []
    for item in wiring.items.values():
        if item.reference in fixed:
            continue
        if not item.listing.fitted:
            ignored[item.reference] = "not fitted"
        elif item.kind in _REASONS:
            ignored[item.reference] = _REASONS[item.kind]
        else:
            candidates.append(item)

    ours = rails | signals
    foreign = {
        net for item in wiring.items.values() if _is_other_circuit(item) for net in item.nets
    }
    reachable = [item for item in candidates if not (set(item.nets) - ours) & foreign]
    reachable = _without_dead_ends(reachable, ours)
    kept = []
    for cluster in _clusters(reachable, rails):
        inner = {net for item in cluster for net in item.nets} - rails
        leaves_board = any(wiring.on(net, *OUTSIDE) for net in inner)
        passive = all(len(item.nets) == 2 and item.kind != "inductor" for item in cluster)
        if inner & signals or (passive and not leaves_board):
            for item in cluster:
                if _can_be_simulated(item, needed=bool(inner & signals)):
                    kept.append(item)
                else:
                    ignored[item.reference] = NO_MODEL
    kept = _without_dead_ends(kept, ours)
    for item in set(candidates) - set(kept):
        ignored.setdefault(item.reference, "part of another circuit")
    kept += [link for link in links if link not in with_roles]
    return kept, {name: ignored[name] for name in wiring.items if name in ignored}


def _power_links(layout: Layout) -> Iterator[Item]:
    """The fuses, shunts and links that lie between the terminals, the FETs and the chip's feeds."""
    wiring, pack = layout.wiring, layout.pack
    ends = [*pack.by_name().values(), layout.pins["VSS"]]
    ends += [feed.net for feed in pack.feeds.values() if feed.net]
    ends += [layout.pins[pin] for pin in pack.feeds]
    for fets in layout.path.fets.values():
        ends += [net for each in fets for net in (each.drain, each.source)]
    found: dict[Item, None] = {}
    for first, second in combinations(dict.fromkeys(ends), 2):
        if wiring.linked(first, second):
            found |= dict.fromkeys(wiring.links_between(first, second))
    yield from found


def _is_other_circuit(item: Item) -> bool:
    return item.kind == "other" and item.listing.fitted


def _can_be_simulated(item: Item, needed: bool) -> bool:
    """A value that is needed and cannot be read is an error later, with the way to give it."""
    if item.kind in UNITS:
        needed = needed and item.kind != "thermistor"
        return len(item.nets) == 2 and (needed or item.listing.value is not None)
    return item.kind in LINKS or (len(item.nets) > 1 and as_helper(item) is not None)


def _without_dead_ends(items: list[Item], ours: Collection[str]) -> list[Item]:
    """Drop each component with a pin that nothing else is on, until there is none."""
    uses = Counter(net for item in items for net in item.nets)
    on_net: dict[str, list[Item]] = {}
    for item in items:
        for net in item.nets:
            on_net.setdefault(net, []).append(item)
    dropped = set()
    waiting = [net for net in uses if uses[net] == 1]
    for net in waiting:  # the list grows as components are dropped
        for item in on_net[net] if net not in ours else ():
            if item not in dropped:
                dropped.add(item)
                uses.subtract(item.nets)
                waiting += [other for other in item.nets if uses[other] == 1]
    return [item for item in items if item not in dropped]


def _clusters(items: Iterable[Item], rails: Collection[str]) -> list[list[Item]]:
    groups = Groups()
    listed = list(items)
    for item in listed:
        for net in item.nets:
            if net not in rails:
                groups.join(item, net)
    clusters: dict[object, list[Item]] = {}
    for item in listed:
        clusters.setdefault(groups.root(item), []).append(item)
    # One that is on a single rail, or on none, can carry no current of ours.
    return list(clusters.values())
