import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmsim.formats.spice import spice_number


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "10M": 10e-3,
        "10Meg": 10e6,
        "10MOhm": 10e-3,
        "2mil": 50.8e-6,
        "1F": 1e-15,
        "100nF": 100e-9,
        "0.1µF": 1e-7,
        "0.1μ": 1e-7,
        "4k7": 4700,
        "4R7": 4.7,
        "1meg5": 1.5e6,
        "150Ω": 150,
        "-.5e-3k": -0.5,
        "5V": 5,
    }.items(),
)
def test_scale_factors(text, value):
    assert spice_number(text) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "text", ["", "k", "{1k}", "1,5", "1 k", "nan", "inf", "1e999", "1.2.3", "٣"]
)
def test_not_numbers(text):
    assert spice_number(text) is None


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_reads_back(value):
    assert spice_number(repr(value)) == value
