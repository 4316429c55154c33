"""Built-in scenarios for the voltage protections. Each forces the bottom cell, then restores it."""

from cmsim.formats.values import format_value
from cmsim.scenario import NORMAL
from cmsim.simulation.scenarios.builder import ScenarioBuilder
from cmsim.simulation.scenarios.registry import builtin
from cmsim.simulation.windows import on_pin


def over(builder: ScenarioBuilder) -> float:
    """A cell voltage that is overcharge on every chip."""
    return builder.level("overcharge").high + 0.05


def under(builder: ScenarioBuilder) -> float:
    """A cell voltage that is overdischarge on every chip, or else on this one, and no worse."""
    volts, trips = builder.level("overdischarge").low - 0.1, builder.part.trips
    if "low_voltage_inhibit" not in trips or volts > builder.level("low_voltage_inhibit").high:
        return volts
    names = ("overdischarge", "low_voltage_inhibit")
    upper, lower = (builder.design.values[trips[name].level] for name in names)
    return max(upper - 0.1, (upper + lower) / 2)


def recovered(builder: ScenarioBuilder, name: str) -> str:
    """The bottom cell's first voltage, if that releases a protection on every chip."""
    level, volts = builder.release_level(name), builder.volts[0]
    rising = builder.part.releases[name].above
    return format_value(
        max(volts, level.high + 0.05) if rising else min(volts, level.low - 0.05), "V"
    )


@builtin
def overcharge(builder: ScenarioBuilder) -> None:
    """On charge, one cell goes over VOC; then the charger is removed and the cell falls back."""
    builder.needs("overcharge")
    builder.begin(soc="50%")
    builder.step(
        charger=builder.charger(builder.light_charge, sum(builder.volts[1:]) + over(builder))
    )
    builder.wait(0.1)
    builder.step(cell1=format_value(over(builder), "V"))
    builder.trips("overcharge", builder.tap_lag)
    builder.stops("CO")
    builder.step(charger="off", cell1=recovered(builder, "overcharge"))
    builder.releases("overcharge", builder.tap_lag + 0.01)
    builder.expect(sequence=["overcharge", NORMAL])


def _run_flat(builder: ScenarioBuilder) -> None:
    builder.begin(soc="50%")
    builder.step(load=format_value(builder.light_load, "A"))
    builder.wait(min(0.1, builder.delay("overdischarge").high))
    builder.step(cell1=format_value(under(builder), "V"))


@builtin
def overdischarge(builder: ScenarioBuilder) -> None:
    """Under load, one cell goes under VOD; then the load is removed and the cell recovers."""
    builder.needs("overdischarge")
    _run_flat(builder)
    builder.trips("overdischarge", builder.tap_lag)
    builder.stops("DO")
    builder.wait(builder.delay("overdischarge").typ / 4)
    builder.step(load="off", cell1=recovered(builder, "overdischarge"))
    builder.releases("overdischarge", builder.tap_lag + builder.unplug_lag)
    builder.expect(sequence=["overdischarge", NORMAL])


@builtin
def sleep(builder: ScenarioBuilder) -> None:
    """Overdischarge lasts until the chip sleeps; then the cell recovers and the chip wakes."""
    builder.needs("overdischarge", "sleep")
    _run_flat(builder)
    builder.trips("overdischarge", builder.tap_lag, hold=False)
    builder.trips("sleep", 1.005 * builder.delay("overdischarge").high + builder.tap_lag)
    builder.wait(0.2)
    builder.step(load="off", cell1=recovered(builder, "overdischarge"))
    builder.releases("overdischarge", builder.tap_lag + builder.unplug_lag)
    builder.expect(release="sleep")


@builtin
def low_voltage_inhibit(builder: ScenarioBuilder) -> None:
    """On charge, one cell is too low to be charged safely; then it recovers."""
    builder.needs("low_voltage_inhibit")
    builder.begin(soc="50%")
    builder.step(charger=builder.charger(builder.light_charge))
    builder.wait(min(0.1, 10 * builder.delay("low_voltage_inhibit").high))
    sag = builder.light_charge * (
        builder.design.cell.resistance + builder.design.cell.rc_resistance
    )
    builder.step(
        cell1=format_value(max(builder.level("low_voltage_inhibit").low - sag - 0.1, 0.0), "V")
    )
    builder.trips("low_voltage_inhibit", builder.tap_lag)
    builder.stops("CO")
    builder.step(charger="off", cell1=recovered(builder, "low_voltage_inhibit"))
    builder.releases("low_voltage_inhibit", builder.tap_lag + 0.01)
    builder.wait(builder.delay("low_voltage_inhibit").high)


@builtin
def supply_low(builder: ScenarioBuilder) -> None:
    """The whole pack falls under the chip's least supply; then it recovers."""
    builder.needs("supply_low")
    builder.begin(soc="50%")
    design, supply = builder.design, builder.part.family.supply
    builder.step(cells=format_value(0.8 * builder.level("supply_low").low / design.cells, "V"))
    farads = sum(each.high for each in on_pin(design, supply.pin, "C"))
    drain = farads * sum(builder.volts) / design.values[supply.low_current]
    builder.trips("supply_low", drain + builder.tap_lag)
    builder.step(cells=[format_value(volts, "V") for volts in builder.volts])
    builder.releases("supply_low", 0.1)
    builder.wait(2.0)
