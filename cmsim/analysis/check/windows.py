"""The level and the delay at which each protection trips, on any chip and at any tolerance."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

from cmsim.analysis.check import assumptions
from cmsim.design import Design
from cmsim.design.board import FET_ROLES, THERMISTOR
from cmsim.parts.protection_kind import Kind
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
        if trip is None or design.part.kinds[name] is Kind.OPEN_WIRE:  # no cell is ever so low
            continue
        level: Window | None
        if name in currents:
            unit = "A"
            level = currents[name] if currents[name].low < _NO_SENSING else None
            parts, extra = _sense_path(design)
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
    """How much too low a user's netlist reads each cell, by the cell's number.

    An error that the datasheet's circuit has too is left out.
    """
    if design.board.builtin:
        return {}
    unusual = {}
    for number, error in enumerate(cell_errors(design, volts), 1):
        usual = _supply_drop(design) if number == design.cells else 0.0
        if not -_SLIGHT < error < usual + _SLIGHT:
            unusual[number] = error
    return unusual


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
    levels = {}
    for name in part.family.protections:
        if name in part.trips and part.trips[name].signal == pin:
            levels[name] = level_window(design, part.trips[name].level)
    typical = Sensing(design, {"soc": 0.5})
    extremes = []
    divider = on_pin(design, pin, "R")
    spread = 0.0
    if len(divider) > 1:
        spread = sum(each.tolerance for each in divider)
    if senses_across_fets(design):
        # The least trip current comes with empty cells and weak FETs, and the greatest with full
        # cells and strong FETs. A netlist's own model cannot be varied, so it gets an allowance.
        is_fixed = any(design.board.has_model(role) for role in FET_ROLES)
        spread += FET_SPREAD if is_fixed else 0.0
        for volts, is_weak in zip(cell_range(design), (True, False), strict=True):
            sample = design if is_fixed else _with_extreme_fets(design, is_weak)
            for celsius in set(design.requirements.ambient):
                extremes.append(Sensing(sample, {"cells": volts, "temperature": celsius}))
    elif "RSENSE" not in design.components:
        spread += _UNNAMED_SHUNT
    found = {}
    for name, level in levels.items():
        each = [sensing.window(level) for sensing in (typical, *extremes)]
        low, high = min(w.low for w in each), max(w.high for w in each)
        found[name] = Window(low / (1 + spread), each[0].typ, high / (1 - min(spread, 0.9)))
    return found


def _with_extreme_fets(design: Design, is_weak: bool) -> Design:
    """The design with each FET's threshold and on-resistance at their highest, or their lowest."""
    end = 1 if is_weak else 0
    fets = {}
    for role, fet in design.fets.items():
        shift = 0.0
        if fet.threshold is not None and fet.threshold_range is not None:
            shift = fet.threshold_range[end] - fet.threshold
        fets[role] = replace(
            fet, threshold_shift=shift, resistance_factor=fet.resistance_range[end]
        )
    return replace(design, fets=fets)


def senses_across_fets(design: Design) -> bool:
    """Whether the FETs' on-resistance sets the trip currents."""
    return sense_pin(design) == "VM"


def cell_range(design: Design) -> tuple[float, float]:
    """A cell's voltage at rest when it is empty, and when it is as full as any chip allows."""
    cell, part = design.cell, design.part
    empty, full = cell.ocv_at(0.0), cell.charge_voltage
    if name := part.protection(Kind.OVERDISCHARGE):
        empty = max(empty, voltage_window(design, name).high)
    if name := part.protection(Kind.OVERCHARGE):
        full = voltage_window(design, name).high
    return empty, min(full, cell.ocv[-1])


def names_on_pin(design: Design, pin: str, kinds: str) -> tuple[str, ...]:
    """The designators of the resistors (R) or capacitors (C) on a pin."""
    node = design.board.pins[pin]
    names = []
    for element in design.board.elements:
        if element.kind in kinds and node in element.nodes:
            names.append(element.name.upper())
    return tuple(name for name in names if name in design.components)


def names_on_pins(design: Design, pins: Iterable[str], kinds: str) -> tuple[str, ...]:
    """The same, for several pins."""
    names: tuple[str, ...] = ()
    for pin in pins:
        names += names_on_pin(design, pin, kinds)
    return names


def _sense_path(design: Design) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The parts that set the trip currents, and what is assumed of them."""
    shunt = ("RSENSE",) if "RSENSE" in design.components else ()
    assumed = assumptions.of_components(design, *shunt)
    if senses_across_fets(design):
        spread = f"the FETs' on-resistance is within ±{100 * FET_SPREAD:g} % of their model's"
        return (*FET_ROLES, *shunt), (*assumed, *assumptions.of_fets(design, *FET_ROLES), spread)
    unnamed = f"the sense resistor is within ±{100 * _UNNAMED_SHUNT:g} % (none is named RSENSE)"
    if shunt:
        return shunt, assumed
    return (), (unnamed,)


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
