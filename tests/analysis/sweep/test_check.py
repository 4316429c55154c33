"""A sweep that judges each point by `check`."""

import pytest

import cmsim
from cmsim import InputError
from cmsim.analysis.sweep.limit import passing_ranges
from cmsim.analysis.sweep.rows import Outcome, SweepRow
from tests.analysis.sweep.conftest import PART, read_rows

# VEC1 is 45 mV at least, so 8 A needs under 5.57 mΩ at 1 %.
DESIGN = {"part": PART, "requirements": {"load_current": "8A"}}
GRID = {"vary": "RSENSE=5m,6m", "jobs": 1}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    out = tmp_path_factory.mktemp("check") / "rows.csv"
    return cmsim.sweep(DESIGN, "check", out=out, **GRID), out


def test_the_range_that_passes_and_the_rule_that_ends_it(swept):
    result, _ = swept
    assert result["passed"].tolist() == [True, False]
    (found,) = result.summary["passing"]
    assert (found["low"], found["high"], found["below"]) == (5e-3, 5e-3, None)
    assert found["above"]["value"] == 6e-3 and "load_current" in found["above"]["rules"]
    assert "passes at RSENSE = 5 mΩ. Above that, it fails load_current" in str(result)
    assert result["failure"][1].startswith("load_current: ")


def test_the_measures_are_the_worst_stresses(swept):
    result, _ = swept
    nominal = cmsim.simulate(DESIGN, "short_circuit").measures
    assert result["peak_current"][0] > nominal["peak_current"]
    assert result.to_dict()["rows"][0]["trip_time"] is None


def test_it_resumes_but_not_for_other_requirements(swept):
    result, out = swept
    assert "load_current" in read_rows(out)[1]["failed_rules"]
    again = cmsim.sweep(DESIGN, "check", out=out, resume=True, **GRID)
    assert "2 kept" in str(again) and again.to_dict() == result.to_dict()
    with pytest.raises(InputError, match="different sweep"):
        cmsim.sweep(DESIGN, "check", changes={"load_current": "7A"}, out=out, resume=True, **GRID)


def test_the_plot_has_a_line_for_each_rule_that_fails(swept):
    axes = swept[0].plot().axes[0]
    rules = [label.get_text() for label in axes.get_yticklabels()]
    assert axes.collections[0].get_array()[rules.index("load_current")].tolist() == [0, 1]


def test_each_stretch_that_passes_is_a_range():
    outcomes = {
        1.0: Outcome(failed_rules="a b"),
        3.0: Outcome(passed=True),
        2.0: Outcome(passed=True),
        4.0: Outcome(error="crash"),
        5.0: Outcome(passed=True),
    }
    rows = [SweepRow(0, (value,), outcome) for value, outcome in outcomes.items()]
    first, second = passing_ranges(rows)
    assert (first["low"], first["high"], first["below"]["rules"]) == (2, 3, ["a", "b"])
    assert first["above"] == second["below"] == {"value": 4, "rules": []}
    assert second["above"] is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"monte_carlo": 5}, "already takes each tolerance"),
        ({"worst_case": "peak_current"}, "already takes each tolerance"),
        ({"vary": "RDO", "expect": "never=any"}, "takes no --expect"),
        ({"vary": "RDO", "corner": "latest"}, "worst corner"),
        ({"vary": "start.temperature=0C,40C"}, "belongs to a scenario"),
        ({"vary": "RDO", "changes": {"duration": "1s"}}, "belongs to a scenario"),
    ],
)
def test_what_a_check_would_ignore_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        cmsim.sweep(PART, "check", **options)
