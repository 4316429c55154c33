"""Built-in scenarios for the temperature protections, and for sensors that come loose."""

from cmsim.circuit.chip import tap_sink
from cmsim.design.requirements import MAX_CURRENT
from cmsim.simulation.scenarios.builder import NotApplicable, Script, text
from cmsim.simulation.windows import delay_window, level_window, on_pin, trip_temperature

_MARGIN = 2.0  # °C past a window's edge


def _temperature(script: Script, name: str, discharging: bool) -> None:
    script.needs(name)
    script.begin(soc="50%")
    trip = script.part.trips[name]
    window = trip_temperature(script.design, name)
    if window is None:
        raise NotApplicable(f"this design's thermistor and resistors leave {name} unused.")
    if discharging:
        script.step(load=text(_noticed_load(script), "A"))
    else:
        script.step(charger=script.charger(script.light_charge))
    script.wait(0.1)
    celsius = window.high + _MARGIN if trip.above else window.low - _MARGIN
    script.step(temperature=f"{min(max(celsius, -100), 200):.1f}C")
    script.trips(name, 0.01)
    script.stops("DO" if discharging else "CO")
    script.wait(script.delay(name).typ / 2)
    script.step(temperature=f"{script.temperature:g}C")
    script.releases(name, 0.01)


def _noticed_load(script: Script) -> float:
    """A light load that still puts the chip in its discharging state."""
    state = script.part.trips.get("discharging")
    if state is None:
        return script.light_load
    least = script.sensing.window(level_window(script.design, state.level)).high
    return min(max(script.light_load, 1.3 * least), MAX_CURRENT)


def charge_hot(script: Script) -> None:
    """On charge, the thermistor gets too hot; then it cools."""
    _temperature(script, "charge_hot", discharging=False)


def charge_cold(script: Script) -> None:
    """On charge, the thermistor gets too cold; then it warms."""
    _temperature(script, "charge_cold", discharging=False)


def discharge_hot(script: Script) -> None:
    """Under load, the thermistor gets too hot; then it cools."""
    _temperature(script, "discharge_hot", discharging=True)


def discharge_cold(script: Script) -> None:
    """Under load, the thermistor gets too cold; then it warms."""
    _temperature(script, "discharge_cold", discharging=True)


def ntc_open(script: Script) -> None:
    """Under load, the thermistor comes loose; then it is put back."""
    script.needs("ntc_open")
    curve = script.design.thermistor
    if curve is None or curve.fixed:
        raise NotApplicable("this design has no thermistor.")
    script.begin(soc="50%")
    script.step(load=text(script.light_load, "A"))
    script.wait(0.1)
    script.step(open="RNTC")
    script.trips("ntc_open", 0.01)
    script.stops("DO")
    script.wait(script.delay("ntc_open").typ / 2)
    script.step(close="RNTC")
    script.releases("ntc_open", 0.01)


def open_wire(script: Script) -> None:
    """Under load, the bottom cell's tap comes loose; then it is put back."""
    script.needs("open_wire")
    script.begin(soc="50%")
    design, pin = script.design, script.part.family.taps.pins[0]
    script.step(load=text(script.light_load, "A"))
    script.wait(0.1)
    script.step(open=pin)
    farads = sum(each.high for each in on_pin(design, pin, "C"))
    script.trips("open_wire", 1.1 * farads * script.volts[0] / tap_sink(script.part, design.values))
    script.stops("DO")
    script.step(close=pin, load="off")
    script.releases("open_wire", script.tap_lag + 0.01)
    rules = script.part.family.protections.values()
    script.wait(max(delay_window(design, rule.release_delay).high for rule in rules))
