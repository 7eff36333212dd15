"""A matrix in a text file: telling its numbers from its titles and labels, or refusing to guess."""

import re
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Floats
from ...common.errors import InputError, warn
from ..layout import MAX_CHANNELS, MAX_LINKS
from . import tables

Rows = dict[int, list[str]]  # cells by line number
_CORNER = re.compile(r"((link|user|player|ue|node|agent)s?(_\w+)?|name|id|index)")
_SUMMARY = re.compile(r"totals?|sum|mean|average")
# A number with something stuck to it, or a spreadsheet's error: data that went wrong.
_BROKEN = re.compile(r"#[A-Z/0]+[!?]|#+|[\d.,]+ ?%")


class Matrix(NamedTuple):
    values: Annotated[Floats, "row column"]
    row_names: list[str]


def read_matrix(text: str, bounded: bool) -> Matrix:
    """If `bounded`, values lie in [0, 1], so a row or column that counts past 1 must be labels."""
    rows, delimiter = _split(text)
    header: list[str] = []
    for number, cells in list(rows.items()):
        if not _is_heading(cells):
            break
        header = rows.pop(number)
    if not rows:
        raise InputError("it has neither a header with slot, link and channel, nor rows of numbers")
    if len(rows) > 1 and _numbers_the_rest("first row", rows[min(rows)], rows, bounded):
        header = rows.pop(min(rows))
    width = _width(rows, header)

    firsts = [cells[0] for cells in rows.values()]
    corner = tables.column_name(header[0]) if len(header) == width else "none"
    named = width > 1 and (
        not any(map(tables.is_number, firsts))
        or bool(not corner or _CORNER.fullmatch(corner))
        or _numbers_the_rest("first column", firsts, rows, bounded)
    )
    first = 1 if named else 0
    cells = [cell for row in rows.values() for cell in row[first:]]
    column = pd.Series(cells, index=np.repeat(list(rows), width - first), dtype="category")
    values = tables.numbers(column, "mean", delimiter).reshape(len(rows), -1)
    return Matrix(values, firsts if named else [])


def _split(text: str) -> tuple[Rows, str]:
    lines = {
        number: line
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip().strip(' ",;\t|') and line.split()[0] != "#"
    }
    if not lines:
        raise InputError("the file is empty")
    if len(lines) > MAX_LINKS + 100:
        raise InputError(
            "it has no header with slot, link and channel, and as a matrix of means "
            f"it is past the limit of {MAX_LINKS:,} links"
        )
    delimiter = next((d for d in "\t;|," if d in lines[max(lines)].strip()), " ")
    rows = {number: tables.split_line(line, delimiter) for number, line in lines.items()}
    rows = {number: cells for number, cells in rows.items() if any(cells)}
    while rows and not any(cells[0] for cells in rows.values()):  # it does not start in column A
        rows = {number: cells[1:] for number, cells in rows.items()}
    for cells in rows.values():
        while not cells[-1]:
            cells.pop()
    return rows, delimiter


def _width(rows: Rows, header: list[str]) -> int:
    width = len(rows[min(rows)])
    for number, cells in rows.items():
        if len(cells) != width:
            raise InputError(
                f"line {number} has {len(cells)} cells, where the first row of means has {width}"
            )
    if width > MAX_CHANNELS + 1:
        raise InputError(f"{width:,} columns are past the limit of {MAX_CHANNELS:,} channels")
    for name in (*(cells[0] for cells in rows.values()), *header[1:]):
        if _SUMMARY.fullmatch(tables.column_name(name)):
            raise InputError(f"{name!r} is a summary, not a link or a channel: remove it")
    if len(header) > width:
        warn(f"the line above the means has {len(header)} cells, but they have {width} columns")
    return width


def _is_heading(cells: list[str]) -> bool:
    """A row without numbers, or one that numbers the channels after a corner cell."""
    if not any(map(tables.is_number, cells)):
        all_nan = all(cell.lower() in tables.BLANKS for cell in cells)
        return not all_nan and not any(map(_BROKEN.fullmatch, cells))
    if not cells[0]:
        return _counts(cells[1:])
    word = tables.column_name(cells[0])
    is_corner = bool(_CORNER.fullmatch(word)) and not re.search(r"_(\d+|\w)$", word)
    return is_corner and all(cell.isdecimal() for cell in cells[1:])


def _counts(cells: list[str]) -> bool:
    whole = all(cell.isdecimal() and len(cell) < 10 for cell in cells)
    return whole and bool((np.diff(list(map(int, cells))) == 1).all())


def _numbers_the_rest(what: str, cells: list[str], rows: Rows, bounded: bool) -> bool:
    """Whether cells such as 0, 1, 2 are labels. Raises if they could be either."""
    if len(cells) < 2 or not _counts(cells):
        return False
    if bounded and int(cells[-1]) > 1:
        return True
    if len(cells) == 2 and all(cell.isdecimal() for row in rows.values() for cell in row):
        return False
    raise InputError(
        f"the {what} counts {cells[0]}, {cells[1]}: remove it if it holds labels, "
        f"or write {cells[0]}.0 if it holds means"
    )
