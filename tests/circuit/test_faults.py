"""Opens, shorts, leaks and loose wires, against Ohm's law."""

from pathlib import Path

import numpy as np
import pytest

import cmsim
from cmsim.errors import InputError

PART = "CM1048-DT"
CELL = 3.6935  # V at half charge
HELPER = Path(__file__).parents[2] / "netlists/examples/turn-off-helper.toml"
DUAL = """\
.subckt DUAL S1 G1 S2 G2
M1 D G1 S1 HALF
M2 D G2 S2 HALF
.model HALF VDMOS(vto=0.9 kp=30 rd=10m cgs=500p)
.ends
"""


def run(*steps, design=PART, start=None, duration=None):
    """Each step comes 10 ms after the one before."""
    timed = [{"at": 0.01 * number, **step} for number, step in enumerate(steps, 1)]
    scenario = {"duration": duration or 0.01 * (len(steps) + 1), "step": timed}
    return cmsim.simulate(design, {**scenario, "start": start or {}})


def at(result, name, time):
    return np.interp(time, result["time"], result[name])


def test_a_shorted_discharge_fet_lets_a_short_flow_on():
    result = run({"short": "QDSG"}, {"load": "100mOhm"})
    assert result.events[0].protection == "short_circuit"
    assert result.measures["cutoff_time"] is None
    loop = 4 * 0.0322 + 0.1 + 0.005 + 0.001 + result.design.wiring.resistance
    loop += result.design.fets["QCHG"].on_resistance
    assert result.measures["final_current"] == pytest.approx(4 * CELL / loop, rel=0.02)


@pytest.mark.parametrize("name", ["QDSG", "QCHG", "B-"])
def test_an_open_in_the_power_path_stops_the_current_until_it_closes(name):
    result = run({"load": "100Ohm"}, {"open": name}, {"close": name})
    flowing = 4 * CELL / 100.15
    currents = at(result, "current", [0.0199, 0.0299, 0.04])
    assert currents == pytest.approx([flowing, 0, flowing], abs=2e-3)


def test_an_open_shunt_reads_as_a_short():
    result = run({"load": "100Ohm"}, {"open": "RSENSE"})
    assert [event.protection for event in result.events] == ["short_circuit"]


def test_a_shorted_shunt_hides_the_current():
    result = run({"load": "5A"}, {"short": "rsense"}, {"close": "RSENSE"})
    assert at(result, "VINI", [0.0199, 0.0299, 0.04]) == pytest.approx([0.025, 0, 0.025], abs=1e-4)


def test_a_pin_that_nothing_loads_does_not_follow_through_an_open():
    result = run({"open": "RVINI"}, {"load": "3A"}, design="CM1051-DS", duration=3)
    assert abs(result["VINI"][-1]) < 1e-3


@pytest.mark.parametrize("start", [True, False])
def test_a_leak_makes_a_divider_with_the_tap_resistor(start):
    leak = {"leak": "vc1 B- 99 kΩ"}
    result = run({"temperature": 25} if start else leak, start=leak if start else {})
    assert result["VC1"][-1] == pytest.approx(0.99 * CELL, abs=2e-3)
    assert result["VC1"][0] == pytest.approx((0.99 if start else 1) * CELL, abs=2e-3)


def test_a_leak_replaces_the_one_before_and_ends():
    result = run({"leak": "B1 B- 100"}, {"leak": "GND B1 1k"}, {"leak": "B1 0 off"})
    idle = result["current"][0]
    amps = at(result, "current", [0.0199, 0.0299, 0.04]) - idle
    assert amps == pytest.approx([CELL / 100, CELL / 1000, 0], abs=2e-5)


def test_a_ramp_moves_a_leak_by_equal_ratios():
    result = run({"leak": "B1 B- 10k"}, {"leak": "B1 B- 100", "ramp": 1}, duration=1.1)
    assert at(result, "current", 0.52) == pytest.approx(CELL / 1000, rel=0.03)


