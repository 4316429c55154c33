"""Built-in scenarios for the current protections."""

from cmsim.formats.values import format_value
from cmsim.scenario import NORMAL
from cmsim.simulation.scenarios.builder import ScenarioBuilder
from cmsim.simulation.scenarios.registry import builtin
from cmsim.simulation.sensing import DISCHARGE_LEVELS
from cmsim.simulation.windows import delay_window
from cmsim.units import engineering

_SHORT_OHMS = 0.01
SHORT = format_value(_SHORT_OHMS, "Ohm")


def overload(builder: ScenarioBuilder, name: str) -> float:
    """A current above one level on every chip, and under the next.

    Where the two windows overlap there is none, so it is chosen for this chip alone.
    """
    trips, values = builder.part.trips, builder.design.values
    higher = [
        each for each in DISCHARGE_LEVELS[DISCHARGE_LEVELS.index(name) + 1 :] if each in trips
    ]
    least = builder.trip_current(name).high
    if not higher:
        return 1.5 * least
    most = builder.trip_current(higher[0]).low
    if most < 1.05 * least:
        least, most = (builder.sensing.current(values[trips[n].level]) for n in (name, higher[0]))
    return least + (most - least) / 3


def _discharge(builder: ScenarioBuilder, name: str, load: str) -> None:
    builder.step(load=load)
    builder.trips(name, builder.sense_lag)
    most, needed = (
        sum(builder.volts) / (builder.loop + _SHORT_OHMS),
        builder.trip_current(name).high,
    )
    if most < needed:
        builder.notices.append(
            f"These cells and wires drive about {engineering(most, 'A', 3)} into a short, and "
            f"{name} may need {engineering(needed, 'A', 3)}. If the pack is stiffer, give "
            "cell.resistance or cell.parallel."
        )
        builder.wait(
            max(builder.delay(each).high for each in DISCHARGE_LEVELS if each in builder.part.trips)
        )
    builder.stops("DO")
    builder.wait(0.02)
    builder.step(load="off")
    builder.releases(name, builder.unplug_lag)
    builder.expect(sequence=[name, NORMAL])
    cell, rule = builder.design.cell, builder.part.family.protections.get("overdischarge")
    if rule and name != "short_circuit":  # weak cells may sag into overdischarge meanwhile
        sag = overload(builder, name) * (cell.resistance + cell.rc_resistance)
        if min(builder.volts) - sag < builder.level("overdischarge").high:
            builder.wait(delay_window(builder.design, rule.release_delay).high)


@builtin
def overcurrent1(builder: ScenarioBuilder) -> None:
    """An overload between the first two current levels, then the load is removed."""
    builder.needs("overcurrent1")
    builder.begin(soc="80%")
    _discharge(builder, "overcurrent1", format_value(overload(builder, "overcurrent1"), "A"))


@builtin
def overcurrent2(builder: ScenarioBuilder) -> None:
    """An overload between the second level and the short-circuit level, then it is removed."""
    builder.needs("overcurrent2")
    builder.begin(soc="80%")
    _discharge(builder, "overcurrent2", format_value(overload(builder, "overcurrent2"), "A"))


@builtin
def short_circuit(builder: ScenarioBuilder) -> None:
    """A short of 10 mΩ, then it is removed."""
    builder.needs("short_circuit")
    builder.begin(soc="80%")
    _discharge(builder, "short_circuit", SHORT)


@builtin
def current_ramp(builder: ScenarioBuilder) -> None:
    """A load that rises until overcurrent 1 trips; detect_current is the current it trips at."""
    builder.needs("overcurrent1")
    builder.begin(soc="80%")
    ramp = float(f"{max(10 * builder.delay('overcurrent1').typ, 200 * builder.sense_lag):.2g}")
    builder.step(
        load=format_value(overload(builder, "overcurrent1"), "A"), ramp=format_value(ramp, "s")
    )
    builder.trips("overcurrent1", ramp + builder.sense_lag)
    builder.stops("DO")


@builtin
def charge_overcurrent(builder: ScenarioBuilder) -> None:
    """A charger a quarter over the greatest charge-current threshold, then it is removed."""
    builder.needs("charge_overcurrent")
    builder.begin(soc="30%")
    builder.step(charger=builder.charger(1.25 * builder.trip_current("charge_overcurrent").high))
    builder.trips("charge_overcurrent", builder.sense_lag)
    builder.stops("CO")
    builder.step(charger="off", **wake_load(builder))
    builder.releases(
        "charge_overcurrent", builder.turn_off("CO") + builder.unplug_lag + builder.port_lag(max)
    )
    builder.expect(sequence=["charge_overcurrent", NORMAL])


def wake_load(builder: ScenarioBuilder) -> dict[str, str]:
    """A small load, for a part that must see VM rise to zero before it releases a charge trip."""
    level = builder.release_level("charge_overcurrent").high
    return {"load": "1kOhm"} if level >= 0 else {}
