"""Each family's release rules, with the levels and delays that its datasheet gives."""

import pytest
from pytest import approx

from tests.protector.pins import Pins

THREE = ["CM1048-DT", "CM1044-DY", "CM1040-DT-A"]
MULTICELL = [*THREE, "CM1051-DS"]


def released(name, fault, **then):
    """Whether the protections that a fault trips are all released by some other inputs."""
    chip = Pins(name)
    chip.hold(1.2, **fault)
    (protection,) = chip.tripped - {"sleep"}
    return any(event[:2] == (protection, "release") for event in chip.hold(1.0, **then))


# VOC and VOCR, then the VM that counts as a load
@pytest.mark.parametrize(
    ("name", "voc", "vocr", "load"),
    [
        *((name, 4.25, 4.15, 0.1) for name in MULTICELL),
        ("CM1051-MS", 4.2, 4.1, 0.05),
        ("CM1003-BFS", 4.225, 4.025, 0.15),
    ],
)
def test_overcharge(name, voc, vocr, load):
    fault = {"cell1": 4.4}
    assert released(name, fault, cell1=vocr - 0.002)
    assert released(name, fault, cell1=vocr - 0.002, VM=-1.0)  # no family waits for the charger
    assert not released(name, fault, cell1=vocr + 0.002, VM=load - 0.002)
    assert released(name, fault, cell1=voc - 0.002, VM=load + 0.002)
    assert not released(name, fault, cell1=voc + 0.002, VM=0.7)


@pytest.mark.parametrize(
    ("name", "vod", "vodr", "charger", "waits_for_load"),
    [
        *((name, 2.7, 3.0, -0.1, True) for name in THREE),
        ("CM1051-DS", 2.7, 3.0, -0.05, False),
        ("CM1051-GS", 2.32, 2.58, -0.1, False),
        ("CM1003-BFS", 2.5, 2.91, 0.0, False),
    ],
)
def test_overdischarge(name, vod, vodr, charger, waits_for_load):
    fault = {"cell1": 2.0}
    assert released(name, fault, cell1=vodr + 0.002, VM=2.9)
    assert released(name, fault, cell1=3.5, VM=3.1) != waits_for_load
    assert not released(name, fault, cell1=vodr - 0.002, VM=charger + 0.002)
    assert released(name, fault, cell1=vod + 0.002, VM=charger - 0.002)
    assert not released(name, fault, cell1=vod - 0.002, VM=-0.7)


@pytest.mark.parametrize("name", MULTICELL)
def test_every_cell_must_recover(name):
    assert not released(name, {"cell1": 4.4, "cell3": 4.2}, cell1=3.5)
    assert not released(name, {"cell1": 2.0, "cell4": 2.9}, cell1=3.5)


@pytest.mark.parametrize("name", MULTICELL)
@pytest.mark.parametrize("times", [1.5, 3, 8])
def test_discharge_overcurrent_ends_when_vm_is_under_3_volts(name, times):
    fault = {"VINI": times * (0.05 if name == "CM1048-DT" else 0.1), "VM": 14.0}
    assert not released(name, fault, VINI=0.0, VM=3.01)
    assert released(name, fault, VINI=0.0, VM=2.99)


@pytest.mark.parametrize("cell", [3.0, 4.0])
def test_cm1003_ends_an_overcurrent_one_volt_under_vdd(cell):
    assert not released("CM1003-BFS", {"cell1": cell, "VM": cell}, VM=cell - 0.99)
    assert released("CM1003-BFS", {"cell1": cell, "VM": cell}, VM=cell - 1.01)


@pytest.mark.parametrize(
    ("name", "level"),
    [("CM1048-DT", -0.025), ("CM1048-FT", -0.05), *((name, -0.05) for name in MULTICELL[1:])],
)
def test_charge_overcurrent_ends_when_vm_is_over_vcha(name, level):
    assert not released(name, {"VINI": -0.2, "VM": -2.0}, VINI=0.0, VM=level - 0.002)
    assert released(name, {"VINI": -0.2, "VM": -2.0}, VINI=0.0, VM=level + 0.002)


def test_cm1003_ends_a_charge_overcurrent_over_0_volts():
    assert not released("CM1003-BFS", {"VM": -0.3}, VM=-0.01)
    assert released("CM1003-BFS", {"VM": -0.3}, VM=0.01)


def test_cm1003_takes_a_body_diode_for_no_current():
    chip = Pins("CM1003-BFS")
    chip.hold(1.1, cell1=4.4)
    assert chip.hold(1.0, VM=0.7) == []
    chip = Pins("CM1003-BFS")
    chip.hold(0.1, cell1=2.0)
    assert chip.hold(1.0, VM=-0.7) == []


@pytest.mark.parametrize(
    ("name", "protection", "trips_at", "releases_at", "outputs"),
    [
        ("CM1048-DT", "charge_hot", 50, 45, "LH"),
        ("CM1048-DT", "discharge_hot", 70, 60, "LL"),
        ("CM1048-DT", "charge_cold", -10, -5, "LH"),
        ("CM1048-DT", "discharge_cold", -30, -20, "LL"),
        ("CM1044-DY", "charge_hot", 50, 45, "LH"),
        ("CM1044-DY", "discharge_hot", 70, 60, "LL"),
        ("CM1044-DY", "charge_cold", 0, 5, "LH"),
        ("CM1044-DY", "discharge_cold", -20, -10, "LL"),
        ("CM1051-DS", "charge_hot", 50, 40, "LH"),
        ("CM1051-DS", "discharge_hot", 70, 60, "LL"),
        ("CM1051-DS", "charge_cold", -10, 0, "LH"),
    ],
)
def test_temperature_hysteresis(name, protection, trips_at, releases_at, outputs):
    way = 1 if trips_at > releases_at else -1
    chip = Pins(name, VINI=0.01 if protection.startswith("discharge") else 0.0)
    assert chip.hold(5, celsius=trips_at - way) == []
    chip.hold(5, celsius=trips_at + way)
    assert (chip.tripped, chip.outputs) == ({protection}, outputs)
    chip.hold(5, celsius=releases_at + way, VINI=0.0)  # the trip has stopped any current
    assert protection in chip.tripped
    chip.hold(5, celsius=releases_at - way)
    assert protection not in chip.tripped


def test_cm1051_discharges_at_any_cold():
    chip = Pins("CM1051-DS", VINI=0.01)
    chip.hold(0.1)
    assert (chip.hold(5, celsius=-45), chip.outputs) == ([], "HH")


def test_cm1051s_release_delays_scale_with_the_capacitor_but_for_a_short():
    for fault, delay in ((0.15, 0.12 * 0.47), (0.3, 0.12 * 0.47), (0.8, 0.12)):
        chip = Pins("CM1051-DS", farads=47e-9)
        chip.hold(1, VINI=fault)
        ((_, action, after),) = chip.hold(1, VINI=0.0)
        assert (action, after) == ("release", approx(delay, rel=1e-3))
