"""The thermal model alone, against closed forms and a plain step-by-step solution."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from cmsim.engine import Deck, cosimulate
from cmsim.parts.fets import builtin_fet
from cmsim.parts.packages import require_package
from cmsim.parts.vdmos import card_lines
from cmsim.simulation.junction import (
    Loss,
    fet_network,
    junction_temperature,
    lowest_threshold_share,
    settled,
)
from cmsim.simulation.pulses import find_pulses, pulse_at
from cmsim.simulation.thermal import (
    foster_network,
    spreading_terms,
    step_energies,
    step_factors,
    temperature_rise,
)

ONE_TERM = foster_network([(4.0, 2.0)])


@pytest.mark.parametrize("points", [2, 3, 10, 4097, 4098, 20_001])
def test_a_step_and_a_ramp_are_exact_at_any_spacing(points):
    time = np.linspace(0, 1, points) ** 3 * 7
    step = temperature_rise(ONE_TERM, time, np.full(points, 3.0))
    assert step == approx(12 * (1 - np.exp(-time / 2)), abs=1e-9)
    ramp = temperature_rise(ONE_TERM, time, time)
    assert ramp == approx(4 * (time - 2 * (1 - np.exp(-time / 2))), abs=1e-9)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(1e-6, 50), st.floats(-5, 100)), min_size=1, max_size=70))
def test_any_record_agrees_with_one_step_at_a_time(steps):
    """The power is held over each step, so each step has the textbook solution."""
    time, watts, rise, expected = [0.0], [0.0], 0.0, []
    for seconds, power in steps:
        time += [time[-1], time[-1] + seconds]
        watts += [power, power]
        rise += (4 * power - rise) * (1 - math.exp(-seconds / 2))
        expected.append(rise)
    found = temperature_rise(ONE_TERM, np.array(time), np.array(watts))
    assert found[2::2] == approx(expected, abs=1e-6)


def test_a_triangle_of_current_with_one_timepoint_a_corner_gives_its_true_heat():
    """The mean square of a triangle is a third of its peak's square, not a half."""
    time = np.linspace(0, 40, 4001)
    amps = 3.0 * (-1) ** np.arange(len(time))
    assert step_energies(time, amps, amps).sum() == approx(3 * 40)
    assert temperature_rise(ONE_TERM, time, amps**2, step_factors(amps, amps))[-1] == approx(4 * 3)


def impedance(network, seconds):
    return temperature_rise(network, np.array([0.0, seconds]), np.ones(2))[-1]


def test_spreading_heat_follows_the_square_root_of_time():
    network = foster_network(spreading_terms(2.0, 1.0, 8))
    assert impedance(network, 1e3) == approx(2.0)
    assert impedance(network, 1e-2) / impedance(network, 1e-4) == approx(10, rel=0.05)


@pytest.mark.parametrize("seconds", [1e-4, 1e-3, 1e-2])
def test_the_usual_shape_is_near_a_makers_own_network(seconds):
    """Figure 11 of the datasheet of Infineon's IRLB8721, in a TO-220, gives these terms."""
    terms = [(0.17246, 7.21e-5), (0.786312, 1.227e-3), (1.368218, 7.178e-3)]
    theirs = sum(ohms * (1 - math.exp(-seconds / time)) for ohms, time in terms)
    ours = fet_network(2.33, 2.33, require_package("TO-220").thermal_time)
    assert impedance(ours, seconds) == approx(theirs, rel=0.16)


def lasting(watts, conducting, other_half=False):
    time = np.linspace(0, 6000, 300)
    heat = np.full_like(time, watts)
    loss = Loss(heat, heat * conducting, np.zeros_like(time), np.ones(len(time) - 1))
    network = fet_network(10, 50, 1e-2)
    return junction_temperature(network, time, loss, 25, 25, loss if other_half else None)[-1]


def test_only_a_conduction_loss_grows_with_heat():
    assert lasting(1.0, conducting=False) == approx(75)
    hot = lasting(1.0, conducting=True)
    assert hot - 25 == approx(50 * ((hot + 273.15) / 298.15) ** 1.7, abs=0.1)
    assert hot == approx(settled(25, 50, 25), abs=0.1)


def test_a_loss_with_no_balance_runs_away():
    """T - 298 = rise (T / 298)^1.7 has no solution once the rise is over 94 K."""
    assert lasting(1.8, conducting=True) < 400
    assert lasting(2.0, conducting=True) > 1000
    assert settled(25, 100, 25) == math.inf


def test_two_fets_in_one_package_share_the_path_to_the_air():
    assert lasting(1.0, conducting=False, other_half=True) == approx(25 + 10 + 2 * 40)


@pytest.mark.parametrize("amps", [3.0, 60.0, 300.0])
def test_the_lowest_threshold_takes_the_share_that_ngspice_gives_it(amps):
    """Three FETs in saturation carry a set current, and one has a threshold 0.3 V lower."""
    fet = builtin_fet("nmos-40v-2m")
    lines = (
        *(".subckt low d g s", *card_lines(fet.card, 1, -0.3), ".ends"),
        *(".subckt two d g s", *card_lines(fet.card, 2), ".ends"),
        *("Vd d 0 10", "Vlow d dl 0", "X1 dl 0 s low", "X2 d 0 s two", f"I1 s 0 {amps}"),
    )
    taken = cosimulate(Deck(lines, 1e-3, ("i(vlow)",), 25.0))["i(vlow)"][-1]
    overdrive = np.array([math.sqrt(2 * amps / 3 / fet.gain)])
    assert lowest_threshold_share(overdrive, 0.3, 3)[0] == approx(taken / (amps / 3), rel=0.06)


def test_one_pulse_is_told_from_the_total():
    time = np.array([0, 1, 1, 3, 3, 10, 10, 11, 11, 11 + 1e-6, 11 + 1e-6, 12, 12, 20], float)
    amps = np.array([0, 0, 5, 5, 0, 0, 8, 8, 0, 0, 8, 8, 0, 0], float)
    heat = step_energies(time, np.full_like(time, 2.0), amps)
    first, second = find_pulses(time, amps, heat, amps > 1)  # a microsecond's gap is ringing
    assert (first.start, first.duration, first.peak_current, first.energy) == (1, 2, 5, 20)
    assert (second.duration, second.energy) == approx((2, 32))
    assert (second.count, second.total_energy) == approx((2, 52))
    assert pulse_at(time, amps, heat, amps > 1, 4) == first
    assert pulse_at(time, amps, heat, amps > 1, 0) is None
