import pickle
from dataclasses import replace

import pytest

from cmsim.engine import Deck, cosimulate
from cmsim.formats.spice import read_netlist


@pytest.mark.parametrize(
    ("card", "nodes", "model", "value", "rest"),
    [
        ("R1 B+ /VM 10k", "B+ /VM", None, "10k", ""),
        ("R1 P- Net-_R1-Pad1_ {a * 2} tc1 = 1m", "P- Net-_R1-Pad1_", None, "{a * 2}", "tc1=1m"),
        ("R1 a Net-(R1-Pad1) 4k7 ; note", "a Net-_R1-Pad1_", None, "4.7k", ""),
        ("R1 $N_0001 N$2 'a*2' $ note", "_N_0001 N$2", None, "{a*2}", ""),
        ("R1 a b RMOD 1k", "a b", None, "1k", "RMOD"),
        ("R1 a b R=10kΩ tol=1 pwr=0.1", "a b", None, "10kohm", ""),
        ("C1 a b\n* between\n+ 4µ7 ic=1", "a b", None, "4.7u", "ic=1"),
        ("C1 a b Q=1n*x", "a b", None, None, "Q=1n*x"),
        ("D1 a k 1N4148 2", "a k", "1N4148", None, "area=2"),
        ("Q1 c b e 2N3904", "c b e", "2N3904", None, ""),
        ("Q1 c b e 0 2N3904 1.5 off", "c b e 0", "2N3904", None, "area=1.5 off"),
        ("M1 d g s 2N7002", "d g s", "2N7002", None, ""),
        ("M1 d g s s NM L=1u W=2u", "d g s s", "NM", None, "L=1u W=2u"),
        ("X§U1 a b c CM1048 PARAMS: n=2", "a b c", "CM1048", None, "PARAMS: n=2"),
        ("X1 a b TVS {V=12}", "a b", "TVS", None, "params: V=12"),
        ("W1 a b VSENSE SWM on", "a b", "SWM", None, "VSENSE on"),
        ("E1 (a,b) (c,d) 2", "a b c d", None, None, "2"),
        ("G1 a b VALUE = { V(1k2) * 1k2 }", "a b", None, None, "VALUE={ V(1k2) * 1.2k }"),
        ("E1 a b POLY(1) c d 0 1", "a b", None, None, "POLY(1) c d 0 1"),
        ("V1 a 0 PULSE(0 1 1m5)", "a 0", None, None, "PULSE(0 1 1.5m)"),
        ("K1 L1 L2 0.9", "", None, None, "L1 L2 0.9"),
    ],
)
def test_fields_and_round_trip(read, card, nodes, model, value, rest):
    (element,) = read(card).elements
    assert element.nodes == tuple(nodes.split())
    assert (element.model, element.value, element.rest) == (model, value, rest)
    assert element.where == "board.cir, line 2"
    assert read(element.line()).elements == (element,)


def test_a_value_can_be_replaced(read):
    netlist = pickle.loads(pickle.dumps(read("r1 a b 10k tc1=1m")))
    assert netlist.elements[0].kind == "R"
    assert replace(netlist.elements[0], value="1e3").line() == "r1 a b 1e3 tc1=1m"


@pytest.mark.parametrize(
    ("first", "is_card"),
    [
        ("R1 x y 10k", True),
        ("RSENSE a 0 5m", True),
        ("XCHIP a b c CM1048", True),
        ("CM1048 4 cell 10A", False),
        ("Battery protection board, rev 2", False),
        ("Charger test rev 2", False),
        ("保护板", False),
        ("*ng_script", False),
        (".title My board", False),
    ],
)
def test_first_line(read, first, is_card):
    assert len(read("R8 a b 1\nR9 4 0 1", title=f"{first}\n").elements) == 2 + is_card


def test_nothing_is_lost_silently(read):
    netlist = read("R8 a b 1\n.tran 1u 1m\n.end\nR9 a b 1", title="RX p q 5m\n")
    said = " ".join(netlist.notices)
    assert "line 1: taken as the title" in said
    assert "line 3: dropped .tran" in said
    assert "line 5: ignored, because it comes after .end" in said


def test_params_are_one_a_name_and_the_last_wins(read):
    netlist = read(".param a=1, b = {a * 2} c=a + b\n.PARAM A 4k7\nR1 x 0 {c}")
    assert [(p.name, p.expression) for p in netlist.params] == [
        ("A", "4.7k"),
        ("b", "{a * 2}"),
        ("c", "{a + b}"),
    ]


