"""Built-in scenarios for the voltage protections. Each forces the bottom cell, then restores it."""

from cmsim.formats.values import format_value
from cmsim.parts.protection_kind import Kind
from cmsim.scenario import NORMAL
from cmsim.simulation.scenarios.builder import ScenarioBuilder
from cmsim.simulation.scenarios.registry import builtin
from cmsim.simulation.windows import delay_window, on_pin


def overcharged_voltage(builder: ScenarioBuilder) -> float:
    """A cell voltage that is overcharge on every chip."""
    return builder.level(builder.protection(Kind.OVERCHARGE)).high + 0.05


def overdischarged_voltage(builder: ScenarioBuilder) -> float:
    """A cell voltage that is overdischarge on every chip, but still allows a charge.

    If the limits leave no such voltage, it is chosen for this chip alone.
    """
    name = builder.protection(Kind.OVERDISCHARGE)
    volts = builder.level(name).low - 0.1
    inhibit = builder.part.protection(Kind.LOW_VOLTAGE_INHIBIT)
    if inhibit is None or volts > builder.level(inhibit).high:
        return volts
    upper, lower = own_level(builder, name), own_level(builder, inhibit)
    return max(upper - 0.1, (upper + lower) / 2)


def own_level(builder: ScenarioBuilder, name: str) -> float:
    """A protection's threshold on this chip."""
    return builder.design.values[builder.part.trips[name].level]


def recovered_voltage(builder: ScenarioBuilder, name: str) -> str:
    """A cell voltage that releases a protection on every chip: the first one, if that does."""
    volts, release = builder.volts[0], builder.part.releases.get(name)
    if release and release.signal.startswith("cell"):
        level = builder.release_level(name)
        volts = max(volts, level.high + 0.05) if release.above else min(volts, level.low - 0.05)
    return format_value(volts, "V")


def waking_charger(builder: ScenarioBuilder, pack: float | None = None) -> dict[str, str]:
    """A step's charger, on a part that leaves overdischarge only for one. Otherwise nothing.

    `pack` is the pack's voltage at that step, if it is not the one at the start.
    """
    if any(map(builder.part.needs_charger, builder.part.protections(Kind.OVERDISCHARGE))):
        return {"charger": builder.charger(builder.light_charge, pack)}
    return {}


def expect_recovery(builder: ScenarioBuilder, name: str) -> None:
    """Expect that only this protection tripped, and that the pack is normal again.

    Where several protections are of one kind, the fault may trip the others too.
    """
    alike = builder.part.protections(builder.part.kinds[name])
    if len(alike) == 1:
        builder.expect(sequence=[name, NORMAL])
    else:
        wait_for_releases(builder)


def wait_for_releases(builder: ScenarioBuilder) -> None:
    """Wait until every protection whose fault has gone is released."""
    rules = builder.part.family.protections.values()
    builder.wait(max(delay_window(builder.design, rule.release_delay).high for rule in rules))


@builtin
def overcharge(builder: ScenarioBuilder) -> None:
    """On charge, one cell goes over VOC; then the charger is removed and the cell falls back."""
    name = builder.protection(Kind.OVERCHARGE)
    builder.begin(soc="50%")
    volts = overcharged_voltage(builder)
    builder.step(charger=builder.charger(builder.light_charge, sum(builder.volts[1:]) + volts))
    builder.wait(0.1)
    builder.step(cell1=format_value(volts, "V"))
    builder.trips(name, builder.tap_lag)
    builder.stops("CO")
    builder.step(charger="off", cell1=recovered_voltage(builder, name))
    builder.releases(name, builder.tap_lag + 0.01)
    expect_recovery(builder, name)


def _run_flat(builder: ScenarioBuilder, name: str) -> None:
    builder.begin(soc="50%")
    builder.step(load=format_value(builder.light_load, "A"))
    builder.wait(min(0.1, builder.delay(name).high))
    builder.step(cell1=format_value(overdischarged_voltage(builder), "V"))


def _recover_from_flat(builder: ScenarioBuilder, name: str) -> None:
    builder.step(load="off", cell1=recovered_voltage(builder, name), **waking_charger(builder))
    builder.releases(name, builder.tap_lag + builder.unplug_lag)


@builtin
def overdischarge(builder: ScenarioBuilder) -> None:
    """Under load, one cell goes under VOD; then the load is removed and the cell recovers."""
    name = builder.protection(Kind.OVERDISCHARGE)
    _run_flat(builder, name)
    builder.trips(name, builder.tap_lag)
    builder.stops("DO")
    builder.wait(builder.delay(name).typ / 4)
    _recover_from_flat(builder, name)
    if not builder.port_farads:
        expect_recovery(builder, name)
        return
    builder.notices.append(
        "The load empties the board's capacitor at the port. Filling it again may trip a current "
        "protection once, so this scenario asks only that the load runs again at the end."
    )
    builder.wait(builder.unplug_lag)
    wait_for_releases(builder)
    builder.step(load=format_value(builder.light_load, "A"), charger="off")
    builder.wait(0.1)
    builder.expect(measure="final_current", min=format_value(0.9 * builder.light_load, "A"))


@builtin
def sleep(builder: ScenarioBuilder) -> None:
    """Overdischarge lasts until the chip sleeps; then the cell recovers and the chip wakes."""
    flat, asleep = builder.protection(Kind.OVERDISCHARGE), builder.protection(Kind.SLEEP)
    _run_flat(builder, flat)
    builder.trips(flat, builder.tap_lag, hold=False)
    builder.trips(asleep, 1.005 * builder.delay(flat).high + builder.tap_lag)
    builder.wait(0.2)
    _recover_from_flat(builder, flat)
    builder.expect(release=asleep)


@builtin
def low_voltage_inhibit(builder: ScenarioBuilder) -> None:
    """On charge, one cell is too low to be charged safely; then it recovers."""
    name = builder.protection(Kind.LOW_VOLTAGE_INHIBIT)
    builder.begin(soc="50%")
    builder.step(charger=builder.charger(builder.light_charge))
    builder.wait(min(0.1, 10 * builder.delay(name).high))
    cell = builder.design.cell
    rise = builder.light_charge * (cell.resistance + cell.rc_resistance)
    builder.step(cell1=format_value(max(builder.level(name).low - rise - 0.1, 0.0), "V"))
    builder.trips(name, builder.tap_lag)
    builder.stops("CO")
    charger = {"charger": "off"} | waking_charger(builder)
    builder.step(cell1=recovered_voltage(builder, name), **charger)
    builder.releases(name, builder.tap_lag + 0.01)
    builder.wait(builder.delay(name).high)


@builtin
def supply_low(builder: ScenarioBuilder) -> None:
    """The whole pack falls under the chip's least supply; then it recovers."""
    name = builder.protection(Kind.LOW_SUPPLY)
    builder.begin(soc="50%")
    design, supply = builder.design, builder.part.family.supply
    builder.step(cells=format_value(0.8 * builder.level(name).low / design.cells, "V"))
    farads = sum(each.high for each in on_pin(design, supply.pin, "C"))
    drain = farads * sum(builder.volts) / design.values[supply.low_current]
    builder.trips(name, drain + builder.tap_lag)
    builder.step(cells=[format_value(volts, "V") for volts in builder.volts])
    builder.releases(name, 0.1)
    builder.wait(2.0)
