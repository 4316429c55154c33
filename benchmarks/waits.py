"""The waits that users feel, in this version and in an earlier one, measured in pairs."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.ratios import spread
from cmsim.units import engineering


class Job(NamedTuple):
    """A name in jobs.py, and its size."""

    name: str
    size: float = 0


class Wait(NamedTuple):
    """A job, and how many pairs of it are run. The earlier version may need `earlier` instead."""

    title: str
    job: Job
    pairs: int
    earlier: Job | None = None


class Timing(NamedTuple):
    """What jobs.py prints."""

    seconds: float
    points: int
    bytes: int


WAITS = (
    Wait("cmsim run, a short circuit", Job("run"), 41),
    Wait("cmsim check", Job("check"), 7),
    Wait("A sweep of 50 runs, one core", Job("sweep", 50), 21),
    Wait("A noisy log of 10,000 rows", Job("noisy_log", 1e4), 3),
    Wait("0.1 s of pulses, as a log", Job("pulse_log", 0.1), 3),
    Wait("0.1 s of pulses, as pwm", Job("pwm", 0.1), 3, Job("pulse_log", 0.1)),
    Wait("Storage: a year, against 7 days", Job("storage", 365), 3, Job("storage", 7)),
    Wait("A CSV file of 100,000 points", Job("csv", 1e5), 3),
    Wait("A VCD file of 100,000 points", Job("vcd", 1e5), 3),
)
SIZES = {
    "noisy_log": (1e4, 1e5, 2e5),
    "pulse_log": (0.2, 2),
    "pwm": (0.2, 2, 20),
}


def measure(job: Job, python: str = sys.executable) -> Timing:
    """Run a job in a fresh process and an empty folder."""
    script = Path(__file__).with_name("jobs.py")
    with tempfile.TemporaryDirectory() as folder:
        command = [python, "-P", str(script), job.name, str(job.size)]
        printed = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout
    return Timing(**json.loads(printed))


def compare(wait: Wait, earlier_python: str) -> str:
    """A line with both versions' median times, and the gain. The two run in turn."""
    before, now, gains = [], [], []
    for _ in range(wait.pairs):
        before.append(measure(wait.earlier or wait.job, earlier_python))
        now.append(measure(wait.job))
        gain = before[-1].seconds / now[-1].seconds
        if wait.job.name in ("csv", "vcd"):  # the two files are not of exactly one length
            gain *= now[-1].points / before[-1].points
        gains.append(gain)
    times = [engineering(median(each.seconds for each in runs), "s", 3) for runs in (before, now)]
    points = f"{before[0].points:,} and {now[0].points:,} points" if now[0].points else ""
    return f"{wait.title:<34}{times[0]:>9}{times[1]:>9}  {spread(gains):<22}{points}"


def growth() -> Iterator[str]:
    """A line for each size of the long jobs, to show how time and memory grow."""
    for name, sizes in SIZES.items():
        for size in sizes:
            seconds, points, memory = measure(Job(name, size))
            cost = f"{seconds:>9.2f} s{points:>12,} points{memory / 1e6:>7.0f} MB"
            yield f"{name:<10}{size:>9g}{cost}"
