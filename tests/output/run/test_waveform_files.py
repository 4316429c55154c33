import csv
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from spicelib import RawRead
from vcdvcd import VCDVCD

import cmsim
from tests.output.runs import HOSTILE, renamed, short

PICOSECOND = 1e-12


def saved(result, path):
    result.save(path)
    return path


def test_csv_holds_every_waveform_exactly(tmp_path):
    with saved(short(), tmp_path / "a.CSV").open(newline="") as stream:
        header, *rows = csv.reader(stream)
    assert header[:5] == ["time", "CO", "DO", "VM", "current"]
    assert header == list(short().waveforms)
    for name, column in zip(header, np.array(rows, float).T, strict=True):
        assert np.array_equal(column, short()[name]), name


def test_csv_keeps_extreme_and_missing_numbers(tmp_path):
    values = np.array([5e-324, 1e-7, -1e22, np.inf, np.nan, 0.1 + 0.2])
    for count in (3, 6):
        result = replace(short(), waveforms={"time": values[:count], "x": -values[:count]})
        read = np.loadtxt(saved(result, tmp_path / "a.csv"), delimiter=",", skiprows=1)
        assert np.array_equal(read.T, [values[:count], -values[:count]], equal_nan=True)


def test_no_heading_is_a_formula(tmp_path):
    names = ["time", "=A1", "+B", "-C", "@D", "\tE", 'V(a,"b")']
    result = replace(short(), waveforms=dict.fromkeys(names, np.zeros(2)))
    with saved(result, tmp_path / "a.csv").open(newline="") as stream:
        header = next(csv.reader(stream))
    assert header == ["time", "'=A1", "'+B", "'-C", "'@D", "'\tE", 'V(a,"b")']


def test_spicelib_reads_the_raw_file(tmp_path):
    raw = RawRead(saved(renamed(short(), HOSTILE), tmp_path / "a.raw"))
    assert raw.get_trace_names() == list(short().waveforms)
    for name in short().waveforms:
        assert np.array_equal(raw.get_trace(name).data, short()[name]), name
    assert raw.get_trace("current").whattype == "current"
    assert f"cmsim {cmsim.__version__}, ngspice" in raw.get_raw_property("Command")


@pytest.mark.skipif(not shutil.which("ngspice"), reason="the ngspice program is not installed")
def test_ngspice_loads_the_raw_file(tmp_path):
    renamed(short(), HOSTILE).save(tmp_path / "a.raw")
    names = ["time", "DO", "current", "V(gate)", '"V(P-)"']
    prints = "".join(f"print maximum({name})\n" for name in names)
    (tmp_path / "a.cir").write_text(f"*\n.control\nload a.raw\n{prints}quit\n.endc\n.end\n")
    done = subprocess.run(
        ["ngspice", "-n", "-b", "a.cir"], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    found = [float(value) for value in re.findall(r"^maximum.* = (\S+)$", done.stdout, re.M)]
    assert found == pytest.approx([short()[name.strip('"')].max() for name in names], rel=1e-5)
    assert not re.search("error|no such", done.stderr + done.stdout, re.I)


def test_vcd_holds_the_analog_values(tmp_path):
    path = saved(renamed(short(), HOSTILE), tmp_path / "a.vcd")
    vcd = VCDVCD(str(path))
    assert float(vcd.timescale["timescale"]) == PICOSECOND
    assert vcd.endtime * PICOSECOND == pytest.approx(0.12)
    ticks = np.round(short()["time"] / PICOSECOND).astype(int).tolist()
    for name in ("CO", "DO", "VM", "current", "V(P-)"):
        expected = dict(zip(ticks, short()[name], strict=True))
        read = [float(vcd[f"analog.{name}"][tick]) for tick in expected]
        assert read == pytest.approx(list(expected.values()), rel=1e-14, abs=0)
    assert f"$version cmsim {cmsim.__version__}, ngspice" in path.read_text()


def test_vcd_holds_the_outputs_and_states_as_logic(tmp_path):
    vcd = VCDVCD(str(saved(short(), tmp_path / "a.vcd")))
    trip, release = (round(event.time / PICOSECOND) for event in short().events)
    assert trip * PICOSECOND == pytest.approx(10e-3 + 250e-6, abs=20e-6)
    assert vcd["logic.short_circuit"].tv == [(0, "0"), (trip, "1"), (release, "0")]
    assert vcd["logic.DO_high"].tv == [(0, "1"), (trip, "0"), (release, "1")]
    assert vcd["logic.CO_high"].tv == [(0, "1")]
    assert vcd["logic.overcharge"].tv == [(0, "0")]


def test_vcd_follows_an_output_that_changes_with_no_event(tmp_path):
    """While it is too hot to charge, a load turns CO back on."""
    steps = [{"at": 0.01, "temperature": "60C"}, {"at": 3, "load": "5A"}]
    result = cmsim.simulate("CM1048-DT", {"duration": 4, "step": steps})
    vcd = VCDVCD(str(saved(result, tmp_path / "a.vcd")))
    assert [level for _, level in vcd["logic.charge_hot"].tv] == ["0", "1"]
    assert [level for _, level in vcd["logic.CO_high"].tv] == ["1", "0", "1"]


def test_another_extension_is_refused(tmp_path):
    with pytest.raises(cmsim.InputError, match=r"End the name in \.csv, \.raw or \.vcd"):
        short().save(tmp_path / "a.xlsx")


def test_a_write_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    def full(table):
        yield np.zeros((1, 1))
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("cmsim.output.run.waveform_files._blocks", full)
    (path := tmp_path / "a.csv").write_text("old")
    with pytest.raises(cmsim.InputError, match="No space left"):
        short().save(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_the_runs_own_log_is_not_overwritten(tmp_path):
    (log := tmp_path / "log.csv").write_text("time,current\n0,1\n1,2\n")
    result = cmsim.simulate("CM1003-BFS", {"duration": 1, "step": [{"at": 0, "load": str(log)}]})
    with pytest.raises(cmsim.InputError, match="this run reads that file"):
        result.save(log)
    assert log.read_text().startswith("time,current\n0,1")


def test_files_of_many_blocks_are_the_same(tmp_path, monkeypatch):
    whole = [saved(short(), tmp_path / name).read_bytes() for name in ("a.csv", "a.raw", "a.vcd")]
    monkeypatch.setattr("cmsim.output.run.waveform_files._BLOCK", 7)
    for name, content in zip(("b.csv", "b.raw", "b.vcd"), whole, strict=True):
        assert saved(short(), tmp_path / name).read_bytes() == content


def test_a_year_fits_in_a_vcd_files_64_bits(tmp_path):
    class Year(dict):
        logic = short().waveforms.logic

    year = 365 * 86400.0
    waveforms = Year(time=np.array([0.0, 1.0, year]), VCC=np.array([16.0, 16.0, 15.0]))
    vcd = VCDVCD(str(saved(replace(short(), waveforms=waveforms), tmp_path / "a.vcd")))
    assert vcd.endtime < 2**63
    assert vcd.endtime * float(vcd.timescale["timescale"]) == pytest.approx(year)
    assert float(vcd["analog.VCC"][vcd.endtime]) == 15
