"""Keeps a result from being written over a file that went into it."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from cmsim.errors import InputError
from cmsim.inputs.design import Design
from cmsim.inputs.scenario import Scenario


def require_no_input(
    path: str | os.PathLike[str], design: Design, scenario: Scenario | None = None
) -> None:
    """Refuse an output path that leads to one of a run's own files, by whatever name."""
    for source in _inputs(design, scenario):
        with suppress(OSError):
            if Path(path).samefile(source):
                raise InputError(f"{path}: this run reads that file. Choose another name.")


def _inputs(design: Design, scenario: Scenario | None) -> Iterator[Path]:
    yield Path(design.name)
    if design.part.file:
        yield design.part.file
    for key in design.recipe.loaded:
        if isinstance(key, tuple):
            yield from (each for each in key if isinstance(each, Path))
    if scenario:
        yield Path(scenario.name)
        yield from (scenario.folder / log.replace("\\", "/") for log in scenario.logs)
