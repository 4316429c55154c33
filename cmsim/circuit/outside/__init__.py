"""What is plugged into the pack: the wiring, other packs, the loads, the motor and the chargers."""

from cmsim.circuit.outside.assembly import Outside
from cmsim.circuit.outside.wiring import PORT

__all__ = ["PORT", "Outside"]
