"""The values that `--vary` and `--find-limit` ask for."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sized
from itertools import islice
from typing import Any, NamedTuple

from cmsim.analysis.preferred_values import SERIES_NAMES, preferred_values
from cmsim.analysis.sweep.variables import Value, Variable
from cmsim.design.changes import merge_changes
from cmsim.errors import InputError
from cmsim.formats.values import parse_value, unit_of

MAX_RUNS = 1_000_000
POINTS = 9  # in a range that does not say how many

_SPACING = re.compile(r"(?P<count>\d{1,30})?\s*:?\s*(?P<log>log)?|(?P<series>e\d+)", re.I)
_DECIMAL_COMMA = re.compile(r"(?<![^,.])[1-9]\d{0,9},\d{1,9} ?[^\d\s,.]")
_LIMITS = ("min", "typ", "max")


class Range(NamedTuple):
    """Values from one end to the other, which are made only when asked for."""

    first: float
    last: float
    size: int
    log: bool = False
    digits: int = 12  # of the values between the ends

    def values(self) -> Iterator[float]:
        """Both ends, and even steps or even ratios between them."""
        yield self.first
        for step in range(1, self.size - 1):
            share = step / (self.size - 1)
            if self.log:
                value = self.first * (self.last / self.first) ** share
            else:
                value = self.first * (1 - share) + self.last * share
                if abs(value) < 1e-12 * abs(self.last - self.first):
                    value = 0.0  # only a rounding error keeps it from zero
            yield float(f"{value:.{self.digits}g}")
        if self.size > 1:
            yield self.last


class Axis(NamedTuple):
    """One variable of a grid, with single values and ranges."""

    variable: Variable
    items: list[Value | Range]

    @property
    def size(self) -> int:
        """How many values there are, at most."""
        size = 0
        for item in self.items:
            size += item.size if isinstance(item, Range) else 1
        return size

    def values(self) -> list[Value]:
        """The values in the order given, each once."""
        values: list[Value] = []
        for item in self.items:
            if not isinstance(item, Range):
                values.append(item)
            elif self.variable.whole:
                values.extend(float(round(value)) for value in item.values())
            else:
                values.extend(item.values())
        return list(dict.fromkeys(values))


def named_values(given: Any) -> list[tuple[str, Any]]:
    """Each name with its values, from `NAME=VALUES` texts or from a mapping."""
    if isinstance(given, Mapping):
        return [(str(name), values) for name, values in given.items()]
    found: list[tuple[str, Any]] = []
    if not isinstance(given, list | tuple):
        given = [given]
    for text in given:
        name, equals, values = (part.strip() for part in str(text).partition("="))
        if not isinstance(text, str) or not name or (equals and not values):
            raise InputError(
                f"cannot read `{str(text)[:60]}`. Write NAME=VALUES, as in RVINI=1k..10k."
            )
        found.append((name, values or None))
    return found


def reusable_values(given: Any) -> Any:
    """Values that can be read more than once. A generator becomes a list."""
    return _as_list(given) if isinstance(given, Iterator) else given


def read_axis(variable: Variable, given: Any, *, limits_move: bool = False) -> Axis:
    """An axis from its text or from a list of values. None stands for the datasheet's range.

    With `limits_move`, the IC's limits differ from point to point, so min and max stay words.
    """
    if given is None:
        if variable.parameter and limits_move:
            stated = (word for word in _LIMITS if getattr(variable.parameter, word) is not None)
            return Axis(variable, list(stated))
        return Axis(variable, [default_range(variable, *_datasheet_range(variable))])
    entries = _split(variable, given) if isinstance(given, str) else _as_list(given)
    if not entries:
        raise InputError("there are no values. Give at least one.")
    variable = _with_unit(variable, entries)
    items: list[Value | Range] = []
    for raw in entries:
        if isinstance(raw, str) and _is_range(variable, raw):
            if limits_move and variable.parameter and re.search("min|typ|max", raw, re.I):
                raise InputError("its limits differ between the runs. List them, as min,typ,max.")
            items += _read_range(variable, raw)
        elif limits_move and variable.parameter and str(raw).lower() in _LIMITS:
            items.append(str(raw).lower())
        else:
            items.append(_read_value(variable, raw))
    return Axis(variable, items)


def read_ends(variable: Variable, given: Any) -> tuple[Variable, float, float]:
    """The two ends of a limit search, in rising order."""
    if given is None:
        return variable, *_datasheet_range(variable)
    entries = given.split("..") if isinstance(given, str) else _as_list(given)
    variable = _with_unit(variable, entries)
    if variable.unit is None:
        raise InputError("only a number has a limit. Try each value with --vary.")
    if len(entries) != 2 or any(":" in str(raw) for raw in entries):
        raise InputError("give the two ends of the search, as LOW..HIGH.")
    low, high = sorted(_read_number(variable, raw) for raw in entries)
    if low == high:
        raise InputError("both ends are the same. Give a range to search.")
    return variable, low, high


def default_range(variable: Variable, first: float, last: float) -> Range:
    """A few round values over a range: in even ratios if it spans a decade, or else even steps."""
    spans_a_decade = first * last > 0 and not 0.1001 < last / first < 9.99
    if spans_a_decade:
        return Range(first, last, POINTS, log=True, digits=3)
    if variable.whole:
        return Range(first, last, min(int(abs(last - first)) + 1, POINTS))
    return Range(first, last, POINTS)


def require_few_runs(runs: int, what: str) -> None:
    """Refuse a sweep that has so many runs that it is probably a mistake."""
    if runs > MAX_RUNS:
        raise InputError(f"{what} is {runs:,} runs, and a sweep may have {MAX_RUNS:,}. Use fewer.")


def _datasheet_range(variable: Variable) -> tuple[float, float]:
    if variable.span is None:
        example = "A,B" if variable.unit is None else "LOW..HIGH"
        raise InputError(f"the datasheet gives no range. Write {variable.name}={example}.")
    return variable.span


def _as_list(given: Any) -> list[Any]:
    if not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        given = [given]
    if isinstance(given, Sized):
        require_few_runs(len(given), "this")
    entries = list(islice(given, MAX_RUNS + 1))
    require_few_runs(len(entries), "the start of this")
    return [_without_numpy(entry) for entry in entries]


def _without_numpy(value: Any) -> Any:
    return value.item() if getattr(value, "ndim", 1) == 0 else value


def _split(variable: Variable, text: str) -> list[str]:
    """A list's values. If it has semicolons, they separate the values, and a comma is decimal."""
    separator = ";" if ";" in text else ","
    decimal_comma = _DECIMAL_COMMA.search(text)
    # `4,7n` would be 4 F and 7 nF, and nobody means whole farads or henries.
    if separator == "," and decimal_comma and variable.unit in ("F", "H"):
        raise InputError(
            f"the comma in `{decimal_comma[0]}` separates two values. For a decimal, use a point."
        )
    return [entry.strip() for entry in text.split(separator) if entry.strip()]


