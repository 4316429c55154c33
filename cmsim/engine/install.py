"""Obtains libngspice and its code models from the system's packages."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from cmsim.engine import library as search
from cmsim.engine.library import PRELOAD_LIST, VARIABLE, Library
from cmsim.errors import InputError, SimulationError

_TIME_LIMIT = 1800  # s, for one command of a package manager
_SONAME = "libngspice.so.0"
_LOAD = """
import ctypes, sys
try:
    [ctypes.CDLL(path, ctypes.RTLD_GLOBAL) for path in sys.argv[1:]][-1].ngSpice_Init_Sync
except (OSError, AttributeError) as error:
    sys.exit(str(error))
"""

Report = Callable[[str], None]


def install(*, user: bool = False, report: Report = print) -> Library:
    """Return a working library with code models, obtaining one only if there is none.

    `user` asks for a copy in the user's cache, even if the system has one.
    """
    present = search.library_at(search.cache_folder()) if user else _found()
    if present and not fault(present):
        report("ngspice is already installed.")
        return present
    if present and not user and os.environ.get(VARIABLE):
        raise SimulationError(
            f"{VARIABLE} names {present.path}, but {fault(present)}. "
            "Set it to another copy, or unset it and run `cmsim setup` again."
        )
    manager = search.package_manager()
    lacks_root = search.needs_root(manager) and os.geteuid() != 0
    if manager == "apt-get" and (user or lacks_root):
        _unpack(search.cache_folder(), report)
    elif user:
        raise InputError(f"--user needs Debian or Ubuntu. Here, run `{search.manual_command()}`.")
    elif lacks_root or not shutil.which(manager):
        need = "root" if lacks_root else manager
        raise SimulationError(f"Installing ngspice needs {need}: run `{search.manual_command()}`.")
    else:
        _install_packages(manager, report)
    obtained = search.library_at(search.cache_folder()) if user else _found()
    problem = fault(obtained) if obtained else "its library is in no folder that cmsim searches"
    if obtained is None or problem:
        raise SimulationError(
            f"ngspice was installed, but {problem}. Set {VARIABLE} to a working library's file."
        )
    return obtained


def fault(library: Library) -> str | None:
    """Why a library is of no use, or None. It is loaded in another process, as it may crash."""
    loading = _run([sys.executable, "-I", "-c", _LOAD, *map(str, library.preload), library.path])
    if loading.returncode:
        return f"it does not load ({_complaint(loading)})"
    return None if library.code_models else "it has no code models (.cm files) beside it"


def _found() -> Library | None:
    try:
        return search.find_library()
    except SimulationError:
        if os.environ.get(VARIABLE):
            raise  # installing would not mend a wrong setting
        return None


def _install_packages(manager: str, report: Report) -> None:
    command = search.install_command(manager)
    report(f"Running {' '.join(command)}")
    # An update fails if any one source does, so only the installation is judged.
    earlier = [_run(["apt-get", "update"])] if manager == "apt-get" else []
    _require(_run(command), *earlier)


def _unpack(folder: Path, report: Report) -> None:
    """Put the packages' libraries and code models in `folder`, which changes only on success."""
    report(f"Unpacking the system's ngspice packages into {folder}")
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder.parent) as scratch:
            work = Path(scratch)
            for package in _download(work):
                _require(_run(["dpkg-deb", "--extract", str(package), str(work / "tree")]))
            _gather(work / "tree", work / "new")
            if folder.exists():
                folder.rename(work / "old")
            (work / "new").rename(folder)
    except OSError as error:
        raise SimulationError(
            f"Cannot unpack ngspice into {folder} ({error.strerror or error}). "
            "Set XDG_CACHE_HOME to a folder that you can write to."
        ) from None


def _download(work: Path) -> list[Path]:
    """Fetch both packages and what the library lacks, with package lists of our own.

    The system's lists may be empty or stale, and only root can update them. Of the `ngspice`
    package only the code models are used, so its dependencies are left out.
    """
    for name in ("lists/partial", "cache/archives/partial"):
        (work / name).mkdir(parents=True)
    apt = ["apt-get", "-o", f"Dir::State::Lists={work}/lists", "-o", f"Dir::Cache={work}/cache"]
    apt += ["-o", "Acquire::Languages=none", "-o", "Debug::NoLocking=true"]
    update = _run([*apt, "update"])
    plan = _run([*apt, "--simulate", "--no-install-recommends", "install", "libngspice0"])
    _require(plan, update)
    absent = re.findall(r"^Inst (\S+) \(", plan.stdout, re.MULTILINE)
    packages = sorted({"libngspice0", "ngspice", *absent})
    _require(_run([*apt, "download", *packages], cwd=work), update)
    return sorted(work.glob("*.deb"))


def _gather(tree: Path, folder: Path) -> None:
    """Lay out the unpacked files as `find_library` expects them."""
    (folder / "ngspice").mkdir(parents=True)
    for file in tree.rglob("*.cm"):
        shutil.copy(file, folder / "ngspice")
    for file in tree.rglob("lib*.so.*"):
        if file.is_file():
            shutil.copy(file, folder)
    if not (folder / _SONAME).is_file():
        raise SimulationError(f"The package libngspice0 holds no {_SONAME}. Set {VARIABLE}.")
    users = [folder / _SONAME, *folder.glob("ngspice/*.cm")]
    needed = set().union(*(_needs(file, folder) for file in users))
    # A library needs all that its dependencies need, and more, so this puts them first.
    order = sorted(needed, key=lambda name: (len(_needs(folder / name, folder)), name))
    for file in list(folder.glob("lib*")):
        if file.name not in (_SONAME, *needed):
            file.unlink()
    (folder / PRELOAD_LIST).write_text("".join(f"{name}\n" for name in order), encoding="utf-8")


def _needs(file: Path, folder: Path) -> set[str]:
    """The libraries in `folder` that a file needs, directly or not."""
    listing = _run(["ldd", str(file)], environment={"LD_LIBRARY_PATH": str(folder)}).stdout
    names = re.findall(r"^\s*(\S+) => ", listing, re.MULTILINE)
    return {name for name in names if "/" not in name and (folder / name).is_file()}


def _run(
    command: list[str], cwd: Path | None = None, environment: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    quiet = {"LC_ALL": "C", "DEBIAN_FRONTEND": "noninteractive"}
    try:
        return subprocess.run(
            command,
            cwd=cwd,
            env={**os.environ, **quiet, **(environment or {})},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIME_LIMIT,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SimulationError(f"Cannot run {command[0]}: {error}.") from None


def _complaint(result: subprocess.CompletedProcess[str]) -> str:
    lines = (result.stderr or result.stdout).strip().splitlines()
    return "\n".join(lines[-6:]) or f"exit status {result.returncode}"


def _require(
    result: subprocess.CompletedProcess[str], *earlier: subprocess.CompletedProcess[str]
) -> None:
    """Raise if a command failed, with what it and the commands that prepared for it said."""
    if result.returncode:
        said = [_complaint(step) for step in earlier if step.stderr] + [_complaint(result)]
        advice = (
            "Check the network and the package sources (on Ubuntu, ngspice is in universe), "
            f"or run `{search.manual_command()}`."
        )
        raise SimulationError("\n".join([f"{result.args[0]} failed:", *said, advice]))
