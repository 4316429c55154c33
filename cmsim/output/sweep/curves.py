"""Plots of a grid or a limit search: measures against a variable."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cmsim.analysis.sweep.job import SweepRow
from cmsim.analysis.sweep.result import Record
from cmsim.analysis.sweep.variables import Value, Variable
from cmsim.circuit.waveforms import Array
from cmsim.output.figures import (
    BLUE,
    FAIL,
    INK,
    MUTED,
    SERIES,
    SKY,
    engineering_axis,
    new_figure,
    style_axes,
)
from cmsim.output.sweep.map import MOST_TICKS, bottom_place, draw_map, levels_of, name_ticks
from cmsim.output.sweep.marks import (
    EXPECTED,
    LOOKS,
    expected,
    mark_bounds,
    narrowest,
    shared_legend,
    short,
    verdict_of,
)
from cmsim.scenario import MEASURES, Expectation
from cmsim.simulation.thinning import evenly

_MOST_LINES = 8
_MOST_MARKERS = 2000  # past this, they are drawn as pixels
_MOST_LOADS = 40  # runs whose expectations are worked out again


def plot_curves(record: Record, measures: Sequence[str]) -> Figure:
    """One panel for each measure. Two or more variables get a map above them."""
    mapped = len(record.job.variables) > 1
    columns = min(len(measures), 2)
    lines = math.ceil(len(measures) / columns)
    heights = [3.6] * mapped + [2.7 if len(measures) > 1 else 3.8] * lines
    figure = new_figure(9.5, sum(heights) + 0.9)
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    if mapped:
        draw_map(figure.add_subplot(grid[0, :]), record, measures[0])
    ended = evenly([row for row in record.rows if not row.outcome.error], _MOST_LOADS)
    asked = [(row, record.expectations_at(row)) for row in ended]
    for number, measure in enumerate(measures):
        axes = figure.add_subplot(grid[mapped + number // columns, number % columns])
        _panel(axes, record, measure, asked)
    shared_legend(figure, 5)
    return figure


def _bottom(axes: Axes, variable: Variable, levels: Sequence[Value]) -> Callable[[Value], float]:
    """Lay out the bottom axis. Returns where a value lies along it."""
    numbers = [level for level in levels if not isinstance(level, str)]
    if len(numbers) < len(levels) or (variable.whole and len(levels) <= MOST_TICKS):
        name_ticks(axes.xaxis, variable, levels, 56)
        axes.set_xlim(-0.5, len(levels) - 0.5)
        return {level: float(place) for place, level in enumerate(levels)}.__getitem__
    if numbers[0] > 0 and numbers[-1] > 30 * numbers[0]:
        axes.set_xscale("log")
    engineering_axis(axes.xaxis, variable.unit or "")
    axes.update_datalim([(numbers[0], 0), (numbers[-1], 0)], updatey=False)
    axes.autoscale_view(scaley=False)
    ends = axes.get_xlim()
    if variable.span and variable.span[0] < ends[1] and variable.span[1] > ends[0]:
        low, high = max(variable.span[0], ends[0]), min(variable.span[1], ends[1])
        axes.axvspan(low, high, color=SKY, alpha=0.13, linewidth=0, label="datasheet range")
    if variable.nominal is not None and ends[0] < variable.nominal < ends[1]:
        axes.axvline(variable.nominal, color=MUTED, linestyle=":", linewidth=1, label="as designed")
    axes.set_xlim(ends)
    return float


def _panel(
    axes: Axes,
    record: Record,
    measure: str,
    asked: Sequence[tuple[SweepRow, Sequence[Expectation]]],
) -> None:
    across = bottom_place(record)
    variable, unit = record.job.variables[across], MEASURES[measure].unit
    style_axes(axes, measure, variable.name)
    position = _bottom(axes, variable, levels_of(record, across))
    rows = sorted(record.rows, key=lambda row: position(row.values[across]))
    x = np.array([position(row.values[across]) for row in rows])
    y = np.array([row.measure(measure) for row in rows], float)
    _lines(axes, record, rows, x, y)

    verdicts, known = np.array(list(map(verdict_of, rows))), ~np.isnan(y)
    size = 5.0 if len(rows) <= 60 else 3.0
    for verdict, (colour, marker) in LOOKS.items():
        look: dict[str, Any] = {"color": colour, "marker": marker, "ms": size, "linestyle": "none"}
        look["rasterized"] = len(rows) > _MOST_MARKERS
        if (drawn := known & (verdicts == verdict)).any():
            axes.plot(x[drawn], y[drawn], markeredgewidth=0, label=verdict, **look)
        if (drawn := ~known & (verdicts == verdict)).any():  # on the axis, where no value lies
            look |= {"transform": axes.get_xaxis_transform(), "clip_on": False, "zorder": 3}
            look["label"] = verdict if verdict == "error" else f"{verdict}, with no value"
            axes.plot(x[drawn], np.zeros(drawn.sum()), markerfacecolor="white", **look)

    bounds = [(position(row.values[across]), expected(each, measure)) for row, each in asked]
    if len({limits for _, limits in bounds}) == 1:
        mark_bounds(axes, measure, bounds[0][1], y[known])
    else:
        joined = len(record.job.variables) == 1 and variable.unit is not None
        style = "--" if joined else "_"
        for side in (0, 1):
            points = sorted((at, ends[side]) for at, ends in bounds if math.isfinite(ends[side]))
            if points:
                axes.plot(
                    *zip(*points, strict=True), style, color=FAIL, lw=1, ms=14, label=EXPECTED
                )
    for edge in record.findings.get("limit", {}).get("boundaries", ()):
        axes.axvline(position(edge["holds_at"]), color=INK, linewidth=1, label="limit found")

    if not known.any():
        axes.text(
            0.5, 0.5, "no run has a value", transform=axes.transAxes, ha="center", color=MUTED
        )
        axes.set_yticks([])
        return
    low, high = axes.get_ylim()
    if y[known].min() > 0 and y[known].max() > 200 * y[known].min():
        axes.set_yscale("log")
    elif (pad := (narrowest(measure, y[known].max()) - (high - low)) / 2) > 0:
        axes.set_ylim(low - pad, high + pad)
    engineering_axis(axes.yaxis, unit)


def _lines(axes: Axes, record: Record, rows: Sequence[SweepRow], x: Array, y: Array) -> None:
    """Join the runs that differ only in the variable along the bottom."""
    across = bottom_place(record)
    others = [(n, each) for n, each in enumerate(record.job.variables) if n != across]
    groups: dict[tuple[Value, ...], list[int]] = defaultdict(list)
    for number, row in enumerate(rows):
        groups[tuple(row.values[n] for n, _ in others)].append(number)
    keys = evenly(list(groups), _MOST_LINES)
    count = len(keys)
    if not others and record.job.variables[across].unit is None:
        return
    for number, key in enumerate(keys):
        named = zip(others, key, strict=True)
        label = ", ".join(f"{each.name} {short(each.show(value))}" for (_, each), value in named)
        shade = colormaps["cividis"](0.9 * number / count)
        colour = BLUE if not others else SERIES[number] if count <= len(SERIES) else shade
        axes.plot(x[groups[key]], y[groups[key]], color=colour, linewidth=1.2, label=label or None)
