"""A miswired board is imported as drawn, and the mistake is named in its own references."""

import random
import re
from dataclasses import replace

import pytest

import cmsim
from cmsim.errors import InputError
from cmsim.files import NETLISTS
from cmsim.output.schematic.drawing import draw_circuit
from tests.design.imported.boards import FIVE_CELLS, ONE_CELL, edited, from_netlist
from tests.formats.boards.writers import components, nets, write_board

TWO_FETS = edited(ONE_CELL, "-U3", "Q1 AO3400A G=_od S=_cell D=_d", "Q2 AO3400A G=_oc S=GND D=_d")
FOUR_CELLS = from_netlist(NETLISTS / "cm1048-4s-common-port.cir", "CM1048-DT")
LABELLED = re.sub(r"_b(\d)", r"B\1", FIVE_CELLS)
CROSSED_TAPS = ("R3 1k {}2 -> R3 1k {}3", "R4 1k {}3 -> R4 1k {}2")

CERTAIN = [
    (ONE_CELL, ["G1=_od G2=_oc -> G1=_oc G2=_od"], r"gates are swapped: OC \(CO\) of U2 drives U3"),
    (ONE_CELL.replace("_cell", "GND"), [], "The net GND is on both sides, which bypasses U3"),
    (ONE_CELL, ["R9 0 GND _cell"], "R9 joins .* to GND, which bypasses U3"),
    (ONE_CELL, ["OC=_oc -> OC=_x"], r"gate of U3 \(QCHG\) is not driven"),
    (ONE_CELL, ["GND=_cell -> GND=GND"], r"GND \(VSS\) of U2 is not on the cells' minus"),
    (ONE_CELL, ["VCC=_vcc GND=_cell -> VCC=_cell GND=_vcc"], "VDD.* shorted to the cells' minus"),
    (ONE_CELL, ["R4 1k _cs GND -> R4 1k _cs _cell"], r"CS \(VM\) of U2 is, through R4, on"),
    (ONE_CELL, ["R4 1k _cs GND -> R4 1k _cs GND DNP"], "not connected.*R4 is marked as not fitted"),
    (ONE_CELL, ["-R4", "CS=_cs -> CS=GND"], "straight on GND, with no resistor"),
    (ONE_CELL, ["R5 100 _plus -> R5 100 GND"], "not connected to a cell. R5 goes to GND"),
    (ONE_CELL, ["C3 100n _vcc _cell -> C3 100n _vcc GND"], "C3 runs from .* to the pack's minus"),
    (ONE_CELL, ["-J1", "BT1 18650 1:+=_plus 2:-=GND"], "BT1 has its minus on GND.* unprotected"),
    (ONE_CELL, ["-J1", "BT1 18650 1:+=_cell 2:-=_plus"], "BT1 is drawn the wrong way round"),
    (ONE_CELL, ["-J1", "BT1 18650 1:+=_x 2:-=_cell"], "BT1 has its plus on .*, but U2 watches"),
    (ONE_CELL, ["J1 Cell _plus _cell -> J1 Cell _plus GND"], "A cell on J1 is on the pack's side"),
    (TWO_FETS, ["S=GND D=_d -> D=GND S=_d"], r"Q2 \(QCHG\) is in backwards"),
    (TWO_FETS, ["S=GND D=_d -> S=GND D=_e"], r"drains of Q1 \(QDSG\) and Q2 \(QCHG\) are not"),
    (TWO_FETS, ["S=_cell D=_d -> S=_cell D=GND", "S=GND D=_d -> S=_cell D=GND"], "in parallel"),
    (TWO_FETS, ["Q2 AO3400A -> Q2 AO3401A"], r"Q2 \(QCHG\) is a P-channel FET"),
    (TWO_FETS, ["G=_od S=_cell -> S=_od G=_cell"], r"\(DO\) of U2 goes to the source of Q1"),
    (TWO_FETS, ["G=_oc -> G=_x"], r"gate of Q2 \(QCHG\) is not driven"),
    (FIVE_CELLS, ["Q2 CSD18540Q5B G=_gate -> Q2 CSD18540Q5B G=_x"], "gate of Q2 .* is not driven"),
    (FIVE_CELLS, ["Q7 CSD18540Q5B G=_gate D=_x S=_sense"], r"drains of Q7 \(QDSG\) and Q3"),
    (FIVE_CELLS, ["R20 0 GND _sense"], r"R20 carries current around R12 and R13 \(RSENSE\)"),
    (FIVE_CELLS, ["R8 1k _sense -> R8 1k GND"], "through R8, on the same side of R12 and R13"),
    (FIVE_CELLS, ["R9 200k _pack -> R9 200k _drains"], "VM of U1 is, through R9, on"),
    (FIVE_CELLS, ["R3 1k _b2 -> R3 1k _b3"], r"VC4 \(through R3\) and VC3 .* read the same net"),
    (FIVE_CELLS, ["R3 1k _b2 -> R3 1k _x"], "VC4 of U1 leads to .*, which has no connector"),
    (LABELLED, [each.format("B", "B") for each in CROSSED_TAPS], "wrong order: VC4 .* reads B3"),
    (
        FIVE_CELLS,
        ["VC1=_v5 VC2=_v4 VC3=_v3 VC4=_v2 VC5=_v1 -> VC1=_v1 VC2=_v2 VC3=_v3 VC4=_v4 VC5=_v5"],
        r"wrong order: VC5 \(through R6\)",
    ),
    (FIVE_CELLS, ["K=_feed A=_b5 -> K=_feed A=_b4"], "VCC of U1 is fed from .* not the top"),
    (FIVE_CELLS, ["K=_feed A=_b5 -> A=_feed K=_b5"], "D1 is in backwards"),
    (FIVE_CELLS, ["K=_out A=_pack -> A=_out K=_pack"], r"D4 \(SMBJ26A\) is in backwards"),
    (FIVE_CELLS, ["SMBJ26A -> SMBJ12A"], r"D4 \(SMBJ12A\) conducts from about 14 V"),
    (FIVE_CELLS, ["-TH1"], "No thermistor leads from RTS of U1 to VSS"),
    (FIVE_CELLS, ['" _rts GND -> " _rts _pack'], r"TH1 \(RNTC\) .* does not return to VSS"),
    (FIVE_CELLS, ["R7 110k _rtv _rts -> R7 110k _rtv GND"], "since R7 goes to GND"),
    (FOUR_CELLS, ["-RCO", "R9 10M _CO _B-"], "No resistor pulls the gate .* R9 goes to"),
    (FOUR_CELLS, ["R9 0 _SEL _B-"], "SEL of U1 selects 3 cells, but the taps are wired for 4"),
]

