"""Which cell of a BOM's row gives the value, and what is never taken for one."""

import zipfile

import openpyxl
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from cmsim.errors import InputError
from cmsim.formats.bom import read_bom
from cmsim.formats.tables import Column, read_columns
from cmsim.formats.values import parse_component


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "bom.csv"
        path.write_text(text, encoding="utf-8")
        return read_bom(path)

    return read


def values(bom):
    return {entry.reference: entry.value for entry in bom.entries}


def xlsx(path, *rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "reference, number",
    [
        ("R1", "CSS4J-4026R-L500F"),
        ("R1", "PV36W-103E"),
        ("R1", "MCR03-103K"),
        ("R1", "885012207098"),
        ("R1", "RC0603FR-0710K"),
        ("L1", "74404042101"),
        ("L1", "470"),
        ("U1", "ESP32-WROOM-32E"),
        ("U1", "AT24C02-10R"),
        ("F1", "0154.250NR"),
        ("F1", "0451005"),
    ],
)
def test_a_part_number_is_no_value(read, reference, number):
    assert values(read(f"Designator,Comment\n{reference},{number}\n")) == {reference: None}


@pytest.mark.parametrize(
    "number, ohms",
    [
        ("MFR25SF-10K", 1e4),
        ("MFR25SF-100R", 100),
        ("HoLLR2512-2W-5mR-1%", 5e-3),
        ("KRL3216E-R010-T1", 0.01),
        ("R0603A-4K7", 4700),
        ("10000000", 1e7),
    ],
)
def test_a_value_that_a_part_number_writes_out_is_read(read, number, ohms):
    assert values(read(f"Designator,Comment\nR1,{number}\n")) == {"R1": ohms}


@pytest.mark.parametrize(
    "text",
    [
        "名称,位号,规格\n贴片电阻,R1,2K2 ±5% 0603\n场效应管,Q1,AO3400A\n",
        "物料名称,规格型号,位号\n0603贴片电阻,2.2K,R1\nMOS管,AO3400A,Q1\n",
        "名称,位号,数值,型号\n电阻,R1,,2.2K 0603\nMOS管,Q1,,AO3400A\n",
        "Name,Designator,Specification,MPN\nResistor,R1,2k2,RC0603\nMOSFET 30V,Q1,,AO3400A\n",
        "Part,Qty,Designator\n2k2,1,R1\nAO3400A,1,Q1\n",
        "Part,Value\nR1,2k2\nQ1,AO3400A\n",
        "Partlist\n\nPart Value   Device  Package\n\nR1   2k2     R-EU    R0603\n"
        "Q1           AO3400A SOT23\n",
        "Qty Value   Parts  Description\n1   2k2     R1     RESISTOR, European\n"
        "1   AO3400A Q1     FET, small\n",
    ],
)
def test_the_value_is_found_in_whichever_column_holds_it(read, text):
    bom = read(text)
    assert values(bom) == {"R1": 2200, "Q1": None}
    assert bom.text("Q1") == "AO3400A"


@pytest.mark.parametrize("cell", ['"1,000"', "#REF!", "TBD", "10k/4k7"])
def test_an_unclear_value_is_not_replaced_by_another_columns(read, cell):
    assert values(read(f"Designator,Value,LibRef\nR1,{cell},RES 47k\n")) == {"R1": None}


def test_the_footprint_is_kept(read):
    assert read("Designator,Value,Package\nQ1,XY3400,SOT-23\n").footprint("Q1") == "SOT-23"


def test_a_list_of_references_may_go_on_in_the_next_row(read):
    bom = read("Item\tQuantity\tReference\tPart\n1\t3\tR1,R2,\t1k\n\t\tR3\n2\t1\tC1\t1u\n")
    assert values(bom) == {"R1": 1e3, "R2": 1e3, "R3": 1e3, "C1": 1e-6}


@given(
    rows=st.lists(st.tuples(st.integers(1, 999), st.booleans()), min_size=1, max_size=8),
    gap=st.integers(1, 4),
)
def test_aligned_columns_read_like_separated_ones(tmp_path_factory, rows, gap):
    table = [("Device", "Value", "Parts")]
    for number, (ohms, has_device) in enumerate(rows, 1):
        table.append(("R-EU" if has_device else "", f"{ohms}R", f"R{number}, R{number + 100}"))
    path = tmp_path_factory.mktemp("aligned") / "parts.txt"
    path.write_text("".join(f"{a:{6 + gap}}{b:{5 + gap}}{c}\n" for a, b, c in table))
    found = values(read_bom(path))
    assert len(found) == 2 * len(rows)
    for number, (ohms, _) in enumerate(rows, 1):
        assert found[f"R{number}"] == found[f"R{number + 100}"] == ohms


