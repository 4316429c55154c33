"""A load that pushes current back into the pack, as a braking motor's controller does."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from cmsim.design.requirements import read_braking, volts_and_amps
from cmsim.errors import InputError
from cmsim.formats.values import parse_value
from cmsim.scenario.loads.base import Load, Port, Tracks, limited_source_cards
from cmsim.scenario.tracks import EDGE
from cmsim.units import engineering


@dataclass(frozen=True)
class BrakingLoad(Load):
    """`value` is the current, which is negative. The load's voltage rises to `volts` at most."""

    kind = "braking"
    example = '"-10A 60V"'

    volts: float = 0.0

    @classmethod
    def parse(cls, raw: Any) -> Self | None:
        """Read a negative current and a voltage, in either order."""
        words = volts_and_amps(raw)
        if words is None:
            return None
        if parse_value(words[1], "A") > 0:
            raise InputError(
                "a load with a voltage pushes current back, so its current is negative, as in "
                '"-10A 60V". For a load that draws current, give the current alone.'
            )
        braking = read_braking(raw)
        return cls(-braking.current, braking.voltage)

    def describe(self) -> str:
        """The current and the voltage."""
        return f"pushes {engineering(-self.value, 'A')} back, up to {engineering(self.volts, 'V')}"

    def connect(self, tracks: Tracks, at: float, ramp: float) -> None:
        """If the load was off, its voltage limit is set at once, and only its current ramps."""
        was_on = tracks[self.kind].values[-1] > 0
        tracks["volts"].move(at, ramp if was_on else min(ramp, EDGE), self.volts)
        tracks[self.kind].move(at, ramp, -self.value)

    @classmethod
    def cards(cls, tracks: Tracks, port: Port) -> Iterator[str]:
        """A current source with a voltage limit, like a charger."""
        yield tracks[cls.kind].source("pushed")
        yield f"Bsim_braking {port.minus} sim_braking I={port.chop('v(sim_pushed)')}"
        yield from limited_source_cards(cls.kind, port.plus, port.minus, tracks["volts"])
