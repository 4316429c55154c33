"""The kinds of failed run that a caller may treat differently from the rest."""

from cmsim.errors import SimulationError


class NetlistError(SimulationError):
    """ngspice refused the deck. The message quotes ngspice."""


class EngineUnavailable(SimulationError):
    """This machine cannot simulate at all: ngspice is missing, or its process does not start.

    Every other run would fail in the same way, so a study of many runs must stop.
    """
