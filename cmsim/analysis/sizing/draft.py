"""A design while it is being sized: what the user fixed, and what has been picked since."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from typing import Any, TypeVar

from cmsim.analysis.preferred_values import preferred_values
from cmsim.design import Design, load_design
from cmsim.design.cell_table import CellTable
from cmsim.design.content import as_content
from cmsim.errors import InputError
from cmsim.formats.schema import fold_keys
from cmsim.units import engineering

T = TypeVar("T")

SERIES = ("E6", "E12", "E24", "E48", "E96", "E192")


class Conflict(InputError):
    """No values meet all the requirements. `cmsim init` exits with 1."""

    def __init__(self, design: Design, reasons: Iterable[str], remark: str = "") -> None:
        lines = "".join(f"\n  - {reason}" for reason in dict.fromkeys(reasons))
        super().__init__(
            f"{design.part.name} cannot meet these requirements:{lines}\n{remark}".strip()
        )


class Draft:
    """The design so far. `series` is the resistors' E-series, if the user chose one."""

    def __init__(self, design: Design, series: str | None) -> None:
        self._given = design
        self._content = as_content(design)
        self._series = series
        self.design = design

    def is_free(self, name: str) -> bool:
        """Whether a component, or a key such as `QDSG.parallel`, is ours to pick."""
        table, _, key = name.partition(".")
        if table == "cell":
            return key not in self._content.get("cell", {})
        if not key:
            fitted = self._given.components.get(name)
            return fitted is not None and fitted.origin in ("typical", "netlist")
        message = fold_keys(self._content.get("bom", {}).get(table, {}))
        if table.lower() in fold_keys(self._content.get("roles", {})):
            return False
        if key == "model":  # a device of which the user gave any figure is theirs
            drawn = self._given.board.has_model(table)
            return not (message.keys() - {"parallel"} or drawn)
        return key not in message

    def pick(self, changes: Mapping[str, Any]) -> None:
        """Take these values."""
        self.design = self.design.with_changes(changes)

    def trying(self, changes: Mapping[str, Any]) -> "Draft":
        """A copy that has taken these values."""
        other = copy(self)
        other.pick(changes)
        return other

    def value(self, name: str, value: float, rating: str = "") -> dict[str, str]:
        """The change that gives a component a value. It keeps its rating unless it gets one."""
        fitted = self.design.components[name]
        rating = rating or " ".join(
            written(each, unit)
            for each, unit in ((fitted.voltage, "V"), (fitted.power, "W"))
            if each
        )
        number = written(value, "R" if fitted.unit == "Ohm" and 1 <= value < 1000 else "")
        if fitted.unit == "Ohm" and 0 < value < 1e-3:
            number = f"{1e3 * value:.4g}m"
        return {name: f"{number} {100 * fitted.tolerance:g}% {rating}".strip()}

    def resistors(self, usual: str, low: float, high: float) -> list[float]:
        """The preferred values in a range, rising, from the user's series or else the usual one."""
        return _preferred(self._series or usual, low, high)

    def capacitors(self, low: float, high: float) -> list[float]:
        """The preferred values in a range, rising. Capacitors come no finer than E12."""
        return _preferred("E6" if self._series == "E6" else "E12", low, high)

    def typical(self, name: str) -> float:
        """A component's value before any sizing."""
        return self._given.components[name].value

    def limits(self, name: str) -> tuple[float, float]:
        """A component's range in the datasheet; where it has none, a decade about its value."""
        stated, value = self.design.part.bom.get(name), self.typical(name)
        return stated.range if stated and stated.range else (value / 10, value * 10)

    def written(self) -> Design:
        """The design as its file will have it."""
        return load_design(as_content(self.design))


def cells_in_parallel(design: Design) -> int:
    """The count that the design's `cell` has merged into one."""
    return CellTable(**as_content(design).get("cell", {})).parallel


def _preferred(series: str, low: float, high: float) -> list[float]:
    return preferred_values(series, low, high) if 0 < low <= high < math.inf else []


def first(candidates: Sequence[T], works: Callable[[T], bool]) -> T | None:
    """The first candidate that works, given that all later ones do too."""
    index = bisect_left(candidates, True, key=works)
    return candidates[index] if index < len(candidates) else None


def written(value: float, unit: str) -> str:
    """A value as a design file has it, in ASCII."""
    return engineering(value, "V").removesuffix("V").replace(" ", "").replace("µ", "u") + unit
