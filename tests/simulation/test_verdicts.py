"""Expectations and cutoffs, on a short at 10 ms that trips at 10.26 ms and is removed at 50 ms."""

import pytest

from cmsim import InputError, simulate

SHORT = [{"at": "10ms", "load": "20mOhm"}, {"at": "50ms", "load": "off"}]
TWICE = [*SHORT, {"at": "100ms", "load": "20mOhm"}]


def verdicts(*expectations, steps=SHORT, part="CM1048-DT"):
    return simulate(part, {"duration": "200ms", "step": steps, "expect": expectations}).verdicts


@pytest.mark.parametrize(
    ("expectation", "passed", "said"),
    [
        ({"trip": "Short Circuit"}, True, "at 10.25"),
        ({"trip": "short_circuit", "between": ["10.1ms", "10.4ms"]}, True, "at 10.25"),
        ({"trip": "short_circuit", "between": ["10ms", "10.2ms"]}, False, "tripped late"),
        ({"trip": "short_circuit", "between": ["11ms", "12ms"]}, False, "tripped early"),
        ({"trip": "overcurrent1"}, False, "never tripped; short_circuit did"),
        ({"release": "short_circuit", "between": ["82ms", "90ms"]}, True, "at 8"),
        ({"release": "overcharge"}, False, "never"),
        ({"never": "any"}, False, "short_circuit tripped at"),
        ({"never": "any", "between": ["20ms", "200ms"]}, True, "no such trip"),
        ({"never": "overcharge"}, True, "no such trip"),
        ({"measure": "peak_current", "max": "200A"}, True, "A"),
        ({"measure": "PEAK_CURRENT", "min": "200A"}, False, "A"),
        ({"measure": "final_soc", "min": "49%", "max": "51%"}, True, "%"),
        ({"sequence": ["normal", "short_circuit", "normal"]}, True, "in that order"),
        ({"sequence": ["short_circuit"]}, False, "they were normal, short_circuit, normal"),
    ],
)
def test_an_expectation(expectation, passed, said):
    (verdict,) = verdicts(expectation)
    assert verdict.passed is passed
    assert said in verdict.message


def test_a_measure_that_did_not_happen_fails_its_limit():
    (verdict,) = verdicts({"measure": "cutoff_time", "max": "1s"}, steps=[])
    assert not verdict.passed


def test_a_trip_in_the_window_does_not_excuse_an_earlier_one():
    first = {"trip": "short_circuit", "between": ["10ms", "11ms"]}
    second = {"trip": "short_circuit", "between": ["100ms", "101ms"]}
    assert [each.passed for each in verdicts(second, steps=TWICE)] == [False]
    assert [each.passed for each in verdicts(first, second, steps=TWICE)] == [True, True]


@pytest.mark.parametrize(
    ("expectation", "said"),
    [
        ({"trip": "shortcircuit"}, "Did you mean short_circuit"),
        ({"never": "overchrage"}, "Did you mean overcharge"),
        ({"trip": "charge_hot"}, "CM1040-DT-A has no protection `charge_hot`"),
    ],
)
def test_a_protection_that_the_part_lacks_is_refused(expectation, said):
    with pytest.raises(InputError, match=f"expect 1: .*{said}"):
        verdicts(expectation, part="CM1040-DT-A")


def test_a_failure_reads_well_in_a_test_suite():
    result = simulate("CM1048-DT", {"duration": 0.1, "step": SHORT, "expect": [{"never": "any"}]})
    with pytest.raises(AssertionError, match=r"nothing trips, but short_circuit(.|\n)*VSHORT"):
        result.assert_passed()


def overcharged(*later, **changes):
    steps = [{"at": 0.01, "charger": "17V 1A", "cell1": "4.4V"}, *later]
    return simulate("CM1048-DT", {"duration": 1.5, "step": steps}, changes=changes).measures


def test_the_charge_fet_turns_off_in_proportion_to_rco():
    slow, fast = (overcharged(RCO=ohms)["turn_off_time"] for ohms in ("10M", "5M"))
    assert 0.02 < slow < 0.2
    assert slow == pytest.approx(2 * fast, rel=0.03)


def test_a_current_that_ends_because_the_charger_is_unplugged_has_no_cutoff():
    measures = overcharged({"at": 1.02, "charger": "off"})
    assert measures["trip_time"] == pytest.approx(1.01, abs=1e-3)
    assert measures["cutoff_time"] is None


def test_a_current_that_never_stops_has_no_cutoff():
    assert overcharged(RCO="open")["cutoff_time"] is None


def test_a_trip_with_no_current_has_no_cutoff():
    result = simulate("CM1048-DT", {"duration": 1.5, "step": [{"at": 0.01, "cell1": "4.4V"}]})
    assert result.events[0].protection == "overcharge"
    assert result.measures["cutoff_time"] is None


def test_the_spike_of_long_wires_passes_a_pins_rating():
    result = simulate("CM1048-DT", "short_circuit", changes={"wiring.inductance": "5u"})
    (excursion,) = (each for each in result.excursions if each.pin == "VM")
    assert excursion.limit == 30
    assert result.measures["rating_excess"] >= excursion.volts - 30 > 1
    assert not simulate("CM1048-DT", "inrush").excursions
