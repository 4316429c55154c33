"""Workers that cannot start, that run out of time, or whose parent dies."""

import logging
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from cmsim.engine import Deck, EngineUnavailable, NetlistError, cosimulate, require_ngspice, workers
from cmsim.engine.library import find_library
from cmsim.errors import SimulationError
from tests.engine.test_cosimulation import RC, Faulty


def test_a_library_that_does_not_load_stops_a_study_at_once(tmp_path, monkeypatch):
    version = require_ngspice()
    (tmp_path / "libngspice.so").write_text("cut short")
    with monkeypatch.context() as patch:
        patch.setenv("NGSPICE_LIBRARY_PATH", str(tmp_path))
        for _ in range(2):
            with pytest.raises(EngineUnavailable, match="does not load as ngspice"):
                next(workers.call_each(abs, range(1000), time_limit=60, jobs=1))
    assert require_ngspice() == version


def test_a_python_that_does_not_start_is_quoted(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import os\nos.write(2, b'no licence')\nos._exit(9)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    workers.shut_down()
    with pytest.raises(EngineUnavailable, match="exit status 9; it printed: no licence"):
        require_ngspice()


def test_missing_code_models_are_named(tmp_path, monkeypatch):
    library = Path(find_library().path)
    for file in (library, *library.parent.glob("*.dll")):  # on Windows it needs those beside it
        shutil.copy(file, tmp_path)
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(tmp_path))
    lines = ("V1 a 0 1", "E1 b 0 POLY(1) a 0 0 0 1", "R1 b 0 1")
    with pytest.raises(NetlistError, match=r"POLY.*code models.*cmsim setup"):
        cosimulate(Deck(lines, 1e-6, ("v(b)",)))


def test_a_time_out_says_how_far_the_run_got():
    cosimulate(RC, Faulty(lambda: None))  # so that the worker's imports do not use up the limit
    told = r"reached 1\.?\d* ms of 10 ms \(1\d %\).*--time-limit"
    with pytest.raises(SimulationError, match=told):
        cosimulate(RC, Faulty(lambda: time.sleep(60)), time_limit=2)


def test_each_retry_is_logged(caplog):
    hopping = ("b1 c 0 v = time > 1m ? (v(c) > 1.00025 ? 1 : 1.0005) : 1", "r1 c 0 1e12")
    with caplog.at_level(logging.DEBUG, "cmsim"):
        cosimulate(Deck(hopping, 2e-3, ("v(c)",)))
    assert "The default settings failed" in caplog.text
    assert "ngspice: doAnalyses" in caplog.text


def test_a_long_run_comes_back_whole_and_reports_progress():
    fractions = []
    deck = Deck(("V1 a 0 PWL(0 0 1 1)", "R1 a 0 2"), 1.0, ("v(a)", "i(v1)"), max_step=2.5e-5)
    run = cosimulate(deck, progress=fractions.append)
    assert len(run.time) > 40_000
    assert np.allclose(run["v(a)"], run.time)
    assert np.allclose(run["i(v1)"], -run.time / 2)
    assert fractions == sorted(fractions)
    assert fractions[0] < 0.1 < 0.9 < fractions[-1] <= 1


HANG = """
import sys, time
from cmsim.engine import workers

def hang(path):
    with open(path, "ab", buffering=0) as file:
        for _ in range(600):
            file.write(b".")
            time.sleep(0.05)

workers.call(hang, sys.argv[1], time_limit=60)
"""


def test_a_hung_worker_ends_with_its_parent(tmp_path):
    pulse = tmp_path / "pulse"
    parent = subprocess.Popen([sys.executable, "-c", HANG, os.fspath(pulse)])
    while not pulse.exists() and parent.poll() is None:
        time.sleep(0.05)
    parent.kill()
    parent.wait()
    size = -1
    while size < (size := pulse.stat().st_size):
        time.sleep(0.7)
    assert size < 300


def test_a_worker_that_was_killed_is_not_used_again_while_it_ends(monkeypatch):
    first = workers.call(os.getpid, time_limit=60)
    (worker,) = [each for each in workers._idle if each.process.pid == first]
    with monkeypatch.context() as patch:
        patch.setattr(worker.process, "kill", lambda: None)  # the signal has not yet arrived
        worker.kill()
    assert workers.call(os.getpid, time_limit=60) != first
