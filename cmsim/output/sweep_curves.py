"""Plots of a grid or a limit search: measures against a variable, and the pass/fail map."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from cmsim.analysis.sweep.job import Row
from cmsim.analysis.sweep.result import Record
from cmsim.analysis.sweep.variables import Value, Variable
from cmsim.inputs.scenario import MEASURES, Expectation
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
from cmsim.output.sweep_marks import (
    EXPECTED,
    LOOKS,
    expectations_at,
    expected,
    mark_bounds,
    shared_legend,
    short,
    verdict_of,
)
from cmsim.output.sweep_text import evenly
from cmsim.units import shown

_MOST_LINES = 8
_MOST_MARKERS = 2000  # past this, the passes are drawn as pixels
_MOST_TICKS = 12
_MOST_LOADS = 40  # runs whose expectations are worked out again
_TINTS = {"pass": "#cfe9d6", "fail": "#e98b85", "error": "#9aa1ad"}


def plot_curves(record: Record, measures: Sequence[str]) -> Figure:
    """One panel for each measure. Two or more variables get a map above them."""
    mapped = len(record.job.variables) > 1
    columns = min(len(measures), 2)
    lines = math.ceil(len(measures) / columns)
    heights = [3.6] * mapped + [2.7 if len(measures) > 1 else 3.8] * lines
    figure = new_figure(9.5, sum(heights) + 0.9)
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    if mapped:
        _map(figure.add_subplot(grid[0, :]), record, measures[0])
    ended = evenly([row for row in record.rows if not row.outcome.error], _MOST_LOADS)
    asked = [(row, expectations_at(record, row)) for row in ended]
    for number, measure in enumerate(measures):
        axes = figure.add_subplot(grid[mapped + number // columns, number % columns])
        _panel(axes, record, measure, asked)
    shared_legend(figure, 5)
    return figure


def _levels(record: Record, place: int) -> list[Value]:
    """A variable's values: numbers in rising order, then names as they were given."""
    values = dict.fromkeys(row.values[place] for row in record.rows)
    numbers: list[Value] = [*sorted(value for value in values if not isinstance(value, str))]
    return numbers + [value for value in values if isinstance(value, str)]


def _across(record: Record) -> int:
    """The variable along the bottom: the first with the most values."""
    return max(range(len(record.job.variables)), key=lambda place: len(_levels(record, place)))


def _name_ticks(axis: Axis, variable: Variable, levels: Sequence[Value], room: int) -> None:
    named = any(isinstance(level, str) for level in levels)
    places = range(0, len(levels), math.ceil(len(levels) / (40 if named else _MOST_TICKS)))
    labels = [short(variable.show(levels[place])) for place in places]
    crowded = sum(map(len, labels)) + 2 * len(labels) > room
    axis.set_ticks(list(places), labels, **({"rotation": 35, "ha": "right"} if crowded else {}))


def _bottom(axes: Axes, variable: Variable, levels: Sequence[Value]) -> Callable[[Value], float]:
    """Lay out the bottom axis. Returns where a value lies along it."""
    numbers = [level for level in levels if not isinstance(level, str)]
    if len(numbers) < len(levels) or (variable.whole and len(levels) <= _MOST_TICKS):
        _name_ticks(axes.xaxis, variable, levels, 56)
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
    axes: Axes, record: Record, measure: str, asked: Sequence[tuple[Row, Sequence[Expectation]]]
) -> None:
    across = _across(record)
    variable, unit = record.job.variables[across], MEASURES[measure].unit
    style_axes(axes, measure, variable.name)
    position = _bottom(axes, variable, _levels(record, across))
    rows = sorted(record.rows, key=lambda row: position(row.values[across]))
    x = np.array([position(row.values[across]) for row in rows])
    y = np.array([row.measure(measure) for row in rows], float)
    _lines(axes, record, rows, x, y)

    verdicts, known = np.array(list(map(verdict_of, rows))), ~np.isnan(y)
    size = 5.0 if len(rows) <= 60 else 3.0
    for verdict, (colour, marker) in LOOKS.items():
        look = {"color": colour, "marker": marker, "markersize": size, "linestyle": "none"}
        look["rasterized"] = len(rows) > _MOST_MARKERS
        if (drawn := known & (verdicts == verdict)).any():
            axes.plot(x[drawn], y[drawn], markeredgewidth=0, label=verdict, **look)  # type: ignore[arg-type]
        if (drawn := ~known & (verdicts == verdict)).any():  # on the axis, where no value lies
            look |= {"transform": axes.get_xaxis_transform(), "clip_on": False, "zorder": 3}
            look["label"] = verdict if verdict == "error" else f"{verdict}, with no value"
            axes.plot(x[drawn], np.zeros(drawn.sum()), markerfacecolor="white", **look)  # type: ignore[arg-type]

    bounds = [(position(row.values[across]), expected(each, measure)) for row, each in asked]
    if len({limits for _, limits in bounds}) == 1:
        mark_bounds(axes, measure, bounds[0][1], y[known])
    elif len(record.job.variables) == 1:
        for side in (0, 1):
            points = sorted((at, ends[side]) for at, ends in bounds if math.isfinite(ends[side]))
            if points:
                axes.plot(*zip(*points, strict=True), "--", color=FAIL, lw=1, label=EXPECTED)
    for edge in record.findings.get("limit", {}).get("boundaries", ()):
        axes.axvline(position(edge["holds_at"]), color=INK, linewidth=1, label="limit found")

    if not known.any():
        axes.text(0.5, 0.5, "did not happen", transform=axes.transAxes, ha="center", color=MUTED)
        axes.set_yticks([])
        return
    low, high = axes.get_ylim()
    if y[known].min() > 0 and y[known].max() > 200 * y[known].min():
        axes.set_yscale("log")
    elif unit != "s" and high - low < 1e-3 * abs(high):  # or the solver's error would look a trend
        axes.set_ylim(low - 1e-3 * abs(low), high + 1e-3 * abs(high))
    engineering_axis(axes.yaxis, unit)


