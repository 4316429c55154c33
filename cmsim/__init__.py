"""Co-simulate battery-protection ICs with ngspice. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cmsim.errors import CmsimError, InputError, SimulationError
from cmsim.version import __version__

if TYPE_CHECKING:
    from cmsim.analysis.result import Result
    from cmsim.analysis.simulation import simulate
    from cmsim.inputs.design import Design, load_design

__all__ = [
    "CmsimError",
    "Design",
    "InputError",
    "Result",
    "SimulationError",
    "__version__",
    "load_design",
    "simulate",
]

# Each is imported on first use, which keeps `cmsim --help` quick.
_HOMES = {
    "Design": "cmsim.inputs.design",
    "Result": "cmsim.analysis.result",
    "load_design": "cmsim.inputs.design",
    "simulate": "cmsim.analysis.simulation",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'cmsim' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)
