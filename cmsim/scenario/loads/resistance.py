"""A load of a set resistance."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from cmsim.scenario.loads.base import Load, Port, Tracks, value_in
from cmsim.units import engineering

_LEAST_OHMS = 1e-5


@dataclass(frozen=True)
class ResistanceLoad(Load):
    """`value` is in ohms."""

    kind = "conductance"
    example = '"20mOhm"'

    @classmethod
    def parse(cls, raw: Any) -> Self | None:
        """Read a value in ohms."""
        value = value_in(raw, "Ohm", 1e12)
        return None if value is None else cls(value)

    def describe(self) -> str:
        """The value with its unit."""
        return engineering(self.value, "Ohm")

    def connect(self, tracks: Tracks, at: float, ramp: float) -> None:
        """The track is in siemens, so that 0 means no load."""
        tracks[self.kind].move(at, ramp, conductance(self.value))

    @classmethod
    def cards(cls, tracks: Tracks, port: Port) -> Iterator[str]:
        """A conductance that follows its track."""
        yield tracks[cls.kind].source(cls.kind)
        yield port.draw(cls.kind, f"v(sim_conductance)*{port.volts}")


def conductance(ohms: float) -> float:
    """The siemens of a load. One of 0 Ω gets a very small resistance."""
    return 1 / max(ohms, _LEAST_OHMS)
