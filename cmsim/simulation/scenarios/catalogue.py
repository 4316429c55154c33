"""The built-in scenarios by name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cmsim.design import Design
from cmsim.errors import InputError, suggest
from cmsim.scenario import Scenario, read_scenario
from cmsim.simulation.scenarios.builder import NotApplicable, ScenarioBuilder
from cmsim.simulation.scenarios.registry import find_scenarios

BUILTIN = find_scenarios()
_ALIASES = {"figure5": "charge_sequence", "figure6": "discharge_sequence"}


def description(name: str) -> str:
    """What a built-in scenario does, in a line."""
    return BUILTIN[name].__doc__ or ""


def builtin_scenario(given: str, design: Design, changes: Mapping[str, Any]) -> Scenario:
    """A built-in scenario for a design. Raises NotApplicable if the design has no use for it."""
    name = given.strip().lower().replace("-", "_")
    name = _ALIASES.get(name, name)
    if name not in BUILTIN:
        raise InputError(
            f"`{given[:60]}` is neither a file nor a built-in scenario. {suggest(name, BUILTIN)}"
        )
    keys = {key: key.strip().lower().partition("start.") for key in changes}
    builder = ScenarioBuilder(design, {keys[key][2]: changes[key] for key in keys if keys[key][1]})
    try:
        BUILTIN[name](builder)
    except NotApplicable as error:
        raise NotApplicable(f"{name} does not apply to {design.name}: {error}") from None
    content = {"description": description(name), **builder.content()}
    return replace(read_scenario(name, content, changes=changes), notices=tuple(builder.notices))
