"""One row of a table, and the limits on a table's size."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

MAX_BYTES = 64_000_000  # of a file, and of an XLSX file once unpacked
MAX_LINES = 3_000_000  # blank ones included
MAX_CELLS = 20_000_000
HEADER_ROWS = 200  # how far down a header may stand

# The text of a workbook's cell that holds a formula whose result was not saved.
UNCALCULATED = "=(formula)"
UNCALCULATED_MESSAGE = (
    "a formula whose result is not stored in the file. Open the workbook in a spreadsheet program "
    "and save it again, or replace the formula with its value"
)

HeaderTest = Callable[[Sequence[str]], bool]


class TableRow(NamedTuple):
    """A row that is not blank. Cells are trimmed, and empty ones at the end are dropped."""

    number: int  # the line on which it starts, or its row in the sheet
    cells: tuple[str, ...]
    sheet: str = ""  # named only when the workbook has several
    separator: str = ""  # empty in a workbook, and in columns that spaces line up
    width: int = 0  # how many cells it has, counting the empty ones at the end

    @property
    def place(self) -> str:
        """The row as a message names it."""
        return f"row {self.number}" + (f" of sheet {self.sheet}" if self.sheet else "")

    def cell(self, index: int | None) -> str:
        """The text in a column, empty if the column or the cell is missing."""
        return self.cells[index] if index is not None and index < len(self.cells) else ""


def trim(cells: Iterable[str]) -> tuple[str, ...]:
    """The cells without spaces around them, and without the empty cells at the end."""
    trimmed = [cell.strip() for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return tuple(trimmed)
