"""Parse the top of a text table: its delimiter, its header, and where its rows begin."""

import csv
import operator
import re
import statistics
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile
from typing import NamedTuple

from ...common.errors import InputError
from . import names
from .options import Options

BLANKS = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-")
_DELIMITERS = "\t;,| "
_HEAD_CHARACTERS, _HEAD_LINES, _MOST_LINES_IN_A_FIELD = 2**22, 100, 5
# A percentage or a spreadsheet's error code: invalid data, and not a header's word.
_BROKEN = re.compile(r"#[A-Z/0]+[!?]|#+|[\d.,]+ ?%")


@dataclass(frozen=True)
class TableHeader:
    delimiter: str
    fields: list[str]  # as they are written. Empty if the table has no header
    text: str  # the header's line
    lines_above: int  # lines above the first data row, including the header's
    rows: list[list[str]]  # the first few data rows

    @cached_property
    def names(self) -> list[str]:
        return list(map(names.normal, self.fields))

    def position(self, name: str) -> int:
        """The index of the one column with this name, matched exactly or else normalized."""
        found = [i for i, field in enumerate(self.fields) if field == _composed(name)]
        found = found or [i for i, own in enumerate(self.names) if own == names.normal(name)]
        if len(found) != 1:
            fault = "has more than one" if found else "lacks the"
            raise InputError(
                f"the header {fault} column {name!r}: it has {names.listed(self.fields, 20)}"
                if self.fields
                else f"there is no header with the column {name!r}"
            )
        return found[0]

    def title(self, column: int) -> str:
        """A column's name for use in a message, or its number if it has no name."""
        return (self.fields[column] if column < len(self.fields) else "") or f"#{column + 1}"


class _Line(NamedTuple):
    """A line of the table, joined with the following lines if a quoted field continues there."""

    above: int
    through: int
    text: str


def find_named(text: str, is_known: Callable[[str], bool], at_least: int) -> TableHeader | None:
    """Find the header as the first line with the most known names, if it has `at_least`."""
    lines, best, most = _lines(text), None, at_least - 1
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            fields = _split(_uncommented(line.text)[:2000], delimiter)
            words = [field for field in fields if not names.is_number(field)]
            found = sum(map(is_known, set(map(names.normal, words))))
            if found > most:
                header = _header(line, lines[number + 1 :], delimiter)
                if delimiter != " " or _fits_its_rows(header):  # a title may use the same words
                    best, most = header, found
    return best


def find_rows(text: str, is_row: Callable[[list[str]], bool]) -> TableHeader | None:
    """Find the top of a table that has no header, and whose rows start with a date and a time.

    Most such lines must pass `is_row`, since a row of any other table may do so by chance.
    """
    timed = [line for line in _lines(text) if re.search(r"\d:\d\d", line.text[:50])]
    for delimiter in _DELIMITERS:
        rows = [_split(line.text, delimiter) for line in timed]
        passed = [number for number, row in enumerate(rows) if is_row(row)]
        if passed and 2 * len(passed) >= len(rows):
            return TableHeader(delimiter, [], "", timed[passed[0]].above, rows[passed[0] :])
    return None


def find_any(text: str, options: Options) -> TableHeader:
    """Find the top of a table, below any title lines, whose header is unrecognized or absent."""
    every = _lines(text)
    lines = [line for line in every if not is_comment(line.text)]
    if not lines:
        raise InputError("the file is empty")
    delimiter = _delimiter(lines)
    rows = [_split(line.text, delimiter) for line in lines]
    widths = [len(row) for row in rows if any(map(names.is_number, row[:9]))]
    if not widths:
        raise InputError("it has no rows of numbers")
    width, start = max(statistics.multimode(widths)), 0
    for number, row in enumerate(rows):
        if _is_words(row):
            start = number + 1
            if len(row) >= width and _is_surely_header(row[margin([row]) :]):
                break
        elif len(row) >= width:
            break
    if start == len(rows):
        raise InputError(f"line {lines[-1].through} has no numbers, and the rows above it differ")

    above = [line for line in every if line.through <= lines[start].above]
    if above and options.labels in (None, "top", "both"):
        header = _header(above[-1], lines[start:], delimiter)
        is_title = len(header.fields) < width or (delimiter == " " and not _fits_its_rows(header))
        is_remark = is_comment(header.text) and len(header.fields) != width
        if not (is_title or is_remark):
            return header
    if options.labels in ("top", "both") or (
        options.labels is None and _names_the_columns(rows[start:], options)
    ):
        return _header(lines[start], lines[start + 1 :], delimiter)
    return TableHeader(delimiter, [], "", lines[start].above, rows[start:])


def is_comment(line: str) -> bool:
    return line.startswith(("# ", "% ")) or line.strip() == "#"


def margin(rows: list[list[str]]) -> int:
    """The number of leading columns that are blank in every row."""
    return min(len(list(takewhile(operator.not_, row))) for row in rows)


def counts(fields: Sequence[str]) -> bool:
    """Whether the fields are consecutive whole numbers, such as 0, 1, 2."""
    whole = len(fields) > 1 and all(field.isdecimal() and len(field) < 20 for field in fields)
    return whole and all(int(b) - int(a) == 1 for a, b in pairwise(fields))


