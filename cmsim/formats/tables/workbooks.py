"""Rows from the visible sheets of an Excel workbook, in the XLSX or the older XLS format."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from cmsim.errors import InputError
from cmsim.formats.tables.model import MAX_BYTES, MAX_CELLS, UNCALCULATED, TableRow, trim

_XLSX_START, _XLS_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >/]")
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')

Sheets = dict[str, Iterable[Sequence[str]]]  # the text of each cell, by the sheet's name


def is_workbook(data: bytes) -> bool:
    """Whether a file begins as a workbook does, whatever its extension says."""
    return data.startswith((_XLSX_START, _XLS_START))


def workbook_rows(data: bytes) -> Iterator[TableRow]:
    """The rows that are not blank. Raises InputError if the workbook cannot be read."""
    is_xlsx = data.startswith(_XLSX_START)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            yield from _rows(_xlsx_sheets(data) if is_xlsx else _xls_sheets(data))
    except InputError:
        raise
    except Exception:  # a damaged workbook raises whatever its library does
        if is_xlsx:
            cause = "this is not an XLSX workbook, or it is damaged"
        else:
            cause = "this is not an .xls workbook, or it is damaged or has a password"
        raise InputError(f"{cause}. Save it again as XLSX or CSV.") from None


def _rows(sheets: Sheets) -> Iterator[TableRow]:
    budget = MAX_CELLS
    for title, rows in sheets.items():
        name = title if len(sheets) > 1 else ""
        for number, cells in enumerate(rows, 1):
            budget -= max(len(cells), 8)
            if budget < 0:
                raise InputError(
                    f"the workbook spans over {MAX_CELLS:,} cells. "
                    "Save the one sheet that you need as CSV."
                )
            if trimmed := trim(cells):
                yield TableRow(number, trimmed, name, "", len(cells))


def _number_text(value: float, number_format: str) -> str:
    """A number as text. A spreadsheet stores 1% as 0.01, and only the cell's format tells."""
    without_literals = re.sub(r'"[^"]*"|\\.', "", number_format)
    if "%" in without_literals:
        return f"{value * 100:.15g}%"
    return f"{value:.15g}"


def _xlsx_sheets(data: bytes) -> Sheets:
    import zipfile

    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(
                f"the workbook unpacks to over the limit of {MAX_BYTES / 1e6:g} MB. "
                "Save the one sheet that you need as CSV."
            )
        parts = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
    never_calculated = any(map(_NEVER_CALCULATED.search, parts))

    # openpyxl gives either the stored results or the formulas, so it takes two readings to find
    # a formula that has no result.
    results = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    formulas = None
    if any(map(_FORMULA_TAG.search, parts)):
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
    sheets: Sheets = {}
    for sheet in results.worksheets:
        if sheet.sheet_state == "visible":
            as_written = formulas[sheet.title] if formulas else None
            sheets[sheet.title] = _xlsx_rows(sheet, as_written, never_calculated)
    return sheets


def _xlsx_rows(sheet: Any, as_written: Any, never_calculated: bool) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # exporters state them wrongly
    if as_written is None:
        for cells in sheet.iter_rows():
            yield [_xlsx_text(cell) for cell in cells]
        return
    as_written.reset_dimensions()
    for cells, sources in zip(sheet.iter_rows(), as_written.iter_rows(), strict=True):
        texts = []
        for cell, source in zip(cells, sources, strict=True):
            # A program that writes formulas, but cannot work them out, stores nothing or a zero.
            no_result = cell.value is None or (never_calculated and cell.value == 0)
            if source.data_type == "f" and cell.data_type == "n" and no_result:
                texts.append(UNCALCULATED)
            else:
                texts.append(_xlsx_text(cell))
        yield texts


def _xlsx_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if cell.data_type == "n":
        return _number_text(cell.value, cell.number_format or "")
    return str(cell.value)


def _xls_sheets(data: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:  # its number is in days, and must not pass for seconds
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _number_text(cell.value, number_format.format_str if number_format else "")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return str(cell.value)

    sheets: Sheets = {}
    for sheet in book.sheets():
        if not sheet.visibility:  # 0 means visible
            sheets[sheet.name] = (list(map(text, cells)) for cells in sheet.get_rows())
    return sheets
