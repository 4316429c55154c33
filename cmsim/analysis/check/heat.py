"""The verdicts on a FET's junction temperature, in a run and under a load that never ends."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cmsim.analysis.check import assumptions
from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.formatting import amount, listed
from cmsim.analysis.check.retries import repeated_trips
from cmsim.analysis.check.trial import Run
from cmsim.analysis.check.windows import senses_across_fets
from cmsim.circuit.waveforms import Array
from cmsim.design.board import OUTPUT_OF
from cmsim.parts.fets import Fet
from cmsim.simulation.junction import RUNAWAY, device_count, network_of, settled, share_a_package
from cmsim.simulation.pins import time_weights
from cmsim.simulation.result import Result
from cmsim.simulation.stresses import Stress, junction_bounds
from cmsim.simulation.thermal import temperature_rise

WARNING_BAND = 25.0  # K over the limit, within which the assumed thermal impedance may be at fault

_MAIN_CAUSE = 0.3  # of a pulse's heat
_DIODE_DROP = 0.3  # V; a FET that is reversed by more, with its gate off, conducts as a diode
_LARGER = "Fit a larger FET, or more in parallel."


class _Cause(NamedTuple):
    """Where most of a pulse's heat comes from: words for the message, parts to blame, a fix."""

    words: str
    parts: tuple[str, ...]
    fix: str


def judge_junction(context: CheckContext, run: Run, stress: Stress, when: str) -> Finding:
    """The peak temperature in a run. Only a narrow band over the limit is a warning."""
    role, limit = stress.part, context.design.fets[stress.part].max_temperature
    cause = _main_cause(context, run.result, stress)
    message = f"{when}, {role} {_describe_pulse(context, stress, cause)}"
    retries = ""
    if count := len(repeated_trips(context, run.result)):
        retries = f" The pack retries {count} times, and the heat of the pulses adds up."

    celsius = stress.value
    if celsius is None:
        celsius, hottest = junction_bounds(run.result.design, run.result.waveforms, role)
        if celsius <= limit + WARNING_BAND:
            message += (
                ", but its thermal resistance is not known. Its junction "
                f"{_reaches(celsius)} in the best package, and {_reaches(hottest)} in the worst."
            )
            return _unknown(role, message)
        message += ", and even in the best package its junction"
    else:
        message += ", and its junction"
    message += f" {_reaches(celsius)}; the limit is {amount(limit, 'C')}.{retries}"

    if celsius <= limit:
        return Finding("pass", message, (role,))
    finding = _too_hot(context, role, message)
    if context.design.fets[role].stand_in:
        return finding
    finding = replace(
        finding, components=(role, *cause.parts), fix=f"{_LARGER} {cause.fix}".strip()
    )
    if celsius > limit + WARNING_BAND:
        return finding
    message += (
        f" That is within {WARNING_BAND:g} K of it, which the assumed thermal model may explain."
    )
    fix = f"Check the pulse against the maker's curves. {finding.fix}"
    return replace(finding, status="warn", message=message, fix=fix)


def judge_lasting(
    context: CheckContext, result: Result, role: str, when: str, time: float, share: float = 1.0
) -> Finding:
    """The temperature if a share of the FET's power at one time in a run went on for ever."""
    design, fet = context.design, context.design.fets[role]
    watts = share * _watts_at(result, role, time)
    message = f"{when}, {role} takes {amount(watts, 'W')}{_in_each(context, role)}"
    if fet.rth_ja is None:
        return _unknown(role, f"{message}, but its thermal resistance is not known.")

    in_package = watts
    if share_a_package(design):
        in_package = share * sum(_watts_at(result, each, time) for each in OUTPUT_OF)
    ambient, rise = context.needs.ambient[1], in_package * fet.rth_ja
    if senses_across_fets(design):  # the trip level fixes their voltage, so their loss cannot grow
        celsius = ambient + rise
    else:
        celsius = settled(ambient, rise, result.scenario.start.temperature)
    limit = fet.max_temperature
    message += f" and its junction {_reaches(celsius)}; the limit is {amount(limit, 'C')}."
    finding = Finding("pass", message, (role,))
    if celsius > limit:
        finding = _too_hot(context, role, message)
    assumed = [*assumptions.of_fets(design, role)]
    assumed.append(f"{role} has {fet.rth_ja:g} K/W to the air, and no other package warms it")
    return replace(finding, value=celsius, limit=limit, unit="C", case=role, assumed=tuple(assumed))


