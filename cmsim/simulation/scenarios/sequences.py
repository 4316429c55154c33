"""Built-in scenarios that go through several states, as CM1003's timing diagrams do."""

from cmsim.formats.values import format_value
from cmsim.scenario import NORMAL
from cmsim.simulation.scenarios.builder import NotApplicable, ScenarioBuilder
from cmsim.simulation.scenarios.currents import SHORT, overload
from cmsim.simulation.scenarios.registry import builtin
from cmsim.simulation.scenarios.voltages import over, recovered, under


def _between(builder: ScenarioBuilder, name: str) -> str:
    """A cell voltage between this chip's trip and release levels."""
    levels = (builder.part.trips[name].level, builder.part.releases[name].level)
    return format_value(sum(builder.design.values[level] for level in levels) / 2, "V")


def _common_port(builder: ScenarioBuilder) -> None:
    if builder.design.board.split_port:
        raise NotApplicable(
            "on a split port VM watches only the charger's terminal, so a load cannot release "
            "overcharge as the diagram has it."
        )


@builtin
def charge_sequence(builder: ScenarioBuilder) -> None:
    """Overcharge, ended by the cell and then by a load; charge overcurrent (CM1003's figure 5)."""
    builder.needs("overcharge", "charge_overcurrent")
    _common_port(builder)
    builder.begin(soc="50%")
    load = format_value(0.1 * builder.light_load, "A")
    charger = builder.charger(builder.light_charge, sum(builder.volts[1:]) + over(builder))
    endings = (
        {"cell1": recovered(builder, "overcharge")},
        {"cell1": _between(builder, "overcharge"), "load": load},
    )
    for ending in endings:
        builder.step(load="off", charger=charger)
        builder.wait(0.2)
        builder.step(cell1=format_value(over(builder), "V"))
        builder.trips("overcharge", builder.tap_lag)
        builder.wait(max(builder.turn_off("CO"), 0.2))
        builder.step(charger="off", **ending)
        builder.releases("overcharge", builder.tap_lag + 0.01)
        builder.wait(0.2)
    builder.step(cell1=format_value(builder.volts[0], "V"))
    builder.wait(0.1)
    amps = 1.25 * builder.trip_current("charge_overcurrent").high
    builder.step(load="off", charger=builder.charger(amps))
    builder.trips("charge_overcurrent", builder.sense_lag)
    builder.wait(max(builder.turn_off("CO"), 0.2))
    builder.step(charger="off", load=load)
    builder.releases("charge_overcurrent", builder.unplug_lag)
    builder.wait(0.2)
    builder.expect(sequence=["overcharge", NORMAL] * 2 + ["charge_overcurrent", NORMAL])


@builtin
def discharge_sequence(builder: ScenarioBuilder) -> None:
    """Overdischarge, ended by a charger, then by recovery; overload; short (CM1003's figure 6)."""
    builder.needs("overdischarge", "overcurrent1", "short_circuit")
    builder.begin(soc="80%")
    pause = builder.delay("overdischarge").high
    endings = (
        {
            "cell1": _between(builder, "overdischarge"),
            "charger": builder.charger(0.1 * builder.light_charge),
        },
        {"cell1": recovered(builder, "overdischarge")},
    )
    for ending in endings:
        builder.step(charger="off", load=format_value(builder.light_load, "A"))
        builder.wait(pause / 2)
        builder.step(cell1=format_value(under(builder), "V"))
        builder.trips("overdischarge", builder.tap_lag)
        builder.wait(pause / 2)
        builder.step(load="off", **ending)
        builder.releases("overdischarge", builder.tap_lag + builder.unplug_lag)
        builder.wait(pause / 2)
    loads = {
        "overcurrent1": format_value(overload(builder, "overcurrent1"), "A"),
        "short_circuit": SHORT,
    }
    for name, load in loads.items():
        builder.step(load=load)
        builder.trips(name, builder.sense_lag)
        builder.wait(pause / 2)
        builder.step(load="off")
        builder.releases(name, builder.unplug_lag)
    states = ("overdischarge", "overdischarge", *loads)
    builder.expect(sequence=[state for name in states for state in (name, NORMAL)])
