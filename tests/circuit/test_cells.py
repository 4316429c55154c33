"""The cell in a deck, against closed forms and the measurements behind its figures."""

import math

import numpy as np
import pytest

import cmsim
from cmsim.circuit import cells
from cmsim.errors import InputError


def pulse(cell, start, amps=2.0, seconds=1e-3, part="CM1048-DT"):
    """The resistance that each cell seems to have at the end of a pulse of current."""
    step = {"load": f"{amps}A"} if amps > 0 else {"charger": f"30V {-amps}A"}
    scenario = {"duration": 1e-3 + seconds, "start": start, "step": [{"at": 1e-3, **step}]}
    design = cmsim.load_design({"part": part, "cell": cell})
    result = cmsim.simulate(design, scenario)
    names = [f"cell{number}" for number in range(1, design.cells + 1)]
    return [(result[name][0] - result[name][-1]) / amps for name in names]


@pytest.mark.parametrize(
    ("celsius", "soc", "milliohms"),  # the fits to LG M50 pulses
    [(25, 0.5, 32.2), (25, 0.8, 32.4), (25, 0.2, 33.8), (10, 0.5, 37.2), (0, 0.5, 43.1)],
)
def test_resistance_follows_the_measured_cell(celsius, soc, milliohms):
    ohms = pulse({}, {"soc": soc, "temperature": celsius})[0]
    assert 1e3 * ohms == pytest.approx(milliohms, rel=0.01)


def test_a_given_resistance_holds_at_25c_and_half_charge_and_rises_from_there():
    cell = {"resistance": "10m"}
    assert pulse(cell, {"soc": 0.5})[0] == pytest.approx(0.01, rel=0.002)
    assert pulse(cell, {"soc": 0.5, "temperature": 0})[0] == pytest.approx(0.0134, rel=0.005)
    assert pulse(cell, {"soc": 0.05})[0] > 0.012


@pytest.mark.parametrize("factor", [1, 4])
def test_cold_factor_is_the_rise_at_minus_20(factor):
    ohms = pulse({"resistance": "10m", "cold_factor": factor}, {"temperature": -20})[0]
    assert ohms == pytest.approx(0.01 * factor, rel=0.005)


def test_the_slow_part_grows_in_the_cold():
    # Measured at 0 °C: 43.1 mΩ at once, and 14.4 mΩ more. The huge capacity holds the charge.
    ohms = pulse({"capacity": 1e4}, {"temperature": 0}, seconds=120)[0]
    assert ohms == pytest.approx(0.0431 + 0.0144, rel=0.01)


def test_a_nearly_empty_lfp_cell_resists_discharge_but_not_charge():
    cell, start = {"model": "lfp", "capacity": 1e4}, {"soc": 0.06}
    assert pulse(cell, start, amps=0.5, seconds=200)[0] > 0.3
    assert pulse(cell, start, amps=-0.5, seconds=200)[0] < 0.07


@pytest.mark.parametrize(
    ("amps", "points"),  # Ah and V, read from About:Energy's discharges (CC BY-SA 4.0)
    [(2, {0.5: 3.198, 1.5: 3.102}), (4, {0.5: 3.118, 1.5: 2.969, 1.8: 2.45, 1.89: 2.025})],
)
def test_lfp_follows_the_measured_discharges(amps, points):
    design = {"part": "CM1048-DT", "cell": {"model": "lfp"}, "ic": {"VOD": "1.6V", "VODR": "2V"}}
    duration = 3600 * max(points) / amps
    steps = [{"at": 0, "load": f"{amps}A"}]
    result = cmsim.simulate(design, {"duration": duration, "start": {"soc": 1}, "step": steps})
    for charge, volts in points.items():
        reading = np.interp(3600 * charge / amps, result["time"], result["cell1"])
        assert reading == pytest.approx(volts, abs=0.02 if volts > 2.9 else 0.15)


