"""CO, DO and the current of a few of a sweep's runs, overlaid."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from cmsim.analysis.sweep.job import SweepRow
from cmsim.analysis.sweep.result import Record
from cmsim.analysis.sweep.traces import SIGNALS, traces
from cmsim.errors import SimulationError
from cmsim.output.figures import SERIES, engineering_axis, new_figure, style_axes
from cmsim.output.sweep.marks import shared_legend, short
from cmsim.output.sweep.text import where
from cmsim.scenario import MEASURES
from cmsim.simulation.thinning import evenly
from cmsim.units import shown

MOST_RUNS = 9


def plot_overlay(record: Record, measure: str) -> Figure:
    """The whole of each run, and beside it the turn-off, timed from each run's own trip."""
    labelled = _choose(record, measure)
    if not labelled:
        raise SimulationError("No run reached its end, so there are no waveforms to plot.")
    made = traces(record, [row for row, _ in labelled])
    moments = [_turn_off(trace.row) for trace in made]
    after = 1.6 * max((length for _, length in filter(None, moments)), default=0.0)
    figure = new_figure(10.5, 7.5)
    widths = [3, 2] if after else [1]
    grid = figure.subplots(
        len(SIGNALS), len(widths), sharex="col", sharey="row", squeeze=False, width_ratios=widths
    )
    for number, (trace, moment) in enumerate(zip(made, moments, strict=True)):
        shade = colormaps["viridis"](0.92 * number / len(made))
        colour = SERIES[number] if len(made) <= 3 else shade
        passed = trace.row.outcome.passed
        label = labelled[number][1] + ("" if passed else " (FAIL)")
        style = "-" if passed else "--"
        for panels, name in zip(grid, SIGNALS, strict=True):
            if name not in trace.signals:
                continue
            time, values = trace.signals[name]
            panels[0].plot(time, values, style, color=colour, linewidth=1.1, label=label)
            if after and moment:
                first, last = np.searchsorted(time, [moment[0] - after, moment[0] + after])
                near = slice(max(first - 1, 0), last + 1)
                panels[1].plot(time[near] - moment[0], values[near], style, color=colour, lw=1.1)
    for panels, (name, unit) in zip(grid, SIGNALS.items(), strict=True):
        for column, axes in enumerate(panels):
            bottom = ("time", "time from the trip")[column] if name == "current" else ""
            style_axes(axes, f"{name} at turn-off" if column else name, bottom)
            engineering_axis(axes.xaxis, "s", 5 if column else 7)
            engineering_axis(axes.yaxis, unit, 5)
            axes.update_datalim([(0, 0)], updatex=False)
            axes.margins(x=0)
        if after:
            panels[1].set_xlim(-0.15 * after, after)
    shared_legend(figure, 3)
    return figure


def _turn_off(row: SweepRow) -> tuple[float, float] | None:
    """The time of the trip that stopped the current, and how long that took."""
    cutoff, length = row.measure("cutoff_time"), row.measure("turn_off_time")
    return None if cutoff is None or length is None else (cutoff - length, length)


def _choose(record: Record, measure: str) -> list[tuple[SweepRow, str]]:
    """The runs to show, with their labels."""
    rows = [row for row in record.rows if not row.outcome.error]

    def valued(row: SweepRow, name: str) -> tuple[SweepRow, str]:
        return row, f"{name}: {measure} {shown(row.measure(measure), MEASURES[measure].unit, 5)}"

    if found := record.findings.get("worst_case"):
        runs = {"least": found["min"]["run"], "nominal": 1, "greatest": found["max"]["run"]}
        return [valued(record.rows[run - 1], name) for name, run in runs.items()]
    if record.kind == "monte_carlo":
        rows.sort(key=lambda row: (row.measure(measure) is None, row.measure(measure)))
        return [valued(row, where(record, row)) for row in evenly(rows, MOST_RUNS)]
    if found := record.findings.get("limit"):
        rows.sort(key=lambda row: row.values)
        edges = {each[key] for each in found["boundaries"] for key in ("holds_at", "fails_at")}
        if edges:
            rows = [row for row in rows if row.values[0] in (*edges, found["low"], found["high"])]
    return [(row, short(where(record, row), 48)) for row in evenly(rows, MOST_RUNS)]
