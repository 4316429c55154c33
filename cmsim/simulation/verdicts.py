"""Holds a run to its scenario's expectations."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cmsim.design import Design
from cmsim.errors import InputError, suggest
from cmsim.parts.catalogue import catalogue
from cmsim.parts.family import Kind
from cmsim.protector.events import Event, first_trip
from cmsim.scenario import MEASURES, NORMAL, Expectation, Scenario
from cmsim.units import engineering, shown


class Verdict(NamedTuple):
    """What was expected, in words, whether it held, and what was seen."""

    expectation: str
    passed: bool
    message: str


def require_known(design: Design, scenario: Scenario) -> None:
    """Refuse an expectation that names a protection which the part does not have."""
    has = design.part.family.protections
    for number, each in enumerate(scenario.expectations, 1):
        names = [each.trip, each.release, *(each.sequence or ())]
        if each.never not in (None, "any", *has) and each.never not in _every_protection():
            names.append(each.never)
        for name in names:
            if name is not None and name not in has and not (name == NORMAL and each.sequence):
                hint = "Remove it." if name in _every_protection() else suggest(name, has)
                raise InputError(
                    f"{scenario.name}: expect {number}: {design.part.name} has no protection "
                    f"`{name[:60]}`. {hint}"
                )


def judge(
    scenario: Scenario, events: Sequence[Event], measures: Mapping[str, float | None]
) -> list[Verdict]:
    """One verdict for each expectation."""
    verdicts = []
    for each in scenario.expectations:
        if each.measure:
            verdicts.append(_measure(each, each.measure, measures[each.measure]))
        elif each.sequence:
            verdicts.append(_sequence(each.sequence, events))
        elif each.never:
            verdicts.append(_never(each, events))
        else:
            verdicts.append(_event(each, events, scenario.expectations))
    return verdicts


def states(events: Sequence[Event], *, sleep: bool = False) -> list[str]:
    """Each protection as it trips, and `normal` each time that all have been released.

    Sleep changes no output, so it is left out unless `sleep` is set.
    """
    seen = []
    tripped: set[str] = set()
    for event in events:
        if sleep or event.kind is not Kind.SLEEP:
            tripped ^= {event.protection}
            if event.action == "trip" or not tripped:
                seen.append(event.protection if tripped else NORMAL)
    return seen


def _every_protection() -> set[str]:
    return {name for part in catalogue().values() for name in part.family.protections}


def _time(seconds: float) -> str:
    return engineering(seconds, "s", 7)


def _when(each: Expectation) -> str:
    return f" between {_time(each.between[0])} and {_time(each.between[1])}" if each.between else ""


def _within(each: Expectation, event: Event) -> bool:
    return not each.between or each.between[0] <= event.time <= each.between[1]


def _event(each: Expectation, events: Sequence[Event], others: Sequence[Expectation]) -> Verdict:
    """An event in the window is not enough if one came early that nothing else expects."""
    action, name = ("trip", each.trip) if each.trip else ("release", each.release)
    verb, past = ("trips", "tripped") if each.trip else ("is released", "was released")
    asked = f"{name} {verb}{_when(each)}"
    alike = [other for other in others if getattr(other, action) == name]
    for event in events:
        if (event.action, event.protection) == (action, name):
            if _within(each, event):
                return Verdict(asked, True, f"at {_time(event.time)}")
            if not any(_within(other, event) for other in alike):
                how = "early" if each.between and event.time < each.between[0] else "late"
                return Verdict(asked, False, f"it {past} {how}, at {_time(event.time)}")
    happened = any((event.action, event.protection) == (action, name) for event in events)
    message = f"it {past} only at other times" if happened else f"it never {past}"
    instead = first_trip(events)
    if each.trip and instead and not happened:
        message += f"; {instead.protection} did, at {_time(instead.time)}"
    return Verdict(asked, False, message)


def _never(each: Expectation, events: Sequence[Event]) -> Verdict:
    asked = f"{'nothing' if each.never == 'any' else f'{each.never} never'} trips{_when(each)}"
    for event in events:
        named = each.never in ("any", event.protection)
        if named and event.action == "trip" and _within(each, event):
            return Verdict(asked, False, f"{event.protection} tripped at {_time(event.time)}")
    return Verdict(asked, True, "no such trip")


def _sequence(wanted: Sequence[str], events: Sequence[Event]) -> Verdict:
    expected = list(wanted[1:] if wanted[0] == NORMAL else wanted)
    seen = states(
        events, sleep=any(e.kind is Kind.SLEEP and e.protection in wanted for e in events)
    )
    asked = f"the states are {', '.join([NORMAL, *expected])}"
    if seen == expected:
        return Verdict(asked, True, "in that order")
    return Verdict(asked, False, f"they were {', '.join([NORMAL, *seen[:40]])}")


def _measure(each: Expectation, name: str, value: float | None) -> Verdict:
    unit = MEASURES[name].unit
    limits = [
        f"{word} {shown(limit, unit, 6)}"
        for word, limit in (("at least", each.min), ("at most", each.max))
        if limit is not None
    ]
    asked = f"{name} is {' and '.join(limits)}"
    if value is None:
        return Verdict(asked, False, "it did not happen, so there is no value")
    held = (each.min is None or value >= each.min) and (each.max is None or value <= each.max)
    return Verdict(asked, held, f"it is {shown(value, unit, 6)}")
