"""Built-in scenarios that find the limits of a board, for `cmsim check`."""

from cmsim.circuit.chip import tap_sink
from cmsim.design.requirements import read_charger
from cmsim.formats.values import format_value
from cmsim.scenario import NORMAL
from cmsim.simulation.scenarios.builder import ScenarioBuilder
from cmsim.simulation.scenarios.currents import SHORT
from cmsim.simulation.scenarios.registry import builtin
from cmsim.simulation.sensing import DISCHARGE_LEVELS
from cmsim.simulation.windows import delay_window, filter_window, on_pin

_JUST_UNDER = 0.99
_LIGHTER = (1e2, 1e3, 1e4, 3e4, 1e5, 3e5, 1e6, 3e6, 1e7, 1e8)  # Ω


def _just_under(builder: ScenarioBuilder, name: str) -> None:
    builder.needs(name)
    builder.begin(soc="80%")
    amps = builder.sensing.current(builder.design.values[builder.part.trips[name].level])
    builder.step(load=format_value(_JUST_UNDER * amps, "A"))
    lower = [
        each
        for each in DISCHARGE_LEVELS[: DISCHARGE_LEVELS.index(name)]
        if each in builder.part.trips
    ]
    if not lower:
        builder.wait(builder.delay(name).high + builder.sense_lag)
        builder.expect(never=name)
        return
    builder.trips(lower[-1], builder.sense_lag)
    builder.stops("DO")


@builtin
def under_overcurrent1(builder: ScenarioBuilder) -> None:
    """A load just under this chip's lowest current level, which nothing ends."""
    _just_under(builder, "overcurrent1")


@builtin
def under_overcurrent2(builder: ScenarioBuilder) -> None:
    """A load just under this chip's second current level, for the first level's whole delay."""
    _just_under(builder, "overcurrent2")


@builtin
def under_short_circuit(builder: ScenarioBuilder) -> None:
    """A load just under this chip's short-circuit level, for the level below's whole delay."""
    _just_under(builder, "short_circuit")


@builtin
def short_held(builder: ScenarioBuilder) -> None:
    """A short stays on after the trip; then its resistance rises until the pack is released."""
    builder.needs("short_circuit")
    builder.begin(soc="80%")
    builder.step(load=SHORT)
    builder.trips("short_circuit", builder.sense_lag)
    builder.stops("DO")
    rule = builder.part.family.protections["short_circuit"]
    delay = delay_window(builder.design, rule.release_delay).high
    builder.wait(2 * delay + 6 * filter_window(builder.design, "VM").high)
    held, settle = builder.now, delay + builder.unplug_lag
    builder.step(load=format_value(_LIGHTER[0], "Ohm"))
    builder.wait(settle)
    ramp = float(f"{20 * settle:.2g}")
    for ohms in _LIGHTER[1:]:
        builder.step(load=format_value(ohms, "Ohm"), ramp=format_value(ramp, "s"))
        builder.wait(ramp)
    builder.step(load="off")
    builder.wait(2 * settle)
    builder.expect(
        release="short_circuit", between=[format_value(t, "s", 7) for t in (held, builder.now)]
    )
    builder.expect(sequence=["short_circuit", NORMAL])


@builtin
def charge_turn_off(builder: ScenarioBuilder) -> None:
    """Too strong a charger on empty cells: the charge FET has the most to bear as it turns off."""
    builder.needs("charge_overcurrent")
    builder.begin(soc="10%")
    design, amps = builder.design, 1.25 * builder.trip_current("charge_overcurrent").high
    needed = read_charger(builder.charger(amps)).voltage
    charger = design.requirements.charger
    volts = charger.voltage if charger else design.cells * design.cell.charge_voltage
    builder.step(charger=f"{format_value(max(volts, needed), 'V')} {format_value(amps, 'A')}")
    builder.trips("charge_overcurrent", builder.sense_lag)
    builder.stops("CO")


@builtin
def open_taps(builder: ScenarioBuilder) -> None:
    """Under load, each cell's tap in turn comes loose and is put back."""
    builder.needs("open_wire")
    builder.begin(soc="50%")
    design, rules = builder.design, builder.part.family.protections.values()
    recovery = max(delay_window(design, rule.release_delay).high for rule in rules)
    for pin in builder.part.family.taps.pins[: design.cells]:
        builder.step(load=format_value(0.1 * builder.light_load, "A"))
        builder.wait(0.1)
        builder.step(open=pin)
        farads = sum(each.high for each in on_pin(design, pin, "C"))
        sink = tap_sink(builder.part, design.values)
        if pin == builder.part.family.supply.pin:
            sink = design.values[builder.part.family.supply.low_current]
        builder.trips("open_wire", 1.1 * farads * max(builder.volts) / sink)
        builder.wait(builder.turn_off("DO"))
        builder.step(close=pin, load="off")
        builder.releases("open_wire", builder.tap_lag + 0.01)
        builder.wait(recovery + builder.unplug_lag)


@builtin
def standby(builder: ScenarioBuilder) -> None:
    """The pack lies idle; final_current is what the board draws from its bottom cell."""
    builder.begin(soc="50%")
    builder.wait(1.0)
    builder.expect(never="any")
