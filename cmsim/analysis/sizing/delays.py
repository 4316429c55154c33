"""The capacitors that set delays, made small enough for `max_delay`."""

from functools import partial

from cmsim.analysis.check.rules.delays import longest_delay
from cmsim.analysis.sizing.draft import Change, Draft, first_that_works
from cmsim.design import Design

_SMALLEST = 0.015  # of a capacitor's typical value


def size_delays(draft: Draft) -> None:
    """Keep each capacitor if its delay is short enough, or else take the largest that is."""
    for protection in draft.design.requirements.max_delay or {}:
        delay = longest_delay(draft.design, protection)
        for name in (*delay.timer_capacitors, *delay.filter_capacitors):
            if _is_in_time(draft, protection, {}) or not draft.is_free(name):
                continue
            present = draft.design[name]
            least = _SMALLEST * draft.given[name]
            stated = draft.design.part.bom.get(name)
            if stated and stated.range:
                least = max(least, stated.range[0])
            choices = [draft.value(name, each) for each in draft.capacitors(least, present)]
            enough = first_that_works(choices[::-1], partial(_is_in_time, draft, protection))
            draft.pick(enough or {})


def meets_max_delay(design: Design) -> bool:
    """Whether every delay that the chip and its filters set is within its requirement."""
    for protection, limit in (design.requirements.max_delay or {}).items():
        if longest_delay(design, protection).total > limit:
            return False
    return True


def _is_in_time(draft: Draft, protection: str, change: Change) -> bool:
    design = draft.design.with_changes(change)
    assert design.requirements.max_delay
    return longest_delay(design, protection).total <= design.requirements.max_delay[protection]
