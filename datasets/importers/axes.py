"""Map each row and column of a table to a position along an axis of the trace."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Ints
from ...common.errors import InputError
from . import names, times
from .headers import TableHeader
from .options import Options


class Axis(NamedTuple):
    labels: Sequence[str] | range
    places: Ints  # the position of each row, or of each column of values
    origin: str  # for the line that says how the table was read
    duration_s: float | None = None  # of one slot


def of_names(table: pd.DataFrame, header: TableHeader, axis: str, keeps_order: bool) -> Axis:
    """Build an axis from columns of names.

    Unless `keeps_order`, the names are sorted naturally, so that the order of rows does not matter.
    """
    (joined, codes), *others = (_distinct(table[column], axis, keeps_order) for column in table)
    for written, own in others:
        codes, pairs = pd.factorize(codes * len(written) + own)
        joined = [f"{joined[i // len(written)]}-{written[i % len(written)]}" for i in pairs]
    labels = list(dict.fromkeys(joined))
    if not keeps_order:
        labels.sort(key=_by_value if all(map(names.is_number, labels)) else _natural)
    position = {label: i for i, label in enumerate(labels)}
    index = np.array([position[label] for label in joined])[codes]
    return Axis(labels, index, _from(table, header))


def of_times(
    table: pd.DataFrame, header: TableHeader, options: Options, others: list[Axis]
) -> Axis:
    slots = times.slots(table, header, options, [axis.places for axis in others])
    width = options.slot_width
    origin = _from(table, header) + (f" in bins of {width:g}" if width else "")
    return Axis(slots.numbers, slots.places, origin, slots.duration_s)


def of_rows(others: list[Axis], rows: int) -> Axis:
    """Build an axis by numbering, in order, the rows that agree on all other axes."""
    index: Ints = np.arange(rows)
    if others:
        index = pd.Series(index).groupby([axis.places for axis in others]).cumcount().to_numpy()
    return Axis(range(int(index.max()) + 1), index, "down the rows")


def of_columns(columns: list[int], header: TableHeader, axis: str, options: Options) -> Axis:
    titles = [header.fields[i] for i in columns] if header.fields else []
    if twice := [title for title, count in Counter(titles).items() if count > 1]:
        raise InputError(f"the header has more than one column {min(twice)!r}")
    origin = f"across the columns {names.listed(titles)}".strip()
    # t10 may be sorted before t2.
    if axis == "slot" and (moments := titles if options.time_format else _moments(titles)):
        row = pd.DataFrame(moments, index=[header.lines_above] * len(moments))
        slots = times.slots(row, TableHeader("", ["header"], "", 0, []), options, [])
        return Axis(slots.numbers, slots.places, origin, slots.duration_s)
    labels = titles if titles and axis != "slot" else range(len(columns))
    return Axis(labels, np.arange(len(columns)), origin)


def _moments(titles: list[str]) -> list[str]:
    """Extract the time or the number from each column title. Return [] unless all have one."""
    if all(map(times.is_time, titles)):
        return titles
    found = [re.fullmatch(r"\D*?(-?\d+(\.\d+)?)\D*", title) for title in titles]
    numbers = [match[1] for match in found if match]
    if len(numbers) < len(titles):
        return []
    if not all(re.search(r"[^\W\d_]-\d", title) for title in titles):
        return numbers
    # The hyphen of slot-1, slot-2 is no minus, but that of t-2, t-1 may be.
    if len(numbers) > 1 and (np.diff(np.array(numbers, float)) > 0).all():
        raise InputError(
            f"the columns {names.listed(titles)} could run either way in time: name them as in "
            "t=-2, t=-1 or t1, t2"
        )
    return [number[1:] for number in numbers]


def _distinct(column: pd.Series, axis: str, as_written: bool) -> tuple[list[str], Ints]:
    """A column's distinct names in order of appearance, and the index of each row's name."""
    codes, distinct = pd.factorize(column)
    written = list(map(str, distinct))
    if "" in written or codes.min() < 0:
        line = (column.isna() | (column == "")).idxmax()
        raise InputError(f"line {line}: the {axis} is blank{times.IF_MERGED}")
    # 1, 1.0 and 01 are one link, but not 1.1 and 1.10.
    if not as_written and all(map(names.is_number, written)):
        written = list(map(_whole, written))
    return written, codes


def _from(table: pd.DataFrame, header: TableHeader) -> str:
    return "from " + " and ".join(repr(header.title(column)) for column in map(int, table.columns))


def _whole(field: str) -> str:
    value = names.value(field)
    if value is None or abs(value) >= 10**30 or value != int(value):
        return field
    return str(int(value))


def _by_value(name: str) -> tuple[float | str, str]:
    return float(names.with_point(name)), name


def _natural(name: str) -> tuple[float | str, str]:
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name), name
