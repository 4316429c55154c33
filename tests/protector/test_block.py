from math import inf

import pytest
from pytest import approx

from cmsim.errors import SimulationError
from tests.protector.pins import OPEN, Pins


def trip(protection, after):
    return (protection, "trip", approx(after, rel=1e-4, abs=1e-6))


def custom(tmp_path, text):
    (tmp_path / "mine.toml").write_text(f'extends = "CM1044"\n{text}')
    return str(tmp_path / "mine.toml")


@pytest.mark.parametrize("name", ["CM1048-DT", "CM1051-DS"])  # a timer, and a capacitor
def test_a_break_of_a_microsecond_starts_the_delay_again(name):
    chip = Pins(name)
    assert chip.hold(0.99, cell2=4.3) + chip.hold(1e-6, cell2=4.2) == []
    assert chip.hold(2, cell2=4.3) == [trip("overcharge", 1.0)]


def test_one_cell_may_hand_a_condition_to_another():
    chip = Pins("CM1048-DT")
    chip.hold(0.3, cell1=4.3)
    chip.hold(0.3, cell2=4.3)
    assert chip.hold(1, cell1=3.5) == [trip("overcharge", 0.4)]


def test_time_over_vec1_counts_towards_overcurrent_2():
    chip = Pins("CM1048-DT")
    chip.hold(0.5, VINI=0.07)
    assert chip.hold(1, VINI=0.15) == [trip("overcurrent2", 0.05)]


def test_time_over_vec2_counts_tenfold_towards_overcurrent_1():
    chip = Pins("CM1048-DT")
    chip.hold(0.05, VINI=0.15)
    assert chip.hold(1, VINI=0.07) == [trip("overcurrent1", 0.5)]


def test_a_short_empties_the_capacitor_and_trips_alone():
    chip = Pins("CM1048-DT")
    chip.hold(0.9, VINI=0.07)
    assert chip.hold(2, VINI=0.8) == [trip("short_circuit", 250e-6)]
    assert chip.ramps["TEC"] == 0


def test_an_event_says_what_caused_it():
    chip = Pins("CM1044-DY")
    chip.hold(2, cell3=2.0)
    overdischarge, sleep = chip.events
    assert tuple(overdischarge.cause) == ("cell3", False, "VOD", 2.7)
    assert (overdischarge.since, overdischarge.crossed) == (approx(1e-3, abs=1e-8), True)
    assert (overdischarge.outputs, sleep.outputs) == (("DO",), ())


def test_a_condition_that_holds_from_the_start_is_reported():
    chip = Pins("CM1048-DT", cell4=4.3)
    assert list(chip.block.report().at_start) == ["overcharge"]
    assert chip.hold(2) == [trip("overcharge", 0.999)]


def test_an_output_stays_low_until_its_last_protection_is_released():
    chip = Pins("CM1048-DT")
    chip.hold(2, cell1=4.3, VINI=-0.1)
    chip.hold(2, VINI=0.0)
    assert (chip.tripped, chip.outputs) == ({"overcharge"}, "LH")
    assert chip.events[-1].outputs == ()


def test_a_low_supply_turns_both_outputs_off_and_resets_the_timers():
    chip = Pins("CM1044-DY")
    chip.hold(0.9, cell1=2.0)
    assert chip.hold(5, cells=1.2) == [trip("supply_low", 10e-6)]
    assert chip.outputs == "LL"
    assert chip.hold(2, cells=2.0)[1] == trip(
        "overdischarge", 0.02 + 1.0
    )  # after the start-up time


def test_cm1048_sleeps_after_32_seconds_in_overdischarge_and_wakes_on_release():
    chip = Pins("CM1048-DT")
    assert chip.hold(40, cell1=2.0) == [trip("overdischarge", 1), trip("sleep", 33)]
    assert chip.drive("sleep") == 1
    chip.hold(1, cell1=3.5)
    assert (chip.tripped, chip.drive("sleep")) == (set(), 0)


def test_a_cell_at_1_2_volts_is_no_open_wire():
    chip = Pins("CM1048-DT")
    chip.hold(10, cell2=1.2)
    assert chip.tripped == {"overdischarge", "low_voltage_inhibit"}


def test_sel_low_makes_cm1048_ignore_its_fourth_cell():
    chip = Pins("CM1048-DT", SEL=0.03, cell4=0.0)
    assert (chip.hold(10), chip.block.report().cells) == ([], 3)
    assert chip.hold(2, cell3=4.3) == [trip("overcharge", 1)]


def test_discharging_lifts_a_charge_temperature_trip():
    chip = Pins("CM1048-DT")
    chip.hold(2, celsius=55)
    chip.hold(4.4e-3, VINI=0.01)
    assert chip.outputs == "LH"
    chip.hold(0.2e-3)
    assert (chip.outputs, chip.tripped) == ("HH", {"charge_hot"})
    chip.hold(5e-3, VINI=0.0)
    assert chip.outputs == "LH"


@pytest.mark.parametrize("name", ["CM1048-DT", "CM1044-DY", "CM1051-DS"])
@pytest.mark.parametrize("from_the_start", [False, True])
@pytest.mark.parametrize("vini", [0.0, 0.01])
def test_an_open_thermistor_is_neither_cold_nor_hot(name, from_the_start, vini):
    chip = Pins(name, celsius=OPEN if from_the_start else 25, VINI=vini)
    chip.hold(5, celsius=OPEN)
    assert (chip.tripped, chip.outputs) == ({"ntc_open"}, "LL")
    chip.hold(5, celsius=25)
    # With no current at power-up the chip never learnt its limits, so it must stay off.
    assert chip.tripped == ({"ntc_open"} if from_the_start else set())


def test_a_level_with_no_hysteresis_is_off_with_the_thermistor_unused(tmp_path):
    name = custom(tmp_path, '[protections.charge_hot]\nrelease = "NTC < TCH"')
    assert Pins(name, resistors={"RTV": inf}).hold(5) == []


def test_a_comparison_may_lift_a_protection(tmp_path):
    name = custom(
        tmp_path,
        '[protections.overcharge]\nunless = "VM > VREL"\n'
        '[protections.charge_overcurrent]\ntrip = "VINI < VCHA and CO_high"',
    )
    chip = Pins(name)
    chip.hold(2, cell1=4.3)
    assert (chip.hold(1, VINI=-0.1), chip.outputs) == ([], "LH")
    assert chip.hold(1, VM=4.0) == [trip("charge_overcurrent", 0.256)]
    chip = Pins(name, VM=4.0)
    chip.hold(2, cell1=4.3)
    assert (chip.outputs, chip.events[0].outputs) == ("HH", ())


def test_a_rule_that_never_rests_is_an_error(tmp_path):
    name = custom(tmp_path, '[states.flicker]\ntrip = "VM > VREL"\nrelease = "VM > VREL"')
    with pytest.raises(SimulationError, match="flicker trips and releases without end"):
        Pins(name).hold(1, VM=4.0)


def test_reset_forgets_a_run():
    chip = Pins("CM1048-DT")
    chip.hold(2, cell1=4.3, VINI=0.07)
    assert chip.outputs == "LL"
    chip.block.reset()
    assert (chip.outputs, chip.events, chip.drive("ramp_tec")) == ("HH", [], 0)
