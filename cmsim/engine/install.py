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
    for path in sys.argv[1:]:
        library = ctypes.CDLL(path, ctypes.RTLD_GLOBAL)
    library.ngSpice_Init_Sync
except (OSError, AttributeError) as error:
    sys.exit(str(error))
"""

_WINDOWS_CHOICES = f"""\
cmsim needs ngspice as a DLL, with its code models. Do one of these, then run `cmsim setup` again:
  1. Install KiCad 7 or newer, from kicad.org. It has ngspice in it, and cmsim finds it there.
  2. Install Miniforge, and in its prompt run `{{conda}}`.
  3. Unpack ngspice's own DLL package (ngspice-46_dll_64.7z) in C:\\, so that you have
     C:\\Spice64_dll\\dll-vs\\ngspice.dll. If it is elsewhere, set {VARIABLE} to that file."""

Report = Callable[[str], None]


def install(*, user: bool = False, report: Report = print) -> Library:
    """Return a working library with code models, obtaining one only if there is none.

    Args:
        user: Make a copy in the user's cache, even if the system has one.
        report: Is given a line for each thing that is done.

    Raises:
        SimulationError: No library could be obtained. The message says what to install.
        InputError: `user` was given on a system without apt.
    """
    present = _found(user)
    problem = None
    if present:
        problem = fault(present)
        if not problem:
            report("ngspice is already installed.")
            return present
        if not user and os.environ.get(VARIABLE):
            raise SimulationError(
                f"{VARIABLE} names {present.path}, but {problem}. "
                "Set it to another copy, or unset it and run `cmsim setup` again."
            )
        report(f"Found {present.path}, but {problem}.")
    _obtain(user, report)
    obtained = _found(user)
    problem = "its library is in no folder that cmsim searches"
    if obtained:
        problem = fault(obtained)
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
    if not library.code_models:
        return "it has no code models (.cm files) beside it"
    return None


def _found(user: bool) -> Library | None:
    if user:
        return search.library_at(search.cache_folder())
    try:
        return search.find_library()
    except SimulationError:
        if os.environ.get(VARIABLE):
            raise  # installing would not mend a wrong setting
        return None


def _obtain(user: bool, report: Report) -> None:
    """Install or unpack the packages, or raise with what the user must do."""
    manager = search.package_manager()
    lacks_root = search.lacks_root(manager)
    program = search.program_path(manager)
    advice = f"run `{search.manual_command()}`"
    if manager == "apt-get" and (user or lacks_root):
        _unpack(search.cache_folder(), report)
    elif user:
        raise InputError(f"--user needs Debian or Ubuntu. Here, {advice}.")
    elif lacks_root:
        raise SimulationError(f"Installing ngspice needs root: {advice}.")
    elif program:
        _install_packages(manager, program, report)
    elif sys.platform == "win32":
        raise SimulationError(_WINDOWS_CHOICES.format(conda=search.manual_command()))
    else:
        raise SimulationError(f"Installing ngspice needs {manager}: {advice}.")


def _install_packages(manager: str, program: str, report: Report) -> None:
    command = search.install_command(manager)
    report(f"Running {' '.join(command)}")
    earlier = []
    if manager == "apt-get":
        # An update fails if any one source does, so only the installation is judged.
        earlier.append(_run([program, "update"]))
    _require(_run([program, *command[1:]]), *earlier)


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
        complaints = [_complaint(step) for step in earlier if step.stderr]
        complaints.append(_complaint(result))
        sources = "the package sources"
        if search.package_manager() == "apt-get":
            sources += " (on Ubuntu, ngspice is in universe)"
        advice = f"Check the network and {sources}, or run `{search.manual_command()}`."
        program = Path(result.args[0]).stem
        raise SimulationError("\n".join([f"{program} failed:", *complaints, advice]))
