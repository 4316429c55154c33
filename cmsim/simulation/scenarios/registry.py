"""Finds the built-in scenarios. Each is a function marked `@builtin` in a module of this folder."""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules

from cmsim.simulation.scenarios.builder import ScenarioBuilder

ScenarioWriter = Callable[[ScenarioBuilder], None]

_WRITERS: list[ScenarioWriter] = []


def builtin(write: ScenarioWriter) -> ScenarioWriter:
    """Register a scenario. The function's name is its name, and the docstring describes it."""
    _WRITERS.append(write)
    return write


def find_scenarios() -> dict[str, ScenarioWriter]:
    """Every built-in scenario by name. Those of one module stay together, in their own order."""
    package = import_module("cmsim.simulation.scenarios")
    for module in iter_modules(package.__path__):
        import_module(f"{package.__name__}.{module.name}")
    by_module = sorted(_WRITERS, key=lambda write: write.__module__)
    return {write.__name__: write for write in by_module}