def test_30_megohms_into_co_defeat_overcharge():
    leaking = cmsim.simulate(PART, "overcharge", changes={"start.leak": "B+ CO 30M"})
    assert leaking.measures["cutoff_time"] is None
    assert cmsim.simulate(PART, "overcharge", changes={"start.leak": "B+ CO 1G"}).passed


def test_a_transistor_and_a_diode_of_a_netlist_can_fail():
    result = run({"short": "QOFF", "open": "DON"}, design=HELPER)
    assert result["V(collector)"][-1] == pytest.approx(result["V(chg_gate)"][-1], abs=1e-4)
    assert result["QCHG_VGS"][-1] < 1


def test_an_open_supply_diode_leaves_the_chip_on_its_capacitor():
    result = run({"open": "D1"}, duration=0.11)
    fall = result.design["IOPE" if "IOPE" in result.design.values else "IVCC"] * 0.1 / 1e-6
    assert result["VCC"][0] - result["VCC"][-1] == pytest.approx(fall, rel=0.15)


def test_the_board_s_own_references_name_components(tmp_path):
    bom = tmp_path / "bom.csv"
    bom.write_text("Reference,Value\nR7,20k\nR8 R9,10m\n")
    design = {"part": PART, "bom_file": str(bom), "roles": {"RVM": "R7", "RSENSE": ["R8", "R9"]}}
    result = run({"load": "5A"}, {"short": "R8", "open": "R7"}, design=design)
    assert result["VINI"][-1] == pytest.approx(0, abs=1e-4)
    with pytest.raises(InputError, match="R8 is one of 2 parts"):
        run({"open": "R8"}, design=design)


@pytest.mark.parametrize("name", ["QDSG", "QCHG"])
def test_one_half_of_a_dual_fet_opens(name, tmp_path):
    cards = ["XU1 DO VM CO nc VDD B- CM1003", "R1 B+ VDD 470", "C1 VDD B- 100n", "R2 P- VM 2k"]
    (tmp_path / "dual.lib").write_text(DUAL)
    netlist = tmp_path / "board.cir"
    netlist.write_text("\n".join(["* dual", ".include dual.lib", *cards, "XQ1 B- DO P- CO DUAL"]))
    design = {"part": "CM1003-BFS", "circuit": str(netlist)}
    result = run({"load": "100Ohm"}, {"open": name}, design=design)
    assert at(result, "current", [0.0199, 0.03]) == pytest.approx([CELL / 100, 0], abs=5e-4)


def test_unconnected_cells_leave_the_board_dead_until_every_wire_closes():
    order = ["B-", "B1", "VC2", "B3", "B4", "B+"]
    result = run(*({"close": wire} for wire in order), start={"connected": False}, duration=0.1)
    for pin in ("VCC", "VC1", "VC4", "DO"):
        assert abs(at(result, pin, 0.0199)) < 0.01
    assert at(result, "VC1", 0.0299) == pytest.approx(CELL, abs=0.01)
    assert at(result, "VCC", 0.0599) < 0.01
    assert result["VC4"][-1] == pytest.approx(4 * CELL, abs=0.01)
    assert result["VCC"][-1] > 4 * CELL - 0.7


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"short": "QDGS"}, "step 1: short: this design has no `QDGS`.*Did you mean QDSG"),
        ({"open": "VC9"}, "step 1: open: this design has no `VC9`"),
        ({"short": "VC1"}, "VC1 is a wire, not a component"),
        ({"short": "RVM", "open": "RVM"}, "both opened and shorted"),
        ({"short": "RVM", "close": "RVM"}, "both shorted and closed"),
        ({"short": 5}, "give text in quotes"),
        ({"short": ","}, "give 1 to 50"),
        ({"leak": "B+ 30M"}, "Write two nodes and a resistance"),
        ({"leak": "B+ CO 30V"}, "Write two nodes and a resistance"),
        ({"leak": "B+ CO -1"}, "out of range"),
        ({"leak": "B+ C0 30M"}, "no node or pin `C0`"),
        ({"leak": "VSS B- 30M"}, "the same node"),
    ],
)
def test_bad_faults(step, message):
    with pytest.raises(InputError, match=message):
        run(step)
