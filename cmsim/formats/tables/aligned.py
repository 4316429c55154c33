"""Rows from a text table whose columns are lined up with spaces, such as Eagle's part list."""

import re
from collections.abc import Sequence
from itertools import pairwise

from cmsim.formats.tables.model import HEADER_ROWS, HeaderTest, TableRow, trim

_SAMPLE_ROWS = 200  # how many rows are looked at to find the columns
_LONGEST_HEADER = 2000  # characters


def aligned_rows(lines: Sequence[str], is_header: HeaderTest) -> list[TableRow]:
    """The header and the rows below it, or nothing if no line is such a header."""
    filled = [(number, line.rstrip()) for number, line in enumerate(lines, 1) if line.strip()]
    for at, (_, header) in enumerate(filled[:HEADER_ROWS]):
        if len(header) > _LONGEST_HEADER or not is_header(header.split()):
            continue
        below = [line for _, line in filled[at + 1 : at + 1 + _SAMPLE_ROWS]]
        starts = _column_starts(header, below)
        if is_header(_cells(header, starts)):
            return [TableRow(number, _cells(line, starts)) for number, line in filled[at:]]
    return []


def _column_starts(header: str, below: Sequence[str]) -> list[int]:
    """Where the headings start. Some, such as `Part Number`, have a space of their own."""
    starts = [0]
    for word in list(re.finditer(r"\S+", header))[1:]:
        start = word.start()
        after_a_gap = header[start - 2 : start] == "  "
        cut_words = sum(_cuts_a_word(line, start) for line in below)
        cells_start_here = any(line[start : start + 1].strip() for line in below)
        if after_a_gap or (cells_start_here and 4 * cut_words <= len(below)):
            starts.append(start)
    return starts


def _cuts_a_word(line: str, start: int) -> bool:
    return len(line[start - 1 : start + 1].strip()) == 2


def _cells(line: str, starts: Sequence[int]) -> tuple[str, ...]:
    if any(_cuts_a_word(line, start) for start in starts[1:]):
        # A long cell has pushed the others along. They are known only if none of them is empty.
        cells = trim(re.split(r" {2,}", line.strip()))
        return cells if len(cells) == len(starts) else (line.strip(),)
    return trim(line[start:end] for start, end in pairwise([*starts, len(line)]))
