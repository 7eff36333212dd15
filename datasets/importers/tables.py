"""Delimited text as people save it: any delimiter, title rows, blank rows, decimal commas."""

import csv
import io
import re
from collections.abc import Collection, Sequence
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...common.arrays import Floats
from ...common.errors import InputError

DELIMITERS = "\t;,|"
BLANKS = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "-"))
_HEADER_SEARCH_LINES = 100
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|inf|infinity)", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


# Cells as categories of text, indexed by their line in the file.
Column: TypeAlias = "pd.Series[pd.CategoricalDtype[str]]"


class Header(NamedTuple):
    line: int  # counted from 0
    delimiter: str
    names: list[str]


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        ]
    except csv.Error as error:
        raise InputError(f"cannot read the line that starts {line[:30]!r}: {error}") from None


def column_name(cell: str) -> str:
    """`Spectral Efficiency`, `SINR (dB)` and `sinrDb` in the form that we name them."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", cell).lower())
    return "_".join(words)


def find_header(text: str, wanted: Collection[str], at_least: int) -> Header | None:
    """The first line with the most of the `wanted` column names, if it has `at_least`."""
    best, most = None, at_least - 1
    for number, line in enumerate(text[: 2**20].split("\n")[:_HEADER_SEARCH_LINES]):
        line = line[:10_000].removeprefix("# ")  # as NumPy's savetxt writes a header
        for delimiter in DELIMITERS + " ":
            names = [column_name(cell) for cell in split_line(line, delimiter)]
            # A title may have the same words, but there they are not all that the line holds.
            exact = delimiter != " " or all(name in wanted or not name for name in names[:3])
            if exact and (found := len(set(names) & set(wanted))) > most:
                best, most = Header(number, delimiter, names), found
    return best


def read_columns(text: str, header: Header, wanted: Sequence[str]) -> pd.DataFrame:
    """The `wanted` columns as trimmed categories, indexed by line number, without blank rows."""
    for name in wanted:
        if header.names.count(name) != 1:
            fault = "has more than one" if name in header.names else "lacks the"
            raise InputError(f"the header on line {header.line + 1} {fault} column {name!r}")
    body = text.split("\n", header.line + 1)[header.line + 1 :]
    width = max(i for i, name in enumerate(header.names) if name) + 1
    columns = len(header.names) + 16
    try:
        # A first row of full width keeps pandas from taking surplus cells for an index.
        table = pd.read_csv(
            io.BytesIO((header.delimiter.join(['""'] * columns) + "\n" + "".join(body)).encode()),
            sep=r"\s+" if header.delimiter == " " else header.delimiter,
            header=None,
            dtype="category",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise InputError(
            f"the rows under the header do not match it ({str(error).strip()[-60:]})"
        ) from None
    table.index += header.line + 1
    table = table.apply(lambda column: column.map(str.strip).astype("category"))
    if (surplus := (table.iloc[:, width:] != "").any(axis=1)).any():
        raise InputError(
            f"line {surplus.idxmax()} has more cells than the header; with decimal commas, "
            "separate the cells with semicolons"
        )
    hashed = table[0].map(lambda cell: cell.startswith("#")).astype(bool)
    comment = hashed & (table.iloc[:, 1:] == "").all(axis=1)
    table = table[(table != "").any(axis=1) & ~comment]
    if table.empty:
        raise InputError("there are no rows under the header")
    return pd.DataFrame(
        {name: table[header.names.index(name)].cat.remove_unused_categories() for name in wanted}
    )


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_normal(cell)))


def to_number(cell: str) -> float:
    return float(with_point(cell))


def with_point(cell: str) -> str:
    """A number spelled as Python reads it."""
    return _normal(cell).replace(",", ".")


def numbers(column: Column, name: str, delimiter: str) -> Annotated[Floats, "row"]:
    """A categorical column, indexed by line, as numbers. Blank cells become NaN."""
    cells = [_normal(cell) for cell in column.cat.categories]
    codes = column.cat.codes.to_numpy()

    def fault(position: int, reason: str) -> InputError:
        line = column.index[int(np.argmax(codes == position))]
        return InputError(
            f"line {line}: the {name} {column.cat.categories[position][:30]!r} {reason}"
        )

    for position, cell in enumerate(cells):
        if cell not in BLANKS and not _NUMBER.fullmatch(cell):
            raise fault(position, "is not a number")
    if commas := [position for position, cell in enumerate(cells) if "," in cell]:
        if any("." in cell for cell in cells):
            raise fault(
                commas[0],
                "has a comma where others have a point; use one decimal mark and no grouping",
            )
        if delimiter != ";" and all(_THOUSANDS.fullmatch(cells[position]) for position in commas):
            raise fault(
                commas[0],
                "could have a decimal comma or a thousands separator; use a point, or neither",
            )
    values = [np.nan if cell in BLANKS else to_number(cell) for cell in cells]
    return np.asarray(np.array(values)[codes])


def _normal(cell: str) -> str:
    return cell.strip().lower().replace("\u2212", "-")
