import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmsim import InputError, load_design
from cmsim.analysis.sweep.axes import read_axis
from cmsim.analysis.sweep.variables import find_variable
from tests.analysis.sweep.conftest import PART


@pytest.fixture(scope="module")
def values():
    design = load_design(PART)
    return lambda name, given: read_axis(find_variable(name, design), given).values()


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("CTEC", "47n,100n", [47e-9, 100e-9]),
        ("ctec", "4,7n; 0,1µF", [4.7e-9, 1e-7]),
        ("RCO", "3M..15M:5", [3e6, 6e6, 9e6, 12e6, 15e6]),
        ("RCO", "15M..3M:3", [15e6, 9e6, 3e6]),
        ("RCO", "10M,open,10meg", [1e7, "open"]),
        ("RVINI", "1k..3k3:E12", [1000, 1200, 1500, 1800, 2200, 2700, 3300]),
        ("CTEC", "10n..100n:e3", [10e-9, 22e-9, 47e-9, 100e-9]),
        ("RVINI", "10..10k:4log", [10, 100, 1000, 10000]),
        ("RVINI", "100,1k..2k:2", [100, 1000, 2000]),
        ("TSHORT", "min,typ,max", [150e-6, 250e-6, 350e-6]),
        ("VCHA", "min..max:3", [-0.03, -0.025, -0.02]),
        ("part", "CM1048-AT, CM1048-DT", ["CM1048-AT", "CM1048-DT"]),
        ("QDSG.parallel", "1..4", [1, 2, 3, 4]),
        ("QDSG.file", "../a.lib,..\\b.lib", ["../a.lib", "..\\b.lib"]),
        ("wiring.inductance", "100nH,1u", [1e-7, 1e-6]),
        ("cell2.resistance", "10m..30m:3", [0.01, 0.02, 0.03]),
        ("QDSG.threshold", "1V..2V:3", [1, 1.5, 2]),
        ("max_delay.overcharge", "1s..3s:3", [1, 2, 3]),
        ("off_load", "200k", [2e5]),
        ("cell.capacity", "2500mAh", [2.5]),
        ("start.temperature", "-20C..20C:3", [-20, 0, 20]),
        ("start.soc", "20%..80%:3", [0.2, 0.5, 0.8]),
        ("step1.load", "5A..15A:3", [5, 10, 15]),
        ("step1.load", "5A,1Ohm", ["5A", "1Ohm"]),
        ("RVINI", np.array([1e3, 2e3]), [1000, 2000]),
        ("RVINI", (ohms for ohms in (1000, "2k2")), [1000, 2200]),
        ("RVINI", 4700, [4700]),
    ],
)
def test_forms(values, name, given, expected):
    assert values(name, given) == expected


@pytest.mark.parametrize(
    ("name", "low", "high"), [("RVINI", 1e3, 1e4), ("RCO", 3.3e6, 15e6), ("VOC", 4.23, 4.27)]
)
def test_a_bare_name_covers_the_datasheet_range(values, name, low, high):
    found = values(name, None)
    assert (found[0], found[-1], len(found)) == (low, high, 9)
    assert found == sorted(found)


@pytest.mark.parametrize(
    ("name", "given", "said"),
    [
        ("RVIN", "1k", "Did you mean RVINI"),
        ("RSENSE", None, "no range. Write RSENSE=LOW..HIGH"),
        ("RVINI", "1k..", "cannot read"),
        ("RVINI", "1k...10k", "Write a range as"),
        ("RVINI", "1k..10k:1k", "Write a range as"),
        ("RVINI", "1k..10k:1", "2 or more"),
        ("RVINI", "1k..10k:E13", "no E13 series"),
        ("RVINI", "1.3k..1.4k:E12", "no E12 value"),
        ("RVINI", "0..10k:E12", "above zero"),
        ("RVINI", "1uF..2uF", "is a capacitance"),
        ("RVINI", [], "no values"),
        ("RVINI", [float("nan")], "not a finite number"),
        ("RVINI", range(10**9), "1,000,000,000 runs"),
        ("RVINI", itertools.count(), "may have 1,000,000"),
        ("CTEC", "4,7n", "For a decimal, use a point"),
        ("part", "CM1048-AT..CM1048-DT", "a range needs numbers"),
        ("step1.load", "1..2", "one unit"),
        ("cells", "3..4.5", "not a whole number"),
    ],
)
def test_mistakes(values, name, given, said):
    with pytest.raises(InputError, match=said):
        values(name, given)


@given(
    st.sampled_from(["RVINI", "TSHORT", "cells", "step1.load", "part", "start.temperature"]),
    st.lists(st.sampled_from([*"012.,;:-kAE ", "..", "log", "min", "e300", "E12"]), max_size=9),
)
def test_any_text_gives_an_axis_or_a_message(name, pieces):
    try:
        axis = read_axis(find_variable(name, load_design(PART)), "".join(pieces))
    except InputError as error:
        assert str(error).endswith(".")
    else:
        assert axis.size > 10_000 or 1 <= len(axis.values()) <= axis.size
