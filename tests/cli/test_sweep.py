import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest
import tomlkit
from click.testing import CliRunner

from cmsim.cli import main
from tests.analysis.sweep.conftest import PART, SHORT, read_rows


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.toml").write_text(tomlkit.dumps(SHORT))
    return tmp_path


def sweep(line):
    return CliRunner().invoke(main, ["sweep", PART, "short.toml", *line.split()])


def test_the_table_and_the_files(folder):
    done = sweep("--vary RVINI=1k,2k --measure min_vcc --out a.csv --plot a.svg")
    assert done.exit_code == 0
    lines = [line.split() for line in done.stdout.splitlines()]
    assert ["RVINI", "min_vcc", "trip", "result"] in lines
    assert "PASSED: 2 of 2 runs passed\nWrote a.csv\nWrote a.svg\n" in done.stdout
    assert len(read_rows(folder / "a.csv")) == 2
    assert "<svg" in (folder / "a.svg").read_text()


def test_json_is_all_that_is_printed():
    done = sweep("--monte-carlo 3 --seed 4 --set TSHORT=1ms --set duration=3ms --out a.csv --json")
    document = json.loads(done.stdout)
    assert (done.exit_code, document["passed"], document["seed"]) == (1, False, 4)
    assert [row["trip_time"] for row in document["rows"]] == pytest.approx([2e-3] * 3, abs=2e-5)


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("--vary RVINI=1k --corner latest --expect trip_time<=1.3ms", 1, "FAILED"),
        ("--find-limit TSHORT=200us..500us", 0, "hold up to TSHORT = 39"),
        ("--vary part=CM1048-DT,CM1044-DY --vary cells=4,3", 3, "1 did not reach the end"),
        ("--vary RVINI --out a.csv --plot a.jpg", 2, "End the name in .png"),
        ("--vary RVINI --out a.csv --plot a.png --plot-waveforms a.png", 2, "Name two"),
        ("--vary RVINI --out a.csv --measure speed", 2, "no measure"),
        ("--vary RVINI --out a.xlsx", 2, "End the name in .csv"),
        ("--vary RVINI --resume", 2, "Name it with --out"),
        ("--find-limit RVINI --find-limit RDO", 2, "searches one variable"),
    ],
)
def test_exit_statuses(line, status, said, folder):
    done = sweep(line)
    assert done.exit_code == status
    assert said in done.output
    assert not (folder / "a.csv").exists()


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("signal_name", ["SIGINT", "SIGKILL"])
def test_a_stopped_command_is_resumed(signal_name, folder):
    stop = getattr(signal, signal_name)
    line, out = "--vary RVINI=1k..2k:30 --jobs 1 --out a.csv", folder / "a.csv"
    process = subprocess.Popen(
        [sys.executable, "-m", "cmsim", "sweep", PART, "short.toml", *line.split()],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with process:
        while process.poll() is None and not (out.exists() and out.read_text().count("\n") > 3):
            time.sleep(0.01)
        process.send_signal(stop)
        said = process.communicate()[1]
    if stop == signal.SIGINT:
        assert process.returncode == 130
        assert said == "The finished runs are in a.csv. Use --resume to go on.\nInterrupted.\n"
    before = read_rows(out)
    assert 3 <= len(before) < 30

    done = sweep(f"{line} --resume")
    assert f"30 of 30 runs passed ({len(before)} kept from before)" in done.stdout
    after = read_rows(out)
    assert [row["run"] for row in after] == [str(run) for run in range(1, 31)]
    assert all(row in after for row in before)


def test_a_terminal_gets_the_progress_and_the_time_left():
    ours, theirs = pytest.importorskip("pty").openpty()
    line = "--vary RVINI=1k..2k:6 --jobs 1"
    command = [sys.executable, "-m", "cmsim", "sweep", PART, "short.toml", *line.split()]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, env=environment):
        os.close(theirs)
        screen = b""
        with suppress(OSError), os.fdopen(ours, "rb", 0) as terminal:
            while chunk := terminal.read(4096):
                screen += chunk
    assert re.search(rb"Sweeping.*\d+%.*\d:\d\d:\d\d.* left", screen)


def test_a_reader_that_closes_the_pipe_changes_neither_the_status_nor_the_files(folder):
    line = "--vary RVINI=1k,2k --jobs 1 --measure trip_delay --plot a.svg"
    command = [sys.executable, "-m", "cmsim", "sweep", PART, "short.toml", *line.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        errors = process.stderr.read()
    assert (process.returncode, errors) == (0, b"")
    assert "<svg" in (folder / "a.svg").read_text()
