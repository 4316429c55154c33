"""The rows of a run's plot: which waveforms go together, and the thresholds to show with them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cmsim.circuit.waveforms import sensed
from cmsim.design import Design
from cmsim.design.board import FET_OF, THERMISTOR
from cmsim.errors import InputError
from cmsim.output.figures import BLUE, GOLD, GREEN, INK, MUTED, ORANGE, PURPLE, RULE, SERIES
from cmsim.output.run.panels.extra_rows import cell_rows, junction_rows, load_rows, pin_rows
from cmsim.output.run.panels.row import Level, PlotLine, PlotRow
from cmsim.output.run.panels.views import main_trip, main_turn_off, switched_fet
from cmsim.protector.events import Cause
from cmsim.simulation.result import Result
from cmsim.simulation.sensing import sense_pin
from cmsim.simulation.windows import level_window, temperature_window
from cmsim.units import engineering

MOST_SIGNALS = 12

_MOST_SENSED = 3  # rows
_MOST_LEVELS = 4  # in a row
_CELL = re.compile(r"cell\d+")
_TITLES = {"cells": "Cells", "NTC": "Thermistor", "RNTC": "Thermistor"}
_UNITS = {"NTC": "C", "RNTC": "Ohm"}
_OPEN = 1e9  # Ω; where an open thermistor is drawn


class _Watched(NamedTuple):
    cause: Cause
    protection: str
    release: bool = False


def choose_rows(
    result: Result, colours: Mapping[str, str], signals: Sequence[str]
) -> list[PlotRow]:
    """Every row, from the top. `colours` has each tripped protection's."""
    asked_for = signal_rows(result, signals)
    sensed_rows = list(_sensed_rows(result, colours))
    return [
        _gate(result, "CO", "Charge gate", ORANGE),
        _gate(result, "DO", "Discharge gate", BLUE),
        *sensed_rows,
        *_ramp_rows(result),
        _current_row(result),
        *_port_rows(result, colours, sensed_rows),
        *load_rows(result),
        *junction_rows(result),
        *cell_rows(result),
        *pin_rows(result),
        *asked_for,
    ]


def _current_row(result: Result) -> PlotRow:
    traces = [PlotLine("discharge is positive", result["current"], INK, peak="")]
    if "motor_current" in result:
        traces.append(PlotLine("in the motor", result["motor_current"], ORANGE, dashed=True))
    return PlotRow("Current", "A", traces)


def signal_rows(result: Result, signals: Sequence[str]) -> list[PlotRow]:
    """A row for each waveform that the user asked for."""
    names = [signals] if isinstance(signals, str) else list(dict.fromkeys(signals))
    if len(names) > MOST_SIGNALS:
        raise InputError(f"a plot takes {MOST_SIGNALS} more signals at most. Make several plots.")
    rows = []
    for name in names:
        try:
            label = result.waveforms.spelling(name)
        except KeyError as error:
            raise InputError(error.args[0]) from None
        unit = result.waveforms.unit(label) or "%"
        rows.append(
            PlotRow("Signal", unit, [PlotLine(label, result[label], PURPLE)], from_zero=False)
        )
    return rows


def _gate(result: Result, output: str, title: str, colour: str) -> PlotRow:
    labels = result.design.board.labels(FET_OF[output])
    traces = [PlotLine(output, result[output], colour)] if output in result.waveforms else []
    traces += [PlotLine(f"{label} VGS", result[f"{label}_VGS"], INK, True) for label in labels[:1]]
    return PlotRow(title, "V", traces)


def _port_rows(
    result: Result, colours: Mapping[str, str], above: Sequence[PlotRow]
) -> Iterator[PlotRow]:
    """VM with the levels at which it released something, and the spike on the FET that opened."""
    shown: set[str] = set()
    for row in above:
        shown.update(level.symbol for level in row.levels)
    levels = {
        cause.level: _level(result.design, cause, colours[protection], True)
        for cause, protection, release in dict.fromkeys(_watched(result))
        if release and cause.signal == "VM" and cause.level not in shown
    }
    traces = [PlotLine("VM", result["VM"], GREEN)] if "VM" in result.waveforms else []
    if (trip := main_turn_off(result)) and (
        name := f"{switched_fet(result, trip)}_VDS"
    ) in result.waveforms:
        traces.append(PlotLine(name.replace("_VDS", " VDS"), result[name], INK, True, "VDS"))
    if traces:
        yield PlotRow("Port", "V", traces, list(levels.values())[:_MOST_LEVELS])


