"""Small look-alikes of vendors' files, with closed forms for what the probe should find."""

import math
from dataclasses import replace
from itertools import permutations

import pytest

from cmsim.engine import Deck, cosimulate
from cmsim.errors import InputError
from cmsim.parts.vendor.loading import load_diode, load_fet

# A square-law channel: R = rd + 1 / (kp (VGS - vto)), and 250 µA flows at vto + sqrt(2 I / kp).
CHANNEL = 1 / (50 * (10 - 2))
THRESHOLD = 2 + math.sqrt(2 * 250e-6 / 50)

LIBRARY = """\
* \xa9 A maker, 25\xb0C
.PARAM drain_ohms 5m
.SUBCKT AB30/N 1 2 3
X1 4 2 3 CORE
RD 1 4 {drain_ohms} 4e-3 0
DB 3 1 BODY
.ENDS
.SUBCKT CORE d g s
M1 d g s s MOS W=1u L=1u
.ENDS*****
.MODEL MOS NMOS (LEVEL=1 VTO=2 KP=50 TNOM=25)
.MODEL BODY D (IS=1p N=1.2 BV=33 IBV=1m)
.SUBCKT LEAKY 1 2 3
X1 1 2 3 CORE
R1 1 3 100k
.ENDS
.SUBCKT PFET 1 2 3
M1 1 2 3 3 P W=1u L=1u
.MODEL P PMOS (VTO=-2 KP=50)
.ENDS
.SUBCKT HOT 1 2 3 4 5
VI 1 6 0
X1 6 2 3 CORE
GH 0 4 VALUE {LIMIT(I(VI)*V(1,3), 0, 1k)}
RTH 4 5 2
.ENDS
.SUBCKT NAMED gate drain source Tj Tcase
X1 drain gate source Tj Tcase HOT
.ENDS
.SUBCKT TI 1 2 3
.PARAM k 2
M1 4 2 3 3 MOS W={k*1u} L=2u
RD 1 4 RTEMP {k*1m}
DB 3 1 BODY {k/2}
.MODEL RTEMP RES (R=2 TC1=4m)
.ENDS
.SUBCKT LOGIC a b c
A1 a b 0 0 0 0 c 0 AND
.ENDS
.SUBCKT PARTIAL 1 2 3
M1 1 2 3 3 ELSEWHERE
.ENDS
.SUBCKT BROKEN 1 2 3
R1 1 3 {nowhere}
.ENDS
.model LT40 VDMOS(Rg=1 Rd=5m Vto=2 Kp=50 Tnom=25 mfg=A_&_B Vds=40 Ron=1 Qg=20n)
.model LTP VDMOS(pchan Vto=-2 Kp=50)
.model 1N0001 D(Is=1n N=1.5 Tnom=25 Iave=1 Vpk=75 mfg=Some Maker type=silicon)
.SUBCKT BACKWARDS 1 2
D1 2 1 1N0001
.ENDS"""


@pytest.fixture
def library(tmp_path):
    path = tmp_path / "厂商 models.lib"
    path.write_bytes(LIBRARY.replace("\n", "\r\n").encode("latin-1"))
    return path


def settle(lines, node, temperature=25.0):
    deck = Deck(lines=lines, duration=1e-3, save=(node,), temperature=temperature, pspice=True)
    return cosimulate(deck, time_limit=20)[node][-1]


def test_a_subcircuit_is_measured_and_its_rewrites_are_told(library):
    fet = load_fet(library, "ab30/n")
    assert fet.name == "AB30/N"
    assert fet.on_resistance == pytest.approx(5e-3 * (1 - 2 * 4e-3) + CHANNEL, rel=2e-3)
    assert fet.threshold == pytest.approx(THRESHOLD, abs=1e-3)
    assert fet.breakdown == pytest.approx(33, abs=0.1)
    assert fet.vds is None
    said = " ".join(fet.notices)
    assert "line 2: rewrote `.param NAME VALUE`" in said
    assert "line 5: rewrote a resistor's temperature coefficients" in said


def test_values_in_braces_keep_their_models(library):
    expected = 2 * 2e-3 * (1 - 2 * 4e-3) + CHANNEL
    assert load_fet(library, "TI").on_resistance == pytest.approx(expected, rel=2e-3)


def test_a_bare_card_gives_its_rating_but_no_breakdown(library):
    fet = load_fet(library, "LT40")
    assert (fet.vds, fet.breakdown) == (40, None)
    assert fet.on_resistance == pytest.approx(5e-3 + CHANNEL, rel=2e-3)
    assert "has no drain breakdown" in fet.notices[0]


def test_leakage_is_not_breakdown(library):
    assert load_fet(library, "LEAKY").breakdown is None


@pytest.mark.parametrize("pins", list(permutations("DGS"))[1:])
def test_a_wrong_order_names_the_right_one(library, pins):
    with pytest.raises(InputError, match=r'line 3: .* It does with pins = \["D", "G", "S"\]'):
        load_fet(library, "AB30/N", pins=pins)


