"""A load that draws a set power, as a converter does."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from cmsim.scenario.loads.base import Load, Port, Tracks, value_in
from cmsim.units import engineering

# Both are assumed.
_LAG = 1e-4  # s; how fast the load follows its voltage
_FLOOR = 1.5  # V a cell; below this it draws no more current


@dataclass(frozen=True)
class PowerLoad(Load):
    """`value` is in watts."""

    kind = "power"
    example = '"60W"'

    @classmethod
    def parse(cls, raw: Any) -> Self | None:
        """Read a value in watts."""
        value = value_in(raw, "W", 1e6)
        return None if value is None else cls(value)

    def describe(self) -> str:
        """The value with its unit."""
        return engineering(self.value, "W")

    def connect(self, tracks: Tracks, at: float, ramp: float) -> None:
        """The track is the power."""
        tracks[self.kind].move(at, ramp, self.value)

    @classmethod
    def cards(cls, tracks: Tracks, port: Port) -> Iterator[str]:
        """A sink of the power divided by a lagging copy of the voltage."""
        floor = _FLOOR * port.cells
        yield tracks[cls.kind].source(cls.kind)
        yield f"Gsim_lagged 0 sim_lagged {port.plus} {port.minus} 1"
        yield "Rsim_lagged sim_lagged 0 1"
        yield f"Csim_lagged sim_lagged 0 {_LAG}"
        yield port.draw(cls.kind, f"v(sim_power)/max(v(sim_lagged),{floor})*{port.knee}")
