"""Read the rows of a text table with pandas, and convert their fields to names or numbers."""

import io
import re
import unicodedata
import warnings
from collections.abc import Iterable
from contextlib import suppress
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from ...common.arrays import Floats
from ...common.display import from_spreadsheet_text
from ...common.errors import InputError
from ...common.parallel import ordered_map
from .headers import BLANKS, TableHeader

_SPELLED_BLANKS = sorted({*BLANKS, *map(str.upper, BLANKS), "NaN", "None"})
# Before 3.1, pandas' default may miss a number's last bit.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACT: dict[str, Any] = {} if _IS_EXACT else {"float_precision": "round_trip"}
_PIECE_BYTES = 2**22
_FLAGS = {"true": "1", "false": "0"}
_THOUSANDS = r"[+-]?[1-9]\d{0,2},\d{3}"


def read_rows(text: str, header: TableHeader, as_text: Iterable[int]) -> pd.DataFrame:
    """Read the rows that are not blank. Columns are indexed by position, and rows by line number.

    The columns in `as_text` become categories. pandas infers the type of each other column.
    """
    width, texts = len(header.fields) or max(map(len, header.rows)), set(as_text)
    surplus = (
        f"has more fields than {'the header' if header.fields else 'the first rows'}: remove any "
        "note beside the table, or with decimal commas, separate the fields with semicolons"
    )
    try:
        table = _parse(_body(text, header).encode(), header, width, texts)
    except pd.errors.ParserError as error:
        if long := re.search(r"fields in line (\d+)", str(error)):
            raise InputError(f"line {header.lines_above + int(long[1])} {surplus}") from None
        raise InputError(f"its rows cannot be read ({str(error).strip()[-60:]})") from None
    table.index += header.lines_above + 1
    for column in texts:
        table[column] = _as_names(table[column])
    is_blank = table.isna()
    for column in texts:
        is_blank[column] = table[column] == ""
    if (is_long := ~is_blank.iloc[:, width:].all(axis=1)).any():
        raise InputError(f"line {is_long.idxmax()} {surplus}")
    table = table.iloc[:, :width]
    if (empty := is_blank.all(axis=1)).all():
        raise InputError("there are no rows under the header")
    return table[~empty] if empty.any() else table


def is_mostly_blank(fields: int, filled: int) -> bool:
    """Whether a table's rectangle would take memory out of all proportion to what it holds."""
    return fields > 2**23 + 8 * filled


def _parse(body: bytes, header: TableHeader, width: int, texts: set[int]) -> pd.DataFrame:
    """Parse the rows with pandas, adding spare columns that reveal any surplus fields."""
    first_lines = body[:100_000].split(b"\n")[:100]
    marks = (
        0 if header.delimiter == " " else max(x.count(ord(header.delimiter)) for x in first_lines)
    )
    columns = range(max(width, marks, *map(len, header.rows)) + 1)
    lines = body.count(b"\n")
    if is_mostly_blank(lines * len(columns), len(body) - lines):
        raise InputError(
            f"it has {lines:,} lines and up to {len(columns) - 1:,} columns, but nearly all of "
            "that is blank: remove the blank lines, or the fields far to the right"
        )
    options: dict[str, Any] = {
        "sep": r"\s+" if header.delimiter == " " else header.delimiter,
        "decimal": _decimal_mark(header),
        "header": None,
        "names": columns,
        "index_col": False,
        "na_values": {i: [""] if i in texts or i >= width else _SPELLED_BLANKS for i in columns},
        "keep_default_na": False,
        "skip_blank_lines": False,
        "skipinitialspace": True,
        **_EXACT,
    }
    if len(body) > _PIECE_BYTES:
        # On any problem, fall back to a single read, whose errors have the right line numbers.
        with suppress(TypeError, ValueError, Warning), warnings.catch_warnings(action="error"):
            return _parse_in_pieces(body, texts, options)
    as_written = dict.fromkeys(texts, object)
    whole: pd.DataFrame = pd.read_csv(
        io.BytesIO(body), dtype=as_written, low_memory=False, **options
    )
    return whole


