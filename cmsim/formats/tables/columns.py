"""Columns of numbers from a user's table, found by their headers."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from cmsim.errors import InputError
from cmsim.formats.tables.model import HEADER_ROWS, UNCALCULATED, UNCALCULATED_MESSAGE, TableRow
from cmsim.formats.tables.rows import read_rows, too_many_rows
from cmsim.formats.values.quantity import (
    Suffix,
    describe,
    normalise,
    parse_value,
    quote,
    read_suffix,
    scale,
    split,
)

_WORD = re.compile(r"%|°?[^\W_]+")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SPACED = re.compile(r"\S+(?: [(\[][^()\[\]]*[)\]])?")
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})")
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_COMMA = re.compile(r"[+-]?\d*,\d[^,.]*")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}(?![\deE])")
_NO_UNIT = Suffix(None)
_SHEET_ERRORS = ("#N/A", "#DIV/0", "#VALUE!", "#REF!", "#NUM!", "#NAME?")


@dataclass(frozen=True)
class Column:
    """A column to read: its header, its unit, and other headers that mean the same."""

    name: str
    unit: str
    aliases: tuple[str, ...] = ()


class _Match(NamedTuple):
    rank: int  # 0: the name alone; 1: the name among other words; 2: only the unit fits
    position: int
    unit_text: str


def read_columns(
    path: Path, columns: Sequence[Column], *, max_rows: int = 1_000_000
) -> tuple[tuple[float, ...], ...]:
    """One tuple for each column, in base units and in file order. "%" gives fractions."""
    rows = read_rows(path, max_rows=max_rows, is_header=lambda cells: bool(_match(cells, columns)))
    try:
        positions, suffixes, body = _locate(rows, columns)
        if len(body) > max_rows:
            raise InputError(too_many_rows(max_rows))
        commas = _has_decimal_commas(body, positions)
        return tuple(
            _numbers(body, position, column, suffix, commas)
            for column, position, suffix in zip(columns, positions, suffixes, strict=True)
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _is_comment(row: TableRow) -> bool:
    return row.cells[0].startswith(("#", "//", "```")) and not row.cells[0].startswith(
        _SHEET_ERRORS
    )


def _is_number(cell: str) -> bool:
    return split(normalise(cell)) is not None


def _locate(
    rows: list[TableRow], columns: Sequence[Column]
) -> tuple[list[int], list[Suffix], list[TableRow]]:
    """Where each column is, its unit, and the rows that hold the numbers."""
    sheets: dict[str, list[TableRow]] = {}
    for row in rows:
        sheets.setdefault(row.sheet, []).append(row)
    headed = [(part, at) for part in sheets.values() if (at := _header(part, columns)) is not None]
    if len(headed) > 1 or (not headed and len(sheets) > 1):
        raise InputError(
            f"cannot tell which sheet to read of {', '.join(sheets)}. Save the right one as CSV."
        )
    if not headed:
        return list(range(len(columns))), [_NO_UNIT] * len(columns), _headerless(rows, columns)
    part, at = headed[0]
    header, body = part[at], [row for row in part[at + 1 :] if not _is_comment(row)]
    if header.separator == " ":  # `# time current (mA)` has two columns
        header = header._replace(cells=tuple(_SPACED.findall(" ".join(header.cells).lstrip("#"))))
    candidates = _match(header.cells, columns)
    if not candidates:
        raise InputError(f"{header.place}: cannot tell the columns apart. Split them by commas.")
    for column, found in zip(columns, candidates, strict=True):
        if len(found) > 1:
            first, second = (quote(header.cells[match.position]) for match in found[:2])
            raise InputError(
                f"{header.place}: both {first} and {second} could be the {column.name}. "
                f"Name only the right one {column.name}, with its unit, or remove the other."
            )
    positions = [found[0].position for found in candidates]
    units = [found[0].unit_text for found in candidates]
    if body and (below := _units_row(body[0], positions)):
        for column, above, text in zip(columns, units, below, strict=True):
            if above and text and _suffix(above, column, header) != _suffix(text, column, body[0]):
                raise InputError(
                    f"{body[0].place} gives the {column.name} in {text}, but {header.place} "
                    f"gives it in {above}. Keep one."
                )
        units = [text or above for above, text in zip(units, below, strict=True)]
        body = body[1:]
    if not body:
        raise InputError(f"there are no numbers below the header on {header.place}. Add them.")
    _require_width(body, len(header.cells))
    return positions, [_suffix(*each, header) for each in zip(units, columns, strict=True)], body


def _units_row(row: TableRow, positions: list[int]) -> list[str]:
    """The units that loggers put on a row of their own, or nothing if this is no such row."""
    units = [normalise(row.cell(position)).strip("()[]-") for position in positions]
    return units if all(read_suffix(text) for text in units) and any(units) else []


def _header(rows: list[TableRow], columns: Sequence[Column]) -> int | None:
    """The last row above the numbers that names every column; a title may do so too."""
    found = None
    for at, row in enumerate(rows[:HEADER_ROWS]):
        if _match(row.cells, columns):
            if found is None or not _is_comment(row) or _is_comment(rows[found]):
                found = at
        elif found is not None and (UNCALCULATED in row.cells or any(map(_is_number, row.cells))):
            break
    return found


def _headerless(rows: list[TableRow], columns: Sequence[Column]) -> list[TableRow]:
    rows = [row for row in rows if not _is_comment(row)]
    fix = f"Start the table with a header such as {','.join(c.name for c in columns)}."
    start = next((at for at, row in enumerate(rows) if any(map(_is_number, row.cells))), None)
    if start is None:
        raise InputError(f"there is no table of numbers in it. {fix}")
    if start and len(rows[start - 1].cells) > 1:
        above = rows[start - 1]
        missing = [c.name for c in columns if not _candidates(above.cells, c)] or [columns[-1].name]
        raise InputError(
            f"{above.place} has no column for {' or '.join(missing)} among "
            f"{quote(', '.join(above.cells))}. {fix}"
        )
    if len(rows[start].cells) != len(columns):
        raise InputError(
            f"{rows[start].place} has {len(rows[start].cells)} columns and no header, "
            f"where {len(columns)} are needed. {fix}"
        )
    _require_width(rows[start:], len(columns))
    return rows[start:]


def _require_width(body: list[TableRow], width: int) -> None:
    for row in body:
        if len(row.cells) > width and not row.cells[width].startswith("#"):
            raise InputError(
                f"{row.place} has {len(row.cells)} cells in a table of {width} columns. "
                "Remove the extra ones, or write decimals with a point."
            )


def _match(cells: Sequence[str], columns: Sequence[Column]) -> list[list[_Match]]:
    """Each column's best candidates, or nothing if these cells are not the header."""
    found = [_candidates(cells[:256], column) for column in columns]
    if not all(found) or all(each[0].rank == 2 for each in found):
        return []
    return found if len({each[0].position for each in found}) == len(columns) else []


