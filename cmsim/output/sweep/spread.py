"""Plots of how a measure spreads: a Monte Carlo's histograms and drivers, and the worst case."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cmsim.analysis.sweep.result import Record
from cmsim.output.figures import (
    BLUE,
    FAIL,
    INK,
    MUTED,
    ORANGE,
    PASS,
    SMALL_SIZE,
    engineering_axis,
    new_figure,
    style_axes,
)
from cmsim.output.sweep.marks import (
    expected,
    mark_bounds,
    narrowest,
    shared_legend,
)
from cmsim.scenario import MEASURES
from cmsim.units import shown

_MOST_DRIVERS = 6
_MOST_BARS = 14


def plot_histograms(record: Record, measures: Sequence[str]) -> Figure:
    """For each measure, its histogram and what drives it."""
    figure = new_figure(9.5, 2.1 * len(measures) + 1.2)
    grid = figure.subplots(len(measures), 2, squeeze=False, width_ratios=[5, 3])
    for (left, right), measure in zip(grid, measures, strict=True):
        _histogram(left, record, measure)
        _drivers(right, record.findings["drivers"].get(measure, []))
    shared_legend(figure)
    return figure


def plot_tornado(record: Record) -> Figure:
    """What each variable alone does to the measure, and what all do together."""
    found = record.findings["worst_case"]
    measure, nominal = found["measure"], found["nominal"]
    unit, bars = MEASURES[measure].unit, found["sensitivities"][:_MOST_BARS]
    figure = new_figure(9.5, 0.36 * len(bars) + 2.6)
    axes = style_axes(figure.add_subplot(), measure)
    least, most = found["min"]["value"], found["max"]["value"]
    axes.use_sticky_edges = False
    axes.barh(0, most - least, 0.6, least, color=MUTED)
    for value, side, offset in ((least, "right", -4), (most, "left", 4)):
        _label(axes, shown(value, unit, 6), (value, 0), side, offset)
    for key, colour, shift in (("min", BLUE, -0.15), ("max", ORANGE, 0.15)):
        if bars:
            sizes = [bar[f"at_{key}"] - nominal for bar in bars]
            places = np.arange(1, len(bars) + 1) + shift
            axes.barh(places, sizes, 0.3, nominal, color=colour, label=f"alone at its {key}")
    axes.axvline(nominal, color=INK, linewidth=0.8, label=f"nominal, {shown(nominal, unit, 6)}")
    bounds = expected(record.expectations_at(record.rows[0]), measure)
    mark_bounds(axes, measure, bounds, (least, most), upright=True)
    axes.set_yticks(range(len(bars) + 1), ["all together", *(bar["name"] for bar in bars)])
    axes.set_ylim(len(bars) + 0.6, -0.6)
    axes.margins(x=0.14)
    axes.grid(False, axis="y")
    engineering_axis(axes.xaxis, unit)
    shared_legend(figure)
    return figure


def _histogram(axes: Axes, record: Record, measure: str) -> None:
    style_axes(axes, measure, ylabel="runs")
    values = np.array([row.measure(measure) for row in record.rows], float)
    known, passed = ~np.isnan(values), np.array([row.outcome.passed for row in record.rows])
    if not known.any():
        _say(axes, "no run has a value")
        return
    if missing := int((~known).sum()):
        axes.set_xlabel(f"{missing:,} of {len(values):,} runs have no value", color=FAIL)
    least, most, unit = values[known].min(), values[known].max(), MEASURES[measure].unit
    pad = max(narrowest(measure, most) - (most - least), 0.0) / 2
    edges = np.linspace(least - pad, most + pad, int(np.clip(np.sqrt(len(values)), 5, 30)) * 2)
    under = np.zeros(len(edges) - 1)
    for label, colour, chosen in (("fail", FAIL, ~passed), ("pass", PASS, passed)):
        if (counts := np.histogram(values[known & chosen], edges)[0]).any():
            width = 0.92 * (edges[1] - edges[0])
            look: dict[str, Any] = {"color": colour, "alpha": 0.85 if label == "fail" else 0.5}
            axes.bar(edges[:-1], counts, width, under, align="edge", label=label, **look)
            under = under + counts
    axes.set_ylim(0, 1.08 * under.max())
    bounds = expected(record.expectations_at(record.rows[0]), measure)
    mark_bounds(axes, measure, bounds, (least, most), upright=True)
    engineering_axis(axes.xaxis, unit, 5)
    axes.locator_params(axis="y", integer=True, nbins=4)


def _drivers(axes: Axes, drivers: Sequence[Mapping[str, Any]]) -> None:
    style_axes(axes, "share of its variance")
    if not (drivers := drivers[:_MOST_DRIVERS]):
        _say(axes, "no driver stands out")
        return
    for place, each in enumerate(drivers):
        colour, label = (ORANGE, "raises it") if each["direction"] > 0 else (BLUE, "lowers it")
        axes.barh(place, each["share"], 0.65, color=colour, label=label)
        _label(axes, f"{each['share']:.0%}", (each["share"], place), "left", 3)
    axes.set_yticks(range(len(drivers)), [each["name"] for each in drivers])
    axes.set(ylim=(max(len(drivers), 4) - 0.4, -0.6), xlim=(0, 1.15))
    axes.grid(False, axis="y")
    engineering_axis(axes.xaxis, "%", 5)


def _label(axes: Axes, text: str, at: tuple[float, float], side: str, offset: float) -> None:
    look: dict[str, Any] = {"ha": side, "va": "center", "color": INK, "fontsize": SMALL_SIZE}
    axes.annotate(text, at, (offset, 0), textcoords="offset points", **look)


def _say(axes: Axes, text: str) -> None:
    axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", color=MUTED, fontsize=9)
