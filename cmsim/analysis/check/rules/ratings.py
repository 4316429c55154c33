"""No pin and no gate passes its absolute maximum, in any of the check's runs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cmsim.analysis.check import assumptions
from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding, Status
from cmsim.analysis.check.formatting import amount
from cmsim.analysis.check.registry import survey_rule
from cmsim.analysis.check.rules.protections import gate_parts
from cmsim.analysis.check.trial import Run
from cmsim.analysis.check.windows import names_on_pin
from cmsim.design.board import OUTPUT_OF
from cmsim.simulation.measures import Excursion
from cmsim.simulation.windows import filter_window

_BRIEF = 0.01  # s
_SETTLING = 5.0  # time constants
_DIODE_DROP = 1.0  # V; the pack is about this much above a supply that is fed through D1
_NO_CLAMPS = "the chip has no clamps inside (none are stated)"
_INHERENT = {
    "passing": (
        "Past a rating in passing: {}. As a FET turns off, stored charge pushes these pins over, "
        "and then drains.",
        "Probe them on the bench in a short circuit, and clamp any that goes so far.",
    ),
    "open tap": (
        "Past a rating while a tap is open: {}. A loose pin falls, and its neighbours see that.",
        "If a loose tap must do no harm, put a Zener diode across each cell's input.",
    ),
}


def _from(context: CheckContext, run: Run, finding: Finding) -> Finding:
    command = run.trial.command(context.design)
    return replace(finding, source=run.trial.source, command=command, result=run.result)


def _kind(context: CheckContext, run: Run, excursion: Excursion) -> str:
    """Whether an excursion is `sustained`, `passing`, or part of an `open tap`."""
    result, family = run.result, context.family
    if any(pin in family.taps.pins for step in result.scenario.steps for pin in step.open):
        return "open tap"
    filtered = (family.supply.pin, *family.taps.pins[: context.design.cells])
    slowest = max(filter_window(context.design, pin).high for pin in filtered)
    duration = excursion.duration
    floats = excursion.pin == "CO" and family.outputs["CO"].low is None
    if floats and excursion.volts > excursion.limit:
        # The gate's own charge holds CO up while RCO drains it. Only its source can sustain that.
        reference = 0.0 if excursion.reference == "VSS" else result[excursion.reference]
        source = result["CO"] - result["QCHG_VGS"] - reference
        duration = float(np.diff(result["time"]) @ (source[1:] > excursion.limit + _DIODE_DROP))
    trips = sum(event.action == "trip" and bool(event.outputs) for event in result.events)
    return "sustained" if duration / max(trips, 1) > max(_BRIEF, _SETTLING * slowest) else "passing"


def _excess(pair: tuple[Run, Excursion]) -> float:
    return abs(pair[1].volts - pair[1].limit)


def _past(
    context: CheckContext,
    found: Sequence[tuple[Run, Excursion]],
    status: Status,
    case: str,
    message: str,
    fix: str,
) -> Finding:
    """A finding on some excursions, the worst first."""
    run, worst = found[0]
    parts = (name for _, each in found for name in names_on_pin(context.design, each.pin, "R"))
    finding = Finding(
        status,
        message.format("; ".join(str(each) for _, each in found)),
        ("U1", *parts),
        fix,
        worst.volts,
        worst.limit,
        "V",
        assumed=(_NO_CLAMPS,),
        case=case,
    )
    table = context.source(context.family.ratings.source)
    return replace(_from(context, run, finding), source=f"{table}; {run.trial.source}")


@survey_rule
def pin_rating(context: CheckContext, runs: Sequence[Run]) -> Iterator[Finding]:
    """No pin stays past its absolute maximum."""
    if not runs:
        return
    table = context.source(context.family.ratings.source)
    pairs = [(run, excursion) for run in runs for excursion in run.result.excursions]
    worst: dict[str, dict[str, tuple[Run, Excursion]]] = {}
    for pair in sorted(pairs, key=_excess, reverse=True):
        worst.setdefault(_kind(context, *pair), {}).setdefault(pair[1].pin, pair)

    for pin, pair in worst.get("sustained", {}).items():
        fix = f"Lower the voltage that reaches {pin}, or clamp it."
        yield _past(context, [pair], "fail", pin, "A pin stays past its rating: {}.", fix)
    for kind, (message, fix) in _INHERENT.items():
        if kind in worst:
            message += " The datasheet's own circuit causes this." * context.design.board.builtin
            yield _past(context, list(worst[kind].values()), "warn", kind, message, fix)
    if not worst:
        message = f"No pin passes its absolute maximum in any of {len(runs)} runs."
        yield Finding("pass", message, ("U1",), source=table)


@survey_rule
def gate_rating(context: CheckContext, runs: Sequence[Run]) -> Iterator[Finding]:
    """No gate passes its FET's VGS rating, however briefly."""
    for role, output in OUTPUT_OF.items() if runs else ():
        peaks = [run.result.measures[f"{role.lower()}_peak_vgs"] or 0.0 for run in runs]
        volts, rating = max(peaks), context.design.fets[role].vgs
        message = f"{role}'s gate sees up to {amount(volts, 'V')}"
        finding = partial(Finding, components=gate_parts(context, output), value=volts, unit="V")
        assumed = assumptions.of_fets(context.design, role)
        assumed += assumptions.of_symbols(context.design, context.family.outputs[output].level)
        finding = partial(finding, limit=rating, assumed=assumed, case=role)
        if rating is None:
            found = finding("skipped", f"{message}, and has no rating.", fix=f"Give {role}'s vgs.")
        elif volts <= rating:
            found = finding("pass", f"{message}, within its {amount(rating, 'V')}.")
        else:
            fix = "Put a Zener diode from gate to source, or fit a FET with a higher VGS rating."
            found = finding("fail", f"{message}, over its {amount(rating, 'V')}.", fix=fix)
        yield _from(context, runs[peaks.index(volts)], found)
