"""Keeps the load capacitance's inrush from tripping: by a slower sense filter or a higher trip."""

from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.sizing.currents import is_under_ceiling, sense_choices, size_currents
from cmsim.analysis.sizing.delays import meets_max_delay
from cmsim.analysis.sizing.draft import Change, Draft, first_that_works
from cmsim.analysis.sizing.ratings import size_power_path

_SLOWEST_FILTER = 1e-3  # s; it slows the short-circuit protection too
_GROUP = 4  # choices of the trip current


def size_for_inrush(draft: Draft) -> None:
    """Change as little as the inrush needs. If nothing is enough, the check will say so."""
    if not draft.design.requirements.load_capacitance or _rides_through(draft):
        return
    filters = _filter_choices(draft)
    with_slowest = draft.trying(filters[-1])
    if len(filters) == 1 or not _rides_through(with_slowest):
        sense = _lowest_trip_that_rides_through(with_slowest)
        if sense is None:
            return
        draft.pick(sense)
        size_currents(draft, from_present=True)  # the peak may now need less delay
    quickest = first_that_works(filters, lambda each: _rides_through(draft.trying(each)))
    draft.pick(quickest or {})


def _lowest_trip_that_rides_through(draft: Draft) -> Change | None:
    """The lowest trip current that the inrush does not reach.

    The search goes upwards, a few choices at a time. It cannot bisect all of them, because a much
    higher trip current needs more cells, and those give a larger inrush.
    """

    def works(sense: Change) -> bool:
        return _rides_through(draft.trying(sense))

    senses = sense_choices(draft, from_present=True)
    for start in range(0, len(senses), _GROUP):
        group = senses[start : start + _GROUP]
        allowed = [each for each in group if is_under_ceiling(draft.trying(each).design)]
        if not allowed:
            break
        if works(allowed[-1]):
            return first_that_works(allowed, works)
    return None


def _filter_choices(draft: Draft) -> list[Change]:
    """The sense pin's filters, quickest first: the capacitor grows, and then the resistor."""
    names = CheckContext(draft.design).sense_filter
    if len(names) != 2:
        return [{}]
    resistor, capacitor = names
    ohms, farads = draft.design[resistor], draft.design[capacitor]
    choices: list[Change] = []
    largest_capacitor: Change = {}
    if draft.is_free(capacitor) and ohms:
        most = min(draft.limits(capacitor)[1], _SLOWEST_FILTER / ohms)
        for value in draft.capacitors(farads, most):
            farads, largest_capacitor = value, draft.value(capacitor, value)
            choices.append(largest_capacitor)
    if draft.is_free(resistor) and farads:
        most = min(draft.limits(resistor)[1], _SLOWEST_FILTER / farads)
        for value in draft.resistors("E12", ohms, most):
            choices.append({**largest_capacitor, **draft.value(resistor, value)})
    if draft.design.requirements.max_delay:
        choices = [each for each in choices if meets_max_delay(draft.trying(each).design)]
    return [{}, *choices]


def _rides_through(draft: Draft) -> bool:
    """The check's own inrush rule, with the FETs and the cells that the draft would get."""
    draft = draft.trying({})
    size_power_path(draft)
    return draft.passes("inrush")
