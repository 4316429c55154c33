"""How a sweep scales with workers and with runs. Each sweep gets a fresh process."""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import cmsim
from benchmarks.cases import CASES, PART
from cmsim.engine import workers


class Sweep(NamedTuple):
    """A sweep's time, the peak memory of its caller and of a worker, and its file's size."""

    runs: int
    jobs: int
    seconds: float
    caller_bytes: int
    worker_bytes: int
    file_bytes: int


def measure(runs: int, jobs: int) -> Sweep:
    """A grid of short circuits over RVINI, written to a CSV file."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
        return process.submit(_sweep, runs, jobs).result()


def _sweep(runs: int, jobs: int) -> Sweep:
    scenario = CASES[0].scenario
    cmsim.sweep(PART, scenario, vary="RVINI=1k..10k:20", jobs=jobs)  # starts the workers
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "rows.csv")
        began = time.perf_counter()
        result = cmsim.sweep(PART, scenario, vary=f"RVINI=1k..10k:{runs}", jobs=jobs, out=out)
        seconds, size = time.perf_counter() - began, out.stat().st_size
    result.assert_passed()
    workers.shut_down()
    kinds = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    caller, worker = (1024 * resource.getrusage(kind).ru_maxrss for kind in kinds)  # Linux's unit
    return Sweep(runs, jobs, seconds, caller, worker, size)
