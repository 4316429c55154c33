"""The string of packs that a design's load is connected across. It may be the one pack alone."""

from typing import NamedTuple

from cmsim.simulation.scenarios.builder import ScenarioBuilder


class Supply(NamedTuple):
    """What a load sees: so many packs, with their voltage at rest and about their resistance."""

    packs: int
    volts: float
    ohms: float


def series_start(builder: ScenarioBuilder) -> dict[str, str]:
    """The key of [start] that puts the design's other packs in series, if it has any."""
    count = builder.design.requirements.series_packs or 1
    return {"series_packs": str(count)} if count > 1 else {}


def supply_of(builder: ScenarioBuilder) -> Supply:
    """The string in the builder's start state. The wiring counts once."""
    packs = int(float(builder.start.get("series_packs", 1)))
    ohms = packs * builder.loop - (packs - 1) * builder.design.wiring.resistance
    return Supply(packs, packs * sum(builder.volts), ohms)
