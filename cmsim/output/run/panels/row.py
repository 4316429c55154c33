"""What one row of a run's plot is made of."""

from collections.abc import Sequence
from typing import NamedTuple

from cmsim.circuit.waveforms import Array


class PlotLine(NamedTuple):
    """One line. Unless `peak` is None, its greatest value is labelled with that and the number."""

    label: str
    values: Array
    colour: str
    dashed: bool = False
    peak: str | None = None


class Level(NamedTuple):
    """A threshold on this chip, and the band in which it may lie on any other."""

    symbol: str
    label: str
    value: float
    low: float
    high: float
    colour: str
    release: bool = False


class PlotRow(NamedTuple):
    """Lines on one scale.

    Attributes:
        from_zero: Whether the scale always includes zero.
        reach: The widest range of the scale. It is set if a later row shows the whole swing.
    """

    title: str
    unit: str
    traces: Sequence[PlotLine]
    levels: Sequence[Level] = ()
    from_zero: bool = True
    reach: tuple[float, float] | None = None
    height: float = 1.0
