"""Reads a column of clock times, as loggers write them, as seconds from its first row."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

from cmsim.errors import InputError
from cmsim.formats.tables.model import TableRow
from cmsim.formats.values.quantity import quote

# `01/02/2024` and `12:30` are left out, because each can mean two things.
_TIME = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_DATE_AND_TIME = re.compile(r"\d{4}([-/])\d\d\1\d\d[T ]\d\d:\d\d:\d\d.*", re.ASCII)
_NO_DATE = datetime.min


def is_clock_time(cell: str) -> bool:
    """Whether a cell seems to hold a time of day, in any form."""
    return bool(re.fullmatch(r"(?:[\d./-]{6,10}[T ])?\d+:\d\d[\d:.,+Z APM-]*", cell))


def read_clock_times(body: list[TableRow], position: int) -> tuple[float, ...]:
    """The seconds from the first row to each row."""
    seconds = []
    first = _moment(body[0], position)
    for row in body:
        moment = _moment(row, position)
        if _form(moment) != _form(first):
            raise InputError(
                f"{row.place}, time: {quote(row.cell(position))} is not in the form of the first "
                "row. Give every row a date and a time zone, or give them to none."
            )
        seconds.append((moment - first).total_seconds())
    return tuple(seconds)


def _form(moment: datetime) -> tuple[bool, bool]:
    """Whether it has a date, and whether it has a time zone."""
    return moment.year > _NO_DATE.year + 1, moment.tzinfo is not None


def _moment(row: TableRow, position: int) -> datetime:
    cell = row.cell(position)
    if time := _TIME.fullmatch(cell):
        seconds = float(time[3].replace(",", "."))
        return _NO_DATE + timedelta(hours=int(time[1]), minutes=int(time[2]), seconds=seconds)
    if _DATE_AND_TIME.fullmatch(cell):
        with suppress(ValueError):
            return datetime.fromisoformat(cell.replace("/", "-"))
    raise InputError(
        f"{row.place}, time: cannot read {quote(cell)} as a clock time. Write 14:05:09.25 or "
        "2024-03-01 14:05:09.25, or give the time in seconds."
    )
