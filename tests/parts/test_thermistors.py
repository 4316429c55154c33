import math
import pickle
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmsim.errors import InputError
from cmsim.parts.thermistors import (
    Thermistor,
    builtin_thermistor,
    thermistor_from_table,
    thermistor_names,
)

BY_BETA = Thermistor("10k B3435", 10e3, 3435.0)
FIXED = Thermistor("10k", 10e3, 0.0)
CURVES = [BY_BETA, *map(builtin_thermistor, thermistor_names())]


def ideal(celsius):
    return 10e3 * math.exp(3435 * (1 / (celsius + 273.15) - 1 / 298.15))


def from_rows(tmp_path, rows, heading="temp_C,R_ohm"):
    path = tmp_path / "ntc.csv"
    path.write_text(heading + "\n" + "".join(f"{celsius},{ohms}\n" for celsius, ohms in rows))
    return thermistor_from_table(path)


@given(st.floats(-60, 200))
def test_beta_and_table_follow_the_closed_form(celsius):
    table = Thermistor("table", 10e3, None, tuple((t, ideal(t)) for t in (0, 40, 70)))
    assert BY_BETA.resistance(celsius) == pytest.approx(ideal(celsius))
    assert table.resistance(celsius) == pytest.approx(ideal(celsius))


@pytest.mark.parametrize(
    ("name", "r25", "beta", "hot"), [("103at", 10e3, 3435, 85), ("100K-b3950", 100e3, 3950, 50)]
)
def test_a_builtin_table_has_its_nominal_values(name, r25, beta, hot):
    part = builtin_thermistor(name)
    assert (part.r25, part.beta) == (r25, beta)
    assert part.resistance(25) == pytest.approx(r25)
    measured = math.log(r25 / part.resistance(hot)) / (1 / 298.15 - 1 / (hot + 273.15))
    assert measured == pytest.approx(beta, abs=3)
    assert {pickle.loads(pickle.dumps(part))} == {part}


@given(st.sampled_from(CURVES), st.floats(-100, 300))
def test_temperature_inverts_resistance(part, celsius):
    assert part.temperature(part.resistance(celsius)) == pytest.approx(celsius, abs=1e-6)


@given(st.sampled_from([*CURVES, FIXED]), st.floats(allow_nan=False), st.floats(allow_nan=False))
def test_any_resistance_has_a_temperature(part, one, other):
    low, high = sorted((one, other))
    assert part.temperature(low) + 1e-6 >= part.temperature(high) >= -273.15


@pytest.mark.parametrize("part", [*CURVES, FIXED], ids=lambda part: part.name)
def test_short_and_open(part):
    assert part.temperature(-1) == part.temperature(0) == part.temperature(1e-6) == math.inf
    assert part.temperature(math.inf) == -273.15


def test_extremes():
    assert FIXED.resistance(-40) == FIXED.resistance(125) == 10e3
    assert BY_BETA.resistance(-273.15) == BY_BETA.resistance(-273) == math.inf


def test_unknown_name():
    with pytest.raises(InputError, match=r"Did you mean 103AT\?"):
        builtin_thermistor("103AT-2")


def test_a_table_in_kilohms_and_falling_order(tmp_path):
    part = from_rows(tmp_path, [(t, ideal(t) / 1e3) for t in (100, 60, 20, -20)], "temp_C,R_kohm")
    assert (part.r25, part.beta) == pytest.approx((10e3, 3435))
    assert part.resistance(0) == pytest.approx(ideal(0))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(0, 27000), (25, 10000), (50, 41600)], "10 kΩ at 25 °C and 41.6 kΩ at 50 °C"),
        ([(0, 27000), (25, 10000), (25, 9000)], "9 kΩ at 25 °C and 10 kΩ at 25 °C"),
        ([(0, 27000), (25, 0)], "0 Ω at 25 °C is out of range"),
        ([(0, 27.28), (25, 10), (50, 4.16)], "10 Ω at 25 °C"),
        ([(273, 27000), (298, 10000), (323, 4160)], "Name the units"),
        ([(25, 10000), (25, 10000)], "at least two"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=r"ntc\.csv.*" + re.escape(message)):
        from_rows(tmp_path, rows)
