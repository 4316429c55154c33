"""The drawing shows every component that is simulated, and never a wire that is not there."""

from xml.etree import ElementTree

import pytest

import cmsim
from cmsim.output.schematic.drawing import draw_circuit
from tests.design.imported.boards import FIVE_CELLS, ONE_CELL, edited
from tests.formats.boards.writers import write_board

RED = "#d92d20"


def drawn(design, highlight=()):
    """The elements of a design's drawing."""
    return list(ElementTree.fromstring(draw_circuit(design, highlight)))


def texts(elements, colour=None):
    found = [each for each in elements if each.tag.endswith("text")]
    return [each.text for each in found if colour in (None, each.get("fill"))]


@pytest.fixture
def draw(tmp_path):
    def draw(board, *edits):
        return drawn(cmsim.load_design(write_board(tmp_path, edited(board, *edits))))

    return draw


@pytest.mark.parametrize(
    ("part", "changes"),
    [
        ("DW01A", {}),
        ("CM1040-DT-A", {"circuit": "split-port"}),
        ("CM1044-DY", {}),
        ("CM1048-DT", {"cells": 3}),
        ("CM1051-DS", {}),
    ],
)
def test_each_part_of_a_datasheet_circuit_has_its_usual_place(part, changes):
    design = cmsim.load_design(part, changes=changes)
    written = texts(drawn(design))
    for name in (*design.components, "QDSG", "QCHG"):
        assert written.count(name) == 1
    assert not any(text.startswith("Also simulated") for text in written)
    assert ("C-" in written) == design.board.split_port


def test_a_board_is_drawn_with_its_own_references_and_values(draw):
    written = texts(draw(FIVE_CELLS))
    assert {"R12, R13 (RSENSE)", "5 mΩ", "Q1, Q2 (QDSG)", "2 × CSD18540Q5B"} <= set(written)
    assert {"F1", "D4", "SMBJ26A", "Q5", "D3", "R11 (RCO)", "B- (GND)"} <= set(written)
    assert "Q6" not in written


def test_swapped_gates_are_red_and_are_not_joined_to_the_outputs_above_them(draw):
    assert texts(draw(ONE_CELL), RED) == []
    assert texts(draw(ONE_CELL)).count("DO") == 1
    elements = draw(ONE_CELL, "G1=_od G2=_oc -> G1=_oc G2=_od")
    assert "U3 (QDSG)" in texts(elements, RED)
    assert texts(elements).count("DO") == 3  # the pin, the end of its wire, and the other gate


def test_a_bypass_is_a_red_wire(draw):
    elements = draw(ONE_CELL.replace("_cell", "GND"))
    wires = [each for each in elements if each.get("stroke") == RED and not each.get("transform")]
    assert len(wires) == 1


def test_a_finding_can_mark_a_part():
    assert texts(drawn(cmsim.load_design("DW01A"), ["R2"]), RED) == ["R2", "1 kΩ"]


def test_a_value_stays_text(draw):
    assert "<b>&X1" in texts(draw(ONE_CELL, "U3 FS8205A -> U3 '<b>&X1'"))
