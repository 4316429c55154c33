"""The analog side of the pins, where the bench's rows do not reach."""

import pytest
from pytest import approx

from cmsim.circuit.chip import attach_chip
from cmsim.engine import Deck, cosimulate
from cmsim.parts.catalogue import load_part
from cmsim.parts.limits import values_at


def run(name, taps, cards, save, duration=0.1, tied=None):
    """A chip on 3.5 V cells, with 1 kΩ in each tap."""
    part = load_part(name)
    nodes = {pin: pin.lower() for pin in part.family.pins} | {"VSS": "0"} | (tied or {})
    lines, block = attach_chip(part, values_at(part.tables[part.table_for()]), nodes)
    for number, tap in enumerate(taps.split(), 1):
        lines += [f"V{number} b{number} 0 {3.5 * number}", f"R{number} b{number} {tap} 1k"]
    lines += ["Vm vm 0 0", "Vini vini 0 0", "Rco co 0 10meg", *cards]
    return cosimulate(Deck(lines, duration, save), block)


def test_cm1044s_supply_current_reads_its_top_cell_12_mv_low():
    found = run("CM1044-DY", "vc4 vc3 vc2 vc1", [], ["v(vc1)", "v(vc2)", "v(co)"])
    through_rco = found["v(co)"][-1] / 10e6
    assert 14 - found["v(vc1)"][-1] == approx(1e3 * (12e-6 + through_rco), rel=1e-3)
    assert 0 < 10.5 - found["v(vc2)"][-1] < 1e-3  # the open-wire sink


@pytest.mark.parametrize("rsel", ["1k", "10k"])
def test_rsel_selects_three_cells_with_vc4_tied_to_vc3(rsel):
    cards = ["Vcc vcc 0 10.5", f"Rsel sel 0 {rsel}"]
    found = run("CM1048-DT", "vc1 vc2 vc3", cards, ["v(do)"], 10, tied={"VC4": "vc3"})
    assert (found.report.cells, found.report.events) == (3, [])
    assert found["v(do)"][-1] == approx(10.5 - 0.7, abs=1e-3)


def test_a_loose_tap_on_cm1040_takes_3_s_to_fall_before_tow_starts():
    cards = ["Vcc vcc 0 14", "Ctap vc4 0 0.1u", "Vopen open 0 PWL(0 1 0.1 1 0.100001 0)"]
    cards += ["Bwire wire vc4 I=v(open)*v(wire,vc4)", "Ctod tod 0 0.1u"]
    found = run("CM1040-DT-A", "wire vc3 vc2 vc1", cards, ["v(do)"], 5)
    (event,) = (each for each in found.report.events if each.protection == "open_wire")
    assert event.time - 0.1 == approx(0.1e-6 * 3 / 100e-9 + 0.52, rel=1e-3)
