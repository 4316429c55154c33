"""Drives the protector's block with pin voltages, with no SPICE.

The few parts that the logic needs on its pins (delay capacitors and the thermistor's resistors)
are solved here in closed form.
"""

from functools import cache
from math import exp, inf

from cmsim.parts.catalogue import load_part
from cmsim.parts.limits import values_at
from cmsim.protector.block import RAMP_UNIT, Protector
from cmsim.protector.compiler import compile_part

# From the datasheets: each family's taps from the bottom cell up, and its thermistor circuit.
TAPS = {
    "CM1003": ["VDD"],
    "CM1040": ["VC4", "VC3", "VC2", "VC1"],
    "CM1044": ["VC4", "VC3", "VC2", "VC1"],
    "CM1048": ["VC1", "VC2", "VC3", "VC4"],
    "CM1051": ["VC5", "VC4", "VC3", "VC2", "VC1"],
}
THERMISTORS = {"CM1044": (100e3, 3950), "CM1048": (10e3, 3435), "CM1051": (100e3, 3950)}
RESISTORS = {
    "CM1044": {"RTV": 110e3},
    "CM1048": {"CHR": 41e3, "DHR": 22.1e3, "CLR": 462.9e3},
    "CM1051": {"RTV": 107.64e3},
}
OPEN = "open"  # as a temperature: the thermistor's wire is broken

part_named = cache(load_part)


class Pins:
    """One chip. Each `hold` steps some inputs, and keeps all of them there for a time."""

    def __init__(self, name, resistors=None, farads=1e-7, values=None, **start):
        self.part = part = part_named(name)
        self.family = part.family.family
        self.values = values_at(part.tables[part.table_for()]) | (values or {})
        program = compile_part(part)
        self.controls = program.controls
        vectors = {pin: pin for pin in program.pins if pin != "VSS"}
        self.block = Protector(program, self.values, vectors, program.controls)
        self.resistors = resistors or RESISTORS.get(self.family, {})
        self.farads = farads + 5e-12
        self.ramps = dict.fromkeys(part.family.ramps, 0.0)
        self.inputs = {f"cell{n + 1}": 3.5 for n in range(len(TAPS[self.family]))}
        self.inputs |= {"VM": 0.0, "VINI": 0.0, "SEL": 3.0, "celsius": 25.0} | start
        self.time = 0.0
        self.block.reset()
        self._limit = self.block.advance(0.0, self._voltages())
        self.hold(1e-3)

    def hold(self, duration, **changes):
        """Returns the events of this time, as (protection, action, time since the step)."""
        if "cells" in changes:
            level = changes.pop("cells")
            changes = {name: level for name in self.inputs if name.startswith("cell")} | changes
        self.inputs |= changes
        start, end, step, seen = self.time, self.time + duration, 1e-9, len(self.events)
        while self.time < end:
            step = min(step, max(self._limit - self.time, 1e-9))
            now = min(self.time + step, end)
            for pin, volts in self.ramps.items():
                amps = self.drive(f"ramp_{pin.lower()}") * RAMP_UNIT
                self.ramps[pin] = volts + amps * (now - self.time) / self.farads if amps else 0.0
            before, self.time = self.block.drives, now
            self._limit = self.block.advance(now, self._voltages())
            step = step * 30 if self.block.drives == before else 5e-8
        return [(e.protection, e.action, e.time - start) for e in self.events[seen:]]

    @property
    def events(self):
        return self.block.report().events if self.time else []

    @property
    def tripped(self):
        last = {event.protection: event.action for event in self.events}
        return {name for name, action in last.items() if action == "trip"}

    @property
    def outputs(self):
        """CO and DO, as in "HL"."""
        return "".join("H" if self.drive(name) else "L" for name in ("co", "do"))

    def drive(self, control):
        return self.block.drives[self.controls.index(control)]

    def _voltages(self):
        pins, total = self.inputs | self.ramps | self._thermistor(), 0.0
        for number, tap in enumerate(TAPS[self.family], 1):
            pins[tap] = total = total + self.inputs[f"cell{number}"]
        pins["VCC"] = total
        return [pins[pin] for pin in self.block.inputs]

    def _thermistor(self):
        if self.family not in THERMISTORS:
            return {}
        (r25, beta), celsius = THERMISTORS[self.family], self.inputs["celsius"]
        ohms = 1e12 if celsius == OPEN else r25 * exp(beta * (1 / (celsius + 273.15) - 1 / 298.15))
        driven = list(self.resistors)
        if "probe" in self.controls:
            driven = [pin for pin in driven if (pin == "DHR") == bool(self.drive("probe"))]
        volts, series = self.values["VREF"], self.values["RREF"]
        siemens = {pin: 1 / (series + self.resistors[pin]) for pin in driven}
        node = volts * sum(siemens.values()) / (sum(siemens.values()) + 1 / ohms)
        idle = {pin: node if fitted < inf else 0.0 for pin, fitted in self.resistors.items()}
        drops = {pin: (volts - node) * each * series for pin, each in siemens.items()}
        return {"RTS": node} | idle | {pin: volts - drop for pin, drop in drops.items()}
