"""The built-in scenarios for abuse, broken parts, leaks and the first connection."""

import pytest

from cmsim import simulate
from cmsim.simulation.scenarios import NotApplicable

PART = "CM1048-DT"
NEEDS = {
    "load_current": "5A",
    "charger": "16.8V 2A",
    "cell.max_current": "15A",
    "cell.max_charge_current": "8A",
}
# Each abuse test, and a component whose short defeats it.
ABUSE = {
    "un38_3_short": "QDSG",
    "un38_3_overcharge": "QCHG",
    "ul2054_short": "QDSG",
    "ul2054_short_hot": "QDSG",
    "ul2054_overload": "QDSG",
    "iec62133_short": "QDSG",
    "gb31241_reversed_charger": "QDSG",
    "gb31241_discharge_current": "RSENSE",
    "gb31241_charge_current": "RSENSE",
}


@pytest.mark.parametrize("name", ABUSE)
def test_a_whole_board_passes_an_abuse_test_and_a_broken_one_fails(name):
    result = simulate(PART, name, changes=NEEDS)
    result.assert_passed()
    assert any("does not show compliance" in notice for notice in result.notices)
    assert not simulate(PART, name, changes=NEEDS | {"start.short": ABUSE[name]}).passed


@pytest.mark.parametrize(("given", "volts"), [("8.4V", 16.8), ("16.8V", 22), ("21V", 25.2)])
def test_the_overcharge_test_raises_the_charger(given, volts):
    result = simulate(PART, "un38_3_overcharge", changes={"charger": f"{given} 1A"})
    assert result.scenario.steps[0].charger == pytest.approx((volts, 2))


def test_the_short_is_80_milliohms_in_all():
    result = simulate(PART, "ul2054_short", changes={"wiring.resistance": "30m"})
    assert result.scenario.steps[0].load.describe().startswith("50 m")


def test_a_board_that_retries_into_the_short_fails_at_once():
    result = simulate(PART, "iec62133_short", changes={"start.open": "RVM"})
    assert not result.passed
    assert result["time"][-1] < 10


def test_a_day_of_retries_is_refused():
    changes = {"circuit": "split-port", "cell.max_charge_current": "15A"}
    with pytest.raises(NotApplicable, match="too many timepoints"):
        simulate("CM1051-MT", "un38_3_overcharge", changes=changes)


@pytest.mark.parametrize(("ohms", "passes"), [("300M", True), ("30M", False)])
def test_the_leak_grows_to_the_design_s_own(ohms, passes):
    assert simulate(PART, "leakage", changes={"leakage": ohms}).passed is passes


def test_a_shorted_charge_fet_lets_the_whole_charge_flow_again():
    result = simulate(PART, "shorted_fet")
    amps = result.scenario.steps[0].charger.current
    assert result.measures["final_current"] == pytest.approx(-amps, rel=0.01)


@pytest.mark.parametrize("part", [PART, "CM1040-DT-A", "CM1044-DY", "CM1051-MT", "DW01A", "DW01-P"])
def test_connecting_from_the_bottom_up_overstresses_no_pin(part):
    simulate(part, "first_connection").assert_passed()


def test_the_top_tap_alone_puts_the_whole_pack_on_one_input():
    order = {"connection_order": "B-, B+, B5, B4, B3, B2, B1"}
    result = simulate("CM1051-MT", "first_connection", changes=order)
    assert not result.passed
    assert result.measures["connection_excess"] == pytest.approx(5 * 4.085 - 5.5, abs=0.1)
