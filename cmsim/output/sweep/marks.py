"""What a sweep's plots mark alike: each run's verdict, and the limits that were expected."""

import math
from collections.abc import Iterable, Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cmsim.analysis.sweep.job import SweepRow
from cmsim.output.figures import FAIL, INK, MUTED, PASS, SMALL_SIZE
from cmsim.scenario import MEASURES, MOMENTS, Expectation
from cmsim.units import shown

Bounds = tuple[float, float]

# Each verdict's colour and marker. The marker tells them apart without the colour.
LOOKS = {"pass": (PASS, "o"), "fail": (FAIL, "X"), "error": (INK, "s")}
EXPECTED = "expected limit"

_EVENTS = {"trip_time": "trip", "release_time": "release"}
_FAR = 12.0  # spans of the data; a limit further off would flatten it


def verdict_of(row: SweepRow) -> str:
    """A key of LOOKS."""
    return "error" if row.outcome.error else "pass" if row.outcome.passed else "fail"


def expected(expectations: Sequence[Expectation], measure: str) -> Bounds:
    """The least and the most that a measure may be. Either may be infinite."""
    limits = [(each.min, each.max) for each in expectations if each.measure == measure]
    if action := _EVENTS.get(measure):
        windows = [each.between for each in expectations if getattr(each, action)]
        if windows and all(windows):
            limits.append(min(filter(None, windows)))
    return (
        max((low for low, _ in limits if low is not None), default=-math.inf),
        min((high for _, high in limits if high is not None), default=math.inf),
    )


def mark_bounds(
    axes: Axes, measure: str, bounds: Bounds, values: Iterable[float], *, upright: bool = False
) -> None:
    """Say what was expected of a measure, and draw each limit that lies near its values."""
    unit, values = MEASURES[measure].unit, list(values)
    signs = zip("≥≤", bounds, strict=True)
    if message := [
        f"{sign} {shown(limit, unit, 5)}" for sign, limit in signs if math.isfinite(limit)
    ]:
        axes.set_title(
            f"expected {', '.join(message)}", loc="right", color=MUTED, fontsize=SMALL_SIZE
        )
    least, most = min(values, default=0.0), max(values, default=0.0)
    reach = _FAR * (most - least) if most - least > 1e-4 * abs(most) else math.inf
    for limit in filter(math.isfinite, bounds):
        if least - reach <= limit <= most + reach:
            draw = axes.axvline if upright else axes.axhline
            draw(limit, color=FAIL, linestyle="--", linewidth=1, label=EXPECTED)


def narrowest(measure: str, value: float) -> float:
    """The least range that a measure's axis spans, lest the solver's error look like a trend."""
    return 1e-5 if measure in MOMENTS else 0.03 * abs(value) or 1e-3


def shared_legend(figure: Figure, columns: int = 6) -> None:
    """One legend under the figure, with each label of its axes once."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center",
            ncols=min(len(entries), columns),
            frameon=False,
            fontsize=SMALL_SIZE,
            labelcolor=INK,
        )


def short(text: str, most: int = 28) -> str:
    """A label that leaves room for the plot. A path keeps its end."""
    return text if len(text) <= most else f"…{text[1 - most :]}"
