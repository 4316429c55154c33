"""The dev script, with a stand-in for Python that records how it is called."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

PYTHON = """#!/bin/sh
[ "$1" = -c ] && exit 0
echo "$(basename "$0") $*" >> calls
if [ "$2" = venv ]; then
    mkdir -p .venv/bin
    for tool in python pip cmsim ruff mypy; do cp "$0" .venv/bin/$tool; done
fi
"""

pytestmark = pytest.mark.skipif(os.name != "posix", reason="a shell script")


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "a clone"
    folder.mkdir()
    shutil.copy(Path(__file__).parents[1] / "dev", folder)
    (folder / "pyproject.toml").write_text("one")
    (folder / "python").write_text(PYTHON)
    (folder / "python").chmod(0o755)
    return folder


def dev(project, *arguments, python="./python"):
    (project / "calls").write_text("")
    result = subprocess.run(
        [project / "dev", *arguments],
        cwd=project.parent,
        env={**os.environ, "PYTHON": python},
        capture_output=True,
        text=True,
    )
    return result, (project / "calls").read_text()


def test_it_installs_only_when_it_must(project):
    assert "--editable .\ncmsim setup\ncmsim run CM1048-DT" in dev(project, "demo")[1]
    assert "pip" not in dev(project, "demo")[1]
    assert "--editable .[dev]" in dev(project, "lint")[1]
    assert dev(project, "test", "-k", "x")[1] == "cmsim setup\npython -m pytest -n auto -k x\n"
    (project / "pyproject.toml").write_text("two")
    assert "pip" in dev(project, "test")[1]
    assert "pip" not in dev(project, "demo")[1]


def test_a_missing_python_is_named(project):
    result, _ = dev(project, "demo", python="/no/python")
    assert result.returncode == 2
    assert "not Python 3.11 or newer" in result.stderr
