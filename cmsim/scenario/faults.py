"""The keys of a scenario that break the board or its wires, and mend them."""

from typing import Self

from pydantic import model_validator

from cmsim.errors import InputError
from cmsim.formats.schema import Table
from cmsim.scenario.values import Names


class StartFaults(Table):
    """The keys of [start] that say what is not connected. `Start` inherits them."""


class StepFaults(Table):
    """The keys of a [[step]] that break or mend something. `Step` inherits them."""

    open: Names = ()
    close: Names = ()

    @model_validator(mode="after")
    def _opened_or_closed(self) -> Self:
        if both := set(self.open) & set(self.close):
            raise InputError(f"{both.pop()} is both opened and closed. Use two steps.")
        return self

    def describe_faults(self) -> list[str]:
        """A phrase for each thing that this step breaks or mends."""
        return [f"{name} opens" for name in self.open] + [f"{name} closes" for name in self.close]