def _candidates(cells: Sequence[str], column: Column) -> list[_Match]:
    names = [_WORD.findall(normalise(name).lower()) for name in (column.name, *column.aliases)]
    matches = []
    for position, cell in enumerate(cells):
        is_heading = len(cell) < 100 and not _is_number(cell)
        if is_heading and (found := _read_heading(normalise(cell), names, column.unit)):
            matches.append(_Match(found[0], position, found[1]))
    best = min((match.rank for match in matches), default=0)
    return [match for match in matches if match.rank == best]


def _read_heading(text: str, names: list[list[str]], unit: str) -> tuple[int, str] | None:
    """How well a heading fits a column, and the part of it that gives the unit."""
    bracketed = _BRACKETS.findall(text)
    words = _WORD.findall(_CAMEL.sub(" ", _BRACKETS.sub(" ", text)))
    unit_text = bracketed[-1].strip().removeprefix("in ") if bracketed else ""
    if not unit_text and len(words) > 1 and read_suffix(words[-1], unit):
        unit_text = words.pop()
        if len(words) > 1 and words[-1].lower() in ("in", "deg"):
            words.pop()
    lower = [word.lower() for word in words]
    suffix = read_suffix(unit_text, unit)
    fits = suffix is not None and suffix.unit == unit
    joined = {"".join(name) for name in names}
    alone = read_suffix(words[0], unit) if len(words) == 1 and not unit_text else None
    if alone and alone.unit == unit and unit != "%":  # `Ohms`, `mA`
        return (0 if lower[0] in joined else 2, "" if alone == Suffix(unit) else words[0])
    if "".join(lower) in joined:
        # `t_C` is a temperature even to a reader that knows `t` as the time.
        return (0 if fits or not unit_text else 1, unit_text)
    if "".join([*lower, unit_text.lower()]) in joined and fits:
        return 0, unit_text
    if (
        not unit_text
        and lower
        and lower[0] in joined
        and read_suffix(words[0], unit) == (unit, 0, 1)
    ):
        return 1, ""  # `V_discharge`
    named = any(word in joined for word in (lower if fits else lower[-1:]))
    if named and (fits or not unit_text):
        return 1, unit_text
    # A percentage alone says too little: it may be the depth of discharge.
    return (2, unit_text) if fits and unit != "%" else None


