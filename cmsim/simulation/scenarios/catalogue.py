"""The built-in scenarios by name."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from cmsim.design import Design
from cmsim.errors import InputError, suggest
from cmsim.scenario import Scenario, read_scenario
from cmsim.simulation.scenarios import currents, sensors, sequences, stress, use, voltages
from cmsim.simulation.scenarios.builder import NotApplicable, Script

BUILTIN: dict[str, Callable[[Script], None]] = {
    write.__name__: write
    for write in (
        currents.short_circuit,
        currents.overcurrent1,
        currents.overcurrent2,
        currents.charge_overcurrent,
        currents.current_ramp,
        voltages.overcharge,
        voltages.overdischarge,
        voltages.low_voltage_inhibit,
        voltages.sleep,
        voltages.supply_low,
        sensors.charge_hot,
        sensors.charge_cold,
        sensors.discharge_hot,
        sensors.discharge_cold,
        sensors.ntc_open,
        sensors.open_wire,
        use.inrush,
        use.peak_load,
        use.full_discharge,
        use.full_cycle,
        sequences.charge_sequence,
        sequences.discharge_sequence,
        stress.under_overcurrent1,
        stress.under_overcurrent2,
        stress.under_short_circuit,
        stress.short_held,
        stress.charge_turn_off,
        stress.open_taps,
        stress.standby,
    )
}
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
    script = Script(design, {keys[key][2]: changes[key] for key in keys if keys[key][1]})
    try:
        BUILTIN[name](script)
    except NotApplicable as error:
        raise NotApplicable(f"{name} does not apply to {design.name}: {error}") from None
    content = {"description": description(name), **script.content()}
    return replace(read_scenario(name, content, changes=changes), notices=tuple(script.notices))
