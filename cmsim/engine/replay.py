"""A co-simulation's drives as plain sources, so that ngspice can run the deck alone."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from cmsim.engine.deck import Deck

_EDGE = 5e-8


def replay(
    deck: Deck, outputs: Sequence[str], drives: Sequence[tuple[float, tuple[float, ...]]]
) -> Deck:
    """The deck with each of a block's outputs following `Run.drives`."""
    sources = {}
    for index, name in enumerate(outputs):
        points = [(0.0, drives[0][1][index])]
        for (_, before), (time, after) in pairwise(drives):
            if after[index] != before[index]:
                if time > points[-1][0]:
                    points.append((time, before[index]))
                points.append((points[-1][0] + _EDGE, after[index]))
        pairs = " ".join(f"{time!r} {value!r}" for time, value in points)
        sources[name.lower()] = f"PWL({pairs})" if len(points) > 1 else repr(points[0][1])

    def plain(line: str) -> str:
        source = sources.get(line.partition(" ")[0].lower())
        return line.removesuffix("external") + source if source else line

    return replace(deck, lines=[plain(line) for line in deck.lines], choices={})
