"""Built-in scenarios for the temperature protections, and for sensors that come loose."""

from cmsim.circuit.chip import tap_sink
from cmsim.design.requirements import MAX_CURRENT
from cmsim.formats.values import format_value
from cmsim.simulation.scenarios.builder import NotApplicable, ScenarioBuilder
from cmsim.simulation.scenarios.registry import builtin
from cmsim.simulation.windows import delay_window, level_window, on_pin, trip_temperature

_MARGIN = 2.0  # °C past a window's edge


def _temperature(builder: ScenarioBuilder, name: str, discharging: bool) -> None:
    builder.needs(name)
    builder.begin(soc="50%")
    trip = builder.part.trips[name]
    window = trip_temperature(builder.design, name)
    if window is None:
        raise NotApplicable(f"this design's thermistor and resistors leave {name} unused.")
    if discharging:
        builder.step(load=format_value(_noticed_load(builder), "A"))
    else:
        builder.step(charger=builder.charger(builder.light_charge))
    builder.wait(0.1)
    celsius = window.high + _MARGIN if trip.above else window.low - _MARGIN
    builder.step(temperature=f"{min(max(celsius, -100), 200):.1f}C")
    builder.trips(name, 0.01)
    builder.stops("DO" if discharging else "CO")
    builder.wait(builder.delay(name).typ / 2)
    builder.step(temperature=f"{builder.temperature:g}C")
    builder.releases(name, 0.01)


def _noticed_load(builder: ScenarioBuilder) -> float:
    """A light load that still puts the chip in its discharging state."""
    state = builder.part.trips.get("discharging")
    if state is None:
        return builder.light_load
    least = builder.sensing.window(level_window(builder.design, state.level)).high
    return min(max(builder.light_load, 1.3 * least), MAX_CURRENT)


@builtin
def charge_hot(builder: ScenarioBuilder) -> None:
    """On charge, the thermistor gets too hot; then it cools."""
    _temperature(builder, "charge_hot", discharging=False)


@builtin
def charge_cold(builder: ScenarioBuilder) -> None:
    """On charge, the thermistor gets too cold; then it warms."""
    _temperature(builder, "charge_cold", discharging=False)


@builtin
def discharge_hot(builder: ScenarioBuilder) -> None:
    """Under load, the thermistor gets too hot; then it cools."""
    _temperature(builder, "discharge_hot", discharging=True)


@builtin
def discharge_cold(builder: ScenarioBuilder) -> None:
    """Under load, the thermistor gets too cold; then it warms."""
    _temperature(builder, "discharge_cold", discharging=True)


@builtin
def ntc_open(builder: ScenarioBuilder) -> None:
    """Under load, the thermistor comes loose; then it is put back."""
    builder.needs("ntc_open")
    curve = builder.design.thermistor
    if curve is None or curve.fixed:
        raise NotApplicable("this design has no thermistor.")
    builder.begin(soc="50%")
    builder.step(load=format_value(builder.light_load, "A"))
    builder.wait(0.1)
    builder.step(open="RNTC")
    builder.trips("ntc_open", 0.01)
    builder.stops("DO")
    builder.wait(builder.delay("ntc_open").typ / 2)
    builder.step(close="RNTC")
    builder.releases("ntc_open", 0.01)


@builtin
def open_wire(builder: ScenarioBuilder) -> None:
    """Under load, the bottom cell's tap comes loose; then it is put back."""
    builder.needs("open_wire")
    builder.begin(soc="50%")
    design, pin = builder.design, builder.part.family.taps.pins[0]
    builder.step(load=format_value(builder.light_load, "A"))
    builder.wait(0.1)
    builder.step(open=pin)
    farads = sum(each.high for each in on_pin(design, pin, "C"))
    builder.trips(
        "open_wire", 1.1 * farads * builder.volts[0] / tap_sink(builder.part, design.values)
    )
    builder.stops("DO")
    builder.step(close=pin, load="off")
    builder.releases("open_wire", builder.tap_lag + 0.01)
    rules = builder.part.family.protections.values()
    builder.wait(max(delay_window(design, rule.release_delay).high for rule in rules))
