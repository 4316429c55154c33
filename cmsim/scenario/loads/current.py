"""A load that draws a set current."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from cmsim.design.requirements import MAX_CURRENT
from cmsim.errors import InputError
from cmsim.formats.values import parse_value, unit_of
from cmsim.scenario.loads.base import Load, Port, Tracks, value_in
from cmsim.units import engineering


@dataclass(frozen=True)
class CurrentLoad(Load):
    """`value` is in amperes."""

    kind = "current"
    example = '"12A"'

    @classmethod
    def parse(cls, raw: Any) -> Self | None:
        """Read a value in amperes."""
        if isinstance(raw, str) and unit_of(raw) == "A" and parse_value(raw, "A") < 0:
            raise InputError(
                f"{engineering(parse_value(raw, 'A'), 'A')} is out of range. A load that pushes "
                'current back needs the highest voltage that it reaches, as in "-10A 60V".'
            )
        value = value_in(raw, "A", MAX_CURRENT)
        return None if value is None else cls(value)

    def describe(self) -> str:
        """The value with its unit."""
        return engineering(self.value, "A")

    def connect(self, tracks: Tracks, at: float, ramp: float) -> None:
        """The track is the current."""
        tracks[self.kind].move(at, ramp, self.value)

    @classmethod
    def cards(cls, tracks: Tracks, port: Port) -> Iterator[str]:
        """A current sink."""
        yield tracks[cls.kind].source(cls.kind)
        yield port.draw(cls.kind, f"v(sim_current)*{port.knee}")
