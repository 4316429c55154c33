"""What a Monte Carlo's rows say: the yield, each measure's spread, and what drives it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import betaincinv, stdtr

from cmsim.analysis.sweep.job import SweepRow
from cmsim.analysis.sweep.variables import Variable
from cmsim.circuit.waveforms import Array
from cmsim.scenario import MEASURES

CONFIDENCE = 0.95

_CHANCE = 0.01  # that luck alone adds a driver to a measure
_LEAST_SHARE = 0.005
# A driver with a smaller effect than these is the solver's own error.
_NOISE = 5e-4  # of the value
_TIME_NOISE = 1e-8  # s


def yield_of(passes: int, runs: int) -> dict[str, float]:
    """The share that passed, with its exact (Clopper-Pearson) interval."""
    tail, fails = (1 - CONFIDENCE) / 2, runs - passes
    return {
        "value": passes / runs,
        "low": float(betaincinv(passes, fails + 1, tail)) if passes else 0.0,
        "high": float(betaincinv(passes + 1, fails, 1 - tail)) if fails else 1.0,
        "confidence": CONFIDENCE,
    }


def describe(variables: Sequence[Variable], rows: Sequence[SweepRow]) -> dict[str, Any]:
    """A Monte Carlo's findings, as its JSON has them."""
    ended = [row for row in rows if not row.outcome.error]
    names = [variable.name for variable in variables]
    inputs = np.array([row.values for row in ended], dtype=float).reshape(-1, len(names))
    statistics, drivers = {}, {}
    for name in MEASURES:
        values = np.array([row.measure(name) for row in ended], dtype=float)
        if (known := ~np.isnan(values)).any():
            values = values[known]
            statistics[name] = {
                "count": len(values),
                "min": float(values.min()),
                "mean": float(values.mean()),
                "max": float(values.max()),
                "std": float(values.std(ddof=1)) if len(values) > 1 else None,
            }
            noise = _TIME_NOISE if MEASURES[name].unit == "s" else _NOISE * np.abs(values).max()
            ranked = rank_drivers(names, inputs[known], values)
            drivers[name] = [d for d in ranked if d["share"] ** 0.5 * np.ptp(values) > noise]
    passes = np.array([row.outcome.passed for row in ended], dtype=float)
    drivers["passed"] = rank_drivers(names, inputs, passes)
    found = yield_of(int(passes.sum()), len(rows))
    return {"yield": found, "statistics": statistics, "drivers": drivers}


def rank_drivers(names: Sequence[str], inputs: Array, output: Array) -> list[dict[str, Any]]:
    """The inputs that explain an output's variance, the greatest share first.

    This is forward stepwise regression, which tells a driver from luck even with fewer runs than
    inputs. `direction` is 1 where the output rises with the input, and -1 where it falls.
    """
    if len(output) < 4 or not np.ptp(output):
        return []
    table = np.column_stack([inputs, output])
    table -= table.mean(axis=0)
    table /= np.where((sizes := np.linalg.norm(table, axis=0)) > 0, sizes, 1.0)
    left = table.T @ table  # the covariances that the drivers so far leave unexplained
    drivers: list[dict[str, Any]] = []
    while (freedom := len(output) - len(drivers) - 2) > 1:
        own = left.diagonal()[:-1]
        shares = np.where(own > 1e-9, left[-1, :-1] ** 2 / np.maximum(own, 1e-9), 0.0)
        best = int(shares.argmax())
        share, rest = float(shares[best]), max(left[-1, -1] - shares[best], 1e-30)
        luck = 2 * stdtr(freedom, -np.sqrt(share * freedom / rest)) * len(names)
        if share < _LEAST_SHARE or luck > _CHANCE:
            break
        direction = 1 if left[-1, best] > 0 else -1
        drivers.append({"name": names[best], "share": min(share, 1.0), "direction": direction})
        left = left - np.outer(left[best], left[best]) / left[best, best]
    return sorted(drivers, key=lambda driver: -driver["share"])
