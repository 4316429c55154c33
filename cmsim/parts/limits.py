"""A part's parameters with their limits, and the values that they take at a corner."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from cmsim.errors import InputError, suggest
from cmsim.formats.schema import bounded, located
from cmsim.parts.family import Family
from cmsim.units import engineering

Corner = Literal["typ", "earliest", "latest"]
Limit = Literal["min", "typ", "max"]

_RANGES = {
    "V": (-100.0, 100.0),
    "A": (0.0, 1.0),
    "Ohm": (1e-3, 1e11),
    "F": (1e-15, 1.0),
    "s": (0.0, 1e5),
    "C": (-100.0, 200.0),
    "K": (-100.0, 100.0),
}
# An override this far from typical is a temperature given where an offset belongs.
_MOST_DEGREES = 15.0


@dataclass(frozen=True)
class Parameter:
    """One symbol in one limit table. `source` is the table, or the reason if it is assumed."""

    symbol: str
    what: str
    unit: str
    min: float | None
    typ: float
    max: float | None
    source: str
    assumed: bool = False
    earliest: Literal["min", "max"] | None = None
    at_least: str | None = None
    at_most: str | None = None

    def at(self, limit: str) -> float:
        """The value at min, typ or max. A limit that is not stated is the typical value."""
        value: float | None = getattr(self, limit)
        return self.typ if value is None else value

    def at_corner(self, corner: Corner) -> float:
        """The value at a corner. Only thresholds and delays move."""
        if corner == "typ" or self.earliest is None:
            return self.typ
        return self.at("min" if (self.earliest == "min") == (corner == "earliest") else "max")

    def read(self, raw: Any) -> float | Limit:
        """An override as a user writes it: a value, or min, typ or max."""
        word: Any = str(raw).strip().lower()
        if word in ("min", "typ", "max"):
            if getattr(self, word) is None:
                raise InputError(f"the datasheet gives {self.symbol} no {word}. Give a value.")
            limit: Limit = word
            return limit
        value = bounded(raw, self.unit, *_RANGES[self.unit])
        if self.unit == "K" and abs(value - self.typ) > _MOST_DEGREES:
            raise InputError(
                f"{self.symbol} is an offset from the temperature that a resistor sets (typically"
                f" {engineering(self.typ, 'K')}). To move the temperature, change the resistor."
            )
        return value


def read_parameters(family: Family, code: str, table: str, used: set[str]) -> dict[str, Parameter]:
    """The parameters of one row of order codes in one limit table, in the table's order."""
    row = family.codes.rows[code]
    if len(row) != len(family.codes.columns):
        raise InputError(
            f"codes.rows.{code}: give one value for each of {', '.join(family.codes.columns)}."
        )
    by_code = {
        symbol: (raw, family.codes.source)
        for symbol, raw in zip(family.codes.columns, row, strict=True)
    }
    rows = {symbol: (raw, table) for symbol, raw in family.tables[table].rows.items()}
    parameters: dict[str, Parameter] = {}
    layers = {
        "assumed": family.assumed,
        "stated": family.stated,
        f"codes.rows.{code}": by_code,
        f"tables.{table}.rows": rows,
    }
    for key, layer in layers.items():
        for symbol, (raw, source) in layer.items():
            if symbol not in family.symbols:
                raise InputError(f"{key}: no symbol {symbol}. {suggest(symbol, family.symbols)}")
            with located(f"{key}.{symbol}"):
                meaning = family.symbols[symbol]
                limits = _limits(raw, meaning.unit, parameters.get(symbol))
                if symbol in by_code and layer is rows and limits[1] != parameters[symbol].typ:
                    raise InputError(
                        f"the typical value is not that of {code}. Write the limits as ±."
                    )
            parameters[symbol] = replace(
                Parameter(symbol, meaning.what, meaning.unit, *limits, source, key == "assumed"),
                earliest=meaning.earliest,
                at_least=meaning.at_least,
                at_most=meaning.at_most,
            )
    if missing := sorted(used - set(parameters)):
        raise InputError(f"{missing[0]} has no value. Add it to {table}, [stated] or [assumed].")
    order = dict.fromkeys([*rows, *family.stated, *by_code, *family.assumed])
    kept = {*used, *rows, *by_code}
    parameters = {symbol: parameters[symbol] for symbol in order if symbol in kept}
    with located(f"codes.rows.{code}"):
        _require_order(parameters)
    return parameters


def _require_order(parameters: Mapping[str, Parameter]) -> None:
    """Only a corner may be put back in order. Typical values that cross are a slip."""
    for symbol, each in parameters.items():
        for other, sign, side in ((each.at_least, 1, "under"), (each.at_most, -1, "over")):
            if other and other in parameters and sign * (each.typ - parameters[other].typ) < 0:
                own, theirs = (engineering(p.typ, p.unit) for p in (each, parameters[other]))
                raise InputError(
                    f"{symbol} ({own}) is {side} {other} ({theirs}). Check the order of the values."
                )


def _limits(
    raw: Any, unit: str, around: Parameter | None
) -> tuple[float | None, float, float | None]:
    def value(text: Any) -> float:
        return bounded(text, unit, *_RANGES[unit])

    if isinstance(raw, str) and raw.startswith(("±", "+-")):
        if around is None:
            raise InputError("± needs a typical value from [codes] or [stated].")
        text = raw.lstrip("±+-")
        spread = abs(around.typ * bounded(text, "%", 0, 1) if "%" in text else value(text))
        if spread < 0:
            raise InputError("the figure after ± cannot be negative.")
        return round(around.typ - spread, 12), around.typ, round(around.typ + spread, 12)
    if not isinstance(raw, list):
        return None, value(raw), None
    if len(raw) != 3:
        raise InputError('write [min, typ, max], with "-" for a limit that is not stated.')
    low, high = (None if text == "-" else value(text) for text in (raw[0], raw[2]))
    typical = value(raw[1])
    if (low is not None and low > typical) or (high is not None and high < typical):
        raise InputError("min, typ and max must be in rising order.")
    return low, typical, high


def values_at(
    parameters: Mapping[str, Parameter],
    corner: Corner = "typ",
    overrides: Mapping[str, float | Limit] | None = None,
) -> dict[str, float]:
    """Every parameter's value on one chip: a corner, then overrides, with levels kept in order."""
    values = {symbol: parameter.at_corner(corner) for symbol, parameter in parameters.items()}
    for symbol, value in (overrides or {}).items():
        values[symbol] = parameters[symbol].at(value) if isinstance(value, str) else value
    for symbol, parameter in parameters.items():
        if parameter.at_least in values:
            values[symbol] = max(values[symbol], values[parameter.at_least or ""])
        if parameter.at_most in values:
            values[symbol] = min(values[symbol], values[parameter.at_most or ""])
    return values