@pytest.mark.parametrize(
    "cell, description, watts",
    [
        ("2m/2512/0500W", "shunt 0.5W", 0.5),
        ("2m/2512/0500W", "shunt", None),
        ("2m 0125W", "1/8W", 0.125),
        ("2m 500W", "shunt 500mW", 0.5),
    ],
)
def test_a_doubtful_rating_is_never_read_too_high(read, cell, description, watts):
    bom = read(f"Designator,Value,Description\nR1,{cell},{description}\n")
    assert bom.component("R1", "Ohm").power == watts
    assert bom.notices_for("R1")


@pytest.mark.parametrize(
    "text",
    [
        "Ref,Value\nR1,5m/1206/125W",
        "Ref,Value,Footprint,Power\nR1,5m,R_1206_3216Metric,250",
    ],
)
def test_a_power_that_no_chip_resistor_bears_is_not_used(read, text):
    bom = read(text)
    assert bom.component("R1", "Ohm").power is None
    assert "no part of size 1206 bears" in bom.notices[0]


@pytest.mark.parametrize("text, unit", [("2m 0500W", "Ohm"), ("047uF", "F"), ("1u 063V", "F")])
def test_a_leading_zero_is_ambiguous_in_a_design(text, unit):
    with pytest.raises(InputError, match=r"ambiguous\. Write 0\."):
        parse_component(text, unit)


def test_an_xls_workbook_reads_like_any_table(tmp_path):
    book = xlwt.Workbook()
    hidden, sheet = book.add_sheet("old"), book.add_sheet("BOM")
    hidden.visibility = 1
    for column, (heading, old) in enumerate([("位号", "R1"), ("Value", "9k"), ("Tolerance", "")]):
        hidden.write(0, column, heading)
        hidden.write(1, column, old)
        sheet.write(2, column, heading)
    sheet.write(0, 0, "Pack, revision B")
    sheet.write(3, 0, "R1")
    sheet.write(3, 1, 470)
    sheet.write(3, 2, 0.05, xlwt.easyxf(num_format_str="0%"))
    book.save(tmp_path / "bom.xls")
    bom = read_bom(tmp_path / "bom.xls")
    resistor = bom.component("R1", "Ohm")
    assert (resistor.value, resistor.tolerance, bom.notices) == (470, 0.05, ())


def test_a_web_page_named_xls_is_refused_by_its_format(tmp_path):
    (path := tmp_path / "bom.xls").write_text("<html><table><tr><td>Designator</td></tr></table>")
    with pytest.raises(InputError, match="HTML or XML"):
        read_bom(path)


def test_a_formula_with_no_result_bars_only_the_row_that_needs_it(tmp_path):
    heading = ["Item", "Designator", "Value", "LibRef"]
    rows = ["=ROW()", "R1", "=Z1", "47k"], ["=ROW()", "R2", "1k", "RES"]
    bom = read_bom(xlsx(tmp_path / "bom.xlsx", heading, *rows))
    assert bom.component("R2", "Ohm").value == 1000
    with pytest.raises(InputError, match=r"row 2 \(R1\): 'Value' holds a formula"):
        bom.component("R1", "Ohm")


@pytest.mark.parametrize("stored, ohms", [("220", 220), ("0", None)])
def test_a_stored_result_is_read_unless_it_is_a_writers_placeholder(tmp_path, stored, ohms):
    plain = xlsx(tmp_path / "plain.xlsx", ["Designator", "Value"], ["R1", "=Z1"])
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(tmp_path / "bom.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode().replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
            new.writestr(name, text.replace("<v></v>", f"<v>{stored}</v>"))
    assert values(read_bom(tmp_path / "bom.xlsx")) == {"R1": ohms}


def test_a_log_of_formulas_with_no_results_is_refused(tmp_path):
    path = xlsx(tmp_path / "log.xlsx", ["time", "current"], [0, 1], ["=A2+1", "=B2"], [2, 3])
    with pytest.raises(InputError, match="row 3, time: the cell holds a formula"):
        read_columns(path, [Column("time", "s"), Column("current", "A")])
