"""Built-in scenarios for the current protections."""

from cmsim.scenario import NORMAL
from cmsim.simulation.scenarios.builder import Script, text
from cmsim.simulation.sensing import DISCHARGE_LEVELS
from cmsim.simulation.windows import delay_window
from cmsim.units import engineering

_SHORT_OHMS = 0.01
SHORT = text(_SHORT_OHMS, "Ohm")


def overload(script: Script, name: str) -> float:
    """A current above one level on every chip, and under the next.

    Where the two windows overlap there is none, so it is chosen for this chip alone.
    """
    trips, values = script.part.trips, script.design.values
    higher = [
        each for each in DISCHARGE_LEVELS[DISCHARGE_LEVELS.index(name) + 1 :] if each in trips
    ]
    least = script.trip_current(name).high
    if not higher:
        return 1.5 * least
    most = script.trip_current(higher[0]).low
    if most < 1.05 * least:
        least, most = (script.sensing.current(values[trips[n].level]) for n in (name, higher[0]))
    return least + (most - least) / 3


def _discharge(script: Script, name: str, load: str) -> None:
    script.step(load=load)
    script.trips(name, script.sense_lag)
    most, needed = sum(script.volts) / (script.loop + _SHORT_OHMS), script.trip_current(name).high
    if most < needed:
        script.notices.append(
            f"These cells and wires drive about {engineering(most, 'A', 3)} into a short, and "
            f"{name} may need {engineering(needed, 'A', 3)}. If the pack is stiffer, give "
            "cell.resistance or cell.parallel."
        )
        script.wait(
            max(script.delay(each).high for each in DISCHARGE_LEVELS if each in script.part.trips)
        )
    script.stops("DO")
    script.wait(0.02)
    script.step(load="off")
    script.releases(name, script.unplug_lag)
    script.expect(sequence=[name, NORMAL])
    cell, rule = script.design.cell, script.part.family.protections.get("overdischarge")
    if rule and name != "short_circuit":  # weak cells may sag into overdischarge meanwhile
        sag = overload(script, name) * (cell.resistance + cell.rc_resistance)
        if min(script.volts) - sag < script.level("overdischarge").high:
            script.wait(delay_window(script.design, rule.release_delay).high)


def overcurrent1(script: Script) -> None:
    """An overload between the first two current levels, then the load is removed."""
    script.needs("overcurrent1")
    script.begin(soc="80%")
    _discharge(script, "overcurrent1", text(overload(script, "overcurrent1"), "A"))


def overcurrent2(script: Script) -> None:
    """An overload between the second level and the short-circuit level, then it is removed."""
    script.needs("overcurrent2")
    script.begin(soc="80%")
    _discharge(script, "overcurrent2", text(overload(script, "overcurrent2"), "A"))


def short_circuit(script: Script) -> None:
    """A short of 10 mΩ, then it is removed."""
    script.needs("short_circuit")
    script.begin(soc="80%")
    _discharge(script, "short_circuit", SHORT)


def current_ramp(script: Script) -> None:
    """A load that rises until overcurrent 1 trips; detect_current is the current it trips at."""
    script.needs("overcurrent1")
    script.begin(soc="80%")
    ramp = float(f"{max(10 * script.delay('overcurrent1').typ, 200 * script.sense_lag):.2g}")
    script.step(load=text(overload(script, "overcurrent1"), "A"), ramp=text(ramp, "s"))
    script.trips("overcurrent1", ramp + script.sense_lag)
    script.stops("DO")


def charge_overcurrent(script: Script) -> None:
    """A charger a quarter over the greatest charge-current threshold, then it is removed."""
    script.needs("charge_overcurrent")
    script.begin(soc="30%")
    script.step(charger=script.charger(1.25 * script.trip_current("charge_overcurrent").high))
    script.trips("charge_overcurrent", script.sense_lag)
    script.stops("CO")
    script.step(charger="off", **wake_load(script))
    script.releases(
        "charge_overcurrent", script.turn_off("CO") + script.unplug_lag + script.port_lag(max)
    )
    script.expect(sequence=["charge_overcurrent", NORMAL])


def wake_load(script: Script) -> dict[str, str]:
    """A small load, for a part that must see VM rise to zero before it releases a charge trip."""
    level = script.release_level("charge_overcurrent").high
    return {"load": "1kOhm"} if level >= 0 else {}
