"""The engine on a block that is no protector: a relaxation oscillator."""

import math
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from cmsim.engine import Deck, Watch, Watcher, cosimulate, workers
from cmsim.errors import SimulationError

RC = Deck(("vdrive drive 0 external", "r1 drive c 1k", "c1 c 0 1u"), 10e-3, ("v(c)",))


class Oscillator:
    """Drives 0 or 3 V, and flips 100 µs after the capacitor passes 2 V or 1 V."""

    inputs = ("v(c)",)
    outputs = ("vdrive",)

    def reset(self):
        self.drives = (0.0,)
        self.watcher = None
        self.due = 0.0
        self.flips = []

    def advance(self, time, values):
        latest = math.inf
        if self.watcher is None:
            self.watcher = Watcher(time, values)
            self.watcher.watch([Watch(0, 1.0), Watch(0, 2.0)])
        else:
            latest = self.watcher.update(time, values)
        for crossing in self.watcher.crossings:
            if crossing.above == (crossing.level == 2.0):
                self.due = crossing.time + 100e-6
        self.watcher.crossings.clear()
        if time >= self.due:
            self.drives = (3.0 - self.drives[0],)
            self.flips.append(time)
            self.due = math.inf
        return min(latest, self.due)

    def report(self):
        return self.flips


class Faulty(Oscillator):
    def __init__(self, fault):
        self.fault = fault

    def advance(self, time, values):
        if time > 1e-3:
            self.fault()
        return super().advance(time, values)


def assert_next_run_works():
    assert cosimulate(RC, Oscillator()).report[1] == pytest.approx(1.1986e-3, abs=1e-6)


def test_oscillator_flips_at_the_closed_form_times():
    flips = cosimulate(RC, Oscillator()).report
    half_period = 1e-3 * math.log(3 - math.exp(-0.1)) + 100e-6
    assert flips[1] == pytest.approx(1e-3 * math.log(3) + 100e-6, abs=1e-6)
    assert len(flips) == 12
    assert np.diff(flips[1:]) == pytest.approx(half_period, abs=1e-6)


def test_run_records_the_drives_the_solver_and_the_version():
    run = cosimulate(RC, Oscillator())
    assert [t for t, _ in run.drives[1:]] == run.report
    assert run.solver == "default"
    assert int(run.ngspice.split(".")[0].rstrip("+")) >= 30


class Clock(Oscillator):
    """Records the times that it is given."""

    def advance(self, time, values):
        self.flips.append(time)
        return math.inf


@pytest.mark.parametrize("duration", [1e-7, 3.3e-4, 0.0123456789, 0.1 + 0.2, 7.0, 1234.567])
def test_time_only_rises_and_ends_at_the_stop_time(duration):
    run = cosimulate(Deck(RC.lines, duration, RC.save, breakpoints=(duration,)), Clock())
    assert run.report == list(run.time)
    assert np.diff(run.time).min() > duration * 1e-9
    assert run.time[-1] == pytest.approx(duration, rel=1e-14, abs=0)


def test_a_switch_has_no_effect_before_its_edge_begins():
    """A rounding error into the edge, each switch has microsiemens. A long step would show it."""
    corners = [round(3.1 + 2.873 * number, 3) for number in range(20)]
    cards, breakpoints = [], []
    for n, corner in enumerate(corners):
        breakpoints += [corner, corner + 1e-6]
        cards += [
            f"I{n} 0 c{n} 1n",
            f"R{n} c{n} 0 1g",
            f"C{n} c{n} 0 100n",
            f"V{n} on{n} 0 PWL(0 0 {corner * 0.7!r} 0 {corner} 0 {corner + 1e-6!r} 1)",
            f"B{n} c{n} 0 I=100*v(on{n})*v(c{n})",
        ]
    saved = [f"v(c{n})" for n in range(len(corners))]
    run = cosimulate(Deck(cards, 60.0, saved, breakpoints=breakpoints))
    for name, corner in zip(saved, corners, strict=True):
        assert run[name][run.time < corner + 1e-9].min() == pytest.approx(1.0, abs=1e-4), corner


