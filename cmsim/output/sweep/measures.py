"""Which measures a sweep's table and plots show."""

from collections.abc import Sequence

from cmsim.analysis.sweep.result import SweepRecord
from cmsim.scenario import MEASURES, Scenario
from cmsim.scenario.expectations import read_measure
from cmsim.simulation.scenarios import BUILTIN

_MOST = 4
_FEWEST = 2
_USUAL = ("trip_delay", "turn_off_time", "peak_current")  # shown if too few measures change
_HEAT = ("_peak_tj", "_energy")
_LEAST_CHANGE = 0.02  # of the value
# A change is judged against the value, or against this if the value is smaller. So a leakage
# current that doubles does not count.
_SMALL = {"s": 1e-5, "A": 0.1, "V": 5.0, "J": 0.01, "As": 100.0, "C": 100.0, "%": 1.0}
_USUAL_PIN_RATING = 30.0  # V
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
    moving = _moving_measures(record, values)
    chosen = [name for name in _expected_measures(record) if values[name]]
    for name in moving:
        better = _SECOND_BEST.get(name, "")
        # A file from an earlier version may lack the better measure in some of its rows.
        is_covered = better in moving and len(values[better]) >= len(values[name])
        other = _same_measure_of_other_fet(name)
        if name.endswith(_HEAT) and other in moving and max(values[other]) > max(values[name]):
            continue  # the hotter FET is the one that matters
        if name not in chosen and other not in chosen and not is_covered:
            chosen.append(name)
    for name in _USUAL:
        if len(chosen) < _FEWEST and values.get(name) and name not in chosen:
            chosen.append(name)
    return chosen[:_MOST] or ["peak_current"]


def _moving_measures(record: SweepRecord, values: dict[str, list[float]]) -> list[str]:
    """The measures that change over the sweep, starting with the one that changes most."""
    ignored = set()
    if any(variable.key == "start.soc" for variable in record.job.variables):
        ignored.add("final_soc")  # it only follows the charge at the start
    if isinstance(record.job.scenario, str):
        # A built-in scenario is scaled to each point, so its fault ends at another time in each.
        ignored.add("release_time")
    changes = {}
    for name, measured in values.items():
        if measured and name not in ignored:
            change = _change(name, measured)
            if change > _LEAST_CHANGE:
                changes[name] = change
    return sorted(changes, key=lambda name: -changes[name])


def _expected_measures(record: SweepRecord) -> list[str]:
    """The measures that the user's own expectations name."""
    job = record.job
    expectations = job.expectations
    if isinstance(job.scenario, Scenario) and job.scenario.name not in BUILTIN:
        expectations += job.scenario.expectations
    return list(dict.fromkeys(each.measure for each in expectations if each.measure))


def _same_measure_of_other_fet(name: str) -> str:
    """The same measure of the other FET. The two often move alike, so only one is shown."""
    if name.startswith("qdsg"):
        return name.replace("qdsg", "qchg")
    return name.replace("qchg", "qdsg")


def _values(record: SweepRecord, name: str) -> list[float]:
    return [value for row in record.rows if (value := row.measure(name)) is not None]


def _change(name: str, values: Sequence[float]) -> float:
    """How much a measure changes over the sweep, as a share of its size."""
    least, greatest = min(values), max(values)
    size = max(abs(least), abs(greatest), _SMALL.get(MEASURES[name].unit, 1e-9))
    if name == "rating_excess":  # it is only the part of a voltage that lies past a rating
        size += _USUAL_PIN_RATING
    return (greatest - least) / size
