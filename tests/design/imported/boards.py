"""Boards of our own, in the notation of tests/formats/boards/writers.py."""

import re

# A one-cell module with a charger. GND is the pack's minus, and the cell's has no label.
ONE_CELL = """
U2 DW01A OD=_od CS=_cs OC=_oc TD=_td VCC=_vcc GND=_cell
U3 FS8205A D12=_d1 S1=_cell S1=_cell G1=_od G2=_oc S2=GND S2=GND D12=_d2
R5 100 _plus _vcc
C3 100n _vcc _cell
R4 1k _cs GND
J1 Cell _plus _cell
J2 Output _plus GND
U1 TP4056 TEMP=GND PROG=_prog GND=GND VCC=VBUS BAT=_plus STDBY=_s CHRG=_chrg CE=VBUS
R1 1k2 _prog GND
R2 1k _chrg _led
D1 red K=_led A=VBUS @LED
C1 10u VBUS GND
C2 10u _plus GND
"""

# Five cells, with FETs and shunts in parallel, a fuse, a clamp, a gate helper and a balancer.
FIVE_CELLS = """
U1 CM1051-DS VCC=_vcc VC1=_v5 VC2=_v4 VC3=_v3 VC4=_v2 VC5=_v1 VSS=GND TOC=_toc TOD=_tod \
TEC=_tec RTS=_rts RTV=_rtv VINI=_vini DO=_do CO=_co VM=_vm
J1 Cells GND _b1 _b2 _b3 _b4 _b5
J2 Pack _out _pack
D1 1N4148 K=_feed A=_b5
R1 1k _feed _vcc
C1 1u _vcc GND
R2 1k _b1 _v1
R3 1k _b2 _v2
R4 1k _b3 _v3
R5 1k _b4 _v4
R6 1k _b5 _v5
C2 100n _v1 GND
C3 100n _v2 GND
C4 100n _v3 GND
C5 100n _v4 GND
C6 100n _v5 GND
C7 100n _toc GND
C8 100n _tod GND
C9 100n _tec GND
R7 110k _rtv _rts
TH1 "100k B3950" _rts GND
R8 1k _sense _vini
C10 10n _vini GND
R9 200k _pack _vm
R10 1k _do _gate
R11 10M _co _pack
R12 "10m 1% 2W" GND _sense
R13 "10m 1% 2W" GND _sense
Q1 CSD18540Q5B G=_gate D=_drains S=_sense
Q2 CSD18540Q5B G=_gate D=_drains S=_sense
Q3 CSD18540Q5B G=_charge D=_drains S=_pack
Q4 CSD18540Q5B G=_charge D=_drains S=_pack
D2 1N4148 K=_charge A=_co
Q5 MMBT5401 B=_co E=_charge C=_sink
D3 1N4148 K=_pack A=_sink
R14 22M _charge _pack
F1 30A _b5 _out
D4 SMBJ26A K=_out A=_pack
U2 HY2213 OUT=_bleed VDD=_b1 VSS=GND
Q6 AO3400A G=_bleed S=GND D=_hot
R15 100 _hot _b1
"""


def edited(board, *changes):
    """A board with each change made: `old -> new`, `-REFERENCE`, or a line to add."""
    for change in changes:
        if " -> " in change:
            old, new = change.split(" -> ")
            assert board.count(old) == 1, old
            board = board.replace(old, new)
        elif change.startswith("-"):
            lines = board.splitlines(keepends=True)
            board = "".join(line for line in lines if not line.startswith(f"{change[1:]} "))
        else:
            board += f"{change}\n"
    return board


def from_netlist(path, part):
    """A datasheet's circuit as a board with no labels. Its references are the designators."""
    lines, nodes = [], set()
    for card in path.read_text(encoding="utf-8").splitlines():
        if not card or card[0] in "*.":
            continue
        name, *ends, value = card.split()
        ends = [f"_{end}" for end in ends]
        nodes.update(ends)
        if name == "XU1":
            lines.append(f"U1 {part} {' '.join(ends)}")
        elif name == "XD1":
            lines.append(f"D1 schottky-60v A={ends[0]} K={ends[1]}")
        elif name[0] == "X":
            lines.append(f"{value} AO3400A D={ends[0]} G={ends[1]} S={ends[2]}")
        else:
            symbol = "@Thermistor_NTC" if name == "RNTC" else ""
            lines.append(f"{name} {value.replace('meg', 'M')} {' '.join(ends)} {symbol}")
    cells = sorted(node for node in nodes if re.fullmatch(r"_B\d", node))
    lines.append(f"J1 Cells _B- {' '.join(cells)} _B+")
    lines.append("J2 Pack _B+ _P-" + " _C-" * ("_C-" in nodes))
    return "\n".join(lines) + "\n"
