import os
import shutil
import sys

import pytest

from cmsim.engine import library
from cmsim.engine.library import find_library
from cmsim.errors import SimulationError


def copy_in(folder, name="libngspice.so.0", models="ngspice"):
    folder.mkdir(parents=True)
    (folder / name).touch()
    if models:
        (folder / models).mkdir(parents=True)
        (folder / models / "analog.cm").touch()
    return str(folder / name)


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A machine whose only folders are `system` and the user's `cache`."""
    monkeypatch.delenv("NGSPICE_LIBRARY_PATH", raising=False)
    monkeypatch.setattr(library, "_places", lambda: [tmp_path / "system", tmp_path / "cache"])
    return tmp_path


def test_the_real_library_is_found_with_its_code_models():
    assert "spice2poly.cm" in [path.name for path in find_library().code_models]


def test_the_system_comes_before_the_cache(machine):
    system = copy_in(machine / "system")
    copy_in(machine / "cache")
    assert find_library().path == system


def test_a_copy_with_code_models_beats_one_without(machine):
    system = copy_in(machine / "system", models=None)
    assert find_library() == library.Library(system, ())
    cache = copy_in(machine / "cache")
    assert find_library() == library.Library(cache, (machine / "cache/ngspice/analog.cm",))


def test_conda_is_searched(tmp_path, monkeypatch):
    conda = copy_in(tmp_path / "conda/lib")
    for variable in ("NGSPICE_LIBRARY_PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("CONDA_PREFIX", str(tmp_path / "conda"))
    monkeypatch.setattr(library, "_system_folders", list)
    monkeypatch.setattr(library, "cache_folder", lambda: tmp_path / "cache")
    assert find_library().path == conda


@pytest.mark.parametrize("chosen", ["kicad/bin", "kicad/bin/ngspice.dll"])
def test_the_variable_wins(machine, monkeypatch, chosen):
    copy_in(machine / "system")
    own = copy_in(machine / "kicad/bin", "ngspice.dll", "../lib/ngspice")
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(machine / chosen))
    assert find_library() == library.Library(own, (machine / "kicad/lib/ngspice/analog.cm",))


@pytest.mark.parametrize(("chosen", "why"), [("typo.so", "does not exist"), ("", "holds no")])
def test_a_wrong_variable_does_not_fall_through(machine, monkeypatch, chosen, why):
    copy_in(machine / "system")
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(machine / chosen))
    with pytest.raises(SimulationError, match=f"NGSPICE_LIBRARY_PATH is .*{why}"):
        find_library()


@pytest.mark.parametrize(
    ("system", "manager", "command"),
    [
        ("linux", "apt-get", "sudo apt-get install -y --no-install-recommends libngspice0 ngspice"),
        ("linux", "dnf", "sudo dnf install -y libngspice ngspice"),
        ("darwin", None, "brew install libngspice"),
        ("win32", None, "conda install -y -c conda-forge ngspice-lib ngspice-exe"),
    ],
)
def test_a_missing_library_gives_the_command(machine, monkeypatch, system, manager, command):
    with monkeypatch.context() as patch, pytest.raises(SimulationError) as caught:
        patch.setattr(sys, "platform", system)
        patch.setattr(shutil, "which", lambda name: name if name == manager else None)
        patch.setattr(os, "geteuid", lambda: 1000, raising=False)
        patch.delenv("CONDA_EXE", raising=False)
        find_library()
    assert f"Run `cmsim setup`, or `{command}`" in str(caught.value)


@pytest.mark.skipif(sys.platform == "darwin", reason="Homebrew's copy comes first")
def test_the_newest_kicad_is_taken_even_if_it_is_one_users(tmp_path, monkeypatch):
    for variable in ("NGSPICE_LIBRARY_PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("PROGRAMFILES", str(tmp_path / "all"))
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "own"))
    monkeypatch.setattr(library, "_system_folders", list)
    monkeypatch.setattr(library, "_conda_prefixes", list)
    monkeypatch.setattr(library, "cache_folder", lambda: tmp_path / "cache")
    for folder in ("all/KiCad/9.0", "all/KiCad/10.0", "own/Programs/KiCad/11.0"):
        newest = copy_in(tmp_path / folder / "bin", "ngspice.dll", "../lib/ngspice")
        assert find_library().path == newest
