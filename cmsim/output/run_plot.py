"""The plot of one run."""

import os
from collections.abc import Sequence

from matplotlib.figure import Figure

from cmsim.analysis.result import Result
from cmsim.output.figures import engineering_axis, new_figure, save_figure, style_axes
from cmsim.output.timeline import heading


def plot_run(
    result: Result, path: str | os.PathLike[str] | None = None, signals: Sequence[str] = ()
) -> Figure:
    """Plot a run, with any more `signals`. With a path, write it too."""
    names = ["CO", "DO", "current", "VM", *signals]
    figure = new_figure(11, 1.5 * len(names))
    figure.suptitle(heading(result))
    for axes, name in zip(figure.subplots(len(names), sharex=True), names, strict=True):
        style_axes(axes, ylabel=name).plot(result["time"], result[name])
        engineering_axis(axes.xaxis, "s")
        engineering_axis(axes.yaxis, result.waveforms.unit(name))
    if path is not None:
        save_figure(figure, path)
    return figure