def _with_unit(variable: Variable, entries: list[Any]) -> Variable:
    """A load and a `.param` have no unit of their own. They take the one that their values have."""
    if variable.unit != "" or variable.whole:
        return variable
    units: set[str | None] = set()
    for entry in entries:
        if isinstance(entry, str):
            ends = entry.partition(":")[0].split("..")
            units.update(map(unit_of, ends))
    units.discard(None)
    if len(units) == 1:
        return variable._replace(unit=units.pop())
    if units or variable.is_load:
        return variable._replace(unit=None)  # the values stay text, each with its own unit
    return variable


def _is_range(variable: Variable, text: str) -> bool:
    is_path = "/" in text.replace("K/W", "") or "\\" in text
    if ".." not in text or is_path:
        return False
    if variable.is_load and variable.unit is None:
        raise InputError("give a range of loads one unit, as in 5A..20A or 10mOhm..1Ohm.")
    return variable.unit is not None or variable.key.endswith(("part", "corner"))


def _read_range(variable: Variable, text: str) -> list[Value | Range]:
    ends, colon, spacing = (part.strip() for part in text.partition(":"))
    found = _SPACING.fullmatch(spacing)
    if variable.unit is None:
        raise InputError("a range needs numbers. List the names, with commas between them.")
    if ends.count("..") != 1 or "..." in ends or not found or (colon and not spacing):
        raise InputError(
            f"cannot read `{text[:60]}`. Write a range as 1k..10k, 1k..10k:8 (eight values), "
            "1k..10k:8log or 1k..10k:E12."
        )
    first, last = (_read_number(variable, end) for end in ends.split(".."))
    if not spacing:
        return [default_range(variable, first, last)]
    if (found["log"] or found["series"]) and not (first > 0 and last > 0):
        raise InputError(f"`{spacing}` needs both ends above zero. Raise the lower one.")
    if found["series"]:
        return list(_preferred(found["series"].upper(), first, last))
    size = int(found["count"] or POINTS)
    if size < 2:
        raise InputError(f"`:{spacing}` is the number of values, with both ends. Give 2 or more.")
    return [Range(first, last, size, bool(found["log"]))]


def _preferred(name: str, first: float, last: float) -> list[float]:
    if name not in SERIES_NAMES:
        raise InputError(f"there is no {name[:20]} series. Choose from {', '.join(SERIES_NAMES)}.")
    low, high = sorted((first, last))
    if low < 1e-18 or high > 1e18:
        raise InputError(f"no {name} values are that large or small. Check the prefixes.")
    if not (values := preferred_values(name, low, high)):
        raise InputError(f"no {name} value lies in that range. Widen it, or take a finer series.")
    return values if first <= last else values[::-1]


def _read_number(variable: Variable, raw: Any) -> float:
    if variable.parameter and isinstance(read := variable.parameter.read(raw), str):
        return variable.parameter.at(read)
    value = parse_value(raw, variable.unit or "")
    if variable.whole and not value.is_integer():
        raise InputError(f"{value:g} is not a whole number. Give one.")
    return value


def _read_value(variable: Variable, raw: Any) -> Value:
    """A number if it reads as one. Anything else is for the design or the scenario to judge."""
    if isinstance(raw, bool) or not isinstance(raw, str | int | float | os.PathLike):
        raise InputError(f"`{str(raw)[:60]}` is not one value. Give numbers or text.")
    if variable.unit is not None:
        try:
            return _read_number(variable, raw)
        except InputError:
            if raw == math.inf:
                return "open"
            if not isinstance(raw, str | os.PathLike):
                raise
    if isinstance(raw, os.PathLike):
        return str(os.fspath(raw))
    return str(raw).strip()


def absolute_setting(variable: Variable, value: Value) -> Value:
    """A setting that means the same in any working folder."""
    setting = variable.setting(value)
    if isinstance(setting, str):
        setting = merge_changes({}, {variable.key: setting})[variable.key]
    return setting
