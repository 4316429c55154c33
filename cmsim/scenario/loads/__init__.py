"""The kinds of load. Each is one class in a file of this folder, and is found by itself."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from cmsim.errors import InputError
from cmsim.scenario.loads.base import Load, NoLoad, Port


@cache
def load_kinds() -> tuple[type[Load], ...]:
    """Every kind of load, in the order of their names."""
    for module in iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    return tuple(sorted(Load.__subclasses__(), key=lambda each: each.kind))


def read_load(raw: Any) -> Load:
    """The load that a step's `load` key gives."""
    for kind in load_kinds():
        load = kind.parse(raw)
        if load is not None:
            return load
    examples = ", ".join(kind.example for kind in load_kinds() if kind.example)
    raise InputError(
        f"cannot tell what `{str(raw)[:60]}` is. Give it a unit, as in one of these: {examples}."
    )


__all__ = ["Load", "NoLoad", "Port", "load_kinds", "read_load"]
