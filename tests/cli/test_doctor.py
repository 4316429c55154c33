import json
import math
from dataclasses import replace

import pytest
from click.testing import CliRunner

from cmsim.cli import doctor, main
from cmsim.engine import selfcheck


def run(*arguments):
    return CliRunner().invoke(main, arguments)


def test_a_working_installation():
    result = run("doctor", "--json")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["passed"], report["error"]) == (0, True, None)
    assert "ngspice" in report["library"]
    assert report["ngspice"]
    measured = {check["name"]: check["measured"] for check in report["checks"]}
    assert measured["switching time"] == pytest.approx(1e-3 * math.log(2) + 0.5e-3, abs=1e-6)
    assert measured["POLY source"] == pytest.approx(measured["final voltage"] ** 2, rel=1e-3)
    assert run("doctor").stdout.endswith("cmsim is ready.\n")


def test_a_wrong_figure_fails(monkeypatch):
    real = selfcheck.cosimulate

    def with_a_larger_resistor(deck, block, **options):
        lines = [line.replace("rc 1k", "rc 1.01k") for line in deck.lines]
        return real(replace(deck, lines=lines), block, **options)

    monkeypatch.setattr(selfcheck, "cosimulate", with_a_larger_resistor)
    result = run("doctor")
    assert result.exit_code == 1
    assert "switching time  FAIL" in result.stdout


def test_missing_code_models_fail(monkeypatch):
    bare = replace(doctor.find_library(), code_models=())
    monkeypatch.setattr(doctor, "find_library", lambda: bare)
    result = run("doctor")
    assert result.exit_code == 1
    assert "code models are missing" in result.stderr


def test_a_missing_library_still_gives_json(monkeypatch, tmp_path):
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(tmp_path / "libngspice.so"))
    result = run("doctor", "--json")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["passed"], report["library"]) == (3, False, None)
    assert "does not exist" in report["error"]
