"""The value of one variable at which a scenario's expectations stop holding."""

import math
from itertools import pairwise
from typing import Any

from cmsim.analysis.sweep.axes import Axis, spread
from cmsim.analysis.sweep.job import SweepRow
from cmsim.analysis.sweep.runner import Runner
from cmsim.analysis.sweep.variables import Variable

PRECISION = 1e-3  # of the value or of the range, whichever is less

_FINEST = 1e-7  # of the range, for a limit at zero
_USUAL_HALVINGS = 9


def find_limit(runner: Runner, variable: Variable, low: float, high: float) -> dict[str, Any]:
    """Scan the range, then halve each interval in which the verdict changes.

    Returns the findings as the JSON has them. A run that fails has no verdict, so no interval is
    halved past one.
    """
    scan = Axis(variable, [spread(variable, low, high)]).values()
    runner.expect(len(scan) + _USUAL_HALVINGS)
    runner.run((value,) for value in scan)
    while True:
        rows = sorted(runner.rows, key=_value)
        changes = [
            (below, above)
            for below, above in pairwise(rows)
            if below.outcome.passed != above.outcome.passed
            and not (below.outcome.error or above.outcome.error)
        ]
        middles = [_middle(variable, _value(a), _value(b), high - low) for a, b in changes]
        if not (points := [(middle,) for middle in middles if middle is not None]):
            break
        runner.run(points)

    boundaries = [_boundary(below, above) for below, above in changes]
    if any(row.outcome.error for row in rows):
        outcome = "undecided"
    elif boundaries:
        outcome = "found" if len(boundaries) == 1 else "several"
    else:
        outcome = "holds_throughout" if rows[0].outcome.passed else "fails_throughout"
    return {
        "name": variable.name,
        "low": low,
        "high": high,
        "outcome": outcome,
        "value": boundaries[0]["holds_at"] if outcome == "found" else None,
        "ends_agree": rows[0].outcome.passed == rows[-1].outcome.passed,
        "boundaries": boundaries,
    }


def _value(row: SweepRow) -> float:
    return float(row.values[0])


def _boundary(below: SweepRow, above: SweepRow) -> dict[str, Any]:
    holds, fails = (below, above) if below.outcome.passed else (above, below)
    return {
        "holds": "below" if holds is below else "above",
        "holds_at": _value(holds),
        "fails_at": _value(fails),
        "failure": fails.outcome.failure,
    }


def _middle(variable: Variable, low: float, high: float, span: float) -> float | None:
    """A round value near the middle, or None if the two are close enough."""
    if variable.whole:
        return float((low + high) // 2) if high - low > 1 else None
    size = min(abs(low), abs(high), span)
    if high - low <= (PRECISION * size if low > 0 else max(PRECISION * size, _FINEST * span)):
        return None
    middle = math.sqrt(low * high) if low > 0 else (low + high) / 2
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 13))
    near = (value for value in rounded if abs(value - middle) <= (middle - low) / 4)
    return next((value for value in near if low < value < high), None)
