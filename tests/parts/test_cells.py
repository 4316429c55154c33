import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmsim.errors import InputError
from cmsim.parts.cells import builtin_cell, cell_from_table, cell_names


def from_rows(tmp_path, rows, heading="soc_pct,ocv_V"):
    path = tmp_path / "cell.csv"
    path.write_text(heading + "\n" + "".join(f"{soc},{ocv}\n" for soc, ocv in rows))
    return cell_from_table(path)


def assert_usable(cell):
    assert len(cell.soc) == len(cell.ocv) <= 30
    assert min(np.diff(cell.soc)) > 0
    assert min(np.diff(cell.ocv)) > 0
    assert (cell.ocv[0], cell.ocv[-1]) == (0, 5)


@pytest.mark.parametrize("name", cell_names())
def test_builtin(name):
    cell = builtin_cell(name.upper())
    assert_usable(cell)
    assert cell.min_voltage < cell.ocv_at(0) < cell.ocv_at(1) < cell.charge_voltage
    assert cell.charge_voltage < cell.max_voltage
    assert cell.soc_at(cell.charge_voltage) == pytest.approx(1, abs=0.02)
    assert {pickle.loads(pickle.dumps(cell))} == {cell}


@pytest.mark.parametrize(
    ("name", "soc", "volts"),
    [
        ("nmc", 0.02, 3.028),
        ("nmc", 0.2, 3.4647),
        ("nmc", 0.5, 3.6935),
        ("nmc", 0.7, 3.9074),
        ("nmc", 0.9, 4.0848),
        ("lfp", 0.1, 3.1763),
        ("lfp", 0.5, 3.2715),
    ],
)
def test_curves_follow_the_published_measurements(name, soc, volts):
    assert builtin_cell(name).ocv_at(soc) == pytest.approx(volts, abs=2e-3)


@given(st.sampled_from(cell_names()), st.floats(0, 5))
def test_soc_at_inverts_ocv_at(name, volts):
    cell = builtin_cell(name)
    assert cell.ocv_at(cell.soc_at(volts)) == pytest.approx(volts, abs=1e-9)


def test_unknown_name():
    with pytest.raises(InputError, match=r"Did you mean lfp\?"):
        builtin_cell("lifep")


@pytest.mark.parametrize(
    ("volts", "charge_voltage"),
    [((3.0, 3.7, 4.2), 4.2), ((2.8, 3.27, 3.4), 3.65), ((3.0, 3.85, 4.35), 4.35)],
)
def test_a_table_takes_the_nearest_chemistry(tmp_path, volts, charge_voltage):
    cell = from_rows(tmp_path, zip((0, 50, 100), volts, strict=True))
    assert cell.charge_voltage == charge_voltage
    assert cell.ocv_at(0.25) == pytest.approx((volts[0] + volts[1]) / 2)
    assert "assumed" in cell.assumptions[0]


def test_order_and_scale_do_not_matter(tmp_path):
    rising = from_rows(tmp_path, [(0, 3.0), (50, 3.7), (100, 4.2)])
    assert from_rows(tmp_path, [(1, 4.2), (0.5, 3.7), (0, 3.0)], "SOC,Voltage") == rising


def test_a_long_table_is_thinned(tmp_path):
    soc = np.linspace(0, 1, 1001)
    ocv = 3.5 + 0.7 * soc**2 - 0.6 * np.exp(-20 * soc)
    cell = from_rows(tmp_path, zip(soc, ocv, strict=True), "soc,ocv")
    assert_usable(cell)
    assert np.interp(soc, cell.soc, cell.ocv) == pytest.approx(ocv, abs=5e-3)
    assert "thinned to 30 points" in cell.assumptions[-1]


@given(st.data(), st.integers(2, 40))
def test_any_rising_table_is_usable(tmp_path, data, count):
    def rising(low, high):
        return sorted(data.draw(st.sets(st.integers(low, high), min_size=count, max_size=count)))

    rows = zip(rising(-10, 120), np.divide(rising(0, 500), 100), strict=True)
    assert_usable(from_rows(tmp_path, rows))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(0, 3), (40, 3.7), (50, 3.65), (100, 4.2)], "3.7 V at 40 % and 3.65 V at 50 %"),
        ([(0, 3), (40, 3.7), (50, 3.7), (100, 4.2)], "3.7 V at 40 % and 3.7 V at 50 %"),
        ([(0, 3), (40, 3.6), (40, 3.7), (100, 4.2)], "3.6 V at 40 % and 3.7 V at 40 %"),
        ([(0, 12), (100, 16.8)], "12 V at 0 % is out of range"),
        ([(50, 3.7), (50, 3.7)], "at least two"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=r"cell\.csv.*" + re.escape(message)):
        from_rows(tmp_path, rows)
