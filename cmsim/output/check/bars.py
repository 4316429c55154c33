"""A check as bars: each window against its requirements, and each stress against its rating."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cmsim.analysis.check.assumptions import knows_cell
from cmsim.analysis.check.formatting import amount, span
from cmsim.analysis.check.names import component_name
from cmsim.analysis.check.report import CheckReport
from cmsim.analysis.check.windows import ROUNDING, TripWindow
from cmsim.design import Design
from cmsim.output.check.text import stress_figures
from cmsim.parts.kinds import DISCHARGE_CURRENT_KINDS
from cmsim.parts.protection_kind import Kind
from cmsim.simulation.windows import Window

_AT_RATING = 66.0  # per cent of the track that a stress fills when it is at its rating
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


class StressBar(NamedTuple):
    """One stress. `width` is per cent of the track, or None if the share is not known."""

    part: str
    label: str
    worst: str
    rating: str
    scenario: str
    status: str
    share: str
    width: float | None


def stress_bars(report: CheckReport) -> list[StressBar]:
    """A bar for each part's worst stress of each kind."""
    bars = []
    for stress in report.stresses:
        share, width = "", None
        if stress.usage is not None:
            width = round(min(max(stress.usage, 0.0) * _AT_RATING, 100.0), 1)
            share = f"{100 * stress.usage:.0f} %" if stress.usage < 10 else "over 1000 %"
        part = component_name(report.design, stress.part)
        worst, rating = stress_figures(stress)
        bars.append(
            StressBar(
                part, stress.label, worst, rating, stress.scenario, stress.status, share, width
            )
        )
    return bars


_Row = tuple[str, Window, list[Bound]]


def bar_groups(report: CheckReport) -> dict[str, list[Bar]]:
    """The bars, under their headings."""
    design = report.design
    rows: dict[str, list[_Row]] = {"A": [], "V": [], "C": [], "s": []}
    peak = design.requirements.peak_load
    for name, window in report.windows.items():
        if window.level is None:
            continue
        rows[window.unit].append((name, window.level, list(_bounds(design, window))))
        delay_bounds = []
        is_discharge = design.part.kinds[name] in DISCHARGE_CURRENT_KINDS
        if is_discharge and peak and peak.current >= window.level.low:
            delay_bounds.append(Bound("peak", peak.duration, floor=True))
        if longest := (design.requirements.max_delay or {}).get(name):
            delay_bounds.append(Bound("max_delay", longest, floor=False))
        if window.delay.low > 0:
            rows["s"].append((name, window.delay, delay_bounds))
    voltages = []
    for row in rows["V"]:
        voltages += _place_bars([row], "V")
    groups = {
        "Current, on one logarithmic scale": _place_bars(rows["A"], "A", logarithmic=True),
        "Cell voltage, each on its own scale": voltages,
        "Temperature, on one scale": _place_bars(rows["C"], "C"),
        "Delay, on one logarithmic scale": _place_bars(rows["s"], "s", logarithmic=True),
    }
    return {heading: bars for heading, bars in groups.items() if bars}


def _bounds(design: Design, window: TripWindow) -> Iterator[Bound]:
    needs, kind = design.requirements, design.part.kinds[window.protection]
    if kind in DISCHARGE_CURRENT_KINDS:
        if needs.max_trip_current and window.protection == design.part.discharge_levels[0]:
            yield Bound("most", needs.max_trip_current, False)
        if needs.peak_load and needs.peak_load.duration >= window.delay.low:
            yield Bound("peak", needs.peak_load.current, True)
        elif needs.load_current:
            yield Bound("load", needs.load_current, True)
    elif kind is Kind.CHARGE_OVERCURRENT and needs.charger and needs.charger.current:
        yield Bound("charger", needs.charger.current, True)
    elif kind is Kind.OVERCHARGE:
        if needs.charger:
            yield Bound("charger", needs.charger.voltage / design.cells, True)
        if knows_cell(design, "max_voltage"):
            yield Bound("cell", design.cell.max_voltage, False)
    elif kind is Kind.OVERDISCHARGE and knows_cell(design, "min_voltage"):
        yield Bound("cell", design.cell.min_voltage, True)
    elif window.unit == "C":
        charging = kind in (Kind.CHARGE_HOT, Kind.CHARGE_COLD)
        allowed = needs.charge_temperature if charging else needs.discharge_temperature
        if allowed and (limit := allowed[window.above]) is not None:
            yield Bound("cells", limit, not window.above)
        works = needs.charge_works if charging else needs.discharge_works
        if works and (limit := works[window.above]) is not None:
            yield Bound("works to", limit, window.above)


def _place_bars(rows: Sequence[_Row], unit: str, logarithmic: bool = False) -> list[Bar]:
    def scaled(value: float) -> float:
        return math.log(max(value, 1e-12)) if logarithmic else value

    ends: list[float] = []
    for _, window, bounds in rows:
        ends += map(scaled, window)
        ends += [scaled(bound.value) for bound in bounds]

    def place(value: float) -> float:
        share = (scaled(value) - min(ends)) / (max(ends) - min(ends) or 1.0)
        return round(_EDGE + share * (100 - 2 * _EDGE), 2)

    bars = []
    for name, window, bounds in rows:
        placed, held = [], True
        for bound in bounds:
            label = f"{bound.what} {amount(bound.value, unit)}"
            placed.append(Bound(label, place(bound.value), bound.floor))
            margin = window.low - bound.value if bound.floor else bound.value - window.high
            held = held and margin > -ROUNDING
        bars.append(Bar(name, span(window, unit), Window(*map(place, window)), placed, held))
    return bars
