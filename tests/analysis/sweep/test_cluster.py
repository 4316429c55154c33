"""A real Dask scheduler and two workers, each a process of its own, on loopback."""

import json
import os
import socket
import subprocess
import sys
import time

import pytest

import cmsim
from cmsim import InputError, SimulationError
from cmsim.analysis.sweep import cluster
from tests.analysis.sweep.conftest import FET, PART, SHORT, read_rows

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask(tmp_path_factory):
    """The scheduler's address, a function that starts a worker, and the three processes."""
    home = tmp_path_factory.mktemp("dask")
    processes = []

    def start(module, *options, env=None):
        command = [sys.executable, "-m", f"distributed.cli.{module}", *LOOPBACK, *options]
        command += ["--scheduler-file", "scheduler.json"]
        processes.append(subprocess.Popen(command, cwd=home, env=env, stderr=subprocess.DEVNULL))

    def start_worker(env=None):
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", str(home)]
        start("dask_worker", *options, env=env)
        return processes[-1]

    try:
        start("dask_scheduler", "--port", "0")
        for _ in range(2):
            start_worker()
        deadline, file = time.monotonic() + 120, home / "scheduler.json"
        while not (file.exists() and file.read_text().endswith("}")):
            assert time.monotonic() < deadline and processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, start_worker, *processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def require_one_broken_machine_to_stop_the_sweep(address, start_worker, folder, monkeypatch):
    (folder / "libngspice.so").write_text("not a library")
    broken = start_worker(os.environ | {"NGSPICE_LIBRARY_PATH": str(folder / "libngspice.so")})
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        its_address = next(at for at, pid in client.run(os.getpid).items() if pid == broken.pid)
        options = {"monte_carlo": 200, "scheduler": address, "out": "broken.csv"}
        with pytest.raises(SimulationError, match=f"{its_address}.*{socket.gethostname()}"):
            cmsim.sweep(PART, SHORT, **options)
        assert not (folder / "broken.csv").exists()

        with monkeypatch.context() as patch:  # as if it had joined after the sweep began
            patch.setattr(cluster._Cluster, "_try_each_machine", lambda self: None)
            with pytest.raises(SimulationError, match=f"{its_address}. cannot simulate"):
                cmsim.sweep(PART, SHORT, **options)
        assert not any(row["error"] for row in read_rows(folder / "broken.csv"))
    broken.kill()


def test_rows_match_the_local_ones_though_a_worker_is_killed(dask, folder, monkeypatch):
    address, start_worker, scheduler, first, second = dask
    models = [folder / "a.lib", folder / "b.lib"]
    for path, ohms in zip(models, ("1m", "20m"), strict=True):
        path.write_text(FET.format(name="Q", rd=ohms))
    grid = {"vary": ["RVINI=1k..5k:10", "QDSG.file=a.lib,b.lib"]}
    local = cmsim.sweep(PART, SHORT, **grid, out="local.csv")
    assert local.passed and local["peak_current"][0] > 1.05 * local["peak_current"][1]

    start = cluster._Cluster.__init__

    def without_the_files(*arguments):
        for path in models:  # so that a worker can have them only from the sweep
            path.unlink(missing_ok=True)
        start(*arguments)

    def killing(process):
        return lambda fraction: fraction >= 0.25 and process.kill()

    monkeypatch.setattr(cluster._Cluster, "__init__", without_the_files)
    cmsim.sweep(PART, SHORT, **grid, out="far.csv", scheduler=address, progress=killing(first))
    assert first.wait(10) < 0 and second.poll() is None
    assert (folder / "far.csv").read_bytes() == (folder / "local.csv").read_bytes()

    require_one_broken_machine_to_stop_the_sweep(address, start_worker, folder, monkeypatch)

    # With the scheduler gone the sweep stops, and this machine completes it.
    options = {"monte_carlo": 16, "out": "lost.csv"}
    monkeypatch.setattr(cluster, "CONNECT_LIMIT", 3.0)
    with pytest.raises(SimulationError, match="The Dask cluster failed"):
        cmsim.sweep(PART, SHORT, **options, scheduler=address, progress=killing(scheduler))
    completed = cmsim.sweep(PART, SHORT, **options, resume=True)
    assert "kept from before" in str(completed)
    assert completed.to_dict() == cmsim.sweep(PART, SHORT, monte_carlo=16).to_dict()


def test_no_scheduler_answers(folder, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_LIMIT", 0.3)
    with socket.socket() as held:  # the port is ours, and nothing listens on it
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(SimulationError, match="No Dask scheduler answers"):
            cmsim.sweep(PART, SHORT, vary="RVINI", scheduler=address, out="rows.csv")
    assert not list(folder.iterdir())


@pytest.mark.parametrize("address", ["", "nonsense://", "scheduler"])
def test_what_is_no_address_is_refused(address):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        cmsim.sweep(PART, SHORT, vary="RVINI", scheduler=address)


def test_without_dask_the_command_to_install_it_is_given(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        cmsim.sweep(PART, SHORT, vary="RVINI", scheduler="tcp://127.0.0.1:0")
