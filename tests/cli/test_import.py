"""`cmsim import`, and a board file in place of a design."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import cmsim
from cmsim.cli import main
from cmsim.files import NETLISTS
from tests.analysis.check.helpers import worst
from tests.design.imported.boards import ONE_CELL, edited
from tests.formats.boards.writers import write_board

EXAMPLE = NETLISTS / "examples" / "cm1048-pack.kicad_sch"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_board(tmp_path, ONE_CELL, "kicad_sch")
    return lambda line: CliRunner().invoke(main, line.split(), catch_exceptions=False)


def test_the_example_has_every_part_of_the_datasheets_circuit():
    design = cmsim.load_design(EXAMPLE)
    assert design.components.keys() == cmsim.load_design("CM1048-DT").components.keys()
    assert (design.components["RSENSE"].references, design["RSENSE"]) == (("R12",), 0.0036)
    assert design.notices == ()


def test_the_text_lists_roles_terminals_and_what_is_left_out(run):
    rows = [line.split() for line in run("import board.kicad_sch").stdout.splitlines()]
    assert ["R1", "R5", "100", "100", "Ω"] in rows
    assert ["P-", "GND"] in rows
    assert ["LED", "D1"] in rows


def test_json(run):
    document = json.loads(run("import board.kicad_sch --json").stdout)
    assert document["part"] == "DW01A"
    roles = {"R1": ["R5"], "C1": ["C3"], "R2": ["R4"], "QDSG": ["U3"], "QCHG": ["U3"]}
    assert document["roles"] == roles
    assert document["terminals"] == {"B-": "Net-(U2-GND)", "B+": "Net-(U1-BAT)", "P-": "GND"}
    assert document["ignored"] == ["C1", "D1", "J1", "J2", "R1", "R2", "U1"]


def test_the_written_design_follows_the_schematic(run, tmp_path):
    (tmp_path / "designs").mkdir()
    assert run("import board.kicad_sch --out designs/pack.toml --drawing c.svg").exit_code == 0
    assert "R5 (R1)" in Path("c.svg").read_text(encoding="utf-8")
    write_board(tmp_path, edited(ONE_CELL, "R5 100 -> R7 470", "DW01A -> DW01-P"), "kicad_sch")
    design = cmsim.load_design("designs/pack.toml")
    assert (design.part.name, design["R1"]) == ("DW01-P", 470)
    assert json.loads(run("import designs/pack.toml --json").stdout)["roles"]["R1"] == ["R7"]


def test_the_written_design_keeps_the_choices(run):
    run("import board.kicad_sch --chip U2 --part CM1003-BFS --out pack.toml")
    assert cmsim.load_design("pack.toml").part.name == "CM1003-BFS"


def test_a_design_is_replaced_only_by_force(run):
    Path("pack.toml").write_text("mine")
    result = run("import board.kicad_sch --out pack.toml")
    assert (result.exit_code, Path("pack.toml").read_text()) == (2, "mine")
    assert run("import board.kicad_sch --out pack.toml --force").exit_code == 0


def test_a_file_with_no_schematic_is_refused(run):
    Path("pack.toml").write_text('part = "DW01A"')
    Path("notes.txt").write_text("hello")
    assert "its circuit is no schematic" in run("import pack.toml").stderr
    assert "this is not a board file" in run("import notes.txt").stderr


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("run board.kicad_sch short_circuit", "TRIP short_circuit"),
        (
            "sweep board.kicad_sch overcurrent1 --chip U2 --vary R5=100,470 --jobs 1",
            "2 of 2 runs passed",
        ),
        ("bom board.kicad_sch", "1.2 kΩ"),
        ("netlist board.kicad_sch short_circuit --chip U2", "R1 b_plus vdd 100"),
        ("faults board.kicad_sch --part DW01-P --only R4 --jobs 1", "R4 (R2)"),
    ],
)
def test_a_board_file_serves_as_a_design(run, line, expected):
    result = run(line)
    assert result.exit_code == 0
    assert expected in result.stdout


def test_a_finding_names_the_boards_reference():
    finding = worst("bom_range", {"R13": "1M"}, EXAMPLE)
    assert finding.message.startswith("R13 (RVM) is 1 MΩ")