def test_the_case_is_at_the_simulation_temperature(library):
    fet = load_fet(library, "NAMED")
    lines = [*fet.subcircuit("fet"), "X1 d g 0 fet", "VG g 0 10", "I1 0 d 20"]
    cold = load_fet(library, "HOT", pins=["d", "g", "s", "Tj", "Tcase"])
    assert cold.on_resistance == pytest.approx(CHANNEL, rel=2e-3)
    watts = 20 * settle(lines, "v(d)", 60.0)
    assert settle(lines, "v(x1.tj)", 60.0) == pytest.approx(60 + 2 * watts, abs=0.01)


def test_two_files_with_the_same_names_share_a_deck(library, tmp_path):
    other = tmp_path / "other.lib"
    other.write_text(LIBRARY.replace("5m\n", "20m\n").replace("KP=50", "KP=25"), encoding="utf-8")
    first, second = load_fet(library, "AB30/N"), load_fet(other, "AB30/N")
    lines = [*first.subcircuit("a"), *replace(second, parallel=2).subcircuit("b")]
    lines += [*first.subcircuit("c"), "VG g 0 10", "I1 0 top 1"]
    lines += ["X1 top g high a", "X2 high g low b", "X3 low g 0 c"]
    expected = (2 * 5e-3 + 20e-3 / 2) * (1 - 2 * 4e-3) + 3 * CHANNEL
    assert settle(lines, "v(top)") == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("model", "pins", "message"),
    [
        ("AB30N", None, "Did you mean AB30/N?"),
        ("AB30/N\n.control", None, "no model is named"),
        (None, None, 'add model = "NAME"'),
        ("PFET", None, "is a P-channel FET"),
        ("LTP", None, "is a P-channel FET"),
        ("1N0001", None, "is a model of type D"),
        ("BACKWARDS", None, "has 2 pins, too few"),
        ("HOT", None, "has 5 pins (1 2 3 4 5). Say what each is"),
        ("HOT", ["D", "G", "S"], "but pins lists 3"),
        ("HOT", ["D", "G", "S", "TC", "TJ"], 'Give pins = ["D", "G", "S", "TJ", "TC"]'),
        ("CORE", ["D", "G", "G"], "pins lacks S"),
        ("CORE", ["D", "G", "X"], "`X` in pins is not one of"),
        ("LT40", ["G", "D", "S"], "pin order is fixed"),
        ("LOGIC", None, "LTspice-only device"),
        ("PARTIAL", None, "uses the model ELSEWHERE, which this file does not define"),
    ],
)
def test_refusals(library, model, pins, message):
    with pytest.raises(InputError) as caught:
        load_fet(library, model, pins=pins)
    assert str(caught.value).startswith(library.name)
    assert message in str(caught.value)


def test_a_model_that_ngspice_rejects_is_named(library):
    with pytest.raises(InputError, match=r"line 44: in BROKEN, ngspice refused.*nowhere"):
        load_fet(library, "BROKEN")


def test_a_file_with_one_device_needs_no_name(tmp_path):
    path = tmp_path / "one.lib"
    path.write_text(LIBRARY[: LIBRARY.index(".SUBCKT LEAKY")], encoding="utf-16")
    assert load_fet(path, None).name == "AB30/N"


def test_diodes(library):
    diode = load_diode(library, "1N0001")
    assert diode.forward_voltage == pytest.approx(1.5 * 0.025693 * math.log(1e6), abs=1e-3)
    assert diode.reverse_voltage == 75
    with pytest.raises(InputError, match=r'Give pins = \["K", "A"\]'):
        load_diode(library, "BACKWARDS")
    turned = load_diode(library, "BACKWARDS", pins=["K", "A"])
    assert turned.forward_voltage == pytest.approx(diode.forward_voltage)


def test_a_soft_junction_breaks_down_as_in_pspice(tmp_path):
    path = tmp_path / "soft.lib"
    path.write_text(".model SOFT D(Is=1n N=5 BV=6 IBV=1u)")
    lines = [*load_diode(path, None).subcircuit("soft"), "X1 0 k soft", "I1 0 k 1m"]
    assert settle(lines, "v(k)") == pytest.approx(6 + 0.025693 * math.log(1e3), abs=0.02)


def test_a_gate_that_leaks_as_much_as_rco_draws_gets_a_notice(tmp_path):
    path = tmp_path / "fet.lib"
    for ohms, leaks in ("1meg", True), ("1g", False):
        path.write_text(
            f".subckt FET d g s\nM1 d g s M\nR1 g s {ohms}\n.ends\n.model M VDMOS Vto=2"
        )
        notices = " ".join(load_fet(path, None).notices)
        assert ("leaks 10 µA through its gate" in notices) == leaks
        assert ("leaks" in notices) == leaks
