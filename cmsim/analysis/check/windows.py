"""The level and the delay at which each protection trips, on any chip and at any tolerance."""

from itertools import product
from typing import Literal, NamedTuple

from cmsim.analysis.check import assumptions
from cmsim.design import Design
from cmsim.design.board import FET_ROLES, THERMISTOR
from cmsim.simulation.readings import cell_errors
from cmsim.simulation.sensing import Sensing, sense_pin
from cmsim.simulation.windows import (
    Window,
    delay_window,
    level_window,
    on_pin,
    trip_temperature,
)

ROUNDING = 1e-9  # a value that is this near its limit is at it
FET_SPREAD = 0.2  # of the on-resistance; the usual gap from a datasheet's typical to its maximum
_UNNAMED_SHUNT = 0.01  # the tolerance of a netlist's sense resistor that is not named RSENSE
_GATE_LOADS: dict[Literal["CO", "DO"], str] = {"CO": "RCO", "DO": "RPD"}
_NO_SENSING = 1e6  # A; a level that takes more than this is on a pin that senses nothing
_SLIGHT = 1e-3  # V of error in a cell's reading
_NO_LEVEL = ("open_wire",)  # it reads a cell, but at a level that no cell has


class TripWindow(NamedTuple):
    """Where one protection trips.

    `level` is a cell's volts, the size of a current, or °C, as `unit` says. It is None where the
    design leaves the protection unused. `above` tells whether it trips above the level or below.
    """

    protection: str
    unit: str
    above: bool
    level: Window | None
    delay: Window
    components: tuple[str, ...]
    delay_components: tuple[str, ...]
    source: str
    assumed: tuple[str, ...]
    delay_assumed: tuple[str, ...]


def trip_windows(design: Design) -> dict[str, TripWindow]:
    """The window of each voltage, current and temperature protection, by its name."""
    currents, found = current_windows(design), {}
    for name, rule in design.part.family.protections.items():
        trip = design.part.trips.get(name)
        if trip is None or name in _NO_LEVEL:
            continue
        level: Window | None
        if name in currents:
            unit, level, parts, extra = "A", currents[name], *_sense_path(design)
            level = level if currents[name].low < _NO_SENSING else None
        elif trip.signal == "NTC":
            unit, level = "C", trip_temperature(design, name)
            parts, extra = _thermistor_path(design, trip.level)
        elif trip.signal.startswith("cell"):
            unit, level, parts, extra = "V", voltage_window(design, name), (), ()
        else:
            continue
        timing = _timing_capacitors(design, rule.delay)
        found[name] = TripWindow(
            name,
            unit,
            trip.above or unit == "A",
            level,
            delay_window(design, rule.delay),
            parts,
            timing,
            f"{design.part.family.datasheet}, {design.table}",
            (*assumptions.of_symbols(design, trip.level), *extra),
            assumptions.of_symbols(design, rule.delay) + assumptions.of_components(design, *timing),
        )
    return found


def voltage_window(design: Design, protection: str) -> Window:
    """A cell's own voltage at a trip, which is higher by whatever its reading loses on the way."""
    low, typical, high = level_window(design, design.part.trips[protection].level)
    errors = misreadings(design, typical).values()
    return Window(low + min([0.0, *errors]), typical, high + max([_supply_drop(design), *errors]))


def misreadings(design: Design, volts: float) -> dict[int, float]:
    """By cell, how much lower an own netlist reads it, where the datasheet's circuit would not."""
    if design.board.builtin:
        return {}
    errors = enumerate(cell_errors(design, volts), 1)
    usual = {design.cells: _supply_drop(design)}
    return {n: e for n, e in errors if not -_SLIGHT < e < usual.get(n, 0.0) + _SLIGHT}


