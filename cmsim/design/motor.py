"""The [motor] table: a brushed DC motor, as its datasheet gives it."""

from typing import Annotated, Self

from cmsim.design.requirements import MAX_CURRENT
from cmsim.errors import InputError
from cmsim.formats.schema import Table, model_validator, quantity
from cmsim.units import engineering


class Motor(Table):
    """A DC motor with back-EMF. Only `resistance` must be given; the other defaults are assumed.

    Attributes:
        resistance: Between its terminals: its rated voltage divided by its stall current.
        inductance: Of its winding.
        no_load_current: What its friction takes at any speed.
        spin_up: Its mechanical time constant.
        freewheel: Whether a diode across it carries its current when it is switched off.
        soft_start: The time in which its controller raises its voltage from zero.
    """

    resistance: Annotated[float, quantity("Ohm", 1e-3, 1e4)]
    inductance: Annotated[float, quantity("H", 0, 1)] = 100e-6
    no_load_current: Annotated[float, quantity("A", 0, MAX_CURRENT)] = 0.0
    spin_up: Annotated[float, quantity("s", 1e-4, 100)] = 0.05
    freewheel: bool = True
    soft_start: Annotated[float, quantity("s", 0, 100)] = 0.0

    @model_validator(mode="after")
    def _soft_start_has_a_diode(self) -> Self:
        if self.soft_start and not self.freewheel:
            raise InputError(
                "a soft start chops the motor, and so needs a freewheel diode. Remove "
                "`soft_start`, or set freewheel = true."
            )
        return self

    def assumptions(self) -> list[str]:
        """A phrase for each figure that the user did not give."""
        defaults = {
            "inductance": engineering(self.inductance, "H"),
            "no_load_current": engineering(self.no_load_current, "A"),
            "spin_up": engineering(self.spin_up, "s"),
            "freewheel": "true",
        }
        return [
            f"motor.{key} is {value} (not given)"
            for key, value in defaults.items()
            if key not in self.model_fields_set
        ]