def test_a_short_run_with_fixed_cells_gives_what_the_whole_model_does(monkeypatch):
    design = cmsim.load_design("CM1048-DT")
    quick = cmsim.simulate(design, "short_circuit").measures
    assert cells._plan(design.cell, 0.8, 25.0, 0.13).fixed
    monkeypatch.setattr(cells, "_NEGLIGIBLE", -1.0)
    monkeypatch.setattr(cells, "_plan", cells._CellPlan)
    whole = cmsim.simulate(design, "short_circuit").measures
    assert quick["trip_time"] == pytest.approx(whole["trip_time"], abs=1e-7)
    for name in ("peak_current", "qdsg_peak_vds", "final_soc"):
        assert quick[name] == pytest.approx(whole[name], rel=1e-3)


def test_a_run_just_short_enough_for_fixed_cells_is_within_half_a_percent():
    seconds = 0.22
    rise = 5.9e-3 * (1 - math.exp(-seconds / (5.9e-3 * 1818)))
    assert pulse({}, {"soc": 0.8}, seconds=seconds)[0] == pytest.approx(32.2e-3 + rise, rel=0.005)


def test_each_cell_has_its_own_resistance_and_lead():
    cell = {"resistance": ["10m", "20m", "30m", "40m"], "lead_resistance": [0, "45m", 0, 0]}
    ohms = pulse({**cell, "parallel": 2}, {})
    assert ohms == pytest.approx([0.005, 0.01 + 0.045, 0.015, 0.02], rel=0.005)


def test_the_smallest_cell_empties_first():
    design = {"part": "CM1048-DT", "cell": {"capacity": [5, 5, 2.5, 5]}}
    result = cmsim.simulate(design, {"duration": 360, "step": [{"at": 0, "load": "5A"}]})
    charges = [result[f"soc{number}"][-1] for number in (1, 2, 3, 4)]
    assert charges == pytest.approx([0.4, 0.4, 0.3, 0.4], abs=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"cell.capacity": "[5Ah, 3Ah,5Ah,5Ah]"},
        {"cell.capacity": "5Ah,3000mAh,5,5"},
        {"cell.capacity": np.array([5, 3, 5, 5])},
        {"cell2.capacity": "3Ah"},
        {"cell.capacity": 3, "cell1.capacity": 5, "cell3.capacity": 5, "CELL4.Capacity": 5},
    ],
)
def test_set_names(changes):
    cell = cmsim.load_design("CM1048-DT", changes=changes).cell
    assert [each.capacity for each in cell.in_series(4)] == [5, 3, 5, 5]
    assert cell.capacity == 3


def test_one_comma_is_still_a_decimal_comma():
    assert cmsim.load_design("CM1048-DT", changes={"cell.capacity": "2,5Ah"}).cell.capacity == 2.5


def test_scaling_reaches_unequal_cells():
    cell = cmsim.load_design("CM1048-DT", changes={"cell.resistance": [1, 1, 1, 5]}).cell
    scaled = cell.scaled(resistance=2, capacity=[1, 1, 0.5, 1])
    assert [each.resistance for each in scaled.in_series(4)] == [2, 2, 2, 10]
    assert (scaled.resistance, scaled.capacity) == (4, 2.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cell.capacity": [5, 5, 5]}, "cell.capacity: it lists 3 cells, but the design has 4"),
        ({"cell.capacity": [5, "big", 5, 5]}, "cell.capacity: cell 2: "),
        ({"cell.capacity": []}, "give one value, or a list"),
        ({"cell.resistance": [[1], 1, 1, 1]}, "cell 1: this must be one value"),
        ({"cell5.capacity": 3}, "cell5: the design has 4 in series"),
        ({"cell2.capacity": [3, 3]}, "cell2.capacity: this is for one cell"),
        ({"cell2.capacty": 3}, "Did you mean capacity"),
        ({"cell.cold_factor": 0.5}, "out of range"),
    ],
)
def test_bad_figures(changes, message):
    with pytest.raises(InputError, match=message):
        cmsim.load_design("CM1048-DT", changes=changes)
