"""A result in words: what was done, what happened and why, the measures and the verdicts."""

from collections.abc import Iterator

import numpy as np

from cmsim.output.captions import outline, programs
from cmsim.protector.events import Cause, Event
from cmsim.scenario import MEASURES, MOMENTS, Step
from cmsim.simulation.cutoffs import interrupted
from cmsim.simulation.result import Result
from cmsim.units import engineering, shown

_SAME_DEGREES = 0.3
_MOST_LINES = 200
_MOST_CHANGES = 8
_SIGNALS = {"NTC": ("the thermistor", "C"), "RNTC": ("RNTC", "Ohm"), "supply": ("the supply", "V")}


def clock(seconds: float) -> str:
    """A time, to the microsecond."""
    if round(seconds, 6) < 1:
        return f"{seconds * 1e3:.3f}".rstrip("0").rstrip(".") + " ms"
    return f"{seconds:.6f}".rstrip("0").rstrip(".") + " s"


def about(result: Result) -> str:
    """What sets this pack apart: its part, cells, circuit and corner, and the changes made."""
    design = result.design
    phrases = outline(design)
    phrases += [f"{design.corner} corner"] if design.corner != "typ" else []
    changes = [
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in design.spec.changes.items()
        if str(name).lower() not in ("part", "cells", "circuit", "corner")
    ]
    more = len(changes[_MOST_CHANGES:])
    return ", ".join(phrases + changes[:_MOST_CHANGES] + [f"{more} more changes"] * bool(more))


def heading(result: Result) -> str:
    """What was run."""
    return f"{result.design.name} ({about(result)}): {result.scenario.name}"


def outcome(result: Result) -> str:
    """The verdict on the whole run."""
    if not result.verdicts:
        return "Done, with no expectations"
    return "PASSED" if result.passed else "FAILED"


def explain(result: Result, event: Event) -> str:
    """Why an event happened, and what followed."""
    wait = engineering(event.time - event.since, "s")
    if event.cause and event.crossed:
        message = f"{_comparison(event.cause, 'passed', 'fell below')} at {clock(event.since)}"
    elif event.cause:
        message = f"{_comparison(event.cause, 'was above', 'was below')} from {clock(event.since)}"
    else:
        rule = result.design.part.family.protections[event.protection]
        message = (
            f"{rule.trip if event.action == 'trip' else rule.release} from {clock(event.since)}"
        )
    if event.cause and event.cause.signal == "NTC" and event.crossed:
        ends = np.searchsorted(result["time"], event.since) + np.array([-1, 0])
        around = result["temperature"][ends]
        if not around.min() - _SAME_DEGREES < event.cause.value < around.max() + _SAME_DEGREES:
            real = np.interp(event.since, result["time"][ends], around)
            message += f" (as the chip reads it; it was at {engineering(real, 'C', 3)})"
    later = f"{wait} later" if event.time > event.since + 1e-9 else "at once"
    if event.outputs:
        message += (
            f"; {' and '.join(event.outputs)} {'low' if event.action == 'trip' else 'high'} {later}"
        )
    else:
        message += (
            f"; {'tripped' if event.action == 'trip' else 'released'} {later}, no output changed"
        )
    if event.cutoff is not None:
        message += (
            f"; current stopped after a further {engineering(event.cutoff - event.time, 's', 3)}"
        )
    elif interrupted(event, result["time"], result["current"]):
        message += "; the FET did not stop the current"
    return message


def timeline(result: Result) -> list[tuple[str, str, str]]:
    """The steps and events in order: the time, what happened (empty for a step), and the rest."""
    entries: list[tuple[float, Step | Event]] = [(step.at, step) for step in result.scenario.steps]
    entries += [(event.time, event) for event in result.events]
    entries.sort(key=lambda entry: entry[0])
    rows = [
        (clock(time), "", entry.describe())
        if isinstance(entry, Step)
        else (clock(time), f"{entry.action.upper()} {entry.protection}", explain(result, entry))
        for time, entry in entries[:_MOST_LINES]
    ]
    if more := len(entries) - len(rows):
        rows.append(("", "", f"and {more:,} more; the JSON has every event"))
    start = result.scenario.start
    phrases = list(start.describe_faults())
    if start.series_packs > 1:
        phrases.append(f"{start.series_packs} packs are in series")
    if phrases:
        rows.insert(0, (clock(0.0), "", f"at the start, {', '.join(phrases)}"))
    return rows


def measure_rows(result: Result) -> list[tuple[str, str]]:
    """Each measure that has a value, with its unit."""
    return [
        (name, clock(value) if name in MOMENTS else shown(value, MEASURES[name].unit))
        for name, value in result.measures.items()
        if value is not None
    ]


def footer(result: Result) -> str:
    """What made the result."""
    points = len(result["time"])
    return f"{points:,} timepoints, {result.solver} solver settings; {programs(result.versions)}"


def report(result: Result) -> str:
    """The whole result, as `cmsim run` prints it."""
    return "\n".join(_lines(result))


def _lines(result: Result) -> Iterator[str]:
    yield heading(result)
    yield ""
    rows = timeline(result)
    width = max((len(time) for time, _, _ in rows), default=0)
    for time, what, rest in rows:
        yield f"  {time:>{width}}  {what or rest}"
        if what:
            yield f"  {'':>{width}}    {rest}"
    if not result.events:
        yield "  Nothing tripped."
    yield ""
    measures = [f"{name:<15}{value:>15}" for name, value in measure_rows(result)]
    half = (len(measures) + 1) // 2
    for left, right in zip(measures[:half], [*measures[half:], ""], strict=False):
        yield f"  {left}      {right}".rstrip()
    yield ""
    for verdict in result.verdicts:
        yield f"  {'pass' if verdict.passed else 'FAIL'}  {verdict.expectation}: {verdict.message}"
    for notice in result.notices:
        yield f"  Note: {notice}"
    if result.verdicts or result.notices:
        yield ""
    yield f"{outcome(result)} ({footer(result)})"


def _comparison(cause: Cause, rose: str, fell: str) -> str:
    name, unit = _SIGNALS.get(cause.signal, (cause.signal, "V"))
    value = f"{cause.value:.3f} V" if unit == "V" else engineering(cause.value, unit, 3)
    return f"{name} {rose if cause.above else fell} {cause.level} {value}"
