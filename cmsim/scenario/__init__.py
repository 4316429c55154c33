"""Scenarios: what happens to a pack, and what is expected of it."""

from cmsim.scenario.expectations import MEASURES, MOMENTS, NORMAL, Expectation
from cmsim.scenario.loads import Load
from cmsim.scenario.reader import Scenario, is_scenario_key, read_scenario, split_changes
from cmsim.scenario.steps import Start, Step

__all__ = [
    "MEASURES",
    "MOMENTS",
    "NORMAL",
    "Expectation",
    "Load",
    "Scenario",
    "Start",
    "Step",
    "is_scenario_key",
    "read_scenario",
    "split_changes",
]
