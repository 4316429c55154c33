"""Built-in scenarios that find the limits of a board, for `cmsim check`."""

from cmsim.circuit.chip import tap_sink
from cmsim.design.requirements import read_charger
from cmsim.scenario import NORMAL
from cmsim.simulation.scenarios.builder import Script, text
from cmsim.simulation.scenarios.currents import SHORT
from cmsim.simulation.sensing import DISCHARGE_LEVELS
from cmsim.simulation.windows import delay_window, filter_window, on_pin

_JUST_UNDER = 0.99
_LIGHTER = (1e2, 1e3, 1e4, 3e4, 1e5, 3e5, 1e6, 3e6, 1e7, 1e8)  # Ω


def _just_under(script: Script, name: str) -> None:
    script.needs(name)
    script.begin(soc="80%")
    amps = script.sensing.current(script.design.values[script.part.trips[name].level])
    script.step(load=text(_JUST_UNDER * amps, "A"))
    lower = [
        each
        for each in DISCHARGE_LEVELS[: DISCHARGE_LEVELS.index(name)]
        if each in script.part.trips
    ]
    if not lower:
        script.wait(script.delay(name).high + script.sense_lag)
        script.expect(never=name)
        return
    script.trips(lower[-1], script.sense_lag)
    script.stops("DO")


def under_overcurrent1(script: Script) -> None:
    """A load just under this chip's lowest current level, which nothing ends."""
    _just_under(script, "overcurrent1")


def under_overcurrent2(script: Script) -> None:
    """A load just under this chip's second current level, for the first level's whole delay."""
    _just_under(script, "overcurrent2")


def under_short_circuit(script: Script) -> None:
    """A load just under this chip's short-circuit level, for the level below's whole delay."""
    _just_under(script, "short_circuit")


def short_held(script: Script) -> None:
    """A short stays on after the trip; then its resistance rises until the pack is released."""
    script.needs("short_circuit")
    script.begin(soc="80%")
    script.step(load=SHORT)
    script.trips("short_circuit", script.sense_lag)
    script.stops("DO")
    rule = script.part.family.protections["short_circuit"]
    delay = delay_window(script.design, rule.release_delay).high
    script.wait(2 * delay + 6 * filter_window(script.design, "VM").high)
    held, settle = script.now, delay + script.unplug_lag
    script.step(load=text(_LIGHTER[0], "Ohm"))
    script.wait(settle)
    ramp = float(f"{20 * settle:.2g}")
    for ohms in _LIGHTER[1:]:
        script.step(load=text(ohms, "Ohm"), ramp=text(ramp, "s"))
        script.wait(ramp)
    script.step(load="off")
    script.wait(2 * settle)
    script.expect(release="short_circuit", between=[text(t, "s", 7) for t in (held, script.now)])
    script.expect(sequence=["short_circuit", NORMAL])


def charge_turn_off(script: Script) -> None:
    """Too strong a charger on empty cells: the charge FET has the most to bear as it turns off."""
    script.needs("charge_overcurrent")
    script.begin(soc="10%")
    design, amps = script.design, 1.25 * script.trip_current("charge_overcurrent").high
    needed = read_charger(script.charger(amps)).voltage
    charger = design.requirements.charger
    volts = charger.voltage if charger else design.cells * design.cell.charge_voltage
    script.step(charger=f"{text(max(volts, needed), 'V')} {text(amps, 'A')}")
    script.trips("charge_overcurrent", script.sense_lag)
    script.stops("CO")


def open_taps(script: Script) -> None:
    """Under load, each cell's tap in turn comes loose and is put back."""
    script.needs("open_wire")
    script.begin(soc="50%")
    design, rules = script.design, script.part.family.protections.values()
    recovery = max(delay_window(design, rule.release_delay).high for rule in rules)
    for pin in script.part.family.taps.pins[: design.cells]:
        script.step(load=text(0.1 * script.light_load, "A"))
        script.wait(0.1)
        script.step(open=pin)
        farads = sum(each.high for each in on_pin(design, pin, "C"))
        sink = tap_sink(script.part, design.values)
        if pin == script.part.family.supply.pin:
            sink = design.values[script.part.family.supply.low_current]
        script.trips("open_wire", 1.1 * farads * max(script.volts) / sink)
        script.wait(script.turn_off("DO"))
        script.step(close=pin, load="off")
        script.releases("open_wire", script.tap_lag + 0.01)
        script.wait(recovery + script.unplug_lag)


def standby(script: Script) -> None:
    """The pack lies idle; final_current is what the board draws from its bottom cell."""
    script.begin(soc="50%")
    script.wait(1.0)
    script.expect(never="any")
