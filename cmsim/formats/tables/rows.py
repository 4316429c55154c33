"""Rows of text from a CSV, TSV or XLSX file."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from cmsim.errors import InputError
from cmsim.formats.text import decode, read_bytes

MAX_BYTES = 64_000_000  # of a file, and of an XLSX file once unpacked
MAX_LINES = 3_000_000  # blank ones included
MAX_CELLS = 20_000_000
HEADER_ROWS = 200  # how far down a header may stand

_SEPARATORS = "\t;,|"  # on a tie the earlier wins, since commas may be decimal
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

HeaderTest = Callable[[Sequence[str]], bool]


class TableRow(NamedTuple):
    """A row that is not blank. Cells are trimmed, and empty ones at the end are dropped."""

    number: int  # the line on which it starts, or its row in the sheet
    cells: tuple[str, ...]
    sheet: str = ""  # named only when the workbook has several
    separator: str = ""  # empty in a workbook
    width: int = 0  # how many cells it has, counting the empty ones at the end

    @property
    def place(self) -> str:
        """The row as a message names it."""
        return f"row {self.number}" + (f" of sheet {self.sheet}" if self.sheet else "")

    def cell(self, index: int | None) -> str:
        """The text in a column, empty if the column or the cell is missing."""
        return self.cells[index] if index is not None and index < len(self.cells) else ""


def names_a_table(text: str) -> bool:
    """Whether a value ends in the extension of a table's file."""
    return text.lower().endswith((".csv", ".tsv", ".txt", ".xlsx"))


def read_rows(
    path: Path, *, max_rows: int = 1_000_000, is_header: HeaderTest | None = None
) -> list[TableRow]:
    """Read a table, whatever its extension says. `is_header` helps to choose the separator."""
    data = read_bytes(path, limit=MAX_BYTES)
    rows: list[TableRow] = []
    try:
        if data.startswith(_OLD_EXCEL):
            raise InputError(
                "this is an old .xls workbook, or one with a password. Save it as XLSX or CSV."
            )
        for row in _workbook(data) if data.startswith(_ZIP) else _text(decode(data), is_header):
            rows.append(row)
            if len(rows) > max_rows + HEADER_ROWS:
                raise InputError(too_many_rows(max_rows))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return rows


def too_many_rows(limit: int) -> str:
    """The message for a table past its limit."""
    return f"the table is over the limit of {limit:,} rows. Shorten it."


def _trim(cells: Iterable[str]) -> tuple[str, ...]:
    trimmed = [cell.strip() for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return tuple(trimmed)


def _text(text: str, is_header: HeaderTest | None) -> Iterator[TableRow]:
    if text.count("\n") > MAX_LINES or max(map(text.count, _SEPARATORS)) > MAX_CELLS:
        raise InputError(
            f"the file is over the limit of {MAX_LINES:,} lines or {MAX_CELLS:,} cells. Shorten it."
        )
    lines = io.StringIO(text).readlines()
    if lines and (declared := _DECLARED.fullmatch(lines[0].rstrip("\n"))):
        lines[0] = "\n"
        if declared[1] != '"':
            return _split(lines, declared[1])
    head = list(islice((line[:10_000] for line in lines if line.strip()), 2 * HEADER_ROWS))
    return _split(lines, _separator(head, is_header))


def _separator(head: list[str], is_header: HeaderTest | None) -> str:
    """The separator that reveals a header, or else gives most rows the same width."""
    scores = {}
    for separator in _SEPARATORS:
        try:
            rows = [_trim(r) for r in csv.reader(head, delimiter=separator, skipinitialspace=True)]
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1 and not row[0].startswith("#"))
        if widths:
            scores[separator] = (
                bool(is_header and any(map(is_header, rows))),
                max(widths.values()),
            )
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or (not scores[best][0] and 2 * scores[best][1] < len(head) - 10):
        return " "
    return best


def _split(lines: list[str], separator: str) -> Iterator[TableRow]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            if reader.line_num > start + 1:  # a cell with line breaks, or a quote left open
                span = lines[start : reader.line_num]
                list(csv.reader(span, delimiter=separator, skipinitialspace=True, strict=True))
            if trimmed := _trim(cells):
                yield TableRow(start + 1, trimmed, "", separator, len(cells))
            start = reader.line_num
    except csv.Error:
        raise InputError(
            f"row {start + 1} has a quote that is never closed, or a cell of over "
            f"{csv.field_size_limit():,} characters. Correct that row."
        ) from None


def _workbook(data: bytes) -> Iterator[TableRow]:
    import zipfile

    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(
                    f"the workbook unpacks to over the limit of {MAX_BYTES / 1e6:g} MB. "
                    "Save the one sheet that you need as CSV."
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            yield from _sheets([s for s in book.worksheets if s.sheet_state == "visible"])
    except InputError:
        raise
    except Exception:  # a damaged workbook raises whatever the ZIP and XML readers do
        raise InputError(
            "this is not an XLSX workbook, or it is damaged. Save it again as XLSX or CSV."
        ) from None


def _sheets(sheets: list[Any]) -> Iterator[TableRow]:
    budget = MAX_CELLS
    for sheet in sheets:
        sheet.reset_dimensions()  # exporters state them wrongly
        for number, cells in enumerate(sheet.iter_rows(), 1):
            budget -= max(len(cells), 8)
            if budget < 0:
                raise InputError(
                    f"the workbook spans over {MAX_CELLS:,} cells. "
                    "Save the one sheet that you need as CSV."
                )
            if trimmed := _trim(map(_cell_text, cells)):
                yield TableRow(
                    number, trimmed, sheet.title if len(sheets) > 1 else "", "", len(cells)
                )


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type != "n":
        return str(value)
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return f"{value * 100:.15g}%"
    return f"{value:.15g}"
