"""A stand-in for apt-get serves packages made here, from the real library, with no network."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cmsim.engine import library
from cmsim.engine.install import fault, install
from cmsim.errors import InputError, SimulationError

APT_GET = """#!/bin/sh
echo "$*" >> "$STORE/log"
case "$*" in
*update) ;;
*--simulate*) printf 'Inst libgomp1 (12 Debian)\\nInst libc6 [2.35] (2.36 Debian)\\n' ;;
*download*) cp "$STORE"/*.deb . ;;
*install*) cp -r "$STORE/package/usr/lib" "$STORE/../system" ;;
esac
"""
pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-ins are shell scripts")
debian_only = pytest.mark.skipif(not shutil.which("dpkg-deb"), reason="needs dpkg-deb")


@pytest.fixture(scope="module")
def real():
    return library.find_library()


@pytest.fixture
def machine(tmp_path, monkeypatch, real):
    """A Debian machine with no ngspice, and a user without root."""
    store = tmp_path / "store"
    libraries = store / "package/usr/lib"
    (libraries / "ngspice").mkdir(parents=True)
    (libraries / "libngspice.so.0").symlink_to(real.path)
    shutil.copy(real.code_models[0], libraries / "ngspice")
    (store / "apt-get").write_text(APT_GET)
    (store / "apt-get").chmod(0o755)
    monkeypatch.setenv("STORE", str(store))
    monkeypatch.setenv("PATH", f"{store}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("NGSPICE_LIBRARY_PATH", raising=False)
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(library, "package_manager", lambda: "apt-get")
    monkeypatch.setattr(library, "cache_folder", lambda: tmp_path / "cache/copy")
    monkeypatch.setattr(library, "_places", lambda: [tmp_path / "system", tmp_path / "cache/copy"])
    return tmp_path


def publish(machine):
    package = machine / "store/package"
    (package / "DEBIAN").mkdir()
    (package / "DEBIAN").chmod(0o755)
    fields = "Package: ngspice\nVersion: 1\nArchitecture: all\nMaintainer: none\nDescription: x\n"
    (package / "DEBIAN/control").write_text(fields)
    subprocess.run(["dpkg-deb", "-Znone", "--build", package, machine / "store"], check=True)


def apt_calls(machine):
    return (machine / "store/log").read_text().splitlines()


@debian_only
def test_without_root_it_unpacks_once(machine):
    publish(machine)
    obtained = install()
    assert obtained == library.find_library()
    assert Path(obtained.path) == machine / "cache/copy/libngspice.so.0"
    assert len(obtained.code_models) == 1
    calls = apt_calls(machine)
    assert all(f"Dir::State::Lists={machine}/cache/" in call for call in calls)
    assert calls[-1].endswith("download libgomp1 libngspice0 ngspice")
    assert install() == obtained
    assert apt_calls(machine) == calls
    assert [path.name for path in (machine / "cache").iterdir()] == ["copy"]


@debian_only
def test_dependencies_are_preloaded_in_order(machine, real):
    listing = subprocess.run(["ldd", real.path], capture_output=True, text=True, check=True).stdout
    needs = {line.split()[0]: line.split()[2] for line in listing.splitlines() if " => /" in line}
    for name in ("libstdc++.so.6", "libgcc_s.so.1"):
        (machine / "store/package/usr/lib" / name).symlink_to(needs[name])
    publish(machine)
    assert [path.name for path in install().preload] == ["libgcc_s.so.1", "libstdc++.so.6"]


@debian_only
def test_a_damaged_copy_is_replaced_but_only_on_success(machine):
    damaged = machine / "cache/copy/libngspice.so.0"
    damaged.parent.mkdir(parents=True)
    damaged.write_text("cut short")
    with pytest.raises(SimulationError, match=r"(?s)apt-get failed.*Check the network"):
        install()
    assert list((machine / "cache").rglob("*")) == [damaged.parent, damaged]
    publish(machine)
    assert fault(install()) is None


def test_root_installs_for_the_system(machine, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    assert Path(install().path).parent == machine / "system"
    wanted = ["update", "install -y --no-install-recommends libngspice0 ngspice"]
    assert apt_calls(machine) == wanted


def test_other_systems_need_root(machine, monkeypatch):
    monkeypatch.setattr(library, "package_manager", lambda: "dnf")
    with pytest.raises(SimulationError, match="needs root: run `sudo dnf install"):
        install()
    with pytest.raises(InputError, match="--user needs Debian or Ubuntu"):
        install(user=True)


def test_windows_without_conda_is_told_what_to_install(machine, monkeypatch):
    monkeypatch.setattr(library, "package_manager", lambda: "conda")
    monkeypatch.setattr(library, "program_path", lambda name: None)
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(SimulationError, match=r"(?s)Install KiCad.*conda install.*ngspice\.dll"):
        install()


def test_conda_is_started_by_its_whole_file_name(machine, monkeypatch):
    batch_file = (machine / "store/apt-get").rename(machine / "conda.bat")
    monkeypatch.setenv("CONDA_EXE", str(batch_file))
    monkeypatch.setattr(library, "package_manager", lambda: "conda")
    assert Path(install().path).parent == machine / "system"
    assert apt_calls(machine) == ["install -y -c conda-forge ngspice-lib ngspice-exe"]


@pytest.mark.parametrize(("name", "why"), [("apt-get", "does not load"), ("no", "does not exist")])
def test_a_wrong_variable_installs_nothing(machine, monkeypatch, name, why):
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(machine / "store" / name))
    with pytest.raises(SimulationError, match=f"NGSPICE_LIBRARY_PATH .*{why}"):
        install()
    assert not (machine / "store/log").exists()


def test_a_library_needs_code_models(real):
    assert "no code models" in fault(library.Library(real.path, (), real.preload))
