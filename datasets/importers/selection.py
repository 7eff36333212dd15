"""The rows and columns of a table that are not data, or that the user does not want."""

from collections import defaultdict
from decimal import Decimal
from itertools import takewhile
from typing import Annotated

import numpy as np
import pandas as pd

from ...common.arrays import Floats, Ints
from ...common.errors import InputError, warn
from . import names
from .headers import TableHeader
from .options import Options
from .roles import Roles
from .table_files import TableText

_MOST_KINDS = 64  # a column with more values holds readings, not kinds of row


def without_margin(table: pd.DataFrame, header: TableHeader) -> pd.DataFrame:
    """A sheet's table need not start in column A."""
    for column in map(int, table.columns[:-1]):
        is_titled = bool(header.cells and header.cells[column])
        if is_titled or not (table[column].isna() | (table[column] == "")).all():
            return table.loc[:, column:]
    return table.iloc[:, -1:]


def where(table: pd.DataFrame, header: TableHeader, options: Options) -> pd.DataFrame:
    """A column that is named several times may have any of those values."""
    wanted = defaultdict(list)
    for name, value in options.pairs("where"):
        wanted[header.position(name)].append(value)
    for column, values in wanted.items():
        title, present = header.title(column), sorted(map(str, table[column].unique()))
        chosen = {cell for value in values for cell in _meant(value, present, title)}
        alike = set(map(_plain, chosen))
        if near := [cell for cell in present if cell not in chosen and _plain(cell) in alike]:
            warn(
                f"--where: rows whose {title} is written {names.listed(near)} were left out; "
                "name that too if it is the same"
            )
        table = table[table[column].isin(chosen)]
    return table


def _meant(value: str, present: list[str], title: str) -> list[str]:
    """The cell as it is written, since 1.10 may not be 1.1, or else its other spellings."""
    if value in present:
        return [value]
    if alike := [cell for cell in present if _plain(cell) == _plain(value)]:
        return alike
    raise InputError(f"--where: no row has {title}={value}, only {names.listed(present, 10)}")


def _plain(cell: str) -> Decimal | str:
    """So that `dl` is `DL`, and 0.5 is 0.50."""
    value = names.value(cell)
    return cell.casefold() if value is None else value


def without_summaries(table: pd.DataFrame, roles: Roles) -> tuple[pd.DataFrame, list[str]]:
    """Rows such as a pivot table's `All`, and their names. Measurements in long form have none."""
    left: list[str] = []
    for own in roles.keys.values() if roles.across or "slot" not in roles.keys else ():
        for column in (i for i in own if table[i].dtype.kind not in "biuf"):
            upwards = map(str, table[column].iloc[::-1])
            last = list(takewhile(names.is_summary, upwards))[::-1]
            if last and not (is_summary := table[column].isin(last)).all():
                table, left = table[~is_summary], [*left, *last]
    return table, list(dict.fromkeys(left))


def warn_of_oversights(
    values: Annotated[Floats, "row column"],
    summary_rows: int,
    source: TableText,
    header: TableHeader,
    roles: Roles,
    options: Options,
) -> None:
    """What the reading passes over, though it may matter."""
    if not header.cells and header.delimiter != " ":
        first_row = source.text.split("\n", header.lines_above + 1)[header.lines_above]
        if first_row.rstrip(' "').endswith(header.delimiter):
            warn(
                f"the last column is blank, and was left out: {values.shape[1]} columns of values "
                "remain"
            )
    if roles.keys.get("slot") == [] and not options.where:
        lines = source.text.rstrip("\n").count("\n") + 1 - header.lines_above
        if (skipped := lines - len(values) - summary_rows) > 0:
            warn(f"{skipped:,} lines are blank or hold no values, and do not count as slots")
    for kind, cells in (("column", values), ("row", values.T)) if roles.across else ():
        if min(cells.shape) > 2 and _sums_up(cells):
            warn(f"the last {kind} is the sum or mean of the others: if it is a total, remove it")


def warn_of_mixing(unused: pd.DataFrame, places: list[Ints], header: TableHeader) -> None:
    """Of rows in one bin that a column which is left out tells apart. `places` are by axis."""
    kinds = unused.loc[:, unused.nunique() <= min(_MOST_KINDS, len(unused) // 2)]
    if kinds.size and (varies := kinds.groupby(places).nunique().max() > 1).any():
        titles = [header.title(column) for column in map(int, varies.index[varies])]
        warn(
            f"rows that differ in {names.listed(titles)} were averaged: if those are other links "
            "or runs, give the role with --column, or choose with --where"
        )


def _sums_up(cells: Annotated[Floats, "row column"]) -> bool:
    others, last = cells[:1000, :-1], cells[:1000, -1]
    if not np.isfinite(cells[:1000]).all() or len(np.unique(last)) < 3:
        return False
    is_alike = np.allclose(others, last[:, None], rtol=0.02, atol=0)
    totals = (others.sum(axis=1), others.mean(axis=1))
    return not is_alike and any(np.allclose(last, total, rtol=1e-3, atol=0) for total in totals)