def _suffix(text: str, column: Column, header: TableRow) -> Suffix:
    if text in ("-", "0-1", "0..1", "fraction") and column.unit in ("%", ""):
        return Suffix(column.unit)
    if text == "MOHM":
        raise InputError(f"{header.place}: MOHM is ambiguous. Write mOhm or MOhm.")
    # Headers come in capitals, and no log is in megaseconds or mega-amperes.
    suffix = read_suffix(text if column.unit == "Ohm" else text.lower(), column.unit)
    prefix_only = suffix is not None and suffix.unit is None and suffix.power != 0
    if (
        suffix is None
        or suffix.unit not in (None, column.unit)
        or (prefix_only and column.unit not in ("Ohm", ""))
    ):
        raise InputError(
            f"{header.place}: the {column.name} column is in {quote(text)}. "
            f"It must hold {describe(column.unit)}."
        )
    return suffix


def _has_decimal_commas(body: list[TableRow], positions: list[int]) -> bool:
    """Whether the table shows that `3,392` is a decimal rather than thousands."""
    cells = [cell for row in body for at in positions if "," in (cell := row.cell(at))]
    if any(_COMMA.fullmatch(cell) and not _GROUPED.match(cell) for cell in cells):
        return True
    points = any("." in row.cell(at) for row in body for at in positions)
    return bool(cells) and body[0].separator == ";" and not points


def _numbers(
    body: list[TableRow], position: int, column: Column, suffix: Suffix, commas: bool
) -> tuple[float, ...]:
    values: list[float] = []
    bare = []
    for row in body:
        cell = row.cell(position)
        try:
            if not cell:
                raise InputError("the cell is empty. Fill it in or remove the row.")
            if cell == UNCALCULATED:
                raise InputError(f"the cell holds {UNCALCULATED_MESSAGE}.")
            if commas and "." in cell and _GROUPED.match(cell):
                raise InputError(
                    f"{quote(cell)} is ambiguous in a table with decimal commas. "
                    "Write it without a thousands mark."
                )
            text = cell if cell.isascii() else normalise(cell)
            if commas and _COMMA.fullmatch(text):
                text = text.replace(",", ".")
            if _NUMBER.fullmatch(text):
                bare.append(len(values))
                value = scale(text, suffix)
            else:
                value = _with_unit(text, column.unit, suffix)
                if column.unit == "%" and not (split(text) or (0, 0, _NO_UNIT))[2].unit:
                    bare.append(len(values))
            if not math.isfinite(value):
                raise InputError(f"{quote(cell)} is too large. Give {describe(column.unit)}.")
        except InputError as error:
            raise InputError(f"{row.place}, {column.name}: {error}") from None
        values.append(value)
    if column.unit == "%" and suffix.unit is None and any(values[at] > 2 for at in bare):
        for at in bare:
            values[at] = scale(repr(values[at]), Suffix("%", -2))
    return tuple(values)


def _with_unit(text: str, unit: str, header: Suffix) -> float:
    """A cell's own unit holds; the header's applies only to a cell that has none."""
    value = parse_value(text, unit)
    parts = split(text, unit)
    if parts is None or parts[2].unit is not None or header[1:] == _NO_UNIT[1:]:
        return value
    if parts[2].power:
        raise InputError(f"both {quote(text)} and the header have a prefix. Remove one.")
    return scale(repr(value), header)