def _ramp_rows(result: Result) -> Iterator[PlotRow]:
    """Each delay capacitor that timed a trip, or that a motor or pulses may have started."""
    part, design = result.design.part, result.design
    names = [event.protection for event in result.events]
    if any(step.pwm or step.motor for step in result.scenario.steps):
        names += part.discharge_levels
    pins = []
    for name in dict.fromkeys(names):
        pin = part.ramp_pins.get(part.family.protections[name].delay or "")
        if pin and pin not in pins:
            pins.append(pin)
    if pins:
        colours = (PURPLE, *SERIES[::-1])
        traces = [PlotLine(pin, result[pin], c) for pin, c in zip(pins, colours, strict=False)]
        level = _level(design, Cause(pins[0], True, "VRAMP", design.values["VRAMP"]), MUTED)
        yield PlotRow("Delay capacitor", "V", traces, [level], height=0.8)


def _sensed_rows(result: Result, colours: Mapping[str, str]) -> Iterator[PlotRow]:
    """What tripped or was expected to, the main trip first, and the levels that released it."""
    groups: dict[str, dict[str, _Watched]] = {}
    causes = dict.fromkeys(_watched(result))
    for each in causes:
        key = "cells" if _CELL.fullmatch(each.cause.signal) else each.cause.signal
        if not each.release or (key in groups and each.protection in _tripped(groups[key])):
            groups.setdefault(key, {}).setdefault(each.cause.level, each)
    for key, group in list(groups.items())[:_MOST_SENSED]:
        watched = list(group.values())
        if len(watched) > _MOST_LEVELS:
            watched = [each for each in watched if not each.release][:_MOST_LEVELS]
        levels = [
            _level(result.design, each.cause, colours.get(each.protection, GOLD), each.release)
            for each in watched
        ]
        if key == "cells":
            named = {each.cause.signal for each in causes if not each.release}
            traces = _cells(result, named)
        else:
            traces = list(_sensed_traces(result, key))
        unit = _UNITS.get(key, "V")
        from_zero = key not in _TITLES and key != "supply"
        title = _TITLES.get(key, "Sensed")
        reach = _reach(result, levels) if key == "VM" else None
        yield PlotRow(title, unit, traces, levels, from_zero, reach, 1.35)


def _reach(result: Result, levels: Sequence[Level]) -> tuple[float, float]:
    """The span of VM's thresholds, and of VM while the first of them timed a trip."""
    time, volts = result["time"], result["VM"]
    ends = [0.0]
    for level in levels:
        ends += [1.5 * level.low, 1.5 * level.high]
    for event in result.events:
        if event.cause and event.cause.level == levels[0].symbol:
            ends += volts[(time > event.since) & (time < event.time)].tolist()
            break
    else:
        ends += [volts.min(), volts.max()]
    spare = 0.15 * (max(ends) - min(ends))
    return min(ends) - spare, max(ends) + spare


def _tripped(group: Mapping[str, _Watched]) -> set[str]:
    return {each.protection for each in group.values()}


def _watched(result: Result) -> Iterator[_Watched]:
    main = main_trip(result)
    trips = [event for event in (main, *result.events) if event and event.action == "trip"]
    yield from (_Watched(event.cause, event.protection) for event in trips if event.cause)
    tripped = {event.protection for event in trips}
    missed = [each.trip for each in result.scenario.expectations if each.trip not in tripped]
    for name in [name for name in missed if name] or ([] if trips else _approached(result)):
        if cause := _cause(result.design, name):
            yield _Watched(cause, name)
    for event in result.events:
        if event.action == "release" and event.cause:
            yield _Watched(event.cause, event.protection, True)


