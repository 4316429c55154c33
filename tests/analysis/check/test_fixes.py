"""A fix that can have a number has one, it is the number of the closed form, and it works."""

import pytest

from cmsim import load_design
from tests.analysis.check.helpers import PART, assert_fixes_work, findings, worst

CM1051 = {"part": "CM1051-DS"}
# The rule, the fault, a component that some fix changes, and the range that its value must lie in.
FIXES = [
    ("load_current", {"load_current": 12}, "RSENSE", 3.6e-3, 0.045 / 12 / 1.01),
    # TEC1 is at least 0.7 s for 100 nF, and the capacitor can be 10 % low.
    ("peak_load", {"peak_load": "15A for 2s"}, "CTEC", 2e-7 / 0.63, 3.3e-7),
    ("delay_capacitor", CM1051 | {"CTOC": "1p"}, "CTOC", 1e-7, 1e-7),
    ("light_load", {"load_current": 1, "discharge_temperature": "..80"}, "RSENSE", 7e-3, 8.2e-3),
    ("supply_droop", {"CVCC": "100p"}, "CVCC", 1e-6, 10e-6),
    # The load and RVM together must be over 16.84 V / 3 V × 80 kΩ − 80 kΩ = 369 kΩ.
    ("off_load", {"off_load": "320k"}, "RVM", 49e3, 100e3),
    # 16.8 V across 4 × 50 mΩ and about 14 mΩ is 79 A, and VSHORT can be 215 mV.
    ("short_current", {"RSENSE": "1m", "cell.resistance": "50m"}, "RSENSE", 0.215 / 79, 3.3e-3),
]


@pytest.mark.parametrize(("rule", "fault", "name", "least", "most"), FIXES)
def test_a_fix_has_the_right_number(rule, fault, name, least, most):
    found = worst(rule, fault)
    (fix,) = (changes for changes in found.fix_changes if name in changes)
    assert 0.999 * least <= load_design(PART, changes=fault | fix)[name] <= 1.001 * most
    assert_fixes_work(rule, fault, found)


@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        ("load_current", {"part": "CM1003-BFS", "load_current": 3}),
        ("gate_drive", {"part": "CM1003-BFS", "QDSG": "nmos-30v-3m", "QCHG": "nmos-30v-3m"}),
    ],
)
def test_a_fix_for_both_fets_changes_both(rule, fault):
    found = worst(rule, fault)
    assert {name.split(".")[0] for name in found.fix_changes[0]} == {"QDSG", "QCHG"}
    assert_fixes_work(rule, fault, found)


def test_a_charge_trip_that_is_too_high_names_the_sense_resistor():
    fault = {"cell.max_charge_current": "1A", "faulty_charger": "24V 3A"}
    assert findings("max_charge_current", fault)[0].components == ("RSENSE",)