def ascend(fields: Sequence[str]) -> bool:
    if len(fields) < 2 or not all(map(names.is_number, fields)):
        return False
    return all(a < b for a, b in pairwise(float(names.with_point(field)) for field in fields))


def _header(line: _Line, below: list[_Line], delimiter: str) -> TableHeader:
    fields = list(map(_composed, _split(_uncommented(line.text), delimiter)))
    below = [row for row in below if not is_comment(row.text) and row.text != line.text]
    rows = [_split(row.text, delimiter) for row in below]
    # R names the rows, but gives that column no name.
    if rows and all(len(row) == len(fields) + 1 for row in rows):
        firsts = [row[0] for row in rows]
        are_names = below[0].text.startswith('"') or not any(map(names.is_number, firsts))
        if are_names and len(set(firsts)) == len(firsts):
            fields = ["", *fields]
    return TableHeader(delimiter, fields, line.text, line.through, rows)


def _fits_its_rows(header: TableHeader) -> bool:
    first = header.rows[0] if header.rows else []
    return len(first) - len(header.fields) in (0, 1) and any(map(names.is_number, first))


def _is_words(row: list[str]) -> bool:
    is_blank = all(field.lower() in BLANKS for field in row)
    return not (
        is_blank or any(names.is_number(field) or _BROKEN.fullmatch(field) for field in row)
    )


def _is_surely_header(row: list[str]) -> bool:
    """Whether a row is certainly the header, so that a row of words below it is a data row."""
    return len(row) > 1 and bool(names.role(names.normal(row[0])) or names.axis_of(row[1:]))


def _names_the_columns(rows: list[list[str]], options: Options) -> bool:
    """Whether a first row with numbers in it is a header. Raises if it could be either."""
    if len(rows) < 2:
        return False
    first_column = margin(rows)
    (corner, *rest), *others = (row[first_column:] or [""] for row in rows)
    if any(map(names.is_summary, rest)):
        return True
    firsts = [row[0] for row in others]
    has_names = not any(map(names.is_number, firsts))
    if not corner:
        is_whole = all(field.isdecimal() for field in (*rest, *firsts))
        return has_names or counts(firsts) or (is_whole and ascend(rest))
    is_named = not names.is_number(corner)
    if is_named and (names.role(names.normal(corner)) or names.is_index(names.normal(corner))):
        return True
    numbers = rest if is_named else [corner, *rest]
    if not ascend(numbers):
        return False
    is_whole = all(map(str.isdecimal, numbers))
    whole_rows = [all(map(str.isdecimal, row[is_named:])) for row in others]
    stands_out = (
        (counts(numbers) and (len(numbers) > 2 or not all(whole_rows)))
        or (is_whole and not any(whole_rows))
        or (is_named and has_names and _differs(corner, firsts))
    )
    if not stands_out:
        return False
    if holds_probabilities(options) and float(names.with_point(numbers[-1])) > 1:
        return True
    sides = ("both", "left") if is_named else ("top", "none")
    raise InputError(
        f"the first row ({names.listed(rows[0])}) could hold names or values: say which with "
        "--labels {} or --labels {}".format(*sides)
    )


def _differs(name: str, others: list[str]) -> bool:
    return names.are_alike(others) and not names.are_alike([name, *others])


def holds_probabilities(options: Options) -> bool:
    """Whether the values are Bernoulli means, in which case a number above 1 must be a name."""
    return not options.has_slots and options.distribution == "bernoulli"


def _lines(text: str) -> list[_Line]:
    """The first lines of the text that are not blank."""
    head = text[:_HEAD_CHARACTERS].split("\n", 10 * _HEAD_LINES)
    if len(head) > 10 * _HEAD_LINES or (len(text) > _HEAD_CHARACTERS and len(head) > 1):
        head.pop()  # the last piece is not a complete line
    lines: list[_Line] = []
    start = 0
    while start < len(head) and len(lines) < _HEAD_LINES:
        stops = range(start + 1, start + 1 + _MOST_LINES_IN_A_FIELD)
        stop = next((s for s in stops if "".join(head[start:s]).count('"') % 2 == 0), start + 1)
        if (line := "\n".join(head[start:stop])).strip(' ",;\t|'):
            lines.append(_Line(start, stop, line))
        start = stop
    return lines


def _delimiter(lines: list[_Line]) -> str:
    """Choose the first delimiter that splits most of the last few rows."""
    last = [line.text for line in lines if re.search(r"\d", line.text)][-3:]
    for delimiter in "\t;|, ":
        if 2 * sum(len(_split(line, delimiter)) > 1 for line in last) > len(last):
            return delimiter
    return next((mark for mark in "\t;|" if any(mark in line for line in last)), ",")


def _split(line: str, delimiter: str) -> list[str]:
    """Split a line into trimmed fields, without the blank fields at the end."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        rows = csv.reader(line.splitlines(True), delimiter=delimiter, skipinitialspace=True)
        fields = [field.strip() for field in next(rows, [])]
    except csv.Error as error:
        raise InputError(f"cannot read the line that starts {line[:30]!r}: {error}") from None
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _uncommented(line: str) -> str:
    """Remove the comment mark that NumPy's savetxt puts before a header."""
    return line[2:] if is_comment(line) else line


def _composed(field: str) -> str:
    return unicodedata.normalize("NFC", field)
