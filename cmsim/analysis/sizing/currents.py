"""What sets the trip currents and their delay: RSENSE or the FETs, and the delay capacitor."""

import math
from functools import partial

from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.windows import current_windows, senses_across_fets
from cmsim.analysis.preferred_values import preferred_values
from cmsim.analysis.sizing.delays import meets_max_delay
from cmsim.analysis.sizing.draft import Change, Draft, file_text, first_that_works
from cmsim.analysis.sizing.heating import fets_needed
from cmsim.design import Design
from cmsim.design.board import FET_ROLES
from cmsim.design.requirements import MAX_CURRENT
from cmsim.parts.fets import builtin_fet, fet_names

MOST_FETS = 16
SHUNTS = (1e-4, 0.2)  # Ω
RULES = ("load_current", "peak_load", "charge_current")

_MARGIN = 1.05  # on each required current and on the peak's duration, besides the worst case
_MOST_ON_RESISTANCE = 1.0  # Ω
_FINE = "E96"  # the series for a narrow gap between the load and the ceiling
_LIKE_MODEL = 1.45  # a model keeps its ratings while its on-resistance moves by this factor
_SPARE_FETS = 1.2  # a lower trip current is worth up to this many times the fewest FETs
# A motor is sized as a load of this share of its stall current, so that a stall still trips...
_MOTOR_LOAD = 0.4
_MOTOR_START = 1.3  # ...and as a peak of all of it, for this many times its spin_up


def size_currents(draft: Draft, from_present: bool = False) -> None:
    """Trip as low and as soon as the requirements allow. If no values do, the check will say so.

    With `from_present`, the trip currents are not lowered.
    """
    if not from_present:
        _lower_trip_to_ceiling(draft)
    needs = draft.design.requirements
    # With no load to go by, the typical application is changed only as far as it must be.
    from_present = from_present or not (needs.load_current or draft.design.motor)
    # The next attempt is made if this one cannot keep the trip current under its ceiling.
    attempts = [
        (_loads(draft.design, _MARGIN, with_estimates=True), "E24"),
        (_loads(draft.design, _MARGIN), "E24"),
        (_loads(draft.design, 1.0), _FINE),
    ]
    fallback: Change | None = None
    for loads, series in attempts:
        if not loads:
            continue
        choices = _choices_that_carry(draft, loads, sense_choices(draft, from_present, series))
        allowed = [each for each in choices if is_under_ceiling(draft.trying(each).design)]
        if allowed:
            draft.pick(_with_few_fets(draft, allowed))
            return
        fallback = fallback or choices[0]
    draft.pick(fallback or {})


def is_under_ceiling(design: Design) -> bool:
    """Whether every chip trips at or below `max_trip_current` and the cells' rated current."""
    ceiling = _ceiling(design)
    if ceiling == math.inf or not design.part.discharge_levels:
        return True
    return current_windows(design)[design.part.discharge_levels[0]].high <= ceiling


def sense_choices(draft: Draft, from_present: bool, series: str = "E24") -> list[Change]:
    """The ways to set the trip currents, lowest current first."""
    design = draft.design
    if senses_across_fets(design):
        if series == _FINE and draft.fets_are_free("model", "parallel"):
            return _fine_fet_choices(draft)
        return _fet_choices(draft)
    if not draft.is_free("RSENSE"):
        return []
    least, most = SHUNTS
    if from_present:
        most = design["RSENSE"]
    return [draft.value("RSENSE", ohms) for ohms in draft.resistors(series, least, most)[::-1]]


def _ceiling(design: Design) -> float:
    return min(
        design.requirements.max_trip_current or math.inf, design.cell.max_current or math.inf
    )


def _lower_trip_to_ceiling(draft: Draft) -> None:
    """Raise the sense resistance as little as the ceiling needs."""
    design = draft.design
    if is_under_ceiling(design):
        return
    choices: list[Change] = []
    if not senses_across_fets(design):
        if draft.is_free("RSENSE"):
            values = draft.resistors("E24", design["RSENSE"], SHUNTS[1])
            choices = [draft.value("RSENSE", ohms) for ohms in values]
    elif draft.fets_are_free("model"):
        fet = design.fets["QDSG"]
        for ohms in preferred_values("E12", fet.on_resistance or 1e-3, _MOST_ON_RESISTANCE):
            # A die of more resistance is smaller. Its package stays, for the thermal figures.
            table = {"on_resistance": file_text(ohms, ""), "package": fet.package}
            choices.append(_for_both_fets(table))
    enough = first_that_works(choices, lambda each: is_under_ceiling(draft.trying(each).design))
    draft.pick(enough or {})


def _choices_that_carry(draft: Draft, loads: Change, senses: list[Change]) -> list[Change]:
    """The lowest trip current that carries the loads, then higher ones that need less delay.

    If none carries them, the list has only the highest trip current with the longest delay.
    """
    senses = senses or [{}]
    delays = _delay_choices(draft, loads) or [{}]
    lowest = first_that_works(senses, lambda sense: _carries(draft, loads, {**sense, **delays[-1]}))
    if lowest is None:
        return [{**senses[-1], **delays[-1]}]
    choices: list[Change] = []
    for sense in senses[senses.index(lowest) :]:
        shortest = first_that_works(delays, partial(_carries, draft.trying(sense), loads))
        if shortest is not None:
            delays = delays[: delays.index(shortest) + 1]
        choices.append({**sense, **delays[-1]})
        if len(delays) == 1:
            break
    return choices


