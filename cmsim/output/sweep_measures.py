"""Which measures a sweep's table and plots show."""

from collections.abc import Sequence

from cmsim.analysis.scenarios import BUILTIN
from cmsim.analysis.sweep.result import Record
from cmsim.inputs.scenario import Scenario
from cmsim.inputs.scenario.expectations import read_measure

_MOST = 4
_LIKELY = ("trip_time", "turn_off_time", "peak_current", "detect_current", "qdsg_peak_vds")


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
    names = dict.fromkeys([*(each.measure for each in expectations if each.measure), *_LIKELY])
    seen = [name for name in names if any(row.measure(name) is not None for row in record.rows)]
    return seen[:_MOST] or ["peak_current"]
