"""Values, ratings and DNP marks, from a component's fields."""

import pytest

from tests.design.imported.boards import FIVE_CELLS, ONE_CELL
from tests.formats.boards.writers import WRITERS


@pytest.mark.parametrize(
    ("written", "ohms", "tolerance"),
    [
        ("4,7k", 4700, None),
        ("'470R 5%'", 470, 0.05),
        ("470 +Tolerance=0.1%", 470, 0.001),
        ("R +Resistance=330", 330, None),
        ("RC0603FR-07100RL", 100, 0.01),
        ("RC0402JR-072K2L", 2200, 0.05),
        ("0603WAF1000T5E", 100, 0.01),
        ("0402WGF4701TCE", 4700, 0.01),
        ("0805W8F100JT5E", 10, 0.01),
        ("Resistor +MPN=0603WAF1005T5E", 10e6, 0.01),
    ],
)
def test_a_resistance(load, written, ohms, tolerance):
    fitted = load(ONE_CELL, f"R5 100 -> R5 {written}").components["R1"]
    assert fitted.value == pytest.approx(ohms)
    assert (fitted.tolerance if fitted.stated_tolerance else None) == tolerance


@pytest.mark.parametrize(
    ("written", "farads", "volts"),
    [
        ("0,1uF/16V", 100e-9, 16),
        ("104 +Voltage=6.3V", 100e-9, 6.3),
        ("CL10B104KB8NNNC", 100e-9, None),
        ("CC0603KRX7R9BB224", 220e-9, None),
        ("GRM188R71C105KA12D", 1e-6, None),
    ],
)
def test_a_capacitance(load, written, farads, volts):
    fitted = load(ONE_CELL, f"C3 100n -> C3 {written}").components["C1"]
    assert (fitted.value, fitted.voltage) == (pytest.approx(farads), volts)


@pytest.mark.parametrize(
    ("written", "ohms", "beta"),
    [
        ("'NTC 100K 4250'", 100e3, 4250),
        ("100k +Beta=4100", 100e3, 4100),
        ("SDNT1608X104F4250FTF", 100e3, 4250),
        ("MF52A104F4000", 100e3, 4000),
    ],
)
def test_a_thermistor(load, written, ohms, beta):
    thermistor = load(FIVE_CELLS, f'"100k B3950" -> {written}').thermistor
    assert (thermistor.r25, thermistor.beta) == pytest.approx((ohms, beta))


@pytest.mark.parametrize("extension", WRITERS)
def test_each_format_has_a_mark_for_a_part_that_is_not_fitted(load, extension):
    design = load(ONE_CELL, "R9 10k _plus _vcc DNP", extension=extension)
    assert design["R1"] == 100
    assert design.board.ignored["R9"] == "not fitted"


@pytest.mark.parametrize("written", ["DNP", "'10k DNP'", "NC", "10k +DNP=yes", "10k +Config=DNF"])
def test_a_value_or_a_field_may_say_that_a_part_is_not_fitted(load, written):
    design = load(ONE_CELL, f"R9 {written} _plus _vcc")
    assert design.board.ignored["R9"] == "not fitted"


def test_a_value_is_set_by_its_designator_or_its_own_reference(load):
    design = load(FIVE_CELLS, R10="2k", RVM="100k", F1="20m", R14="15M")
    values = [design[name] for name in ("RDO", "RVM", "R_F1", "R14")]
    assert values == pytest.approx([2e3, 100e3, 0.02, 15e6])


def test_a_name_that_is_both_a_designator_and_a_reference_is_explained(load):
    design = load(ONE_CELL, "-R1", "R4 1k -> R1 1k", R1="330")
    assert (design["R1"], design["R2"]) == (330, 1e3)
    assert design.notices == (
        "R1 means the datasheet's R1, which is R5 here. To set the board's own R1, name it R2.",
    )


def test_the_fields_give_the_ratings_of_a_fet_and_a_diode(load):
    design = load(ONE_CELL, "U3 FS8205A -> U3 XY2016 +Vds=12V +VGS=±8V '+Rds(on)=35mΩ@4.5V'")
    fet = design.fets["QCHG"]
    assert (fet.vds, fet.vgs, fet.on_resistance) == pytest.approx((12, 8, 0.035))
    assert load(FIVE_CELLS, "D1 1N4148 -> D1 SS14 +Voltage=40V").diode.reverse_voltage == 40


def test_an_unknown_fet_takes_its_package_from_its_footprint(load):
    design = load(ONE_CELL, "U3 FS8205A -> U3 XY2016 +Footprint=Package_SO:TSSOP-8_4.4x3mm")
    assert design.fets["QDSG"].package == "TSSOP-8"
