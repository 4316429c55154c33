import csv

import pytest

PART = "CM1048-DT"
# A short circuit that is quick to simulate. The CM1048 trips 150 to 350 µs after it.
SHORT = {
    "duration": "2ms",
    "step": [{"at": "1ms", "load": "10mOhm"}],
    "expect": [{"trip": "short_circuit", "between": ["1.15ms", "1.4ms"]}],
}
# A current that rises by 1 A a second, past overcurrent 1 at 50 mV on 5 mΩ.
RAMP = {"duration": "14s", "step": [{"at": 0, "ramp": "14s", "load": "14A"}]}
FET = ".model {name} VDMOS(vto=2 kp=100 rd={rd} cgs=2n cgdmax=1n cgdmin=0.1n cjo=1n bv=40)\n"


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
