"""Built-in scenarios of ordinary use, in which nothing should trip before its time."""

from cmsim.simulation.scenarios.builder import NotApplicable, Script, text
from cmsim.simulation.sensing import DISCHARGE_LEVELS

_USUAL_CAPACITANCE = 220e-6


def _begin_full(script: Script) -> float:
    """Start as full as every chip allows. Returns the greatest voltage to charge a cell to."""
    cell = script.design.cell
    highest = cell.charge_voltage
    if "overcharge" in script.part.trips:
        highest = min(highest, script.level("overcharge").low - 0.02)
    script.begin(cells=text(min(highest, cell.ocv_at(1.0)), "V"))
    return highest


def inrush(script: Script) -> None:
    """The load's capacitance (220 µF unless the design gives one) is plugged in empty."""
    _begin_full(script)
    design = script.design
    farads = design.requirements.load_capacitance
    farads = _USUAL_CAPACITANCE if farads is None else farads
    script.step(load_capacitance=text(farads, "F", 7))
    script.wait(max(0.01, 10 * (script.loop + 0.02) * farads + 2 * script.sense_lag))
    script.expect(never="any")


def peak_load(script: Script) -> None:
    """The design's peak load, in the midst of its continuous load."""
    needs = script.design.requirements
    if needs.peak_load is None:
        raise NotApplicable('the design has no peak load. Add peak_load = "15A for 300ms".')
    script.begin(soc="80%")
    steady = text(needs.load_current, "A", 7) if needs.load_current else "off"
    script.step(load=steady)
    script.wait(max(0.01, needs.peak_load.duration / 4))
    script.step(load=text(needs.peak_load.current, "A", 7))
    script.now += needs.peak_load.duration
    script.step(load=steady)
    script.wait(max(0.01, needs.peak_load.duration / 4))
    script.expect(never="any")


def _discharge(script: Script) -> float:
    script.needs("overdischarge")
    highest, cell = _begin_full(script), script.design.cell
    amps = script.design.requirements.load_current or script.light_load
    script.step(load=text(amps, "A", 7))
    charge = cell.soc_at(max(script.volts)) - cell.soc_at(script.level("overdischarge").low - 0.1)
    script.wait(
        3600 * cell.capacity * max(charge, 0.01) / amps + script.delay("overdischarge").high
    )
    script.expect(trip="overdischarge")
    script.stops("DO")
    for name in DISCHARGE_LEVELS:
        if name in script.part.trips:
            script.expect(never=name)
    return highest


def full_discharge(script: Script) -> None:
    """The design's load, or a light one, from full until overdischarge cuts it off."""
    _discharge(script)


def full_cycle(script: Script) -> None:
    """A full discharge, then a CC/CV recharge with the design's charger, or a gentle one."""
    highest = _discharge(script)
    design, cell = script.design, script.design.cell
    volts, amps = design.requirements.charger or (highest * design.cells, script.light_charge)
    if not amps:
        raise NotApplicable("the design's charger gives no current. Give it some.")
    script.step(load="off", charger=f"{text(volts, 'V', 7)} {text(amps, 'A', 7)}")
    script.wait(3600 * (1.1 * cell.capacity / amps + 1))
    script.expect(release="overdischarge")
    for name in ("overcharge", "charge_overcurrent"):
        if name in script.part.trips:
            script.expect(never=name)
    full = min(cell.soc_at(volts / design.cells), 1.0)
    script.expect(measure="final_soc", min=f"{100 * max(full - 0.03, 0):.0f}%")
