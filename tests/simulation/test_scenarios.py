"""The built-in scenarios, on every family and circuit."""

import pytest

from cmsim import InputError, simulate
from cmsim.simulation.scenarios import NotApplicable
from cmsim.simulation.verdicts import states

THERMAL = {"charge_hot", "charge_cold", "discharge_hot", "discharge_cold", "ntc_open"}
# The scenarios that need nothing but a part. Each of the others is tested with its own subject.
GENERAL = """
    overcharge overdischarge sleep low_voltage_inhibit supply_low overcurrent1 overcurrent2
    short_circuit current_ramp charge_overcurrent charge_hot charge_cold discharge_hot
    discharge_cold ntc_open open_wire open_taps charge_sequence discharge_sequence
    under_overcurrent1 under_overcurrent2 under_short_circuit short_held charge_turn_off standby
    inrush peak_load full_discharge full_cycle
""".split()  # noqa: SIM905
SPLIT = {"circuit": "split-port"}
# Each board, and the scenarios that its datasheet gives no ground for.
BOARDS = {
    "CM1048-DT": ({}, set()),
    "CM1048-GT": ({"cells": 3}, set()),
    "CM1044-DY": ({}, {"low_voltage_inhibit"}),
    "cm1044-dy": (SPLIT, {"low_voltage_inhibit", "charge_sequence"}),
    "CM1040-DT-A": ({}, THERMAL | {"low_voltage_inhibit"}),
    "cm1040-dt-a": (SPLIT, THERMAL | {"low_voltage_inhibit", "charge_sequence"}),
    "CM1051-MT": ({}, {"discharge_cold", "low_voltage_inhibit"}),
    "CM1051-GS": (SPLIT, {"discharge_cold", "low_voltage_inhibit", "charge_sequence"}),
    "CM1003-BFS": (
        {},
        THERMAL
        | {"overcurrent2", "under_overcurrent2", "sleep", "supply_low", "open_wire", "open_taps"},
    ),
}


@pytest.mark.parametrize("part", BOARDS)
def test_each_scenario_passes_or_says_why_it_does_not_apply(part):
    changes, lacking = BOARDS[part]
    for name in GENERAL:
        if name in lacking | {"peak_load"}:
            with pytest.raises(NotApplicable, match=f"{name} does not apply to .*: .+"):
                simulate(part, name, changes=changes)
            continue
        result = simulate(part, name, changes=changes)
        result.assert_passed()
        if name in result.design.part.family.protections:
            actions = [e.action for e in result.events if e.protection == name]
            # On a split port, VM cannot see the charger, so the chip tries again and again.
            retries = name == "charge_overcurrent" and result.design.board.split_port
            assert actions == ["trip", "release"] * (max(len(actions) // 2, 1) if retries else 1)


@pytest.mark.parametrize("corner", ["earliest", "latest"])
@pytest.mark.parametrize("part", ["CM1048-HT", "CM1040-DT-A", "CM1003-BFS"])
def test_the_scenarios_hold_at_the_corners_of_the_widest_table(part, corner):
    for name in ("short_circuit", "overcurrent1", "charge_overcurrent", "overcharge", "figure6"):
        simulate(part, name, changes={"ambient": "-20C..60C"}, corner=corner).assert_passed()


@pytest.mark.parametrize(
    ("corner", "delay"), [("earliest", 150e-6), ("typ", 250e-6), ("latest", 350e-6)]
)
def test_a_corner_moves_the_delay_to_the_datasheets_limit(corner, delay):
    trip = simulate("CM1048-DT", "short_circuit", corner=corner).events[0]
    assert trip.time - trip.since == pytest.approx(delay, abs=1e-8)


def test_a_scenario_scales_to_the_design():
    result = simulate("CM1048-DT", "overcurrent1", changes={"RSENSE": "20m", "CTEC": "470n"})
    result.assert_passed()
    assert 0.05 / 0.02 < result.measures["trip_current"] < 0.1 / 0.02
    assert result.measures["trip_time"] == pytest.approx(4.71, rel=0.005)


def test_figure_5():
    result = simulate("CM1003-BFS", "figure5")
    assert states(result.events) == ["overcharge", "normal"] * 2 + ["charge_overcurrent", "normal"]
    assert [event.cause.level for event in result.events[1:4:2]] == ["VOCR", "VOC"]


def test_figure_6():
    result = simulate("CM1003-BFS", "figure6")
    trips = ["overdischarge", "overdischarge", "overcurrent1", "short_circuit"]
    assert states(result.events) == [state for trip in trips for state in (trip, "normal")]
    assert [event.cause.level for event in result.events[1:4:2]] == ["VOD", "VODR"]


def test_cm1003_trips_at_a_current_that_its_fets_set():
    def amps(**changes):
        named = {name.replace("_", "."): value for name, value in changes.items()}
        return simulate("CM1003-BFS", "current_ramp", changes=named).measures["detect_current"]

    full = amps(start_cells="4.15V")
    assert full == pytest.approx(0.15 / (2 * 0.020), rel=0.1)
    assert amps(start_cells="3.0V") < 0.92 * full
    assert amps(start_cells="4.15V", start_temperature="60C") < 0.92 * full
    better = amps(start_cells="4.15V", QDSG="nmos-20v-8m", QCHG="nmos-20v-8m")
    assert better == pytest.approx(0.15 / (2 * 0.008), rel=0.15)


def test_a_large_capacitor_fails_the_inrush_scenario():
    result = simulate("CM1048-DT", "inrush", changes={"load_capacitance": "10m"})
    assert not result.passed
    assert result.events[0].protection == "short_circuit"


@pytest.mark.parametrize(("peak", "passes"), [("15A for 300ms", True), ("15A for 1.2s", False)])
def test_a_peak_load_passes_only_if_it_is_shorter_than_the_delay(peak, passes):
    changes = {"load_current": "5A", "peak_load": peak}
    assert simulate("CM1048-DT", "peak_load", changes=changes).passed is passes


def test_a_start_state_that_already_trips_is_named():
    result = simulate("CM1048-GT", "short_circuit", changes={"cell.model": "nmc"})
    assert any("start state already trips overcharge" in notice for notice in result.notices)


def test_cells_too_weak_for_the_short_circuit_level_are_named():
    result = simulate("CM1048-DT", "short_circuit", changes={"RSENSE": "1m"})
    assert not result.passed
    assert result.events[0].protection == "overcurrent2"
    assert any("give cell.resistance or cell.parallel" in notice for notice in result.notices)
    stiffer = {"RSENSE": "1m", "cell.parallel": 4}
    simulate("CM1048-DT", "short_circuit", changes=stiffer).assert_passed()


def test_an_unused_thermistor_has_no_temperature_scenarios():
    with pytest.raises(NotApplicable, match="leave charge_hot unused"):
        simulate("CM1048-DT", "charge_hot", changes={"RNTC": "unused"})


def test_a_near_miss_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean short_circuit"):
        simulate("CM1048-DT", "shortcircuit")
    assert simulate("CM1048-DT", "Short-Circuit").scenario.name == "short_circuit"
