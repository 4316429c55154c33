"""What a step does to the design's motor."""

from typing import Any, NamedTuple

from cmsim.design.requirements import MAX_CURRENT
from cmsim.errors import InputError
from cmsim.scenario.loads.base import is_off, value_in
from cmsim.units import engineering


class MotorState(NamedTuple):
    """`current` is what the motor draws once it has reached its speed, or 0 with no work to do."""

    is_on: bool
    is_stalled: bool = False
    current: float = 0.0

    def describe(self) -> str:
        """The words that follow "motor" in a timeline."""
        if not self.is_on:
            return "off"
        if self.is_stalled:
            return "stalls"
        if self.current:
            return f"works at {engineering(self.current, 'A')}"
        return "runs"


def read_motor_state(raw: Any) -> MotorState:
    """Read "run", "stall", "off", or the current that the motor's work takes."""
    word = str(raw).strip().lower()
    if is_off(raw):
        return MotorState(is_on=False)
    if word in ("run", "stall"):
        return MotorState(is_on=True, is_stalled=word == "stall")
    amps = value_in(raw, "A", MAX_CURRENT)
    if amps is None:
        raise InputError(
            f'`{str(raw)[:60]}` is not known. Give "run", "stall" or "off", or the current that '
            'its work takes, as "12A". The motor\'s figures go in the design, under [motor].'
        )
    return MotorState(is_on=True, current=amps)
