"""A fallback must give the answer that the default gives."""

from unittest import mock

import pytest

import cmsim
from cmsim.engine import cosimulation, workers
from cmsim.engine.solver import SOLVERS


def measures_with(solver, scenario):
    with mock.patch.object(cosimulation, "SOLVERS", (solver,)):
        result = cmsim.simulate("CM1048-DT", scenario)
    return result.solver, result.measures


@pytest.mark.parametrize("scenario", ["short_circuit", "overcharge"])
def test_every_fallback_agrees_with_the_default(scenario):
    expected = cmsim.simulate("CM1048-DT", scenario).measures
    for solver in SOLVERS[1:]:
        used, measures = workers.call(measures_with, solver, scenario, time_limit=120)
        assert used == solver.name
        assert measures["trip_time"] == pytest.approx(expected["trip_time"], rel=1e-4), used
        for name in ("turn_off_time", "peak_current", "qdsg_peak_vds", "qchg_energy"):
            assert measures[name] == pytest.approx(expected[name], rel=0.05), (used, name)
