"""The built-in scenarios that need a motor or a requirement, and their plots."""

import tomllib

import pytest
from click.testing import CliRunner
from matplotlib.text import Text

from cmsim import simulate
from cmsim.cli import main
from cmsim.simulation.scenarios import NotApplicable


def needs(cells, amps):
    """What each scenario needs of a pack of so many cells that trips at about this current."""
    charger = f"{4.15 * cells:g}V {amps / 10:g}A"
    return {
        "motor_start": {"motor.resistance": 3 * cells / amps, "motor.spin_up": "1ms"},
        "motor_stall": {"motor.resistance": 1.2 * cells / amps},
        "chopped_pulses": {"pwm": "20kHz", "load_capacitance": "22u"},
        "braking": {"braking": f"{amps / 10:g}A {6 * cells}V"},
        "faulty_charger": {"faulty_charger": f"{6 * cells}V {amps / 10:g}A"},
        "charger_plug_in": {"charger": charger, "charger_inductance": "1u"},
        "wake_under_load": {"charger": charger, "charging_load": "50mA"},
        "series_packs": {"series_packs": 2},
    }


@pytest.mark.parametrize(
    ("part", "cells", "amps"),
    [("CM1048-DT", 4, 10), ("CM1044-DY", 4, 10), ("CM1051-MT", 5, 10), ("CM1003-BFS", 1, 3.5)],
)
def test_each_passes_on_a_pack_that_suits_it(part, cells, amps):
    for name, changes in needs(cells, amps).items():
        if name == "series_packs":
            changes["QDSG"] = "nmos-60v-2m" if cells > 1 else "nmos-20v-20m"
        simulate(part, name, changes=changes).assert_passed()
    reversed_charger = {"faulty_charger": f"{-4.2 * cells:g}V 1A"}
    simulate(part, "faulty_charger", changes=reversed_charger).assert_passed()


@pytest.mark.parametrize("name", [*needs(4, 10), "chopped_overload"])
def test_each_says_what_to_add(name):
    with pytest.raises(NotApplicable, match=f"{name} does not apply to .*: .+ Add "):
        simulate("CM1048-DT", name)


@pytest.mark.parametrize(("farads", "passes"), [("10n", False), ("220n", True)])
def test_a_chopped_overload_trips_only_behind_a_filter(farads, passes):
    changes = {"pwm": "5kHz 80%", "CTEC": "1n", "CVINI": farads}
    assert simulate("CM1048-DT", "chopped_overload", changes=changes).passed is passes


def test_a_stall_is_cut_off_five_times():
    result = simulate("CM1048-DT", "motor_stall", changes={"motor.resistance": "400m"})
    assert [event.cutoff is not None for event in result.events[::2]] == [True] * 5


@pytest.mark.parametrize("name", ["chopped_pulses", "series_packs", "charger_plug_in"])
def test_a_printed_scenario_gives_the_same_run(name):
    changes = needs(4, 10)[name]
    options = [f"--set={key}={value}" for key, value in changes.items()]
    printed = CliRunner().invoke(main, ["scenarios", "CM1048-DT", name, *options]).stdout
    copy = simulate("CM1048-DT", tomllib.loads(printed), changes=changes)
    assert copy.measures == simulate("CM1048-DT", name, changes=changes).measures


@pytest.mark.parametrize(
    ("name", "panel", "label"),
    [
        ("motor_start", "Motor, whole", "back-EMF, which is the speed"),
        ("chopped_pulses", "Sensed, pulses", "VINI"),
        ("charger_plug_in", "Load, plug", "across the load"),
    ],
)
def test_the_plot_shows_the_subject(name, panel, label):
    figure = simulate("CM1048-DT", name, changes=needs(4, 10)[name]).plot()
    (axes,) = (axes for axes in figure.axes if axes.get_label() == panel)
    (line,) = (line for line in axes.lines if line.get_label() == label)
    assert line.get_ydata().max() > 1.05 * line.get_ydata().min()


def test_the_plot_of_a_burnt_fet_shows_its_limit_and_is_not_green():
    changes = {"QDSG": "AO4406A", "RSENSE": "2m", "cell.resistance": "10m"}
    figure = simulate("CM1048-DT", "short_circuit", changes=changes).plot()
    words = [text.get_text() for text in figure.findobj(Text)]
    assert "PASSED, but over a rating" in words
    assert "limit of QDSG, 150 °C" in words
