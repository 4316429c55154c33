import pytest
from pytest import approx

from cmsim.errors import InputError
from cmsim.parts.catalogue import load_part
from cmsim.parts.limits import values_at


@pytest.fixture
def table():
    return load_part("CM1048-DT").tables["table 5"]


def test_a_corner_takes_the_limit_that_trips_soonest_or_last(table):
    symbols = ["VOC", "VOD", "VEC1", "VCHA", "TSHORT", "TCH", "TCL", "IVCC"]
    earliest, latest = (values_at(table, corner) for corner in ("earliest", "latest"))
    assert [earliest[s] for s in symbols] == approx([4.23, 2.75, 0.045, -0.02, 150e-6, -3, 3, 1e-5])
    assert [latest[s] for s in symbols] == approx([4.27, 2.65, 0.055, -0.03, 350e-6, 3, -3, 1e-5])


def test_levels_whose_ranges_overlap_keep_their_order(table):
    assert values_at(table, "latest")["VLVR"] == 1.125  # its own minimum is 1.10 V
    wide = load_part("CM1040-DT-A").tables["table 6"]
    assert values_at(wide, overrides={"VEC1": "max", "VEC2": "min"})["VEC2"] == approx(0.136)


@pytest.mark.parametrize(
    ("symbol", "text", "message"),
    [
        ("TOW", "max", "gives TOW no max"),
        ("TOC", "-1s", "out of range"),
        ("VOC", "4.2A", "4.2A"),
        ("TCH", "55", "change the resistor"),
    ],
)
def test_an_override_that_makes_no_sense_is_refused(table, symbol, text, message):
    with pytest.raises(InputError, match=message):
        table[symbol].read(text)


@pytest.mark.parametrize(
    ("ambient", "name"),
    [((25, 25), "table 4"), ((0, 45), "table 5"), ((-20, 61), "table 6"), ((-55, 25), "table 6")],
)
def test_the_narrowest_table_that_covers_a_range_is_chosen(ambient, name):
    assert load_part("CM1040-DT-A").table_for(*ambient) == name
