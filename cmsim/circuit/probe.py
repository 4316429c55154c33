"""Quick simulations that show what a vendor's model is, before a result depends on it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from cmsim.engine import Deck, cosimulate

TEMPERATURE = 25.0
TIME_LIMIT = 10.0

_GATE_DRIVE = 10.0  # V
_BLOCKING = 5.0  # V, through 1 kOhm
_CEILING = 2000.0  # V; a model that stands this off has no breakdown


@dataclass(frozen=True)
class FetReading:
    """A three-terminal device's steady state, with its pins taken as drain, gate and source."""

    blocks: bool  # with the gate at the source
    gate_insulated: bool
    on_resistance: float | None  # None if the gate does not turn it on
    threshold: float
    reverse_drop: float

    @property
    def fault(self) -> str | None:
        """Why this is not an enhancement-mode FET of the polarity tried."""
        if not self.blocks:
            return "it conducts with its gate off"
        if not self.gate_insulated:
            return "its gate draws current"
        if self.on_resistance is None or not 0 < self.threshold < _GATE_DRIVE:
            return f"{_GATE_DRIVE:g} V on its gate does not turn it on"
        return None


@dataclass(frozen=True)
class Probe:
    """Tests on a subcircuit's body. Each raises SimulationError if ngspice cannot run it."""

    body: tuple[str, ...]
    pspice: bool

    def fet(self, polarity: int = 1) -> FetReading:
        """The on-resistance at 10 V of drive, the threshold at 250 µA, and the off state."""
        lines = [
            *_feed("on", 0.1 * polarity, 0.1),
            *_feed("gate", _GATE_DRIVE * polarity, 1e3),
            *_feed("knee", 100.0 * polarity, 392e3),
            *_feed("off", _BLOCKING * polarity, 1e3),
            *_feed("back", -_BLOCKING * polarity, 1e3),
            "Xon on gate 0 device",
            "Xknee knee knee 0 device",
            "Xoff off 0 0 device",
            "Xback back 0 0 device",
        ]
        nodes = ("on", "gate", "knee", "off", "back")
        on, gate, knee, off, back = (polarity * v for v in self._settle("d g s", lines, nodes))
        conducts = 0 < on < 0.09995  # under 200 Ohm
        return FetReading(
            blocks=off > 0.8 * _BLOCKING,
            gate_insulated=gate > 0.55 * _GATE_DRIVE,  # a protection Zener may clamp it
            on_resistance=0.1 * on / (0.1 - on) if conducts else None,
            threshold=knee,
            reverse_drop=-back,
        )

    def breakdown(self) -> float | None:
        """The drain voltage at about 1 mA, if ten times the current raises it little."""
        lines = [*_feed("low", _CEILING, 2e6), *_feed("high", _CEILING, 2e5)]
        lines += ["Xlow low 0 0 device", "Xhigh high 0 0 device"]
        low, high = self._settle("d g s", lines, ("low", "high"))
        return low if high < 1.25 * low and high < 0.9 * _CEILING else None

    def warming(self, node: str) -> float:
        """How far some tens of milliwatts lift a thermal node of the body, in kelvin."""
        lines = [*_feed("hot", 20.0, 500.0), "Xhot hot hot 0 device"]
        return self._settle("d g s", lines, (f"xhot.{node}",))[0] - TEMPERATURE

    def diode(self) -> tuple[float, float]:
        """The forward and the reverse voltage at about 1 mA, up to 100 V."""
        lines = [*_feed("forward", 100.0, 99.5e3), *_feed("back", 100.0, 99.5e3)]
        lines += ["Xforward forward 0 device", "Xback 0 back device"]
        forward, back = self._settle("a k", lines, ("forward", "back"))
        return forward, back

    def _settle(self, pins: str, lines: Iterable[str], nodes: Iterable[str]) -> tuple[float, ...]:
        deck = (f".subckt device {pins}", *self.body, ".ends", *lines)
        return _final_values(deck, tuple(f"v({node})" for node in nodes), self.pspice)


def _feed(node: str, volts: float, ohms: float) -> list[str]:
    """A source behind a resistor. It ramps up, because that converges where a cold start fails."""
    return [
        f"V{node} {node}_supply 0 PWL(0 0 0.05 {volts:g})",
        f"R{node} {node}_supply {node} {ohms:g}",
    ]


@lru_cache(maxsize=64)
def _final_values(lines: tuple[str, ...], save: tuple[str, ...], pspice: bool) -> tuple[float, ...]:
    deck = Deck(lines=lines, duration=0.5, save=save, temperature=TEMPERATURE, pspice=pspice)
    run = cosimulate(deck, time_limit=TIME_LIMIT)
    return tuple(float(run[name][-1]) for name in save)
