"""The built wheel, run away from the checkout, in a read-only folder and a German locale."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(*folder.glob("*.whl")) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def test_the_wheel_runs_checks_and_sweeps(installed, tmp_path):
    shipped = {
        path.relative_to(installed / "cmsim").as_posix()
        for path in (installed / "cmsim").rglob("*")
    }
    assert {"py.typed", "models/fets.toml", "netlists/cm1003-common-port.cir"} <= shipped
    assert not (installed / "tests").exists()

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(installed), "LC_ALL": "de_DE.UTF-8"}
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    def cmsim(*arguments):
        return json.loads(python("-m", "cmsim", *arguments, "--json"))

    tmp_path.chmod(0o555)
    assert python("-c", "from cmsim.files import MODELS; print(MODELS)").startswith(str(installed))
    trip_time = cmsim("run", "CM1003-BFS", "short_circuit")["measures"]["trip_time"]
    assert trip_time == pytest.approx(0.01 + 280e-6, abs=3e-6)
    assert cmsim("check", "CM1003-BFS")["passed"]
    assert cmsim("sweep", "CM1003-BFS", "short_circuit", "--vary", "R2=1k,3k")["passed"]
    assert not list(tmp_path.iterdir())
