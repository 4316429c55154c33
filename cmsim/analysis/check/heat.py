"""How hot a FET's junction gets, from the power that a run puts into it.

The thermal impedance is a Foster network. Its fast terms follow the square root of time, as a
die's does, and its slow terms stand for the board.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from cmsim.analysis.check import assumptions
from cmsim.analysis.check.context import ROOM, CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.formatting import amount, listed
from cmsim.analysis.check.windows import senses_across_fets
from cmsim.circuit.waveforms import Array
from cmsim.design.board import FET_ROLES
from cmsim.parts.fets import Fet
from cmsim.simulation.result import Result
from cmsim.units import KELVIN

# Each term's share of the resistance, and its time constant.
_DIE = ((0.684, 1.0), (0.216, 0.1), (0.068, 0.01), (0.032, 0.001))  # of thermal_time
_BOARD = ((0.2, 1.0), (0.8, 60.0))  # s
_USUAL = {"max_temperature": 150.0, "thermal_time": 3e-3}
_UNITS = {"max_temperature": "C", "thermal_time": "s"}
_EXPONENT = 1.7  # on-resistance goes as this power of absolute temperature
_DOUBT = 2.0  # a real part's impedance in a pulse may be this many times lower
_RUNAWAY = 1000.0  # °C
_FIGURES = ("on_resistance", "rth_jc", "rth_ja", "max_temperature", "thermal_time")


def power(result: Result, label: str) -> Array:
    """The watts in one device."""
    return result[f"{label}_VDS"] * result[f"{label}_ID"]


def peak_rise(fet: Fet, time: Array, watts: Array) -> float:
    """The junction's greatest rise over a record of power."""
    case = fet.rth_jc or 0.0
    board = max((fet.rth_ja or 0.0) - case, 0.0)
    die_time = fet.thermal_time or _USUAL["thermal_time"]
    terms = [(case * share, die_time * factor) for share, factor in _DIE]
    ohms, seconds = np.array([*terms, *((board * share, t) for share, t in _BOARD)]).T
    kept = np.exp(-np.diff(time)[:, None] / seconds)
    gained = (1 - kept) * ohms * (0.5 * (watts[1:] + watts[:-1]))[:, None]
    rises, peak = np.zeros_like(ohms), 0.0
    for keep, gain in zip(kept, gained, strict=True):
        rises = rises * keep + gain
        peak = max(peak, float(rises.sum()))
    return peak


def settled(start: float, rise: float, at: float) -> float:
    """The temperature that a conduction loss leads to, as the on-resistance grows with it.

    `rise` is what the loss would cause if the FET stayed at the temperature `at`.
    """
    celsius = start
    for _ in range(200):
        celsius = start + rise * ((celsius + KELVIN) / (at + KELVIN)) ** _EXPONENT
        if celsius > _RUNAWAY:
            return inf
    return celsius


def _under_load(context: CheckContext, role: str) -> float:
    """The junction's temperature at the hottest ambient and the continuous load.

    A FET that cannot bear even that is another rule's failure, so it starts at the ambient.
    """
    fet = context.design.fets[role]
    devices = fet.parallel * len(context.design.board.labels(role))
    bypassed = role == "QCHG" and context.design.board.split_port
    amps = 0.0 if bypassed else (context.needs.load_current or 0.0) / devices
    rise = amps**2 * (fet.on_resistance or 0.0) * (fet.rth_ja or 0.0)
    celsius = settled(ambient := context.needs.ambient[1], rise, ROOM)
    return celsius if celsius < max_temperature(fet) else ambient


def merged(findings: Iterable[Finding]) -> Iterator[Finding]:
    """One finding for the two FETs, that of the hotter, if their verdicts agree."""
    each = list(findings)
    if len({finding.status for finding in each}) > 1:
        yield from each
        return
    hotter = max(each, key=lambda finding: (finding.value or 0.0) - (finding.limit or 0.0))
    parts = tuple(name for finding in each for name in finding.components)
    others = listed(name for name in parts if name not in hotter.components)
    yield replace(
        hotter,
        message=f"{hotter.message} The same verdict holds for {others}.",
        components=parts,
        assumed=tuple(message for finding in each for message in finding.assumed),
        case="FETs",
    )


def pulses(context: CheckContext, result: Result, when: str) -> Iterator[Finding]:
    """Judge both FETs in a fault that comes on top of the continuous load."""
    return merged(pulse(context, result, r, when, _under_load(context, r)) for r in FET_ROLES)


