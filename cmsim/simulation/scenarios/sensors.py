"""Built-in scenarios for the temperature protections, and for sensors that come loose."""

from cmsim.circuit.chip import tap_sink
from cmsim.design.requirements import MAX_CURRENT
from cmsim.formats.values import format_value
from cmsim.parts.protection_kind import Kind
from cmsim.simulation.scenarios.builder import NotApplicable, ScenarioBuilder
from cmsim.simulation.scenarios.registry import builtin
from cmsim.simulation.scenarios.voltages import wait_for_releases
from cmsim.simulation.windows import level_window, on_pin, trip_temperature

_MARGIN = 2.0  # °C past a window's edge


def tripping_temperature(builder: ScenarioBuilder, name: str) -> str:
    """A temperature that trips a protection on every chip."""
    window = trip_temperature(builder.design, name)
    if window is None:
        raise NotApplicable(f"this design's thermistor and resistors leave {name} unused.")
    celsius = window.high + _MARGIN if builder.part.trips[name].above else window.low - _MARGIN
    return f"{min(max(celsius, -100), 200):.1f}C"


def noticed_load(builder: ScenarioBuilder) -> float:
    """A light load that still puts the chip in its discharging state."""
    state = builder.part.discharging_state
    if state is None:
        return builder.light_load
    least = builder.sensing.window(level_window(builder.design, builder.part.trips[state].level))
    return min(max(builder.light_load, 1.3 * least.high), MAX_CURRENT)


def tap_fall_time(builder: ScenarioBuilder, pin: str) -> float:
    """The longest that a loose tap takes to fall by a whole cell's voltage."""
    design, supply = builder.design, builder.part.family.supply
    farads = sum(each.high for each in on_pin(design, pin, "C"))
    sink = tap_sink(builder.part, design.values)
    if pin == supply.pin:
        sink = design.values[supply.low_current]
    if not sink:
        raise NotApplicable(f"nothing in {builder.part.name} pulls a loose tap down.")
    return 1.1 * farads * max(builder.volts) / sink


def _temperature(builder: ScenarioBuilder, kind: Kind, discharging: bool) -> None:
    name = builder.protection(kind)
    builder.begin(soc="50%")
    temperature = tripping_temperature(builder, name)
    if discharging:
        builder.step(load=format_value(noticed_load(builder), "A"))
    else:
        builder.step(charger=builder.charger(builder.light_charge))
    builder.wait(0.1)
    builder.step(temperature=temperature)
    builder.trips(name, 0.01)
    builder.stops("DO" if discharging else "CO")
    builder.wait(builder.delay(name).typ / 2)
    builder.step(temperature=f"{builder.temperature:g}C")
    builder.releases(name, 0.01)
    if len(builder.part.protections(kind)) > 1:
        wait_for_releases(builder)


@builtin
def charge_hot(builder: ScenarioBuilder) -> None:
    """On charge, the thermistor gets too hot; then it cools."""
    _temperature(builder, Kind.CHARGE_HOT, discharging=False)


@builtin
def charge_cold(builder: ScenarioBuilder) -> None:
    """On charge, the thermistor gets too cold; then it warms."""
    _temperature(builder, Kind.CHARGE_COLD, discharging=False)


@builtin
def discharge_hot(builder: ScenarioBuilder) -> None:
    """Under load, the thermistor gets too hot; then it cools."""
    _temperature(builder, Kind.DISCHARGE_HOT, discharging=True)


@builtin
def discharge_cold(builder: ScenarioBuilder) -> None:
    """Under load, the thermistor gets too cold; then it warms."""
    _temperature(builder, Kind.DISCHARGE_COLD, discharging=True)


@builtin
def ntc_open(builder: ScenarioBuilder) -> None:
    """Under load, the thermistor comes loose; then it is put back."""
    name = builder.protection(Kind.OPEN_THERMISTOR)
    curve = builder.design.thermistor
    if curve is None or curve.fixed:
        raise NotApplicable("this design has no thermistor.")
    builder.begin(soc="50%")
    builder.step(load=format_value(builder.light_load, "A"))
    builder.wait(0.1)
    builder.step(open="RNTC")
    builder.trips(name, 0.01)
    builder.stops("DO")
    builder.wait(builder.delay(name).typ / 2)
    builder.step(close="RNTC")
    builder.releases(name, 0.01)


def _open_and_mend(builder: ScenarioBuilder, name: str, pin: str) -> None:
    """Open a tap until both FETs are off, and mend it. Whatever load there is stays attached."""
    builder.step(open=pin)
    builder.trips(name, tap_fall_time(builder, pin))
    builder.wait(builder.turn_off("DO"))
    builder.step(close=pin)
    builder.releases(name, builder.tap_lag + 0.01)
    wait_for_releases(builder)


@builtin
def open_wire(builder: ScenarioBuilder) -> None:
    """Under load, the bottom cell's tap comes loose; once it is mended, the load runs again."""
    name = builder.protection(Kind.OPEN_WIRE)
    builder.begin(soc="50%")
    builder.step(load=format_value(builder.light_load, "A"))
    builder.wait(0.1)
    _open_and_mend(builder, name, builder.part.family.taps.pins[0])
    builder.expect(measure="cutoff_time", max=format_value(builder.now, "s", 7))
    builder.expect(measure="final_current", min=format_value(0.9 * builder.light_load, "A"))


@builtin
def open_taps(builder: ScenarioBuilder) -> None:
    """Under load, each cell's tap in turn comes loose and is mended."""
    name = builder.protection(Kind.OPEN_WIRE)
    builder.begin(soc="50%")
    amps = 0.1 * builder.light_load
    builder.step(load=format_value(amps, "A"))
    for pin in builder.part.family.taps.pins[: builder.design.cells]:
        builder.wait(0.1)
        _open_and_mend(builder, name, pin)
    builder.expect(measure="final_current", min=format_value(0.9 * amps, "A"))