def test_only_needed_definitions_are_kept(read):
    parts = """
    .param scale=2 broken=
    .param gain=3
    .func twice(x) {2*x}
    .func unused(x) {x}
    .model DA D(Is=1n mfg=Two Words)
    .model DB D(Is=2n)
    .subckt inner a b
    D1 a b DA
    R1 a b {twice(gain)}
    .ends
    .subckt outer a b
    X1 a b inner
    .ends
    .subckt logic a b
    A1 a b 0 0 AND
    .ends
    """
    netlist = read(".include parts.lib\nX1 p 0 OUTER\nX2 p 0 QDSG\n.ic v(p)=1", parts=parts)
    heads = {" ".join(line.split()[:2]) for line in netlist.definitions if line[0] == "."}
    assert {head for head in heads if not head.startswith(".ends")} == {
        ".func twice(x)",
        ".model DA",
        ".subckt inner",
        ".subckt outer",
        ".ic v(p)=1",
    }
    assert [param.name for param in netlist.params] == ["gain"]
    assert netlist.subcircuits["outer"] == ("a", "b")
    assert netlist.models == {"da": "d", "db": "d"}
    assert netlist.origins["D1 a b DA"] == "parts.lib, line 9"
    assert not netlist.pspice


@pytest.mark.parametrize(
    "card",
    [
        '.include "我的 模型/Parts One.LIB"',
        ".inc 我的 模型\\parts one.lib ; note",
        ".LIB '我的 模型/Parts One.LIB'",
        '.lib "我的 模型/corners.lib" FAST',
        ".include C:\\Users\\someone\\beside.lib",
    ],
)
def test_include_paths(read, tmp_path, card):
    folder = tmp_path / "我的 模型"
    folder.mkdir()
    (folder / "Parts One.LIB").write_text(".model DX D(Is=1n)")
    (folder / "corners.lib").write_text(
        ".lib slow\n.model DX D(Is=9n)\n.endl\n.lib fast\n.include 'Parts One.LIB'\n.endl fast"
    )
    netlist = read(f"{card}\nD1 a 0 DX", beside=".model DX D(Is=1n)")
    assert netlist.definitions == (".model DX d (is=1n)",)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_ltspice_export(tmp_path, encoding):
    text = (
        "* C:\\Users\\me\\board.asc\r\nC1 a 0 0.1µ\r\nM1 d g s s FET\r\n.model D D\r\n"
        ".lib C:\\Program Files\\LTC\\lib\\cmp\\standard.dio\r\n"
        ".model FET VDMOS(Vto=2 Vds=30 Ron=5m)\r\n.backanno\r\n.end"
    )
    (tmp_path / "board.net").write_bytes(text.encode(encoding))
    netlist = read_netlist(tmp_path / "board.net")
    assert [element.line() for element in netlist.elements] == ["C1 a 0 0.1u", "M1 d g s FET"]
    assert netlist.definitions == (".model FET vdmos (vto=2)",)


def test_a_model_inherits_with_ako(read):
    netlist = read("D1 a 0 B\n.model A D(Is=1n N=2 DEV 5%)\n.model B AKO:A D(Is=3n)")
    assert netlist.definitions == (".model B d (is=3n n=2)",)


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("R1 a 10k", "line 2: R1 needs at least 2 nodes and then a value"),
        ("R1 a b 4,7k", "line 2: `4,7k` is not a value"),
        ("R1 a b {1", "line 2: the braces"),
        ("R1 a b 1\nr1 a b 2", "line 3: the name r1 is already used at board.cir, line 2"),
        ("X1 a S\n.subckt S p q\n.ends", "line 2: X1 has 1 nodes, but S has 2 pins: p q"),
        (".subckt S p q\nR1 p q 1", "line 2: this .subckt has no .ends"),
        (".include gone.lib", "line 2: cannot find the included file `gone.lib`"),
        (".if (1)\nR1 a b 1\n.endif", "line 2: cmsim does not read `.if`"),
        ("D1 a 0 X\n.model X D(Ron=1 Vfwd=0.4)", "line 3: X is LTspice's idealised diode"),
        (".param a={b} b={a}\nR1 x 0 {a}", "line 2: the parameter"),
        ("* nothing", "has no elements"),
    ],
)
def test_slips_name_the_line(refusal, cards, message):
    assert message in refusal(cards)


def test_ngspice_reads_the_values_that_were_meant(read):
    netlist = read(
        ".param top=4k7\nV1 电池 0 10 Rser=300\nR1 电池 电源 {top}\nX1 电源 0 leg\n"
        "E1 out 0 VALUE {LIMIT(V(电源), 0, 100)}\n"
        ".subckt leg a b\n.PARAM r 2k5\nR1 a b {r} 0.01 0\n.ends"
    )
    lines = [item.line() for item in (*netlist.params, *netlist.elements)]
    deck = Deck(
        lines=(*lines, *netlist.definitions),
        duration=1e-3,
        save=("v(out)",),
        temperature=127.0,  # 100 K over the nominal temperature doubles the leg
        pspice=netlist.pspice,
    )
    assert cosimulate(deck, time_limit=20)["v(out)"][-1] == pytest.approx(5.0, rel=1e-4)
