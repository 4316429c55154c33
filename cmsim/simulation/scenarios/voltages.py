"""Built-in scenarios for the voltage protections. Each forces the bottom cell, then restores it."""

from cmsim.scenario import NORMAL
from cmsim.simulation.scenarios.builder import Script, text
from cmsim.simulation.windows import on_pin


def over(script: Script) -> float:
    """A cell voltage that is overcharge on every chip."""
    return script.level("overcharge").high + 0.05


def under(script: Script) -> float:
    """A cell voltage that is overdischarge on every chip, or else on this one, and no worse."""
    volts, trips = script.level("overdischarge").low - 0.1, script.part.trips
    if "low_voltage_inhibit" not in trips or volts > script.level("low_voltage_inhibit").high:
        return volts
    names = ("overdischarge", "low_voltage_inhibit")
    upper, lower = (script.design.values[trips[name].level] for name in names)
    return max(upper - 0.1, (upper + lower) / 2)


def recovered(script: Script, name: str) -> str:
    """The bottom cell's first voltage, if that releases a protection on every chip."""
    level, volts = script.release_level(name), script.volts[0]
    rising = script.part.releases[name].above
    return text(max(volts, level.high + 0.05) if rising else min(volts, level.low - 0.05), "V")


def overcharge(script: Script) -> None:
    """On charge, one cell goes over VOC; then the charger is removed and the cell falls back."""
    script.needs("overcharge")
    script.begin(soc="50%")
    script.step(charger=script.charger(script.light_charge, sum(script.volts[1:]) + over(script)))
    script.wait(0.1)
    script.step(cell1=text(over(script), "V"))
    script.trips("overcharge", script.tap_lag)
    script.stops("CO")
    script.step(charger="off", cell1=recovered(script, "overcharge"))
    script.releases("overcharge", script.tap_lag + 0.01)
    script.expect(sequence=["overcharge", NORMAL])


def _run_flat(script: Script) -> None:
    script.begin(soc="50%")
    script.step(load=text(script.light_load, "A"))
    script.wait(min(0.1, script.delay("overdischarge").high))
    script.step(cell1=text(under(script), "V"))


def overdischarge(script: Script) -> None:
    """Under load, one cell goes under VOD; then the load is removed and the cell recovers."""
    script.needs("overdischarge")
    _run_flat(script)
    script.trips("overdischarge", script.tap_lag)
    script.stops("DO")
    script.wait(script.delay("overdischarge").typ / 4)
    script.step(load="off", cell1=recovered(script, "overdischarge"))
    script.releases("overdischarge", script.tap_lag + script.unplug_lag)
    script.expect(sequence=["overdischarge", NORMAL])


def sleep(script: Script) -> None:
    """Overdischarge lasts until the chip sleeps; then the cell recovers and the chip wakes."""
    script.needs("overdischarge", "sleep")
    _run_flat(script)
    script.trips("overdischarge", script.tap_lag, hold=False)
    script.trips("sleep", 1.005 * script.delay("overdischarge").high + script.tap_lag)
    script.wait(0.2)
    script.step(load="off", cell1=recovered(script, "overdischarge"))
    script.releases("overdischarge", script.tap_lag + script.unplug_lag)
    script.expect(release="sleep")


def low_voltage_inhibit(script: Script) -> None:
    """On charge, one cell is too low to be charged safely; then it recovers."""
    script.needs("low_voltage_inhibit")
    script.begin(soc="50%")
    script.step(charger=script.charger(script.light_charge))
    script.wait(min(0.1, 10 * script.delay("low_voltage_inhibit").high))
    sag = script.light_charge * (script.design.cell.resistance + script.design.cell.rc_resistance)
    script.step(cell1=text(max(script.level("low_voltage_inhibit").low - sag - 0.1, 0.0), "V"))
    script.trips("low_voltage_inhibit", script.tap_lag)
    script.stops("CO")
    script.step(charger="off", cell1=recovered(script, "low_voltage_inhibit"))
    script.releases("low_voltage_inhibit", script.tap_lag + 0.01)
    script.wait(script.delay("low_voltage_inhibit").high)


def supply_low(script: Script) -> None:
    """The whole pack falls under the chip's least supply; then it recovers."""
    script.needs("supply_low")
    script.begin(soc="50%")
    design, supply = script.design, script.part.family.supply
    script.step(cells=text(0.8 * script.level("supply_low").low / design.cells, "V"))
    farads = sum(each.high for each in on_pin(design, supply.pin, "C"))
    drain = farads * sum(script.volts) / design.values[supply.low_current]
    script.trips("supply_low", drain + script.tap_lag)
    script.step(cells=[text(volts, "V") for volts in script.volts])
    script.releases("supply_low", 0.1)
    script.wait(2.0)
