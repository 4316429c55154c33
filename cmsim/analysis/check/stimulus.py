"""Tells the user's own charger from one that a test made up.

A short or an overload can happen to any pack, so it is always a fair test. A charger is equipment:
the pack meets only those that the design names.
"""

from dataclasses import replace
from typing import NamedTuple

from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.formatting import amount, listed
from cmsim.analysis.check.trial import Run
from cmsim.design.requirements import Charger

_ROUNDING = 1.002  # a scenario's values have four digits
_MOST_NAMED = 2  # loads


class MadeUpCharger(NamedTuple):
    """A charger in a run that is stronger than any of the user's, in voltage or only in current."""

    charger: Charger
    higher_voltage: bool


def _covers(own: float, used: float) -> bool:
    """Whether the user's figure is as large as the one in the run, and has the same sign."""
    return own * used >= 0 and abs(used) <= _ROUNDING * abs(own)


def own_chargers(context: CheckContext) -> list[Charger]:
    """The chargers that the pack can meet. If none is named, any that suits the cells can come."""
    needs = context.needs
    chargers = [needs.charger or Charger(context.highest_voltage, float("inf"))]
    if needs.faulty_charger:
        chargers.append(needs.faulty_charger)
    return chargers


def made_up_charger(context: CheckContext, run: Run) -> MadeUpCharger | None:
    """The charger in a run that the user does not have, if there is one."""
    found = None
    for step in run.result.scenario.steps:
        used = step.charger
        if used is None or not used.current:
            continue
        by_voltage = [own for own in own_chargers(context) if _covers(own.voltage, used.voltage)]
        if not by_voltage:
            return MadeUpCharger(used, higher_voltage=True)
        if not any(_covers(own.current, used.current) for own in by_voltage):
            found = MadeUpCharger(used, higher_voltage=False)
    return found


def fair_runs(context: CheckContext, runs: list[Run]) -> list[Run]:
    """The runs in which no charger has a higher voltage than the user's."""
    fair = []
    for run in runs:
        made_up = made_up_charger(context, run)
        if not (made_up and made_up.higher_voltage):
            fair.append(run)
    return fair


def describe_charger(charger: Charger) -> str:
    """`16.8 V 2 A`."""
    return f"{amount(charger.voltage, 'V')} {amount(charger.current, 'A')}"


def from_run(context: CheckContext, run: Run, finding: Finding) -> Finding:
    """The finding with its run: the command, the waveforms, and whatever the test made up."""
    if finding.result is not None:
        return finding
    source = run.trial.source + _test_loads(context, run)
    message = finding.message
    if made_up := made_up_charger(context, run):
        source += f", with a made-up charger of {describe_charger(made_up.charger)}"
        if finding.status != "pass":
            message += f" This test uses a made-up charger of {describe_charger(made_up.charger)}."
    command = finding.command or run.trial.command(context.design)
    return replace(finding, message=message, source=source, command=command, result=run.result)


def _test_loads(context: CheckContext, run: Run) -> str:
    """The words for the loads in a run that are not the design's own."""
    needs = context.needs
    own = [needs.load_current, needs.peak_load.current if needs.peak_load else None]
    described = []
    for step in run.result.scenario.steps:
        load = step.load
        if load is None or load.kind not in ("current", "conductance"):
            continue
        if load.kind == "current" and any(_same(load.value, amps) for amps in own):
            continue
        if load.kind == "conductance" and _same(load.value, needs.off_load):
            continue
        if load.describe() not in described:
            described.append(load.describe())
    if not described:
        return ""
    if len(described) > _MOST_NAMED:
        described = [*described[:_MOST_NAMED], "others"]
    return f", with a made-up load of {listed(described)}"


def _same(used: float, own: float | None) -> bool:
    return own is not None and _covers(own, used) and _covers(used, own)