def _supply_drop(design: Design) -> float:
    """The most that the chip's supply current drops in a tap's resistor, if a tap feeds it."""
    supply = design.part.family.supply
    if supply.pin not in design.part.family.taps.pins:
        return 0.0
    amps = level_window(design, supply.current).high
    for output, name in _GATE_LOADS.items():  # the gates' resistors draw on it too
        drive, load = design.part.family.outputs[output].level, design.components.get(name)
        if drive and load and load.value:
            amps += design.values[drive] / load.low
    return amps * min((each.high for each in on_pin(design, supply.pin, "R")), default=0.0)


def current_windows(design: Design) -> dict[str, Window]:
    """The size of the current at each current protection's trip.

    A board that senses across its FETs is measured with its cells empty and full, at both ends of
    the ambient range.
    """
    part, pin = design.part, sense_pin(design)
    levels = {
        name: level_window(design, part.trips[name].level)
        for name in part.family.protections
        if name in part.trips and part.trips[name].signal == pin
    }
    typical, others = Sensing(design, {"soc": 0.5}), []
    divider = on_pin(design, pin, "R")
    spread = sum(each.tolerance for each in divider) if len(divider) > 1 else 0.0
    if senses_across_fets(design):
        spread += FET_SPREAD
        states = product(cell_range(design), set(design.requirements.ambient))
        others = [Sensing(design, {"cells": v, "temperature": t}) for v, t in states]
    elif "RSENSE" not in design.components:
        spread += _UNNAMED_SHUNT
    found = {}
    for name, level in levels.items():
        each = [sensing.window(level) for sensing in (typical, *others)]
        low, high = min(w.low for w in each), max(w.high for w in each)
        found[name] = Window(low / (1 + spread), each[0].typ, high / (1 - min(spread, 0.9)))
    return found


def senses_across_fets(design: Design) -> bool:
    """Whether the FETs' on-resistance sets the trip currents."""
    return sense_pin(design) == "VM"


def cell_range(design: Design) -> tuple[float, float]:
    """A cell's voltage at rest when it is empty, and when it is as full as any chip allows."""
    cell, trips = design.cell, design.part.trips
    empty, full = cell.ocv_at(0.0), cell.charge_voltage
    if "overdischarge" in trips:
        empty = max(empty, voltage_window(design, "overdischarge").high)
    if "overcharge" in trips:
        full = voltage_window(design, "overcharge").high
    return empty, min(full, cell.ocv[-1])


def names_on_pin(design: Design, pin: str, kinds: str) -> tuple[str, ...]:
    """The designators of the resistors (R) or capacitors (C) on a pin."""
    node = design.board.pins[pin]
    names = (e.name.upper() for e in design.board.elements if e.kind in kinds and node in e.nodes)
    return tuple(name for name in names if name in design.components)


def _sense_path(design: Design) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The parts that set the trip currents, and what is assumed of them."""
    shunt = ("RSENSE",) if "RSENSE" in design.components else ()
    assumed = assumptions.of_components(design, *shunt)
    if senses_across_fets(design):
        spread = f"the FETs' on-resistance is within ±{100 * FET_SPREAD:g} % of their model's"
        return (*FET_ROLES, *shunt), (*assumed, *assumptions.of_fets(design, *FET_ROLES), spread)
    unnamed = f"the sense resistor is within ±{100 * _UNNAMED_SHUNT:g} % (none is named RSENSE)"
    return shunt, assumed if shunt else (unnamed,)


def _thermistor_path(design: Design, symbol: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The parts that set a temperature, and what is assumed of them."""
    spec, point = design.part.family.thermistor, design.part.set_points.get(symbol)
    parts = (spec.drives[point.pin], THERMISTOR) if spec and point else (THERMISTOR,)
    assumed = assumptions.of_components(design, *parts)
    if point and point.assumed:
        assumed += (f"{symbol} is where RNTC is {point.ratio:g} of {parts[0]} ({point.assumed})",)
    curve = design.thermistor.assumptions if design.thermistor else ()
    return parts, (*assumed, *(each.rstrip(".") for each in curve))


def _timing_capacitors(design: Design, symbol: str | None) -> tuple[str, ...]:
    pin = design.part.ramp_pins.get(symbol or "")
    return names_on_pin(design, pin, "C") if pin else ()
