"""What a Monte Carlo's rows say: the yield, each measure's spread, and what drives it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import betaincinv, stdtr

from cmsim.analysis.sweep.rows import SweepRow
from cmsim.analysis.sweep.variables import Variable
from cmsim.circuit.waveforms import Array
from cmsim.scenario import MEASURES

CONFIDENCE = 0.95

_SIGNIFICANCE = 0.01  # the chance that luck alone adds a driver to a measure
_LEAST_SHARE = 0.005
# A driver with a smaller effect than these is the solver's own error.
_NOISE_OF_VALUE = 5e-4
_NOISE_OF_TIME = 1e-8  # s


def yield_of(passes: int, runs: int) -> dict[str, float | None]:
    """The share that passed, with its exact (Clopper-Pearson) interval. No runs give no share."""
    tail = (1 - CONFIDENCE) / 2
    failures = runs - passes
    low, high = 0.0, 1.0
    if passes:
        low = float(betaincinv(passes, failures + 1, tail))
    if failures:
        high = float(betaincinv(passes + 1, failures, 1 - tail))
    value = passes / runs if runs else None
    return {"value": value, "low": low, "high": high, "confidence": CONFIDENCE, "runs": runs}


def describe(variables: Sequence[Variable], rows: Sequence[SweepRow]) -> dict[str, Any]:
    """A Monte Carlo's findings, as its JSON has them.

    A simulation that failed says nothing about its build, so only runs that ended are counted.
    """
    ended = [row for row in rows if not row.outcome.error]
    names = [variable.name for variable in variables]
    inputs = np.array([row.values for row in ended], dtype=float).reshape(-1, len(names))
    statistics = {}
    drivers = {}
    for name in MEASURES:
        values = np.array([row.measure(name) for row in ended], dtype=float)
        known = ~np.isnan(values)
        if known.any():
            statistics[name] = _spread(values[known])
            drivers[name] = _drivers_of(name, values[known], names, inputs[known])
    passes = np.array([row.outcome.passed for row in ended], dtype=float)
    drivers["passed"] = rank_drivers(names, inputs, passes)
    found = yield_of(int(passes.sum()), len(ended))
    return {"yield": found, "statistics": statistics, "drivers": drivers}


def _spread(values: Array) -> dict[str, float | None]:
    return {
        "count": len(values),
        "min": float(values.min()),
        "mean": float(values.mean()),
        "max": float(values.max()),
        "std": float(values.std(ddof=1)) if len(values) > 1 else None,
    }


def _drivers_of(
    measure: str, values: Array, names: Sequence[str], inputs: Array
) -> list[dict[str, Any]]:
    """The drivers that move a measure by more than the solver's error."""
    noise = _NOISE_OF_VALUE * np.abs(values).max()
    if MEASURES[measure].unit == "s":
        noise = _NOISE_OF_TIME
    ranked = rank_drivers(names, inputs, values)
    return [driver for driver in ranked if driver["share"] ** 0.5 * np.ptp(values) > noise]


def rank_drivers(names: Sequence[str], inputs: Array, output: Array) -> list[dict[str, Any]]:
    """The inputs that explain an output's variance, the greatest share first.

    This is forward stepwise regression, which tells a driver from luck even with fewer runs than
    inputs. `direction` is 1 where the output rises with the input, and -1 where it falls.
    """
    if len(output) < 4 or not np.ptp(output):
        return []
    table = np.column_stack([inputs, output])
    table -= table.mean(axis=0)
    sizes = np.linalg.norm(table, axis=0)
    table /= np.where(sizes > 0, sizes, 1.0)
    # The covariances that the drivers so far leave unexplained. The output is the last row.
    left = table.T @ table
    drivers: list[dict[str, Any]] = []
    while (degrees_of_freedom := len(output) - len(drivers) - 2) > 1:
        variances = left.diagonal()[:-1]
        shares = np.where(variances > 1e-9, left[-1, :-1] ** 2 / np.maximum(variances, 1e-9), 0.0)
        best = int(shares.argmax())
        share = float(shares[best])
        # Student's t-test, corrected for taking the best of all the inputs.
        unexplained = max(left[-1, -1] - share, 1e-30)
        t_value = np.sqrt(share * degrees_of_freedom / unexplained)
        chance = 2 * stdtr(degrees_of_freedom, -t_value) * len(names)
        if share < _LEAST_SHARE or chance > _SIGNIFICANCE:
            break
        direction = 1 if left[-1, best] > 0 else -1
        drivers.append({"name": names[best], "share": min(share, 1.0), "direction": direction})
        left = left - np.outer(left[best], left[best]) / left[best, best]
    return sorted(drivers, key=lambda driver: -driver["share"])
