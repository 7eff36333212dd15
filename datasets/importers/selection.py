"""Remove the rows and columns of a table that are not data, or that the user does not want."""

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
    """Drop the blank columns at the left, since a sheet's table need not start in column A."""
    for column in map(int, table.columns[:-1]):
        is_titled = bool(header.fields and header.fields[column])
        if is_titled or not (table[column].isna() | (table[column] == "")).all():
            return table.loc[:, column:]
    return table.iloc[:, -1:]


def where(table: pd.DataFrame, header: TableHeader, options: Options) -> pd.DataFrame:
    """Keep the rows that `--where` selects. A column named several times may match any value."""
    wanted = defaultdict(list)
    for name, value in options.pairs("where"):
        wanted[header.position(name)].append(value)
    for column, values in wanted.items():
        title, present = header.title(column), sorted(map(str, table[column].unique()))
        chosen = {field for value in values for field in _meant(value, present, title)}
        alike = set(map(_plain, chosen))
        if near := [field for field in present if field not in chosen and _plain(field) in alike]:
            warn(
                f"--where: rows whose {title} is written {names.listed(near)} were left out; "
                "name that too if it is the same"
            )
        table = table[table[column].isin(chosen)]
    return table


def _meant(value: str, present: list[str], title: str) -> list[str]:
    """Find the fields that match a value: exactly if possible (1.10 may not be 1.1), or loosely."""
    if value in present:
        return [value]
    if alike := [field for field in present if _plain(field) == _plain(value)]:
        return alike
    raise InputError(f"--where: no row has {title}={value}, only {names.listed(present, 10)}")


def _plain(field: str) -> Decimal | str:
    """Normalize a field for loose comparison, so that `dl` equals `DL` and 0.5 equals 0.50."""
    value = names.value(field)
    return field.casefold() if value is None else value


def without_summaries(table: pd.DataFrame, roles: Roles) -> tuple[pd.DataFrame, list[str]]:
    """Drop summary rows, such as a pivot table's `All`, and also return their names.

    Measurements in long form have no summary rows.
    """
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
    """Warn of blank columns, skipped lines and likely totals, which may change the result."""
    if not header.fields and header.delimiter != " ":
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
    for kind, entries in (("column", values), ("row", values.T)) if roles.across else ():
        if min(entries.shape) > 2 and _sums_up(entries):
            warn(f"the last {kind} is the sum or mean of the others: if it is a total, remove it")


def warn_of_mixing(unused: pd.DataFrame, places: list[Ints], header: TableHeader) -> None:
    """Warn if rows that are averaged into one slot differ in an unused column.

    `places` holds the rows' positions along each axis.
    """
    kinds = unused.loc[:, unused.nunique() <= min(_MOST_KINDS, len(unused) // 2)]
    if kinds.size and (varies := kinds.groupby(places).nunique().max() > 1).any():
        titles = [header.title(column) for column in map(int, varies.index[varies])]
        warn(
            f"rows that differ in {names.listed(titles)} were averaged: if those are other links "
            "or runs, give the role with --column, or choose with --where"
        )


def _sums_up(entries: Annotated[Floats, "row column"]) -> bool:
    others, last = entries[:1000, :-1], entries[:1000, -1]
    if not np.isfinite(entries[:1000]).all() or len(np.unique(last)) < 3:
        return False
    is_alike = np.allclose(others, last[:, None], rtol=0.02, atol=0)
    totals = (others.sum(axis=1), others.mean(axis=1))
    return not is_alike and any(np.allclose(last, total, rtol=1e-3, atol=0) for total in totals)
