"""Convert a sheet of an `.xlsx` workbook to the text of a table.

A workbook stores only the cells that are filled, so a tiny one can span 17 billion. The rows are
therefore read one by one, and the sheet's size is checked as it grows.
"""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import openpyxl  # type: ignore[import-untyped]

from ...common.errors import InputError
from ...common.text import MAX_TEXT_BYTES
from .tables import is_mostly_blank

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet  # type: ignore[import-untyped]

_MOST_ROWS = 2**20  # as in Excel


def sheets(data: bytes) -> dict[str, ReadOnlyWorksheet]:
    """Open a workbook's sheets, keyed by name. A formula gives the value that was saved with it."""
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    return {sheet.title: sheet for sheet in book.worksheets}


def has_values(sheet: ReadOnlyWorksheet) -> bool:
    return any(_rows(sheet))


def as_text(sheet: ReadOnlyWorksheet) -> str:
    """Convert a sheet to comma-separated text, with one line for each of its rows."""
    rows: dict[int, list[str]] = {}
    height = width = filled = characters = 0
    for height, row in _rows(sheet):
        if len(row) > width:
            width, widest = len(row), height
        rows[height], filled = row, filled + len(row) - row.count("")
        if is_mostly_blank(height * width, filled):
            far = f"{openpyxl.utils.get_column_letter(width)}{widest}"
            raise InputError(
                f"the sheet {sheet.title!r} reaches row {height:,} and the cell {far}, but is "
                "nearly all blank: delete the cells that lie far from the table"
            )
        if (characters := characters + sum(map(len, row))) > MAX_TEXT_BYTES:
            raise InputError(f"it holds more than the limit of {MAX_TEXT_BYTES >> 20} MiB of text")
    text = io.StringIO()
    ragged = (rows.get(number, []) for number in range(1, height + 1))
    padded = (row + [""] * (width - len(row)) for row in ragged)
    csv.writer(text, lineterminator="\n").writerows(padded)
    return text.getvalue()


def _rows(sheet: ReadOnlyWorksheet) -> Iterator[tuple[int, list[str]]]:
    """The number of each row that is not blank, and its cells as text up to the last filled one."""
    sheet.reset_dimensions()  # the size that a file claims may be wrong
    for number, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
        if number > _MOST_ROWS:
            raise InputError(f"the sheet {sheet.title!r} is past Excel's {_MOST_ROWS:,} rows")
        if not (count := len(cells) - cells.count(None)):
            continue
        # A blank cell that has only a style may stand in the last of 16,384 columns.
        filled = (i for i, cell in enumerate(cells, start=1) if cell is not None)
        row = list(map(_written, cells[: max(islice(filled, count))]))
        while row and not row[-1]:
            row.pop()
        if row:
            yield number, row


def _written(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)
