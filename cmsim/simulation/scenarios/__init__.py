"""The built-in scenarios. Each is scaled to a design's own thresholds, delays and currents."""

from cmsim.simulation.scenarios.builder import NotApplicable
from cmsim.simulation.scenarios.catalogue import BUILTIN, builtin_scenario, description

__all__ = ["BUILTIN", "NotApplicable", "builtin_scenario", "description"]
