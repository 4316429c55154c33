"""Built-in scenarios that go through several states, as CM1003's timing diagrams do."""

from cmsim.scenario import NORMAL
from cmsim.simulation.scenarios.builder import NotApplicable, Script, text
from cmsim.simulation.scenarios.currents import SHORT, overload
from cmsim.simulation.scenarios.voltages import over, recovered, under


def _between(script: Script, name: str) -> str:
    """A cell voltage between this chip's trip and release levels."""
    levels = (script.part.trips[name].level, script.part.releases[name].level)
    return text(sum(script.design.values[level] for level in levels) / 2, "V")


def _common_port(script: Script) -> None:
    if script.design.board.split_port:
        raise NotApplicable(
            "on a split port VM watches only the charger's terminal, so a load cannot release "
            "overcharge as the diagram has it."
        )


def charge_sequence(script: Script) -> None:
    """Overcharge, ended by the cell and then by a load; charge overcurrent (CM1003's figure 5)."""
    script.needs("overcharge", "charge_overcurrent")
    _common_port(script)
    script.begin(soc="50%")
    load = text(0.1 * script.light_load, "A")
    charger = script.charger(script.light_charge, sum(script.volts[1:]) + over(script))
    endings = (
        {"cell1": recovered(script, "overcharge")},
        {"cell1": _between(script, "overcharge"), "load": load},
    )
    for ending in endings:
        script.step(load="off", charger=charger)
        script.wait(0.2)
        script.step(cell1=text(over(script), "V"))
        script.trips("overcharge", script.tap_lag)
        script.wait(max(script.turn_off("CO"), 0.2))
        script.step(charger="off", **ending)
        script.releases("overcharge", script.tap_lag + 0.01)
        script.wait(0.2)
    script.step(cell1=text(script.volts[0], "V"))
    script.wait(0.1)
    amps = 1.25 * script.trip_current("charge_overcurrent").high
    script.step(load="off", charger=script.charger(amps))
    script.trips("charge_overcurrent", script.sense_lag)
    script.wait(max(script.turn_off("CO"), 0.2))
    script.step(charger="off", load=load)
    script.releases("charge_overcurrent", script.unplug_lag)
    script.wait(0.2)
    script.expect(sequence=["overcharge", NORMAL] * 2 + ["charge_overcurrent", NORMAL])


def discharge_sequence(script: Script) -> None:
    """Overdischarge, ended by a charger, then by recovery; overload; short (CM1003's figure 6)."""
    script.needs("overdischarge", "overcurrent1", "short_circuit")
    script.begin(soc="80%")
    pause = script.delay("overdischarge").high
    endings = (
        {
            "cell1": _between(script, "overdischarge"),
            "charger": script.charger(0.1 * script.light_charge),
        },
        {"cell1": recovered(script, "overdischarge")},
    )
    for ending in endings:
        script.step(charger="off", load=text(script.light_load, "A"))
        script.wait(pause / 2)
        script.step(cell1=text(under(script), "V"))
        script.trips("overdischarge", script.tap_lag)
        script.wait(pause / 2)
        script.step(load="off", **ending)
        script.releases("overdischarge", script.tap_lag + script.unplug_lag)
        script.wait(pause / 2)
    loads = {"overcurrent1": text(overload(script, "overcurrent1"), "A"), "short_circuit": SHORT}
    for name, load in loads.items():
        script.step(load=load)
        script.trips(name, script.sense_lag)
        script.wait(pause / 2)
        script.step(load="off")
        script.releases(name, script.unplug_lag)
    states = ("overdischarge", "overdischarge", *loads)
    script.expect(sequence=[state for name in states for state in (name, NORMAL)])
