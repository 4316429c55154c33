"""Measures the open-wire delays by breaking each tap's wire in turn."""

from collections.abc import Callable
from functools import cache, partial

from cmsim.analysis.characterize.plan import View, view_of
from cmsim.analysis.characterize.report import ReadingLog
from cmsim.analysis.characterize.rig import WIRE, Phase, PinRecording, Rig
from cmsim.analysis.characterize.sheet import SHORTEST_WAIT, ExpectedValues
from cmsim.analysis.characterize.states import elapsed
from cmsim.parts.family import SizedSink
from cmsim.units import engineering

_STRAY = 1e-14  # F on a tap where the datasheet's test names no capacitor


def measure_open_wire(sheet: ExpectedValues, rig: Rig, notebook: ReadingLog, state: str) -> None:
    """The time from the break to the trip, and from the repair to the release."""
    family, rule = sheet.family, sheet.rules[state]
    total, capacitance, rest = rule.delay, _STRAY, sheet.rest
    fitted = "no capacitor"
    if isinstance(sink := family.taps.sink, SizedSink):
        total, capacitance, rest = (
            sink.total,
            sink.capacitance,
            sheet.move(rest, "cells", sink.cell),
        )
        fitted = engineering(capacitance, "F")
    for number, pin in enumerate(family.taps.pins):
        if pin == family.supply.pin:  # that break takes the chip's supply away
            continue
        # The loose tap sinks to the one below, so its cell reads 0 V and the next reads double.
        cell, *above = sheet.cells[number : number + 2]
        loose = {**rest, cell: 0.0, **dict.fromkeys(above, 2 * rest[cell])}
        rivals = [name for name in sheet.tripping(loose, (), surely=False) if name != state]
        view, clear = view_of(sheet, state, rivals, sheet.delay(total))
        phases = [
            Phase({**rest, WIRE + pin: 1.0}, SHORTEST_WAIT),
            Phase({**rest, WIRE + pin: 0.0}, min(sheet.patience(total), clear)),
            Phase({**rest, WIRE + pin: 1.0}, sheet.patience(rule.release_delay)),
        ]
        run = cache(partial(rig.run, phases, capacitance))
        for symbol, event, phase in ((total, "break", 1), (rule.release_delay, "repair", 2)):
            if symbol:
                method = f"a {event} of the wire to {pin}, with {fitted} on the pin"
                notebook.take(symbol, method, partial(_time, run, view, phase), seen_on=view.where)


def _time(run: Callable[[], PinRecording], view: View, phase: int) -> float:
    return elapsed(run(), view, entering=phase == 1, phase=phase)
