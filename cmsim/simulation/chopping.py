"""The greatest chopped current that a chip lets through.

A timer starts again whenever the sense pin falls under its level. So a train of pulses trips the
chip only if the pin stays over a level for that level's whole delay. This module works that out in
closed form, for a load's capacitance and one RC filter on the sense pin.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cmsim.circuit.waveforms import Array

# The pulses count as averaged if their mean trips the chip at no more than this many times the
# steady trip current.
ALLOWED_EXCESS = 1.25

_DUTIES = [percent / 100 for percent in range(5, 96)]
_SAMPLES = 1000  # in one cycle
_CAPACITOR_OHMS = 0.01


class CurrentLevel(NamedTuple):
    """One of the chip's discharge-current protections."""

    name: str
    amps: float
    delay: float


class Pulses(NamedTuple):
    """A chopped load. `most_amps` is the highest pulse that the pack and the load could make."""

    duty: float
    amps: float
    most_amps: float

    @property
    def mean(self) -> float:
        """The mean current."""
        return self.duty * self.amps


@dataclass(frozen=True)
class ChoppedPack:
    """A pack under PWM.

    Attributes:
        frequency: Of the pulses.
        duty: None if it may be any.
        levels: The chip's protections, lowest first.
        filter_seconds: The time constant of the sense pin's filter.
        load_farads: The capacitance across the load, which supplies a part of each pulse.
        loop_ohms: The resistance of the cells, the board and the wiring.
        loop_henries: The wiring's inductance.
        most_pulse: The highest pulse that the cells can give.
        most_mean: The highest mean current under which they do not sag into overdischarge.
        stall: The current of a stalled motor and its time constant, if the load is a motor.
    """

    frequency: float
    duty: float | None
    levels: tuple[CurrentLevel, ...]
    filter_seconds: float
    load_farads: float
    loop_ohms: float
    loop_henries: float
    most_pulse: float
    most_mean: float
    stall: tuple[float, float] | None

    def worst_pulses(self) -> Pulses:
        """The pulses with the greatest mean that trip nothing."""
        duties = _DUTIES if self.duty is None else [self.duty]
        return max(map(self._highest_pulses, duties), key=lambda pulses: pulses.mean)

    @property
    def settling_time(self) -> float:
        """The sum of the time constants between the load and the sense pin."""
        ringing = 2 * self.loop_henries / self.loop_ohms
        return self.filter_seconds + self.loop_ohms * self.load_farads + ringing

    def _highest_pulses(self, duty: float) -> Pulses:
        most = min(self.most_pulse, self.most_mean / duty)
        if self.stall:
            amps, constant = self.stall
            cycles = 1 / (self.frequency * constant)
            most = min(most, amps * math.expm1(-duty * cycles) / math.expm1(-cycles))
        sensed = self._sensed(duty)
        amps = most
        for level in self.levels:
            held = held_value(sensed, level.delay * self.frequency)
            if held > 0:
                amps = min(amps, level.amps / held)
        return Pulses(duty, amps, most)

    def _sensed(self, duty: float) -> Array:
        """One settled cycle at the sense pin, for pulses of 1 A."""
        pulse = np.clip(duty * _SAMPLES - np.arange(_SAMPLES), 0.0, 1.0)
        s = 2j * math.pi * self.frequency * np.arange(_SAMPLES // 2 + 1)
        gain = 1 / (1 + s * self.filter_seconds)
        admittance = s * self.load_farads / (1 + s * self.load_farads * _CAPACITOR_OHMS)
        gain /= 1 + admittance * (self.loop_ohms + s * self.loop_henries)
        return np.fft.irfft(np.fft.rfft(pulse) * gain)


def held_value(cycle: Array, share: float) -> float:
    """The highest value that an evenly sampled cycle stays over for a share of its length.

    For a share of 1 or more, that is its lowest value.
    """
    return float(np.quantile(cycle, max(1 - share, 0.0)))
