"""Built-in scenarios of a board that is dirty or broken."""

from cmsim.formats.values import format_value
from cmsim.parts.protection_kind import Kind
from cmsim.simulation.scenarios.builder import ScenarioBuilder
from cmsim.simulation.scenarios.registry import builtin

_LEAKS = (1e9, 3e8, 1e8, 3e7, 1e7, 3e6, 1e6, 3e5, 1e5, 3e4, 1e4)  # Ω
_STOPPED = 0.01  # of the charger's current


def _overcharge_one_cell(builder: ScenarioBuilder) -> float:
    """Charge, with one cell over every chip's level, until the current should have stopped."""
    name = builder.protection(Kind.OVERCHARGE)
    builder.begin(soc="50%")
    volts, amps = builder.level(name).high + 0.05, builder.light_charge
    builder.step(charger=builder.charger(amps, sum(builder.volts[1:]) + volts))
    builder.wait(0.1)
    builder.step(cell1=format_value(volts, "V"))
    builder.trips(name, builder.tap_lag)
    builder.wait(builder.turn_off("CO"))
    return amps


@builtin
def leakage(builder: ScenarioBuilder) -> None:
    """After an overcharge trip, a leak from B+ to CO grows, up to the design's `leakage`."""
    amps = _overcharge_one_cell(builder)
    required = builder.design.requirements.leakage
    leaks = list(_LEAKS)
    if required:
        leaks = [*(ohms for ohms in _LEAKS if ohms > required), required]
    elif builder.part.family.outputs["CO"].low is None:  # only RCO holds the gate down
        leaks = [ohms for ohms in _LEAKS if ohms >= 1e6]
    for ohms in leaks:
        builder.step(leak=f"B+ CO {format_value(ohms, 'Ohm', 7)}")
        builder.wait(max(builder.turn_off("CO"), 0.1))
    if required:
        builder.expect(measure="final_current", min=format_value(-_STOPPED * amps, "A"))
    else:
        builder.notices.append(
            'The design gives no `leakage`, so the leak is not judged. Add leakage = "100M" to '
            "its requirements, or find the lowest tolerated resistance with `cmsim faults`."
        )


@builtin
def shorted_fet(builder: ScenarioBuilder) -> None:
    """After an overcharge trip, the charge FET fails short, and the charge flows again."""
    amps = _overcharge_one_cell(builder)
    builder.expect(measure="final_current", max=format_value(-0.5 * amps, "A"))
    builder.step(short=builder.design.board.labels("QCHG"))
    builder.wait(builder.now / 2)
    builder.notices.append(
        "One shorted FET defeats the protection. That is expected here: only a second, "
        "independent protection could stop this current. `cmsim faults` tries every component."
    )
