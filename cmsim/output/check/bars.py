"""The windows of a check as bars, each against the requirements that bound it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cmsim.analysis.check.assumptions import knows_cell
from cmsim.analysis.check.formatting import amount, span
from cmsim.analysis.check.report import CheckReport
from cmsim.analysis.check.windows import ROUNDING, TripWindow
from cmsim.design import Design
from cmsim.simulation.windows import Window

_EDGE = 22.0  # per cent of the track that is left free at each end, for labels


class Bound(NamedTuple):
    """A requirement: the window must lie wholly above it if it is a `floor`, or else below."""

    what: str
    value: float
    floor: bool


class Bar(NamedTuple):
    """One window. Its places, and those of its `bounds`, are per cent along the track."""

    name: str
    text: str
    places: Window
    bounds: list[Bound]
    held: bool


_Row = tuple[str, Window, list[Bound]]


def bar_groups(report: CheckReport) -> dict[str, list[Bar]]:
    """The bars, under their headings."""
    design = report.design
    rows: dict[str, list[_Row]] = {"A": [], "V": [], "C": [], "s": []}
    for name, each in report.windows.items():
        if each.level:
            rows[each.unit].append((name, each.level, list(_bounds(design, each))))
            peak = design.requirements.peak_load
            timed = peak and _is_discharge(each) and peak.current >= each.level.low
            bounds = [Bound("peak", peak.duration, True)] if peak and timed else []
            rows["s"] += [(name, each.delay, bounds)] if each.delay.low > 0 else []
    groups = {
        "Current, on one logarithmic scale": _drawn(rows["A"], "A", logarithmic=True),
        "Cell voltage, each on its own scale": [b for r in rows["V"] for b in _drawn([r], "V")],
        "Temperature, on one scale": _drawn(rows["C"], "C"),
        "Delay, on one logarithmic scale": _drawn(rows["s"], "s", logarithmic=True),
    }
    return {heading: bars for heading, bars in groups.items() if bars}


def _is_discharge(window: TripWindow) -> bool:
    return window.unit == "A" and window.protection != "charge_overcurrent"


def _bounds(design: Design, window: TripWindow) -> Iterator[Bound]:
    needs, name = design.requirements, window.protection
    if _is_discharge(window):
        if needs.peak_load and needs.peak_load.duration >= window.delay.low:
            yield Bound("peak", needs.peak_load.current, True)
        elif needs.load_current:
            yield Bound("load", needs.load_current, True)
    elif name == "charge_overcurrent" and needs.charger and needs.charger.current:
        yield Bound("charger", needs.charger.current, True)
    elif name == "overcharge":
        if needs.charger:
            yield Bound("charger", needs.charger.voltage / design.cells, True)
        if knows_cell(design, "max_voltage"):
            yield Bound("cell", design.cell.max_voltage, False)
    elif name == "overdischarge" and knows_cell(design, "min_voltage"):
        yield Bound("cell", design.cell.min_voltage, True)
    elif window.unit == "C":
        charging = name.startswith("charge")
        allowed = needs.charge_temperature if charging else needs.discharge_temperature
        if allowed and (limit := allowed[window.above]) is not None:
            yield Bound("cells", limit, not window.above)


def _drawn(rows: Sequence[_Row], unit: str, logarithmic: bool = False) -> list[Bar]:
    def scaled(value: float) -> float:
        return math.log(max(value, 1e-12)) if logarithmic else value

    ends = [scaled(v) for _, window, bounds in rows for v in (*window, *(b.value for b in bounds))]

    def place(value: float) -> float:
        share = (scaled(value) - min(ends)) / (max(ends) - min(ends) or 1.0)
        return round(_EDGE + share * (100 - 2 * _EDGE), 2)

    return [
        Bar(
            name,
            span(window, unit),
            Window(*map(place, window)),
            [Bound(f"{b.what} {amount(b.value, unit)}", place(b.value), b.floor) for b in bounds],
            all(
                (window.low - b.value if b.floor else b.value - window.high) > -ROUNDING
                for b in bounds
            ),
        )
        for name, window, bounds in rows
    ]
