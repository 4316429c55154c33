"""No simulated pack trips outside the window that a check claims for it."""

import random

import numpy as np
import pytest

from cmsim import load_design, simulate
from cmsim.analysis.check.windows import trip_windows

SAMPLES = 12
WIDE = {"ambient": "-20C..60C"}
# Each design, and the spread of its chip (from the datasheet), of its parts and of its state.
DESIGNS = {
    "CM1048-DT": (
        {"bom": {"RSENSE": "4m 5%", "CTEC": "47n 20%", "RNTC": "103AT"}, "requirements": WIDE},
        {"VEC1": (0.04, 0.06), "TEC1": (0.5, 1.5), "VOC": (4.205, 4.295), "TCH": (-5, 5)}
        | {"RSENSE": (3.8e-3, 4.2e-3), "CTEC": (37.6e-9, 56.4e-9), "RT1": (40.59e3, 41.41e3)}
        | {"RNTC": (9.9e3, 10.1e3), "VCHA": (-0.035, -0.015)},
    ),
    "CM1044-DY": (
        {"bom": {"RVC1": "2k", "RNTC": "100k B4100 5%"}},
        {"VEC1": (0.09, 0.11), "TEC1": (0.5, 1.5), "VOC": (4.225, 4.275), "TCH": (-5, 5)}
        | {"RSENSE": (9.9e-3, 10.1e-3), "CTEC": (90e-9, 110e-9), "RT": (108.9e3, 111.1e3)}
        | {"RNTC": (95e3, 105e3), "VCHA": (-0.06, -0.04), "IVC1": (12e-6, 18e-6)},
    ),
    "CM1003-BFS": (
        {"requirements": WIDE},
        {"VEC": (0.135, 0.165), "TEC": (4e-3, 16e-3), "VOC": (4.2, 4.25), "VCHA": (-0.165, -0.135)}
        | {"QDSG.on_resistance": (0.016, 0.024), "QCHG.on_resistance": (0.016, 0.024)}
        | {"start.cells": (2.9, 4.0), "start.temperature": (-20, 60)},
    ),
}


def ramps(design):
    """For each protection, a slow ramp through its level, and the waveform that reads the level."""
    top = f"cell{design.cells}"
    found = {
        "overcurrent1": ({"load": "8A" if design.cells == 1 else "18A"}, "current"),
        "charge_overcurrent": ({"charger": f"{5 * design.cells}V 10A"}, "current"),
        "overcharge": ({top: "4.4V"}, top),
    }
    return found | (
        {"charge_hot": ({"temperature": "70C"}, "temperature")} if design.thermistor else {}
    )


def draw(spread, generator):
    """Half of the values lie at an end of their range, where a window that is too narrow shows."""
    return {
        name: generator.choice([*ends, generator.uniform(*ends), generator.uniform(*ends)])
        for name, ends in spread.items()
    }


@pytest.mark.parametrize("part", DESIGNS)
def test_no_sample_falls_outside_the_claimed_window(part):
    tables, spread = DESIGNS[part]
    design, generator = load_design({"part": part, **tables}), random.Random(1)
    windows = trip_windows(design)
    for name, (step, signal) in ramps(design).items():
        window, levels = windows[name], []
        ramp = 40 * window.delay.high
        scenario = {"duration": ramp, "step": [{"at": "1ms", "ramp": ramp, **step}]}
        for _ in range(SAMPLES):
            sample = draw(spread, generator) | ({"VOC": 4.9} if "current" in name else {})
            result = simulate(design, scenario, changes=sample | {"VOD": 1.6})
            trip = next(event for event in result.events if event.protection == name)
            levels.append(abs(np.interp(trip.since, result["time"], result[signal])))
            assert 0.999 * window.delay.low < trip.time - trip.since < 1.001 * window.delay.high
        slack = 2e-4 * window.level.high
        assert window.level.low - slack <= min(levels), name
        assert max(levels) <= window.level.high + slack, name
        assert max(levels) - min(levels) > 0.3 * (window.level.high - window.level.low), name


def test_the_windows_of_the_datasheets_worked_example():
    windows = trip_windows(load_design("CM1048-DT", changes={"RSENSE": "5m 0%", "CTEC": "47n 0%"}))
    assert windows["overcurrent1"].level == pytest.approx((9, 10, 11))
    assert windows["short_circuit"].level == pytest.approx((37, 40, 43))
    assert windows["charge_overcurrent"].level == pytest.approx((4, 5, 6))
    assert windows["overcurrent1"].delay == pytest.approx((0.329, 0.47, 0.611), rel=1e-3)
    level = windows["overdischarge"].level
    assert (level.min, level.typ, level.max) == pytest.approx((2.65, 2.7, 2.75))
    assert windows["discharge_hot"].level.typ == pytest.approx(70, abs=0.1)


def test_a_real_thermistors_curve_moves_the_cold_trip():
    windows = trip_windows(load_design("CM1048-DT", changes={"RNTC": "103AT"}))
    assert windows["charge_cold"].level.typ == pytest.approx(-11.9, abs=0.2)  # where it is 46.29 kΩ
