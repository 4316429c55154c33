"""Which measures a sweep's table and plots show."""

from collections.abc import Sequence

from cmsim.analysis.sweep.result import SweepRecord
from cmsim.scenario import MEASURES, Scenario
from cmsim.scenario.expectations import read_measure
from cmsim.simulation.scenarios import BUILTIN

_MOST = 4
_FEWEST = 2
_USUAL = ("trip_delay", "turn_off_time", "peak_current")  # shown if too few measures change
_LEAST_CHANGE = 0.02  # of the value
# A change is judged against the value, or against this if the value is smaller. So a leakage
# current that doubles does not count.
_SMALL = {"s": 1e-5, "A": 0.1, "V": 5.0, "J": 0.01, "As": 100.0, "C": 25.0, "%": 1.0}
# Each measure on the left says the same as the one on the right, or says it less well.
_SECOND_BEST = {
    "trip_time": "trip_delay",
    "cutoff_time": "turn_off_time",
    "release_time": "trip_delay",
    "trip_current": "peak_current",
    "qdsg_energy": "qdsg_peak_tj",
    "qchg_energy": "qchg_peak_tj",
}


def chosen_measures(record: SweepRecord, asked: str | Sequence[str]) -> list[str]:
    """The measures that are asked for.

    If none is, they are those that the user's expectations name, then those that change most.
    """
    if isinstance(asked, str):
        asked = [asked]
    if asked:
        return list(dict.fromkeys(map(read_measure, asked)))
    if record.kind == "worst_case":
        return [record.findings["worst_case"]["measure"]]

    values = {name: _values(record, name) for name in MEASURES}
    changes = {name: _change(name, each) for name, each in values.items() if each}
    moving = [name for name, change in changes.items() if change > _LEAST_CHANGE]
    chosen = [name for name in _expected_measures(record) if values[name]]
    for name in sorted(moving, key=lambda name: -changes[name]):
        better = _SECOND_BEST.get(name, "")
        # A file from an earlier version may lack the better measure in some of its rows.
        is_covered = better in moving and len(values[better]) >= len(values[name])
        if name not in chosen and not is_covered:
            chosen.append(name)
    for name in _USUAL:
        if len(chosen) < _FEWEST and values.get(name) and name not in chosen:
            chosen.append(name)
    return chosen[:_MOST] or ["peak_current"]


def _expected_measures(record: SweepRecord) -> list[str]:
    """The measures that the user's own expectations name."""
    job = record.job
    expectations = job.expectations
    if isinstance(job.scenario, Scenario) and job.scenario.name not in BUILTIN:
        expectations += job.scenario.expectations
    return list(dict.fromkeys(each.measure for each in expectations if each.measure))


def _values(record: SweepRecord, name: str) -> list[float]:
    return [value for row in record.rows if (value := row.measure(name)) is not None]


def _change(name: str, values: Sequence[float]) -> float:
    """How much a measure changes over the sweep, as a share of its size."""
    least, greatest = min(values), max(values)
    size = max(abs(least), abs(greatest), _SMALL.get(MEASURES[name].unit, 1e-9))
    return (greatest - least) / size
