import math
import re
import tomllib
from functools import cache

import eseries
import pytest

import cmsim
from cmsim.analysis.check.registry import all_rules
from cmsim.analysis.sizing import Conflict
from cmsim.analysis.sizing.currents import RULES
from cmsim.analysis.sizing.remedies import REMEDIES

CASES = {
    "CM1003-BFS": ({"load_current": "4A", "charger": "4.15V 2A"}, {}),
    "CM1040-DT-A": (
        {"load_current": "10A", "peak_load": "18A for 1s", "ambient": ["-20C", "60C"]},
        {"circuit": "split-port"},
    ),
    "CM1044-DY": ({"load_current": "5A", "charge_temperature": "-15..50"}, {}),
    "CM1048-DT": (
        {
            "load_current": "20A",
            "peak_load": "40A for 200ms",
            "load_capacitance": "4700u",
            "charger": "16.8V 4A",
            "charge_temperature": ["0C", "45C"],
            "discharge_temperature": ["-20C", "70C"],
        },
        {"cell.resistance": "15m"},
    ),
    "CM1051-DT": ({"charger": "20.8V 6A", "discharge_temperature": "..65"}, {"RVM": "100k 5%"}),
}


@cache
def sized(part):
    requirements, changes = CASES[part]
    return cmsim.size(part, requirements, changes=changes)


def is_preferred(value, series):
    return math.isclose(eseries.find_nearest(series, value), value)


@pytest.mark.parametrize("part", CASES)
def test_the_file_passes_the_real_check(part, tmp_path):
    sized(part).save(tmp_path / "d.toml")
    report = cmsim.check(tmp_path / "d.toml")
    report.assert_passed()
    assert report.design.requirements.model_fields_set == set(CASES[part][0])
    assert report.design.components == sized(part).design.components


def test_rsense_is_the_largest_that_carries_the_load():
    # VEC1 is at least 90 mV: 90 mV / (5.25 A × 1.01) is 16.97 mΩ. At 110 mV it takes 0.78 W.
    shunt = sized("CM1044-DY").design.components["RSENSE"]
    assert (shunt.value, shunt.tolerance) == (0.016, 0.01)
    assert shunt.power >= 0.78


def test_a_charger_alone_lowers_rsense_only_as_far_as_it_must():
    # VCHA is at least 35 mV: 35 mV / (6.3 A × 1.01) is 5.5 mΩ.
    design = sized("CM1051-DT").design
    assert design.components["RSENSE"].value == 0.0051
    assert 6 * design.components["RSENSE"].high < 0.035
    assert design.components["RVM"][:4] == (1e5, "Ohm", "design", 0.05)


def test_the_delay_outlasts_the_peak():
    # From -20 to 60 °C, TEC1 is at least 2.5 s a µF, and VEC1 70 mV and VEC2 120 mV.
    fitted = sized("CM1040-DT-A").design.components
    assert 0.07 < 18 * fitted["RSENSE"].high < 0.12
    assert fitted["CTEC"].value == 470e-9
    assert 2.5e6 * fitted["CTEC"].low > 1


def test_the_thermistor_resistors_cut_off_just_inside_the_limits():
    result = sized("CM1048-DT")
    assert all(is_preferred(result.design.components[f"RT{n}"].value, eseries.E96) for n in "123")
    # Chips span 6 °C, and the tolerances and an E96 step add under 2 °C.
    for celsius, trips in ((45, True), (37, False), (0, True), (9, False)):
        scenario = {
            "duration": "3s",
            "step": [{"at": "1ms", "charger": "16.8V 1A", "temperature": celsius}],
        }
        run = cmsim.simulate(result.design, scenario, corner="latest" if trips else "earliest")
        assert bool(run.events) == trips


def test_a_large_inrush_slows_the_sense_pin():
    design = sized("CM1048-DT").design
    assert is_preferred(design.components["CVINI"].value, eseries.E12)
    assert not cmsim.simulate(design, "inrush", changes={"CVINI": "10n"}, corner="earliest").passed


def test_one_cell_is_sized_by_its_fets():
    # VEC is at least 140 mV, across both FETs.
    fets = sized("CM1003-BFS").design.fets.values()
    assert 4 * sum(fet.on_resistance / fet.parallel for fet in fets) < 0.14


def test_a_simulated_failure_is_mended():
    stiff = {"cell.resistance": "15m"}
    start = cmsim.check("CM1003-BFS", changes=stiff | {"QDSG": "nmos-20v-20m"})
    assert "short_heating" in {each.rule for each in start.findings if each.status == "fail"}
    assert cmsim.size("CM1003-BFS", changes=stiff).design.fets["QDSG"].parallel > 1


@pytest.mark.parametrize(
    ("part", "requirements", "changes", "message"),
    [
        ("CM1044-DY", {"charge_temperature": "0..45"}, {}, "up to 45 °C needs RT .* down to 0 °C"),
        ("CM1048-DT", {"charge_temperature": "..28"}, {}, "but allowing charge at 25 °C needs RT1"),
        ("CM1040-DT-A", {"charge_temperature": "0..45"}, {}, "has no charge_hot"),
        ("CM1051-DT", {"charge_temperature": "0..45"}, {}, "The chip fixes this temperature"),
        ("CM1048-DT", {"charger": "17.4V 2A"}, {}, "charger_voltage: "),
        ("CM1048-DT", {"load_current": "900A"}, {}, "RSENSE 100 µΩ.* Ask less of load_current"),
        ("CM1048-DT", {"load_current": "8A"}, {"RSENSE": "10m"}, "load_current: .* cut off"),
    ],
)
def test_a_conflict_names_the_requirements(part, requirements, changes, message):
    with pytest.raises(Conflict, match=f"(?s)^{part} cannot meet these requirements.*{message}"):
        cmsim.size(part, requirements, changes=changes)


def test_every_rule_that_sizing_names_exists():
    assert set(RULES) <= set(all_rules().tables)
    assert set(REMEDIES) <= set(all_rules().simulated)


def test_the_examples_in_comments_are_valid_keys():
    for part in CASES:
        text = re.sub(r"(?m)^# (\w+ = )", r"\1", sized(part).text)
        assert cmsim.load_design(tomllib.loads(text)).requirements.charger


def test_saving_never_overwrites_unasked(tmp_path):
    path = tmp_path / "d.toml"
    path.write_text("mine")
    with pytest.raises(cmsim.InputError, match="exists"):
        sized("CM1044-DY").save(path)
    assert path.read_text() == "mine"
    sized("CM1044-DY").save(path, overwrite=True)
    assert path.read_text(encoding="utf-8") == sized("CM1044-DY").text
