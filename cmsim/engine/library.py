"""Finds the ngspice shared library and the code models that belong to it, without loading it."""

import os
import platform
import shutil
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_cache_path

from cmsim.engine.errors import EngineUnavailable

VARIABLE = "NGSPICE_LIBRARY_PATH"
PRELOAD_LIST = "preload.txt"  # beside an unpacked library: what to load before it, in order

_NAMES = (
    "libngspice.so.0",
    "libngspice.so",
    "libngspice.0.dylib",
    "libngspice.dylib",
    "ngspice.dll",
    "libngspice-0.dll",
)
# Each package manager's command for the library and its code models. Conda's is the last resort.
_INSTALL = {
    "apt-get": "apt-get install -y --no-install-recommends libngspice0 ngspice",
    "dnf": "dnf install -y libngspice ngspice",
    "zypper": "zypper --non-interactive install libngspice0 ngspice",
    "pacman": "pacman -S --needed --noconfirm ngspice",
    "apk": "apk add ngspice ngspice-dev",
    "brew": "brew install libngspice",
    "conda": "conda install -y -c conda-forge ngspice-lib ngspice-exe",
}


@dataclass(frozen=True)
class Library:
    """One copy of libngspice."""

    path: str
    code_models: tuple[Path, ...]  # the .cm files that were built with it
    preload: tuple[Path, ...] = ()  # shared libraries to load first, for an unpacked copy


def find_library() -> Library:
    """The library that NGSPICE_LIBRARY_PATH names, or else the first found with code models.

    One without code models is taken only if there is no other.
    """
    if chosen := os.environ.get(VARIABLE):
        path = Path(chosen).expanduser()
        library = library_at(path)
        if library is None:
            problem = "holds no ngspice library" if path.is_dir() else "does not exist"
            raise EngineUnavailable(
                f"{VARIABLE} is {chosen}, which {problem}. "
                "Set it to the library's file, or unset it to let cmsim search."
            )
        return library
    bare = None
    for library in filter(None, map(library_at, _places())):
        if library.code_models:
            return library
        bare = bare or library
    if bare is None:
        raise EngineUnavailable(f"The ngspice library is not installed. {install_advice()}")
    return bare


def library_at(place: Path) -> Library | None:
    """The library at a path, which is its file or its folder."""
    files = [place, *(place / name for name in _NAMES)]
    # os.path.isfile, unlike Path.is_file, is false for a folder that may not be read.
    file = next(filter(os.path.isfile, files), None)
    if file is None:
        return None
    file = file.absolute()
    listing = file.parent / PRELOAD_LIST
    names = listing.read_text(encoding="utf-8").split() if listing.is_file() else []
    return Library(str(file), _code_models(file), tuple(file.parent / name for name in names))


def cache_folder() -> Path:
    """Where `cmsim setup` unpacks a copy for a user without root."""
    return user_cache_path("cmsim") / f"ngspice-{platform.machine()}"


def package_manager() -> str:
    """The program that installs packages here, or the one that the user should get."""
    usual = {"darwin": ["brew", "conda"], "win32": ["conda"]}.get(sys.platform)
    return next(filter(shutil.which, usual or _INSTALL), usual[0] if usual else "conda")


def install_command(manager: str) -> list[str]:
    """A package manager's command for the library and its code models, without sudo."""
    return _INSTALL[manager].split()


def needs_root(manager: str) -> bool:
    """Whether a package manager installs for the whole system."""
    return manager not in ("brew", "conda")


def manual_command() -> str:
    """What to type to install the library on this system."""
    manager = package_manager()
    sudo = "sudo " if needs_root(manager) and os.geteuid() != 0 else ""
    return sudo + _INSTALL[manager]


def install_advice() -> str:
    """How to obtain the library on this system."""
    return f"Run `cmsim setup`, or `{manual_command()}`, or set {VARIABLE} to a copy that you have."


def _code_models(library: Path) -> tuple[Path, ...]:
    for folder in (library.parent, library.resolve().parent):
        # Unix; Windows and conda; KiCad for macOS.
        for relative in ("ngspice", "../lib/ngspice", "../PlugIns/sim/ngspice"):
            if found := sorted((folder / relative).resolve().glob("*.cm")):
                return tuple(found)
    return ()


def _places() -> Iterator[Path]:
    """Folders and files that may be the library, best first."""
    for variable in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
        yield from _listed(variable)
    yield from _system_folders()
    yield cache_folder()
    for prefix in (*_listed("CONDA_PREFIX"), Path(sys.prefix), Path(sys.base_prefix)):
        yield from (prefix / "lib", prefix / "Library/bin")
    for prefix in (*_listed("HOMEBREW_PREFIX"), Path("/opt/homebrew")):
        yield prefix / "lib"
    yield Path("/home/linuxbrew/.linuxbrew/lib")
    yield Path("/Applications/KiCad/KiCad.app/Contents/PlugIns/sim")
    yield Path("/Applications/KiCad/KiCad.app/Contents/Frameworks")
    for programs in _listed("PROGRAMFILES"):
        yield from sorted(programs.glob("KiCad/*/bin"), reverse=True)
    if sys.platform == "win32":
        yield from (*_listed("PATH"), Path("C:/Spice64_dll/dll-vs"))


def _system_folders() -> Iterator[Path]:
    """The loader's usual folders, then those that it is configured with."""
    multiarch = sysconfig.get_config_var("MULTIARCH") or f"{platform.machine()}-linux-gnu"
    for prefix in (Path("/usr/local"), Path("/usr"), Path("/opt/local")):
        yield from (prefix / "lib" / multiarch, prefix / "lib64", prefix / "lib")
    for file in sorted(Path("/etc/ld.so.conf.d").glob("*.conf")):
        if os.access(file, os.R_OK):
            lines = file.read_text(encoding="utf-8", errors="replace").splitlines()
            yield from (Path(line.strip()) for line in lines if line.startswith("/"))


def _listed(variable: str) -> list[Path]:
    """The absolute paths in an environment variable: the working folder is never searched."""
    paths = map(Path, os.environ.get(variable, "").split(os.pathsep))
    return [path for path in paths if path.is_absolute()]
