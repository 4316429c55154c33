"""The node at which the loads are connected."""

from cmsim.circuit.outside import PORT as PORT
from cmsim.design import Design
from cmsim.scenario import Step


class Outside:
    """Does nothing: cmsim.circuit.outside has what is plugged in."""

    def __init__(self, design: Design) -> None:
        pass

    def take(self, step: Step) -> None:
        """Does nothing."""

    def breakpoints(self) -> set[float]:
        """There are none."""
        return set()
