"""The waveforms of a few of a sweep's runs. A sweep keeps none, so these are made again."""

import pickle
from collections.abc import Sequence
from typing import NamedTuple

from cmsim.analysis.sweep.job import PickledJob, Point, SweepRow, simulate_point
from cmsim.analysis.sweep.result import Record
from cmsim.circuit.waveforms import Array
from cmsim.engine import workers
from cmsim.errors import CmsimError, SimulationError
from cmsim.simulation.thinning import thinned

SIGNALS = {"CO": "V", "DO": "V", "current": "A"}


class SweepWaveforms(NamedTuple):
    """One run's times and values for each of SIGNALS that its board has."""

    row: SweepRow
    signals: dict[str, tuple[Array, Array]]


def traces(record: Record, rows: Sequence[SweepRow]) -> list[SweepWaveforms]:
    """Run some rows again on this machine."""
    points = [Point(row.run, row.values) for row in rows]
    pickled_job = PickledJob(pickle.dumps(record.job))
    made = dict(workers.call_each(_trace, points, time_limit=record.time_limit, setup=pickled_job))
    found = []
    for row, point in zip(rows, points, strict=True):
        if isinstance(signals := made[point], CmsimError):
            raise SimulationError(f"Run {row.run} was made again for its waveforms: {signals}")
        found.append(SweepWaveforms(row, signals))
    return found


def _trace(point: Point) -> dict[str, tuple[Array, Array]]:
    result = simulate_point(point)
    names = (name for name in SIGNALS if name in result.waveforms)
    return {name: thinned(result["time"], result[name]) for name in names}