def _watts_at(result: Result, role: str, time: float) -> float:
    """The power in the device of a role that takes the most."""
    watts = 0.0
    for label in result.design.board.labels(role):
        power = result[f"{label}_VDS"] * result[f"{label}_ID"]
        watts = max(watts, float(np.interp(time, result["time"], power)))
    return watts


def _too_hot(context: CheckContext, role: str, message: str) -> Finding:
    if context.design.fets[role].stand_in:
        fix = "Give each FET's model or figures: it must bear more than the stand-in does."
        return Finding("warn", f"{message} That FET is only a stand-in.", (role,), fix)
    return Finding("fail", message, (role,), _LARGER)


def _unknown(role: str, message: str) -> Finding:
    fix = "Give each FET's package, or its rth_jc and rth_ja."
    return Finding("skipped", message, (role,), fix, case=role)


def _reaches(celsius: float) -> str:
    return f"reaches {celsius:.0f} °C" if celsius < RUNAWAY else "runs away"


def _in_each(context: CheckContext, role: str) -> str:
    return " in each device" if device_count(context.design, role) > 1 else ""


def _describe_pulse(context: CheckContext, stress: Stress, cause: _Cause) -> str:
    """What the FET does in the one pulse that leads to its peak temperature."""
    pulse = stress.pulse
    if pulse is None:
        return "carries no current"
    amps, seconds = amount(pulse.peak_current, "A"), amount(pulse.duration, "s")
    where = _in_each(context, stress.part)
    return f"carries {amps}{where} for {seconds} and takes {amount(pulse.energy, 'J')}{cause.words}"


def _main_cause(context: CheckContext, result: Result, stress: Stress) -> _Cause:
    role, pulse = stress.part, stress.pulse
    if pulse is None or pulse.energy <= 0:
        return _Cause("", (), "")
    time, vds = result["time"], result[f"{role}_VDS"]
    within = (time >= pulse.start) & (time <= pulse.start + pulse.duration)
    joules = time_weights(time) * vds * result[f"{role}_ID"] * within
    threshold = context.design.fets[role].threshold or 1.0

    as_diode = (vds < -_DIODE_DROP) & (result[f"{role}_VGS"] < threshold)
    if joules[as_diode].sum() > _MAIN_CAUSE * joules.sum():
        fix = "A diode's drop hardly falls with the FET's size, so it is cooling that helps most."
        return _Cause(", mostly in its body diode", (), fix)

    output = OUTPUT_OF[role]
    trips = [event.time for event in result.events if output in event.outputs]
    turn_off = min((at for at in trips if at >= pulse.start), default=np.inf)
    resistors = context.gate_parts(output)[1:2]
    if resistors and joules[time >= turn_off].sum() > _MAIN_CAUSE * joules.sum():
        fix = f"Or lower {resistors[0]}, so that it turns off sooner."
        return _Cause(", much of it as it turns off", resistors, fix)

    trip = next((event for event in result.events if event.time == turn_off), None)
    window = context.windows.get(trip.protection) if trip else None
    slow_parts = (window.delay_components if window else ()) or context.slow_sense_filter
    if trip and slow_parts:
        return _Cause("", slow_parts, f"Or lower {listed(slow_parts, 'or')}, to trip sooner.")
    return _Cause("", (), "")


def peak_rise(fet: Fet, time: Array, watts: Array) -> float:
    """The junction's greatest rise over a record of power. It is 0 with no thermal figures."""
    network = network_of(fet)
    return float(temperature_rise(network, time, watts).max()) if network else 0.0