def _lines(axes: Axes, record: Record, rows: Sequence[Row], x: np.ndarray, y: np.ndarray) -> None:
    """Join the runs that differ only in the variable along the bottom."""
    across = _across(record)
    others = [(n, each) for n, each in enumerate(record.job.variables) if n != across]
    groups: dict[tuple[Value, ...], list[int]] = defaultdict(list)
    for number, row in enumerate(rows):
        groups[tuple(row.values[n] for n, _ in others)].append(number)
    keys, count = list(groups), min(len(groups), _MOST_LINES)
    if not others and record.job.variables[across].unit is None:
        return
    for number in range(count):
        key = keys[round(number * (len(keys) - 1) / max(count - 1, 1))]
        named = zip(others, key, strict=True)
        label = ", ".join(f"{each.name} {short(each.show(value))}" for (_, each), value in named)
        shade = colormaps["cividis"](0.9 * number / count)
        colour = BLUE if not others else SERIES[number] if count <= len(SERIES) else shade
        axes.plot(x[groups[key]], y[groups[key]], color=colour, linewidth=1.2, label=label or None)


def _map(axes: Axes, record: Record, measure: str) -> None:
    """A cell for each pair of values. Where more variables vary, it shows its worst run."""
    variables, across = record.job.variables, _across(record)
    up = max(
        (place for place in range(len(variables)) if place != across),
        key=lambda place: len(_levels(record, place)),
    )
    columns, lines = ({v: n for n, v in enumerate(_levels(record, p))} for p in (across, up))
    cells: dict[tuple[int, int], list[Row]] = defaultdict(list)
    for row in record.rows:
        cells[lines[row.values[up]], columns[row.values[across]]].append(row)
    order, worst = list(_TINTS), np.zeros((len(lines), len(columns)))
    roomy = len(columns) <= _MOST_TICKS + 1 and len(lines) <= 16
    for (line, column), rows in cells.items():
        worst[line, column] = max(order.index(verdict_of(row)) for row in rows)
        if roomy:
            said = shown(rows[0].measure(measure), MEASURES[measure].unit)
            if len(variables) > 2:
                said = f"{sum(row.outcome.passed for row in rows)}/{len(rows)}"
            said = ("{}", "✗ {}", "error")[int(worst[line, column])].format(said)
            axes.text(column, line, said, ha="center", va="center", color=INK, fontsize=7)

    rest = ", ".join(each.name for n, each in enumerate(variables) if n not in (across, up))
    title = f"Pass and fail, with {measure}" if roomy else "Pass and fail"
    title = f"Passes over every {rest}" if rest else title
    style_axes(axes, title, variables[across].name, variables[up].name).grid(False)
    axes.pcolormesh(
        np.arange(len(columns) + 1) - 0.5,
        np.arange(len(lines) + 1) - 0.5,
        worst,
        cmap=ListedColormap(list(_TINTS.values())),
        vmin=0,
        vmax=len(order) - 1,
        edgecolors="white" if max(worst.shape) <= 40 else "none",
        linewidth=0.5,
        rasterized=worst.size > _MOST_MARKERS,
    )
    _name_ticks(axes.xaxis, variables[across], list(columns), 130)
    _name_ticks(axes.yaxis, variables[up], list(lines), 10_000)
