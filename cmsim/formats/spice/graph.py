"""Which nodes of a circuit are joined."""

from collections.abc import Collection, Iterable


def reach(groups: Iterable[Collection[str]], start: Iterable[str]) -> set[str]:
    """The nodes that can be reached from `start`, where the nodes of each group are joined."""
    neighbours: dict[str, list[Collection[str]]] = {}
    for group in groups:
        for node in group:
            neighbours.setdefault(node, []).append(group)
    reached = set(start)
    waiting = list(reached)
    while waiting:
        for group in neighbours.pop(waiting.pop(), ()):
            waiting += set(group) - reached
            reached.update(group)
    return reached