def _with_few_fets(draft: Draft, choices: list[Change]) -> Change:
    """The first choice that needs about the fewest FETs. With a shorter delay, fewer are needed."""
    counts = []
    for choice in choices:
        context = CheckContext(draft.trying(choice).design)
        counts.append(max(fets_needed(context, "QDSG"), 1.0))
    good_enough = _SPARE_FETS * min(counts)
    return next(
        choice for choice, count in zip(choices, counts, strict=True) if count <= good_enough
    )


def _fet_choices(draft: Draft) -> list[Change]:
    """The present FETs, then ones of less resistance. A larger die comes before a third device."""
    fet = draft.design.fets["QDSG"]
    if not draft.fets_are_free("parallel"):
        return []
    if not draft.fets_are_free("model"):
        counts = range(fet.parallel, MOST_FETS + 1)
        return [_for_both_fets({"parallel": count}) for count in counts]
    if fet.origin("on_resistance") == "user":
        return []  # it was raised to keep the trip current under the ceiling

    present = (fet.on_resistance or 0.0) / fet.parallel
    models = [each for each in map(builtin_fet, fet_names()) if each.vds == fet.vds]
    largest = min(models, key=lambda each: each.on_resistance or 0.0)
    options = []
    for model in models:
        most = MOST_FETS if model is largest else 2
        for count in range(1, most + 1):
            ohms = (model.on_resistance or 0.0) / count
            if ohms <= present:
                options.append((ohms, {"model": model.name, "parallel": count}))
    options.sort(key=lambda option: -option[0])
    return [_for_both_fets(table) for _, table in options]


def _fine_fet_choices(draft: Draft) -> list[Change]:
    """The present model with other on-resistances, for a gap that lies between two models."""
    fet = draft.design.fets["QDSG"]
    present = fet.on_resistance or 1e-3
    falling = preferred_values(_FINE, present / _LIKE_MODEL, present * _LIKE_MODEL)[::-1]
    options: list[tuple[float, Change]] = []
    for count in range(1, MOST_FETS + 1):
        for ohms in falling:
            if ohms / count <= present and (not options or ohms / count < options[-1][0]):
                table = {"on_resistance": file_text(ohms, ""), "parallel": count}
                options.append((ohms / count, table))
    return [_for_both_fets(table) for _, table in options]


def _for_both_fets(table: Change) -> Change:
    changes = {}
    for role in FET_ROLES:
        for key, value in table.items():
            changes[f"{role}.{key}"] = value
    return changes


def _delay_choices(draft: Draft, loads: Change) -> list[Change]:
    """The overcurrent delay's capacitor, from its present value up to the largest allowed."""
    context = CheckContext(draft.design)
    if "peak_load" not in loads or not context.discharge_levels:
        return []
    names = context.windows[context.discharge_levels[0]].delay_components
    if len(names) != 1 or not draft.is_free(names[0]):
        return []
    name = names[0]
    least = min(draft.given[name], draft.design[name])
    choices = [draft.value(name, each) for each in draft.capacitors(least, draft.limits(name)[1])]
    if draft.design.requirements.max_delay:
        return [each for each in choices if meets_max_delay(draft.trying(each).design)]
    return list(choices)


def _carries(draft: Draft, loads: Change, change: Change) -> bool:
    return draft.trying({**change, **loads}).passes(*RULES)


def _loads(design: Design, margin: float, with_estimates: bool = False) -> dict[str, str]:
    """The currents to size for, as requirements.

    `with_estimates` adds currents that stand for a motor and for braking. The check judges the
    real ones by simulation afterwards.
    """
    needs = design.requirements
    load = needs.load_current or 0.0
    peak, duration = needs.peak_load or (0.0, 0.0)
    charge = needs.charger.current if needs.charger else 0.0
    if with_estimates and design.motor:
        ohms = design.motor.resistance + design.wiring.resistance
        ohms += design.cells * design.cell.resistance
        stall = design.cells * design.cell.charge_voltage / ohms
        load = max(load, _MOTOR_LOAD * stall)
        if stall > peak:
            spin_up = design.motor.spin_up * ohms / design.motor.resistance
            peak, duration = stall, max(duration, _MOTOR_START * spin_up)
    if with_estimates and needs.braking:
        charge = max(charge, needs.braking.current)

    loads = {}
    if load:
        loads["load_current"] = f"{min(margin * load, MAX_CURRENT)}A"
    if peak:
        amps = min(margin * peak, MAX_CURRENT)
        loads["peak_load"] = f"{amps}A for {min(margin * duration, 86400)}s"
    if charge:
        volts = design.cells * design.cell.charge_voltage
        loads["charger"] = f"{volts}V {min(margin * charge, MAX_CURRENT)}A"
    return loads
