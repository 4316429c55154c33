"""The built-in scenarios. Each is scaled to a design's own thresholds, delays and currents."""

from cmsim.analysis.scenarios.catalogue import BUILTIN, builtin_scenario, description
from cmsim.analysis.scenarios.script import NotApplicable

__all__ = ["BUILTIN", "NotApplicable", "builtin_scenario", "description"]