def _parse_in_pieces(body: bytes, texts: set[int], options: dict[str, Any]) -> pd.DataFrame:
    """Parse the rows in pieces on all cores. Raises if the result may differ from a single read."""
    as_written = dict.fromkeys(texts, object)  # as categories, pandas would read 01 as 1

    def parse(span: tuple[int, int]) -> pd.DataFrame | None:
        with suppress(ValueError, Warning):  # so that no piece outlives the filter of warnings
            rows = io.BytesIO(body[slice(*span)])
            piece: pd.DataFrame = pd.read_csv(rows, dtype=as_written, **options)
            for i in texts:
                codes, written = pd.factorize(piece[i].to_numpy())
                piece[i] = pd.Categorical.from_codes(codes, pd.Index(written, dtype=object))
            return piece
        return None

    cuts = {body.find(b"\n", at) + 1 for at in range(_PIECE_BYTES, len(body), _PIECE_BYTES)}
    parsed = list(ordered_map(parse, pairwise(sorted({0, *cuts, len(body)})), workers=None))
    if len(pieces := [piece for piece in parsed if piece is not None]) < len(parsed):
        raise ValueError("a piece cannot be read by itself")
    columns: dict[int, pd.Series | pd.Categorical] = {}
    for i in options["names"]:
        parts = [piece[i] for piece in pieces]
        if i in texts:
            columns[i] = union_categoricals(parts)
        elif len({part.dtype.kind in "iuf" for part in parts}) == 1:
            columns[i] = pd.concat(parts, ignore_index=True)
        else:
            raise TypeError(f"column {i} has no one type")
    return pd.DataFrame(columns, copy=False)


def _body(text: str, header: TableHeader) -> str:
    """The text below the header, with comments and the repeated headers of joined files blanked."""
    body = "".join(text.split("\n", header.lines_above)[header.lines_above :])
    if header.fields and header.text in body:
        body = re.sub(f"(?m)^{re.escape(header.text)}$", "", body)
    if "#" in body or "%" in body:
        body = re.sub(rf"(?m)^([#%] .*|#[^\n{re.escape(header.delimiter)}]*)$", "", body)
    return body or "\n"


def _decimal_mark(header: TableHeader) -> str:
    has_commas = any(re.fullmatch(r"-?\d+,\d+", field) for row in header.rows for field in row[:50])
    return "," if header.delimiter == ";" and has_commas else "."


def _as_names(column: pd.Series) -> pd.Categorical:
    """Convert a column to names that are trimmed and in Unicode normal form (NFC)."""
    as_read = pd.Categorical(column)
    places, written = as_read.codes, as_read.categories
    cleaned = [
        from_spreadsheet_text(unicodedata.normalize("NFC", str(field).strip())) for field in written
    ]
    codes, distinct = pd.factorize(np.array([*cleaned, ""], object))  # a blank's code is -1
    return pd.Categorical.from_codes(codes[places], pd.Index(distinct))


def numbers(table: pd.DataFrame, header: TableHeader) -> Annotated[Floats, "row column"]:
    """Convert a table to numbers. Blank fields become NaN. All fields must use one decimal mark."""
    is_read = np.array([dtype.kind in "biuf" for dtype in table.dtypes])
    values = np.empty(table.shape)
    values[:, is_read] = table.loc[:, is_read].to_numpy(float)
    if is_read.all():
        return values

    rest = table.loc[:, ~is_read]
    written = pd.Series(rest.to_numpy(object, na_value="").ravel()).astype(str)
    fields = written.str.strip().str.lower().str.replace("\u2212", "-").replace(_FLAGS)
    with_points = fields.str.replace(",", ".").mask(fields.isin(BLANKS), "nan")

    def refuse(wrong: pd.Series, reason: str) -> None:
        if wrong.any():
            row, column = divmod(int(wrong.argmax()), rest.shape[1])
            name, field = header.title(int(rest.columns[column])), written[wrong.argmax()]
            raise InputError(f"line {rest.index[row]}, column {name}: {field[:30]!r} {reason}")

    is_number = pd.to_numeric(with_points, errors="coerce").notna()
    refuse(~is_number & (with_points != "nan"), "is not a number")
    commas = fields.str.contains(",", regex=False)
    points = fields.str.contains(".", regex=False)
    has_fractions = (np.modf(values[:, is_read])[0] != 0) & np.isfinite(values[:, is_read])
    marks = {_decimal_mark(header)} if has_fractions.any() else set()
    advice = "use one decimal mark and no grouping"
    if "," in marks or (header.delimiter == ";" and commas.sum() > points.sum()):
        refuse(points, f"has a point where others have a comma; {advice}")
    if "." in marks or points.any():
        refuse(commas, f"has a comma where others have a point; {advice}")
    if header.delimiter != ";" and fields[commas].str.fullmatch(_THOUSANDS).all():
        refuse(
            commas, "could have a decimal comma or a thousands separator; use a point, or neither"
        )
    values[:, ~is_read] = with_points.to_numpy(object).astype(float).reshape(rest.shape)
    return values