def pulse(context: CheckContext, result: Result, role: str, when: str, start: float) -> Finding:
    """Judge a FET's peak temperature over a run that finds its junction at `start`."""
    fet = context.design.fets[role]
    heat = amount(result.measures[f"{role.lower()}_energy"], "J")
    if fet.rth_jc is None:
        return _unknown(fet, role, f"{when}, {role} takes {heat}")
    time, at = result["time"], result.scenario.start.temperature
    likely = least = start
    for label in context.design.board.labels(role):
        # What the FET loses while it is fully on grows as it warms. Its switching loss does not.
        watts, gate = power(result, label), result[f"{label}_VGS"]
        whole, on = (peak_rise(fet, time, w) for w in (watts, watts * (gate > 0.8 * gate[0])))
        likely = max(likely, whole - on + _warmed(context, start, on, at))
        least = max(least, (whole - on) / _DOUBT + _warmed(context, start, on / _DOUBT, at))
    assumed = [*_usual(fet, role, *_USUAL), "a FET's thermal impedance has the usual shape"]
    if fet.rth_ja is None:
        assumed.append(f"{role}'s case stays at the ambient (no rth_ja is given)")
    found = _judged(context, role, f"{when}, {role} takes {heat}", likely, assumed)
    if found.status == "fail" and least <= max_temperature(fet):
        message = f"{found.message} That is within the error of the assumed thermal impedance."
        fix = f"Check the pulse against the maker's curves. {found.fix}"
        return replace(found, status="warn", message=message, fix=fix)
    return found


def steady(
    context: CheckContext, result: Result, role: str, when: str, time: float, share: float = 1.0
) -> Finding:
    """Judge a FET's temperature if a share of its power at one time in a run went on for ever."""
    fet, at = context.design.fets[role], result.scenario.start.temperature
    records = (power(result, label) for label in context.design.board.labels(role))
    watts = share * max(float(np.interp(time, result["time"], each)) for each in records)
    message = f"{when}, {role} takes {amount(watts, 'W')}"
    if fet.rth_ja is None:
        return _unknown(fet, role, message)
    celsius = _warmed(context, context.needs.ambient[1], watts * fet.rth_ja, at)
    alone = f"{role} has {fet.rth_ja:g} K/W to the air, and no neighbour warms it"
    return _judged(context, role, message, celsius, [*_usual(fet, role, "max_temperature"), alone])


def max_temperature(fet: Fet) -> float:
    """The junction's rating, or the usual one."""
    return fet.max_temperature or _USUAL["max_temperature"]


def _warmed(context: CheckContext, start: float, rise: float, at: float) -> float:
    """A level that is sensed across the FETs fixes their voltage, so their loss cannot grow."""
    return start + rise if senses_across_fets(context.design) else settled(start, rise, at)


def _usual(fet: Fet, role: str, *keys: str) -> list[str]:
    lacking = (key for key in keys if getattr(fet, key) is None)
    return [f"{role}'s {key} is {amount(_USUAL[key], _UNITS[key])} (not given)" for key in lacking]


def _unknown(fet: Fet, role: str, said: str) -> Finding:
    message = f"{said}{_each(fet)}, but its thermal resistance is not known."
    return Finding("skipped", message, (role,), "Give each FET's rth_jc and rth_ja.", case=role)


def _each(fet: Fet) -> str:
    return " in each device" if fet.parallel > 1 else ""


def _judged(
    context: CheckContext, role: str, said: str, celsius: float, assumed: list[str]
) -> Finding:
    design, fet = context.design, context.design.fets[role]
    limit = max_temperature(fet)
    reaches = f"reaches {celsius:.0f} °C" if celsius < _RUNAWAY else "runs away"
    message = f"{said}{_each(fet)} and its junction {reaches}; the limit is {amount(limit, 'C')}."
    finding = partial(Finding, components=(role,), value=celsius, limit=limit, unit="C", case=role)
    finding = partial(finding, assumed=(*assumptions.of_fets(design, role), *assumed))
    if celsius <= limit:
        return finding("pass", message)
    if assumptions.is_stand_in(design, role, *_FIGURES):
        fix = "Give each FET's model or figures: it must bear more than the stand-in does."
        return finding("warn", f"{message} That FET is only a stand-in.", fix=fix)
    return finding("fail", message, fix="Fit a larger FET, or more in parallel.")
