"""Which measures a sweep's table and plots show."""

from collections.abc import Sequence

from cmsim.analysis.sweep.result import Record
from cmsim.scenario import Scenario
from cmsim.scenario.expectations import read_measure
from cmsim.simulation.scenarios import BUILTIN

_MOST = 4
_USUAL = ("trip_time", "turn_off_time", "peak_current")
_ENERGIES = ("qdsg_energy", "qchg_energy")
_MOVES = 0.02  # of the value


def chosen_measures(record: Record, asked: str | Sequence[str]) -> list[str]:
    """Those asked for. Or else those that the user's expectations name, then the usual ones."""
    if asked:
        return list(dict.fromkeys(map(read_measure, [asked] if isinstance(asked, str) else asked)))
    if record.kind == "worst_case":
        return [record.findings["worst_case"]["measure"]]
    job = record.job
    expectations = job.expectations
    if isinstance(job.scenario, Scenario) and job.scenario.name not in BUILTIN:
        expectations += job.scenario.expectations
    names = dict.fromkeys([*(each.measure for each in expectations if each.measure), *_USUAL])
    chosen = [name for name in names if _values(record, name)]
    hotter = max(_ENERGIES, key=lambda name: max(_values(record, name), default=0.0))
    for name in ("detect_current", "qdsg_peak_vds", hotter, "charge", "release_time"):
        values = _values(record, name) if len(chosen) < _MOST and name not in chosen else []
        if values and max(values) - min(values) > _MOVES * max(map(abs, values)):
            chosen.append(name)
    return chosen[:_MOST] or ["peak_current"]


def _values(record: Record, name: str) -> list[float]:
    return [value for row in record.rows if (value := row.measure(name)) is not None]
