"""Rides through the load capacitance's inrush: by a slower sense pin, or else a higher trip."""

from cmsim.analysis.check import apply_rules
from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.registry import Rules, all_rules
from cmsim.analysis.sizing.currents import Change, sense_choices, size_currents
from cmsim.analysis.sizing.draft import Draft, first
from cmsim.analysis.sizing.ratings import size_power_path

SLOWEST_FILTER = 1e-3  # s; it slows the short-circuit protection too
_STRETCH = 4


def size_for_inrush(draft: Draft) -> None:
    """Change as little as the inrush needs. If nothing is enough, the check will say so."""
    if not draft.design.requirements.load_capacitance or _rides_through(draft):
        return
    filters = _filters(draft)
    slowest = draft.trying(filters[-1])
    if len(filters) == 1 or not _rides_through(slowest):
        senses = sense_choices(draft, from_present=True)
        # Higher trips bring more cells and so more inrush: search outwards, a stretch at a time.
        stretches = (senses[at : at + _STRETCH] for at in range(0, len(senses), _STRETCH))

        def works(sense: Change) -> bool:
            return _rides_through(slowest.trying(sense))

        sense = next((first(each, works) for each in stretches if works(each[-1])), None)
        if sense is None:
            return
        draft.pick(sense)
        size_currents(draft, from_present=True)  # the peak may now need less delay
    draft.pick(first(filters, lambda each: _rides_through(draft.trying(each))) or {})


def _filters(draft: Draft) -> list[Change]:
    """The sense pin's filters, quickest first: the capacitor grows, and then the resistor."""
    names, fitted = CheckContext(draft.design).sense_filter, draft.design.components
    if len(names) != 2:
        return [{}]
    resistor, capacitor = names
    ohms, farads = fitted[resistor].value, fitted[capacitor].value
    filters: list[Change] = [{}]
    if draft.is_free(capacitor) and ohms:
        most = min(draft.limits(capacitor)[1], SLOWEST_FILTER / ohms)
        values = draft.capacitors(farads, most)
        filters += [draft.value(capacitor, value) for value in values]
        farads = max([farads, *values])
    if draft.is_free(resistor) and farads:
        most = min(draft.limits(resistor)[1], SLOWEST_FILTER / farads)
        largest = filters[-1]
        filters += [
            {**largest, **draft.value(resistor, v)} for v in draft.resistors("E12", ohms, most)
        ]
    return filters


def _rides_through(draft: Draft) -> bool:
    """The check's own inrush rule, with the FETs and the cells that the draft would get."""
    draft = draft.trying({})
    size_power_path(draft)
    rules = Rules({}, {"inrush": all_rules().simulated["inrush"]}, {})
    return apply_rules(draft.design, rules, jobs=1).passed
