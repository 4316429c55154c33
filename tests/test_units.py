import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmsim.formats.values import parse_value
from cmsim.units import engineering


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (0.0047, "Ohm", "4.7 mΩ"),
        (1e-7, "F", "100 nF"),
        (999.96, "V", "1 kV"),
        (-0.05, "V", "-50 mV"),
        (-0.0, "A", "0 A"),
        (7200, "s", "7200 s"),
        (0.5, "C", "0.5 °C"),
        (1234.56, "", "1235"),
        (None, "V", "-"),
    ],
)
def test_engineering(value, unit, text):
    assert engineering(value, unit) == text


@given(st.floats(1e-13, 999), st.sampled_from(["V", "A", "Ohm", "F", "H", "s", "W", "J", "C"]))
def test_what_is_printed_reads_back_to_four_digits(value, unit):
    assert parse_value(engineering(value, unit), unit) == pytest.approx(value, rel=5.1e-4, abs=0)
