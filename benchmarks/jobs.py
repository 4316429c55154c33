"""One timed piece of work, in a fresh process: `python -P jobs.py NAME SIZE`.

It uses only the public API, so that any release can run it. It prints one line of JSON.
"""

import json
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import cmsim

PART = "CM1048-DT"
_LONG_ENOUGH = 3600.0  # s, as the time limit

Work = Callable[[], Any]


def command(*arguments: str) -> Work:
    """A whole command, with Python's start."""
    line = [sys.executable, "-P", "-m", "cmsim", *arguments]
    return lambda: subprocess.run(line, check=True, capture_output=True)


def simulation(duration: float, **step: str) -> Work:
    """A run with one step, on a worker that has started already."""
    scenario: dict[str, Any] = {"duration": duration, "start": {"soc": 0.9}}
    if step:
        scenario["step"] = [{"at": 1e-3, **step}]
    cmsim.simulate(PART, "short_circuit")
    # The cells are large enough to last through the longest log.
    changes = {"cell.capacity": "10Ah"}
    return lambda: cmsim.simulate(PART, scenario, changes=changes, time_limit=_LONG_ENOUGH)


def log(times: Any, amps: Any) -> Work:
    """A run that follows a log."""
    np.savetxt("log.csv", np.c_[times, amps], "%.9g", ",", header="time,current", comments="")
    return simulation(float(times[-1]) + 2e-3, load="log.csv")


def noisy_log(rows: float) -> Work:
    """4 A with 1 A of noise, every 10 ms."""
    amps = np.random.default_rng(1).normal(4, 1, int(rows)).clip(0, 9)
    return log(np.arange(int(rows)) * 0.01, amps)


def pulse_log(seconds: float) -> Work:
    """8 A for half of each 50 µs, as four rows a cycle."""
    cycles = round(seconds * 20e3)
    starts = np.arange(cycles) * 50e-6
    times = (starts[:, None] + [0, 1e-6, 25e-6, 26e-6]).ravel()
    return log(times, np.tile([0, 8, 8, 0], cycles))


def sweep(runs: float) -> Work:
    """The short circuit over a range of RVINI, on one core."""
    cmsim.sweep(PART, "short_circuit", vary="RVINI=1k..10k:5", jobs=1)
    return lambda: cmsim.sweep(PART, "short_circuit", vary=f"RVINI=1k..10k:{runs:g}", jobs=1)


def save(suffix: str, points: float) -> Work:
    """Write about so many timepoints. Releases differ in how many a log takes, so it is tried."""
    points_a_row = len(noisy_log(2000)()["time"]) / 2000
    result = noisy_log(points / points_a_row)()

    def write() -> Any:
        result.save(f"waveforms.{suffix}")
        return result

    return write


JOBS: dict[str, Callable[[float], Work]] = {
    "run": lambda _: command("run", PART, "short_circuit"),
    "check": lambda _: command("check", PART),
    "sweep": sweep,
    "noisy_log": noisy_log,
    "pulse_log": pulse_log,
    "pwm": lambda seconds: simulation(seconds + 1e-3, load="8A", pwm="20kHz 50%"),
    "storage": lambda days: simulation(days * 86400),
    "csv": lambda points: save("csv", points),
    "vcd": lambda points: save("vcd", points),
}


def resident_bytes(process: Path = Path("/proc/self")) -> int:
    """The memory of a process and of all that it has started, on Linux."""
    try:
        pages = int((process / "statm").read_text().split()[1])
        children = [n for file in process.glob("task/*/children") for n in file.read_text().split()]
    except OSError:
        return 0
    return 4096 * pages + sum(resident_bytes(Path("/proc", child)) for child in children)


def main(name: str, size: str) -> None:
    """Time a job, and look at its memory twenty times a second."""
    work = JOBS[name](float(size))
    memory = [resident_bytes()]
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.05):
            memory.append(resident_bytes())

    threading.Thread(target=watch, daemon=True).start()
    began = time.perf_counter()
    result = work()
    seconds = time.perf_counter() - began
    done.set()
    points = len(result["time"]) if isinstance(result, cmsim.Result) else 0
    print(json.dumps({"seconds": seconds, "points": points, "bytes": max(memory)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
