"""The cells, loads, charger and switches, each against a closed form."""

import math

import numpy as np
import pytest

from cmsim import simulate

# Four cells of 10 mΩ with no RC pair, 5 mΩ of wiring, 5 mΩ of RSENSE and two FETs of 1.8 mΩ.
DESIGN = {"part": "CM1048-DT", "cell": {"resistance": "10m", "rc_resistance": 0}}
LOOP = 0.04 + 0.005 + 0.005 + 2 * 0.0018


def run(duration, *steps, design=DESIGN, **start):
    return simulate(design, {"duration": duration, "start": start or {"cells": 3.7}, "step": steps})


def at(result, name, time):
    return float(np.interp(time, result["time"], result[name]))


def test_a_resistor_draws_what_ohms_law_says():
    result = run(0.02, {"at": 0.01, "load": "2Ohm"})
    assert result.measures["final_current"] == pytest.approx(14.8 / (2 + LOOP), rel=1e-3)
    assert result["load"][-1] == pytest.approx(14.8 * 2 / (2 + LOOP), rel=1e-3)


def test_a_constant_power_load_draws_its_power():
    result = run(0.02, {"at": 0.01, "load": "60W"})
    assert result["load"][-1] * result["current"][-1] == pytest.approx(60, rel=1e-3)


def test_a_ramp_is_linear_and_a_later_step_cuts_it_short():
    result = run(1, {"at": 0.1, "load": "8A", "ramp": 0.8}, {"at": 0.5, "load": "1A", "ramp": 0.2})
    currents = [at(result, "current", time) for time in (0.05, 0.3, 0.5, 0.6, 0.9)]
    assert currents == pytest.approx([0, 2, 4, 2.5, 1], abs=1e-3)


def test_the_wiring_slows_a_short_by_its_time_constant():
    design = DESIGN | {"wiring": {"inductance": "2u"}}
    result = run(0.0102, {"at": 0.01, "load": "20mOhm", "ramp": "10ns"}, design=design)
    ohms = LOOP + 0.02
    expected = 14.8 / ohms * (1 - math.exp(-1))
    assert at(result, "current", 0.01 + 2e-6 / ohms) == pytest.approx(expected, rel=0.02)


def test_a_capacitor_is_connected_empty_each_time():
    steps = [{"at": time, "load_capacitance": "100u"} for time in (0.01, 0.02)]
    result = run(0.03, *steps)
    assert result.measures["charge"] == pytest.approx(2 * 100e-6 * 14.8, rel=0.01)
    assert not result.events


def test_a_charger_holds_its_current_and_then_its_voltage():
    design = DESIGN | {"cell": DESIGN["cell"] | {"capacity": "0.1Ah"}}
    result = run(900, {"at": 1, "charger": "16.4V 2A"}, design=design)
    assert at(result, "current", 10) == pytest.approx(-2, rel=1e-4)
    assert result["pack"][-1] == pytest.approx(16.4, abs=0.025)
    assert abs(result["current"][-1]) < 0.01
    assert not result.events


def test_a_charger_below_the_pack_takes_nothing_from_it():
    result = run(
        1, {"at": 0.1, "charger": "12V 2A"}, {"at": 0.5, "load": "1A"}, {"at": 0.6, "load": "off"}
    )
    assert at(result, "current", 0.4) == pytest.approx(10e-6, abs=3e-6)  # IVCC
    assert result.measures["final_current"] == pytest.approx(10e-6, abs=3e-6)


def test_the_rc_pair_sags_with_its_time_constant():
    cell = {"resistance": "10m", "rc_resistance": "20m", "rc_capacitance": 50, "capacity": 1000}
    result = run(3, {"at": 1, "load": "5A"}, design=DESIGN | {"cell": cell})
    expected = 3.7 - 5 * 0.01 - 5 * 0.02 * (1 - math.exp(-1))
    assert at(result, "cell2", 2) == pytest.approx(expected, abs=5e-4)


def test_each_cell_has_its_own_state():
    result = run("2h", {"at": 1, "load": "2A"}, soc=["50%", "50%", "20%", "50%"])
    assert result.events[0].protection == "overdischarge"
    assert result.events[0].cause.signal == "cell3"
    assert result["soc1"][-1] - result["soc3"][-1] == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize(("part", "pin"), [("CM1048-DT", "VC1"), ("CM1051-AS", "VC5")])
def test_cell1_is_the_bottom_cell_whichever_way_the_pins_are_numbered(part, pin):
    result = run(0.1, {"at": 0.01, "cell1": "3.2V"}, design=part)
    assert result[pin][-1] == pytest.approx(3.2, abs=1e-3)
    assert result["cell2"][-1] == pytest.approx(3.7, abs=1e-3)


def test_the_supply_current_lowers_the_top_reading_of_cm1044():
    result = run(0.1, design="CM1044-DY")
    assert result["VC1"][-1] - result["VC2"][-1] == pytest.approx(3.7 - 12e-6 * 1e3, abs=1e-3)


def test_an_open_tap_is_caught_after_the_datasheets_four_seconds():
    result = run(5, {"at": 0.1, "open": "vc2"}, cells=3.5)
    (trip,) = (event for event in result.events if event.protection == "open_wire")
    assert trip.time == pytest.approx(4.1, rel=0.01)


def test_a_log_is_followed_and_a_pulse_in_it_is_not_stepped_over(tmp_path):
    rows = [(100, 1), (110, 3), (120, -1), (130, 1), (130.00001, 60), (130.001, 60), (130.00101, 1)]
    log = tmp_path / "drill.csv"
    log.write_text("time_s,current_A\n" + "".join(f"{t},{i}\n" for t, i in rows))
    result = run(40, {"at": 1, "load": str(log)})
    assert [at(result, "current", time) for time in (6, 21)] == pytest.approx([2, -1], abs=1e-3)
    assert result.events[0].protection == "short_circuit"
    assert result.events[0].time == pytest.approx(31.00027, abs=1e-5)


def test_a_real_103at_trips_colder_than_the_beta_equation():
    def cold(thermistor):
        design = {"part": "CM1048-DT", "bom": {"RNTC": thermistor}}
        result = run(500, {"at": 0, "temperature": "-25C", "ramp": 500}, design=design)
        return at(result, "temperature", result.events[0].since)

    assert cold("10k B3435") == pytest.approx(-10, abs=0.1)
    assert cold("103AT") == pytest.approx(-12, abs=0.4)
