"""The chargers that a scenario plugs in, the right way or the wrong way."""

from collections.abc import Iterator

from cmsim.circuit.chip import across
from cmsim.circuit.outside.capacitors import capacitor_cards
from cmsim.circuit.outside.wiring import PORT, inductance_cards
from cmsim.design.requirements import Charger
from cmsim.errors import InputError
from cmsim.scenario import Step
from cmsim.scenario.loads.base import limited_source_cards
from cmsim.scenario.tracks import EDGE, Track

MAX_PLUGGED_CHARGERS = 50

# Each of these is assumed.
USUAL_CAPACITANCE = 100e-6  # F, at a charger's output
_PLUG_OHMS = 0.05  # the lead and its contacts
_RECTIFIER = "D(is=1e-9 n=1 rs=0.02 tnom=25)"

# ngspice would step over the start of a lead's ring and damp it. These times after the plug goes
# in, from 2 ns to 2 µs, show it the ring.
_RING_TIMES = [2e-9 * 1.15**number for number in range(50)]


class _IdealCharger:
    """A CC/CV source right at the port. It serves all the steps of one polarity."""

    def __init__(self, name: str, is_reversed: bool) -> None:
        self._name = name
        self._is_reversed = is_reversed
        self._volts, self._amps = Track(), Track()

    def connect(self, charger: Charger, at: float, ramp: float) -> None:
        """If the charger was off, its voltage is set at once, and only its current ramps."""
        was_on = self._amps.values[-1] > 0
        self._volts.move(at, ramp if was_on else min(ramp, EDGE), abs(charger.voltage))
        self._amps.move(at, ramp, charger.current)

    def disconnect(self, at: float, ramp: float) -> None:
        self._amps.move(at, ramp, 0.0)

    def breakpoints(self) -> set[float]:
        return self._volts.breakpoints() | self._amps.breakpoints()

    def cards(self, terminal: str) -> Iterator[str]:
        if not self._amps.moves:
            return
        plus, minus = (terminal, PORT) if self._is_reversed else (PORT, terminal)
        yield f"* {self._name.capitalize()}"
        yield f"Isim_{self._name} {minus} sim_{self._name} {self._amps.waveform()}"
        yield from limited_source_cards(self._name, plus, minus, self._volts)


class _PluggedCharger:
    """A charger that is already running when its plug goes in.

    Its output capacitor is full, so it rings with the lead's inductance and the board's
    capacitance. Its rectifier conducts if the pack drives the output below zero.
    """

    def __init__(self, name: str, charger: Charger, step: Step) -> None:
        self._name = name
        self._charger = charger
        self._henries = step.charger_inductance or 0.0
        self._farads = step.charger_capacitance
        if self._farads is None:
            self._farads = USUAL_CAPACITANCE
        self._plug = Track()
        self._plugged_at = step.at

    def connect(self, at: float, ramp: float) -> None:
        self._plugged_at = at
        self._plug.move(at, ramp, 1.0)

    def disconnect(self, at: float, ramp: float) -> None:
        self._plug.move(at, ramp, 0.0)

    def breakpoints(self) -> set[float]:
        return self._plug.breakpoints() | {self._plugged_at + time for time in _RING_TIMES}

    def cards(self, terminal: str) -> Iterator[str]:
        name, charger = self._name, self._charger
        output = lead_end = f"sim_{name}_out"
        plus, minus = (terminal, output) if charger.voltage < 0 else (output, terminal)
        yield "* Charger, with its output capacitor, rectifier and lead"
        yield f"Isim_{name} {minus} sim_{name} {charger.current:.9g}"
        yield from limited_source_cards(name, plus, minus, Track(abs(charger.voltage)))
        yield f"Rsim_{name}_out {plus} {minus} 1e7"  # defines the voltage before it is plugged in
        yield f"Dsim_{name}_rectifier {minus} {plus} sim_{name}_rectifier temp=25"
        yield f".model sim_{name}_rectifier {_RECTIFIER}"
        if self._farads:
            yield from capacitor_cards(f"{name}_bulk", plus, minus, self._farads)
        if self._henries:
            lead_end = f"sim_{name}_lead"
            yield from inductance_cards(f"{name}_lead", output, lead_end, self._henries)
        yield self._plug.source(f"{name}_plug")
        current = f"v(sim_{name}_plug)*{across(lead_end, PORT)}/{_PLUG_OHMS}"
        yield f"Bsim_{name}_plug {lead_end} {PORT} I={current}"


class Chargers:
    """Every charger of a scenario. Each replaces the one before it."""

    def __init__(self) -> None:
        self._forward = _IdealCharger("charger", is_reversed=False)
        self._reversed = _IdealCharger("reversed", is_reversed=True)
        self._plugged: list[_PluggedCharger] = []
        self._present: _IdealCharger | _PluggedCharger | None = None

    def take(self, step: Step, charger: Charger) -> None:
        """Connect a step's charger, or take the present one off."""
        ideal = self._reversed if charger.voltage < 0 else self._forward
        old, at = self._present, step.at
        if old and (old is not ideal or step.charger_has_lead or not charger.voltage):
            old.disconnect(at, step.ramp)
            at += step.ramp  # or one charger would feed the other
        if not charger.voltage:
            self._present = None
        elif step.charger_has_lead:
            self._present = self._new_plugged(step, charger)
            self._present.connect(at, step.ramp)
        else:
            self._present = ideal
            ideal.connect(charger, at, step.ramp)

    def breakpoints(self) -> set[float]:
        """The times that the solver must not step over."""
        times: set[float] = set()
        for charger in self._all():
            times |= charger.breakpoints()
        return times

    def cards(self, terminal: str) -> Iterator[str]:
        """The chargers that are used, between PORT and the board's charge terminal."""
        for charger in self._all():
            yield from charger.cards(terminal)

    def _all(self) -> list[_IdealCharger | _PluggedCharger]:
        return [self._forward, self._reversed, *self._plugged]

    def _new_plugged(self, step: Step, charger: Charger) -> _PluggedCharger:
        if len(self._plugged) == MAX_PLUGGED_CHARGERS:
            raise InputError(
                f"a scenario may plug in {MAX_PLUGGED_CHARGERS} chargers with a lead. Split it."
            )
        self._plugged.append(_PluggedCharger(f"charger{len(self._plugged) + 1}", charger, step))
        return self._plugged[-1]