DOUBTFUL = [
    (ONE_CELL, ["-C3"], r"VCC \(VDD\) of U2 has no capacitor"),
    (ONE_CELL, ["-R5", "-C3", "VCC=_vcc -> VCC=_plus"], "straight on the cells"),
    (ONE_CELL, ["D9 SS34 K=GND A=_cell"], r"D9 \(SS34\) lies across U3"),
    (ONE_CELL, ["GND=GND -> GND=_cell"], r"charger U1 \(TP4056\) has its ground on the cells'"),
    (ONE_CELL, ["VCC=VBUS BAT=_plus -> VCC=_plus BAT=_x"], r"U1 \(TP4056\) has its input on"),
    (ONE_CELL, ["J2 Output _plus GND -> J2 Output _plus _cell"], r"J2 \(Output\) is on the cells'"),
    (ONE_CELL, ["R5 100 _plus -> R5 100 VBUS"], "J1 has its plus on .*, but U2 watches VBUS"),
    (ONE_CELL, ["OD=_od CS=_cs OC=_oc -> 3:OD=_od CS=_cs 1:OC=_oc"], "DO is pin 3, not 1"),
    (FIVE_CELLS, [each.format("_b", "_b") for each in CROSSED_TAPS], "than their connector has"),
    (FIVE_CELLS, ["R8 1k _sense -> R8 1k _drains"], r"beyond Q1 and Q2 \(QDSG\)"),
    (FIVE_CELLS, ["-R10", "DO=_do -> DO=_gate"], "without the datasheet's RDO"),
    (FIVE_CELLS, ["_tod GND -> _tod GND DNP"], r"C8 \(CTOD\) is marked as not fitted"),
    (FIVE_CELLS, ["Q7 CSD18540Q5B G=_gate D=_x S=_y"], r"Q7 shares the gate of Q1 and Q2"),
]


@pytest.mark.parametrize(
    ("board", "edits", "message", "is_certain"),
    [pytest.param(*case, True, id=case[2]) for case in CERTAIN]
    + [pytest.param(*case, False, id=case[2]) for case in DOUBTFUL],
)
def test_a_mistake_is_named(load, board, edits, message, is_certain):
    mistakes = load(board, *edits).board.mistakes
    assert len(mistakes) <= 2, "one slip must not bury the user in messages"
    assert [each.certain for each in mistakes if re.search(message, each.message)] == [is_certain]


def test_check_fails_at_once_on_a_mistake_that_leaves_nothing_to_simulate(load):
    report = cmsim.check(load(ONE_CELL, "G1=_od G2=_oc -> G1=_oc G2=_od"), jobs=1)
    (failure,) = [each for each in report.findings if each.status == "fail"]
    assert (failure.rule, report.runs, report.passed) == ("wiring", 0, False)
    assert "U3 (QDSG)" in failure.message


def test_a_miswired_board_is_simulated_as_drawn(load):
    swapped = load(ONE_CELL, "G1=_od G2=_oc -> G1=_oc G2=_od")
    assert cmsim.simulate(load(ONE_CELL), "overcharge").passed
    assert not cmsim.simulate(swapped, "overcharge").passed


@pytest.mark.parametrize("board", [ONE_CELL, FIVE_CELLS, FOUR_CELLS], ids=["1", "5", "4"])
def test_any_rewiring_is_imported_and_drawn_or_else_refused(tmp_path, board):
    imported = 0
    for seed in range(30):
        chooser = random.Random(seed)
        drawn = components(board)
        choices = [*nets(drawn), "_open"]
        for index in chooser.sample(range(len(drawn)), 3):
            pins = list(drawn[index].pins)
            moved = chooser.randrange(len(pins))
            pins[moved] = pins[moved]._replace(net=chooser.choice(choices))
            drawn[index] = replace(drawn[index], pins=tuple(pins))
        try:
            design = cmsim.load_design(write_board(tmp_path, drawn))
        except InputError:
            continue
        imported += 1
        used = {name for names in design.board.references.values() for name in names}
        assert sorted([*used, *design.board.ignored]) == sorted(each.reference for each in drawn)
        assert draw_circuit(design).startswith("<svg")
    assert imported >= 20
