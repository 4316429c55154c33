"""PySpice's binding of libngspice, without the rest of PySpice.

An ordinary import of the binding also loads PySpice's netlist builder, its units and NumPy. That
takes longer than most runs do, and we use none of them. So the one file is run as a module of its
own, in which those imports give placeholders. Other users of PySpice in the process see no change.
"""

import builtins
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

import PySpice

_UNUSED = {"numpy", "PySpice.Probe.WaveForm", "PySpice.Unit", "SimulationType"}


class _Placeholder:
    """Stands for a module whose names are imported, but never used by what we call."""

    def __getattr__(self, name: str) -> None:
        return None


def _import_unless_unused(name: str, *arguments: Any) -> Any:
    if name in _UNUSED:
        return _Placeholder()
    return builtins.__import__(name, *arguments)


def _load_binding() -> ModuleType:
    path = Path(PySpice.__file__).parent / "Spice/NgSpice/Shared.py"
    module = ModuleType("PySpice.Spice.NgSpice.Shared")
    module.__file__ = str(path)
    vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import_unless_unused}
    SourceFileLoader(module.__name__, str(path)).exec_module(module)
    return module


_binding = _load_binding()
NgSpiceShared: Any = _binding.NgSpiceShared
ffi: Any = _binding.ffi
