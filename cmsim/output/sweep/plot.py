"""Chooses a sweep's plot, and gives it its title."""

import os
from collections.abc import Sequence
from textwrap import fill

from matplotlib.figure import Figure

from cmsim.analysis.sweep.result import Record
from cmsim.files import PLOT_FORMATS, format_of
from cmsim.output.figures import INK, save_figure
from cmsim.output.sweep.curves import plot_curves
from cmsim.output.sweep.measures import chosen_measures
from cmsim.output.sweep.overlay import plot_overlay
from cmsim.output.sweep.spread import plot_histograms, plot_tornado
from cmsim.output.sweep.text import heading, limit_sentence, verdict, yield_sentence

_LETTERS = 11  # of the title, in an inch


def plot_sweep(
    record: Record,
    path: str | os.PathLike[str] | None,
    asked: str | Sequence[str],
    *,
    waveforms: bool,
) -> Figure:
    """The plot that suits the kind of sweep, or else its waveforms."""
    if path is not None:
        format_of(path, PLOT_FORMATS)
    measures, message = chosen_measures(record, asked), verdict(record)
    if waveforms:
        figure = plot_overlay(record, measures[0])
    elif record.kind == "monte_carlo":
        figure, message = plot_histograms(record, measures), yield_sentence(record)
    elif record.kind == "worst_case":
        figure = plot_tornado(record)
    else:
        figure = plot_curves(record, measures)
        message = limit_sentence(record) if record.kind == "limit" else message
    width = int(_LETTERS * figure.get_figwidth())
    title = "\n".join(fill(line, width, max_lines=2) for line in (heading(record), message))
    figure.suptitle(title, x=0.01, ha="left", color=INK, fontsize=10, linespacing=1.5)
    if path is not None:
        save_figure(figure, path)
    return figure