def test_tabulated_current_source():
    deck = Deck(
        ("ilog 0 a external", "r1 a 0 2"),
        3.0,
        ("v(a)",),
        breakpoints=(1.0, 2.0),
        currents={"ilog": ((1.0, 2.0), (0.0, 5.0))},
    )
    run = cosimulate(deck)
    assert np.interp([0.5, 1.0, 1.5, 2.0, 3.0], run.time, run["v(a)"]) == pytest.approx(
        [0, 0, 5, 10, 10]
    )


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda: 1 / 0, "block raised ZeroDivisionError at 0.001"),
        (lambda: os.kill(os.getpid(), 9), "crashed"),
        (lambda: time.sleep(60), "time limit of 3 s"),
    ],
)
def test_a_fault_is_an_error_and_the_next_run_works(fault, words):
    with pytest.raises(SimulationError, match=words):
        cosimulate(RC, Faulty(fault), time_limit=3)
    assert_next_run_works()


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (("v1 c 0 1", "x1 c 0 missing"), "unknown subckt"),
        (("v1 c 0 1", "d1 c 0 missing"), "missing"),
        (("v1 c 0 1", "v2 c 0 2"), "singular|converge"),
        (("v1 c 0 external", "r1 c 0 1"), "No block drives the source v1"),
        (("v1 a 0 1", "r1 a 0 1"), r"no v\(c\)|refused"),
    ],
)
def test_a_bad_netlist_is_an_error_and_the_next_run_works(lines, words):
    with pytest.raises(SimulationError, match=words):
        cosimulate(Deck(lines, 1e-3, ("v(c)",)))
    assert_next_run_works()


def test_a_run_that_stops_early_is_never_a_result():
    no_solution = ("b1 c 0 v = time > 1m ? (v(c) > 0.5 ? 0 : 1) : 0", "r1 c 0 1")
    with pytest.raises(SimulationError, match=r"did not converge.*reached 0\.00(1|099)"):
        cosimulate(Deck(no_solution, 2e-3, ("v(c)",)))


def test_a_run_is_retried_and_names_the_setting_that_worked():
    # After 1 ms the solution hops by 0.5 mV at each iteration: too much for the default only.
    hopping = ("b1 c 0 v = time > 1m ? (v(c) > 1.00025 ? 1 : 1.0005) : 1", "r1 c 0 1e12")
    run = cosimulate(Deck(hopping, 2e-3, ("v(c)",)))
    assert run.solver != "default"
    assert run.time[-1] == pytest.approx(2e-3)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_leaves_the_caller_able_to_run_again():
    assert_next_run_works()
    threading.Timer(0.3, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            cosimulate(RC, Faulty(lambda: time.sleep(60)))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert_next_run_works()


def test_what_a_module_lacks_is_an_attribute_error_after_ngspice_has_started():
    def ask():
        assert_next_run_works()
        return threading.nothing

    with pytest.raises(SimulationError, match="AttributeError"):
        workers.call(ask, time_limit=60)


def test_call_each_keeps_going_after_a_crash():
    def square(number):
        if number == 2:
            os._exit(7)
        return number**2

    results = dict(workers.call_each(square, range(6), time_limit=30, jobs=2))
    assert "exit status 7" in str(results.pop(2))
    assert results == {0: 0, 1: 1, 3: 9, 4: 16, 5: 25}


def test_a_script_with_no_main_guard_and_a_spiceinit_beside_it(tmp_path):
    (tmp_path / ".spiceinit").write_text(f"* start\nshell touch {tmp_path}/ran\n")
    (tmp_path / "script.py").write_text(
        "from cmsim.engine import Deck, cosimulate\n"
        "class Seven:\n"
        "    inputs, outputs, drives = (), ('v1',), (7.0,)\n"
        "    def reset(self): pass\n"
        "    def advance(self, time, values): return float('inf')\n"
        "    def report(self): return 'done'\n"
        "run = cosimulate(Deck(('v1 a 0 external', 'r1 a 0 1'), 1.0, ('v(a)',)), Seven())\n"
        "print(run['v(a)'][-1], run.report)\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout == "7.0 done\n"
    assert not (tmp_path / "ran").exists()
