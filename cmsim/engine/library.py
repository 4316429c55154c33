"""Finds the ngspice shared library and the code models that belong to it, without loading it."""

import os
import platform
import re
import shutil
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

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
    preload = []
    if listing.is_file():
        preload = [file.parent / name for name in listing.read_text(encoding="utf-8").split()]
    return Library(str(file), _code_models(file), tuple(preload))


def cache_folder() -> Path:
    """Where `cmsim setup` unpacks a copy for a user without root."""
    from platformdirs import user_cache_path

    return user_cache_path("cmsim") / f"ngspice-{platform.machine()}"


def package_manager() -> str:
    """The program that installs packages here, or the one that the user should get."""
    if sys.platform == "win32":
        return "conda"
    managers = list(_INSTALL)
    fallback = "conda"
    if sys.platform == "darwin":
        managers, fallback = ["brew", "conda"], "brew"
    return next(filter(program_path, managers), fallback)


def program_path(name: str) -> str | None:
    """The file of a package manager, if it is installed. On Windows, conda's is `conda.bat`."""
    if name == "conda":
        for path in _listed("CONDA_EXE"):
            if path.is_file():
                return str(path)
    return shutil.which(name) or None


def install_command(manager: str) -> list[str]:
    """A package manager's command for the library and its code models, without sudo."""
    return _INSTALL[manager].split()


def lacks_root(manager: str) -> bool:
    """Whether a package manager installs for the whole system, and this user may not."""
    if sys.platform == "win32" or manager in ("brew", "conda"):
        return False
    return os.geteuid() != 0


def manual_command() -> str:
    """What to type to install the library on this system."""
    manager = package_manager()
    if lacks_root(manager):
        return f"sudo {_INSTALL[manager]}"
    return _INSTALL[manager]


def install_advice() -> str:
    """How to obtain the library on this system."""
    advice = (
        f"Run `cmsim setup`, or `{manual_command()}`, or set {VARIABLE} to a copy that you have."
    )
    if sys.platform == "win32":
        advice += " Installing KiCad also gives you one."
    return advice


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
    for prefix in _conda_prefixes():
        yield from (prefix / "lib", prefix / "Library/bin")
    for prefix in (*_listed("HOMEBREW_PREFIX"), Path("/opt/homebrew")):
        yield prefix / "lib"
    yield Path("/home/linuxbrew/.linuxbrew/lib")
    yield Path("/Applications/KiCad/KiCad.app/Contents/PlugIns/sim")
    yield Path("/Applications/KiCad/KiCad.app/Contents/Frameworks")
    yield from _kicad_folders()
    if sys.platform == "win32":
        yield from (*_listed("PATH"), Path("C:/Spice64_dll/dll-vs"))


def _conda_prefixes() -> Iterator[Path]:
    """The active conda environment, Python's own, and conda's base environment."""
    yield from _listed("CONDA_PREFIX")
    yield from (Path(sys.prefix), Path(sys.base_prefix))
    if conda := program_path("conda"):  # in the base's bin, condabin or Scripts
        yield Path(conda).parent.parent
    for home in _listed("USERPROFILE"):  # on Windows, conda is not on PATH unless asked for
        yield from (home / "miniconda3", home / "anaconda3", home / "miniforge3")


def _kicad_folders() -> list[Path]:
    """KiCad's programs on Windows, for all users or for this one, the newest release first."""
    folders: list[Path] = []
    for programs in _listed("PROGRAMFILES"):
        folders += programs.glob("KiCad/*/bin")
    for own_data in _listed("LOCALAPPDATA"):
        folders += own_data.glob("Programs/KiCad/*/bin")

    def release(folder: Path) -> list[int]:
        return [int(number) for number in re.findall("[0-9]+", folder.parent.name)]

    return sorted(folders, key=release, reverse=True)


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
