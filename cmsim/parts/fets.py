"""MOSFETs: a SPICE body with its ratings, and generic VDMOS models fitted to headline figures."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from cmsim.errors import InputError
from cmsim.parts import datafile

MAX_PARALLEL = 100
_TEST_CURRENT = 250e-6  # A; datasheets give the threshold and the breakdown voltage at this current

# How a VDMOS parameter scales with the number of devices. ngspice's own `m=` is of no use: in
# version 39 it leaves the gate capacitances at those of one device.
_GROWS = {"kp", "cgs", "cgdmin", "cgdmax", "cjo", "is", "ibv"}
_SHRINKS = {"rd", "rg", "rb"}

_Card = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Fet:
    """`parallel` like N-channel MOSFETs. Ratings are for one device, in SI units and °C."""

    name: str
    body: tuple[str, ...]  # one device, between the pins d, g and s
    pins: tuple[str, ...] = ("D", "G", "S")  # the order of the model that `body` wires up
    pspice: bool = False  # the lines need ngspice's PSpice mode
    parallel: int = 1
    vds: float | None = None
    vgs: float | None = None
    avalanche_energy: float | None = None
    max_temperature: float | None = None
    rth_jc: float | None = None
    rth_ja: float | None = None
    thermal_time: float | None = None  # junction-to-case time constant
    breakdown: float | None = None  # where the model breaks down; None if it does not
    on_resistance: float | None = None  # at 25 °C and full gate drive
    threshold: float | None = None  # at 250 µA and 25 °C
    notices: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    source: str = ""

    def __post_init__(self) -> None:
        if not 1 <= self.parallel <= MAX_PARALLEL:
            raise InputError(
                f"{self.name}: parallel is {self.parallel}. Give 1 to {MAX_PARALLEL} devices."
            )

    def subcircuit(self, name: str) -> list[str]:
        """The whole `.subckt name d g s`, with all the parallel devices in it."""
        return [f".subckt {name} d g s", *self._devices(name), ".ends"]

    def _devices(self, name: str) -> tuple[str, ...]:
        if self.parallel == 1:
            return self.body
        copies = (f"X{n} d g s {name}_one" for n in range(1, self.parallel + 1))
        return (f".subckt {name}_one d g s", *self.body, ".ends", *copies)


@dataclass(frozen=True)
class _GenericFet(Fet):
    """A bare VDMOS card, whose parallel devices are solved as one wider device."""

    card: _Card = ()

    def _devices(self, name: str) -> tuple[str, ...]:
        if self.body != _vdmos(self.card, 1):
            return super()._devices(name)
        return _vdmos(self.card, self.parallel)


def _vdmos(card: _Card, count: int) -> tuple[str, ...]:
    scale = dict.fromkeys(_GROWS, float(count)) | dict.fromkeys(_SHRINKS, 1 / count)
    scaled = {key: value * scale.get(key, 1) for key, value in card}
    # ngspice's own `tcvth` is subtracted up to version 45, and added in version 46. An expression
    # of the temperature drifts the same way in every version.
    threshold = f"{scaled.pop('vto'):.5g}{scaled.pop('vto_drift'):+.5g}*(temper-25)"
    values = " ".join(f"{key}={value:.5g}" for key, value in scaled.items())
    return ("M1 d g s generic_nmos", f".model generic_nmos VDMOS(vto={{{threshold}}} {values})")


def _channel(figures: dict[str, Any]) -> dict[str, float]:
    """Solve R = rd + 1 / (kp (VGS - vto)) at two gate drives, with 250 µA at the threshold."""
    slope = figures["subthreshold_slope"] * 2 / math.log(10)
    vto = figures["threshold"]
    for _ in range(20):
        full, low = (1 / (figures[drive] - vto) for drive in ("full_drive", "low_drive"))
        kp = (low - full) / (figures["low_drive_resistance"] - figures["on_resistance"])
        overdrive = math.sqrt(2 * _TEST_CURRENT / kp)
        vto = figures["threshold"] - slope * math.log(math.expm1(overdrive / slope))
    # The subthreshold slope grows with absolute temperature, which gives part of the drift.
    drift_from_slope = (figures["threshold"] - vto) / 298.15
    return {
        "vto": vto,
        "kp": kp,
        "rd": figures["on_resistance"] - full / kp,
        "ksubthres": slope,
        "tksubthres1": 1 / 298.15,
        "vto_drift": figures["threshold_drift"] - drift_from_slope,
        "mu": -figures["resistance_exponent"],
        "texp0": figures["resistance_exponent"],
        "lambda": figures["channel_modulation"],
    }


def _capacitances(figures: dict[str, Any]) -> dict[str, float]:
    """Meet Ciss, Coss and Crss at their test voltage, and the gate charge from that voltage.

    With a = 1, ngspice's Cgd is cgdmin + s (π/2 + f(VGD)): f is atan below 0 V and tanh above.
    """
    bias, drive, crss = figures["test_voltage"], figures["gate_charge_drive"], figures["crss"]
    cgs = figures["ciss"] - crss
    beyond_crss = figures["gate_charge"] - cgs * drive - crss * (bias + drive)
    area = drive * math.atan(bias) + math.log(math.hypot(1, bias) * math.cosh(drive))
    swing = beyond_crss / area
    cgdmin = crss - swing * math.atan(1 / bias)
    return {
        "cgs": cgs,
        "cgdmin": cgdmin,
        "cgdmax": cgdmin + swing * (1 + math.pi / 2),
        "a": 1.0,
        "cjo": (figures["coss"] - crss) * math.sqrt(1 + bias / 0.8),  # ngspice's vj and m
        "rg": figures["gate_resistance"],
    }


def _body_diode(figures: dict[str, Any]) -> dict[str, float]:
    """A die of lower on-resistance is larger, and so is its diode."""
    thermal_voltage = 0.025693
    rise = figures["avalanche_rise"] * figures["vds"]
    return {
        "is": figures["diode_saturation"] / figures["on_resistance"],
        "rb": figures["diode_resistance_ratio"] * figures["on_resistance"],
        "tt": figures["diode_transit_time"],
        "bv": figures["breakdown_ratio"] * figures["vds"],
        "ibv": _TEST_CURRENT,
        "nbv": rise / (thermal_voltage * math.log(200 / _TEST_CURRENT)),
    }


def fet_names() -> tuple[str, ...]:
    """The names of the built-in MOSFETs."""
    return datafile.names("fets")


@lru_cache(maxsize=256)
def builtin_fet(
    name: str,
    vds: float | None = None,
    on_resistance: float | None = None,
    ciss: float | None = None,
) -> Fet:
    """A generic MOSFET from models/fets.toml, refitted to any of the figures that are given."""
    entry = datafile.look_up("fets", name, "MOSFET")
    figures = dict(entry.figures)
    for given, (key, *others) in (
        (vds, ("vds",)),
        (on_resistance, ("on_resistance", "low_drive_resistance")),
        (ciss, ("ciss", "coss", "crss", "gate_charge")),
    ):
        if given:
            figures |= {each: figures[each] * given / figures[key] for each in others}
            figures[key] = given
    card = _channel(figures) | _capacitances(figures) | _body_diode(figures) | {"tnom": 25.0}
    return _GenericFet(
        name=entry.name,
        body=_vdmos(tuple(card.items()), 1),
        card=tuple(card.items()),
        vds=figures["vds"],
        vgs=figures["vgs"],
        avalanche_energy=figures.get("avalanche_energy"),
        max_temperature=figures["max_temperature"],
        rth_jc=figures["rth_jc"],
        rth_ja=figures["rth_ja"],
        thermal_time=figures["thermal_time"],
        breakdown=round(card["bv"], 6),
        on_resistance=figures["on_resistance"],
        threshold=figures["threshold"],
        assumptions=entry.assumptions,
        source=entry.source,
    )