def _approached(result: Result) -> list[str]:
    """The current protections whose levels the sense pin passed, and the next one beyond."""
    design, pin = result.design, sense_pin(result.design)
    peak = float(result[pin][np.abs(result[pin]).argmax()]) if pin in result.waveforms else 0.0
    levels = sorted(
        (abs(design.values[each.level]), name)
        for name, each in design.part.trips.items()
        if name in design.part.family.protections
        and each.label == pin
        and each.above == (peak > -1e-4)
    )
    passed = sum(level <= abs(peak) for level, _ in levels)
    return [name for _, name in levels[: passed + 1]]


def _cause(design: Design, protection: str) -> Cause | None:
    """The comparison that a protection would have tripped on."""
    if (each := design.part.trips.get(protection)) is None:
        return None
    value = design.values[each.level]
    if point := design.part.set_points.get(each.level):
        spec, nominal = design.part.family.thermistor, design.part.nominal_thermistor
        resistor = design.components.get(spec.drives[point.pin]) if spec else None
        if not (nominal and resistor and temperature_window(design, each.level)):
            return None
        value += nominal.temperature(point.ratio * resistor.value)
    if each.signal in _UNITS and not design.thermistor:
        return None
    return Cause(each.label, each.above, each.level, value)


def _level(design: Design, cause: Cause, colour: str, release: bool = False) -> Level:
    unit = _UNITS.get(cause.signal, "V")
    low, _, high = level_window(design, cause.level)
    if unit == "C":
        low = high = cause.value
        curve, nominal = design.thermistor, design.part.nominal_thermistor
        if curve and nominal and (window := temperature_window(design, cause.level)):
            low, _, high = (nominal.temperature(curve.resistance(each)) for each in window)
    digits = 3 if unit == "C" else 4
    value, least, most = (
        engineering(each, unit, digits).replace("-", "−") for each in (cause.value, low, high)
    )
    if least.partition(" ")[2] == most.partition(" ")[2]:
        least = least.partition(" ")[0]
    notes = [f"{least} to {most}"] if high > low else []
    notes += ["assumed"] if design.parameters[cause.level].assumed else []
    label = f"{cause.level} {value}" + (f" ({', '.join(notes)})" if notes else "")
    return Level(cause.level, label, cause.value, low, high, colour, release)


def _cells(result: Result, named: set[str]) -> list[PlotLine]:
    """The cells as the pins see them, with those that tripped something picked out."""
    names = [f"cell{number}" for number in range(1, result.design.cells + 1)]
    volts = {name: sensed(result.design, result.waveforms, name) for name in names}
    if not result.events:  # the cell that came nearest is not known, so none is played down
        named = set(names)
    picked = [name for name in names if name in named]
    others = [name for name in names if name not in named]
    colours = (INK, *SERIES) if len(picked) < 3 else SERIES
    label = others[0] if len(others) == 1 else "the others"
    traces = [PlotLine(name, volts[name], c) for name, c in zip(picked, colours, strict=False)]
    for name in others:
        traces.append(PlotLine(label, volts[name], RULE))
        label = ""  # the legend has one entry for them all
    return traces


def _sensed_traces(result: Result, signal: str) -> Iterator[PlotLine]:
    values = sensed(result.design, result.waveforms, signal)
    if signal not in _UNITS:
        yield PlotLine(signal, values, INK)
        return
    loose = _thermistor_open(result)
    if signal == "RNTC":
        yield PlotLine("RNTC (open is drawn as 1 GΩ)", np.where(loose, _OPEN, values), INK)
        return
    actual = result["temperature"]
    yield PlotLine("as the chip reads it", np.where(loose, np.nan, values), INK)
    if np.abs(values - actual).max() > 0.5 or loose.any():
        yield PlotLine("actual", actual, MUTED, True)


def _thermistor_open(result: Result) -> NDArray[np.bool_]:
    time = result["time"]
    loose = np.zeros(len(time), bool)
    for step in sorted(result.scenario.steps, key=lambda step: step.at):
        if THERMISTOR in (*step.open, *step.close):
            loose[time > step.at] = THERMISTOR in step.open
    return loose
