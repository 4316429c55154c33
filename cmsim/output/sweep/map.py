"""A grid's pass/fail map, and how a grid's variables are laid along an axis."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap

from cmsim.analysis.sweep.job import SweepRow
from cmsim.analysis.sweep.result import Record
from cmsim.analysis.sweep.variables import Value, Variable
from cmsim.output.figures import (
    INK,
    MUTED,
    SMALL_SIZE,
    style_axes,
)
from cmsim.output.sweep.marks import (
    short,
    verdict_of,
)
from cmsim.scenario import MEASURES
from cmsim.units import shown

_MOST_CELLS = 2000  # past this, they are drawn as pixels
MOST_TICKS = 12
_TINTS = {"pass": "#cfe9d6", "fail": "#e98b85", "error": "#9aa1ad"}


def levels_of(record: Record, place: int) -> list[Value]:
    """A variable's values: numbers in rising order, then names as they were given."""
    values = dict.fromkeys(row.values[place] for row in record.rows)
    numbers: list[Value] = [*sorted(value for value in values if not isinstance(value, str))]
    return numbers + [value for value in values if isinstance(value, str)]


def bottom_place(record: Record) -> int:
    """The variable along the bottom: the first with the most values."""
    return max(range(len(record.job.variables)), key=lambda place: len(levels_of(record, place)))


def name_ticks(axis: Axis, variable: Variable, levels: Sequence[Value], room: int) -> None:
    """Label places 0, 1, ... with values, at a slant if they need more letters than `room`."""
    named = any(isinstance(level, str) for level in levels)
    places = range(0, len(levels), math.ceil(len(levels) / (40 if named else MOST_TICKS)))
    labels = [short(variable.show(levels[place])) for place in places]
    crowded = sum(map(len, labels)) + 2 * len(labels) > room
    slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if crowded else {}
    axis.set_ticks(list(places), labels, **slant)


def draw_map(axes: Axes, record: Record, measure: str) -> None:
    """A cell for each pair of values. Where more variables vary, it shows its worst run."""
    variables, across = record.job.variables, bottom_place(record)
    up = max(
        (place for place in range(len(variables)) if place != across),
        key=lambda place: len(levels_of(record, place)),
    )
    columns, lines = ({v: n for n, v in enumerate(levels_of(record, p))} for p in (across, up))
    cells: dict[tuple[int, int], list[SweepRow]] = defaultdict(list)
    for row in record.rows:
        cells[lines[row.values[up]], columns[row.values[across]]].append(row)
    order, worst = list(_TINTS), np.zeros((len(lines), len(columns)))
    roomy = len(columns) <= MOST_TICKS + 1 and len(lines) <= 16
    for (line, column), rows in cells.items():
        worst[line, column] = max(order.index(verdict_of(row)) for row in rows)
        if roomy:
            message = shown(rows[0].measure(measure), MEASURES[measure].unit)
            if len(variables) > 2:
                message = f"{sum(row.outcome.passed for row in rows)}/{len(rows)}"
            message = ("{}", "✗ {}", "error")[int(worst[line, column])].format(message)
            axes.text(column, line, message, ha="center", va="center", color=INK, fontsize=7)

    rest = ", ".join(each.name for n, each in enumerate(variables) if n not in (across, up))
    title = f"Pass and fail, with {measure}" if roomy else "Pass and fail"
    title = f"Passes over every {rest}" if rest else title
    style_axes(axes, title, variables[across].name, variables[up].name).grid(False)
    key = "green passes, red fails" + ", grey did not reach the end" * bool(record.errors)
    axes.set_title(key, loc="right", color=MUTED, fontsize=SMALL_SIZE)
    axes.pcolormesh(
        np.arange(len(columns) + 1) - 0.5,
        np.arange(len(lines) + 1) - 0.5,
        worst,
        cmap=ListedColormap(list(_TINTS.values())),
        vmin=0,
        vmax=len(order) - 1,
        edgecolors="white" if max(worst.shape) <= 40 else "none",
        linewidth=0.5,
        rasterized=worst.size > _MOST_CELLS,
    )
    name_ticks(axes.xaxis, variables[across], list(columns), 130)
    name_ticks(axes.yaxis, variables[up], list(lines), 10_000)
