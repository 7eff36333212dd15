"""Decide whether a table is long (one column of values) or wide (say, one column per channel).

If the form is ambiguous, an error tells the user which flag decides it.
"""

from dataclasses import replace

import pandas as pd

from ...common.errors import InputError, unknown, warn
from ..layout import AXES, MAX_LINKS
from . import headers, means, names, times
from .headers import TableHeader
from .options import Options
from .roles import Roles

_LONGEST_PLAIN_SIDE = 32  # a matrix with a longer side, 4 times the other, may be a time series
_SINRS = ("sinr_db", "sinr")
_FLAGS = ("true", "false")


def settle(roles: Roles, table: pd.DataFrame, header: TableHeader, options: Options) -> Roles:
    """Complete the columns' roles with the columns of values and every axis that the table has."""
    axes = _axes(options)
    taken = {column for own in roles.keys.values() for column in own}
    taken |= {header.position(name) for name, _ in options.pairs("where")}
    rest = [column for column in map(int, table.columns) if column not in taken]
    others = [i for i in rest if header.fields and not names.is_index(header.names[i])]
    if not roles.values and len(roles.keys) > 1:
        is_tidy = "slot" not in (*roles.keys, *axes)
        found = [i for i in others if is_tidy and names.is_mean(header.names[i])]
        if len(others) == 1 or len(found) == 1:
            roles = replace(roles, values=found or others)
    has_all_axes = roles.keys.keys() >= set(axes or ("link", "channel", "slot"))
    if len(roles.values) == 1 and (has_all_axes or not axes):
        _require_axes(roles, [i for i in others if i not in roles.values], header, options)
        return roles
    if has_all_axes and len(roles.keys) > 1 and rest:
        raise InputError(
            f"say which of {names.listed(list(map(header.title, rest)), 20)} holds the values, "
            "with --column value=NAME"
        )
    return _wide(roles, rest, table, header, options)


def _axes(options: Options) -> list[str]:
    axes = (options.axes or "").lower().replace(",", " ").split()
    for axis in axes:
        if axis not in AXES:
            raise unknown("axis", axis, AXES)
        if axes.count(axis) > 1:
            raise InputError(f"--axes names {axis} twice")
    return axes


def _require_axes(roles: Roles, others: list[int], header: TableHeader, options: Options) -> None:
    """Refuse a long table that lacks an axis, if another of its columns could be that axis."""
    are_means = roles.keys.keys() == {"link", "channel"} and roles.quantity not in _SINRS
    if "slot" not in roles.keys and (options.quantity or not are_means):
        raise InputError(
            "no column gives the slot: name one with --column slot=NAME, or give --axes "
            f"{','.join([*roles.keys, 'slot'])} if each row is the next"
        )
    # Binning would merge the rows of different links if no column distinguishes them.
    is_deliberate = options.axes or (options.column and not options.slot_width)
    for axis in ("link", "channel"):
        if axis not in roles.keys and others and not is_deliberate:
            raise InputError(
                f"the header lacks the column {axis!r}: name one of "
                f"{names.listed(list(map(header.title, others)), 20)} with --column {axis}=NAME, "
                f"or give --axes {','.join(roles.keys)} if there is only one {axis}"
            )


def _wide(
    roles: Roles, rest: list[int], table: pd.DataFrame, header: TableHeader, options: Options
) -> Roles:
    keys, first, labels = dict(roles.keys), int(table.columns[0]), []
    if first in rest and first not in roles.values and _holds_names(first, table, header, options):
        labels, rest = [first], rest[1:]
    values = roles.values or _value_columns(rest, header, options)
    titles = [header.fields[i] for i in values] if header.fields else []
    if not (axes := _axes(options)):
        are_rows_named = bool(keys)
        if labels and not keys and header.fields and not names.is_index(header.names[first]):
            _require_known_numbers(first, header, options)
        keys = keys or {_down(table, labels, titles): labels}
        across = _across(list(keys), titles, len(values), options)
        if "slot" not in (*keys, across):
            _require_means(table[values], next(iter(keys)), are_rows_named, titles, options)
        return replace(roles, keys=keys, values=values, across=across)

    is_long = len(values) == 1 and axes[-1] == "slot"
    down, across = (axes, None) if is_long or len(axes) == 1 else (axes[:-1], axes[-1])
    if len(unnamed := [axis for axis in down if axis not in keys]) > 1:
        raise InputError(
            f"--axes names a table's rows and then its columns: give the {unnamed[0]} a column of "
            f"its own, with --column {unnamed[0]}=NAME"
        )
    for axis in [axis for axis in keys if keys[axis] == [first] and axis not in down]:
        if unnamed and table[first].is_unique:  # the flag overrides the top-left field
            labels = keys.pop(axis)
    if across in keys or (across is None and len(values) > 1):
        raise InputError(
            f"it has {len(values)} columns of values: end --axes with the axis that runs along "
            "them, or choose one with --column value=NAME"
        )
    return replace(roles, keys=keys | dict.fromkeys(unnamed, labels), values=values, across=across)


def _value_columns(rest: list[int], header: TableHeader, options: Options) -> list[int]:
    """Select the remaining columns except summaries. Refuse names of mixed kinds."""
    if not rest:
        raise InputError("no column is left for the values")
    if not header.fields:
        return rest
    values = [i for i in rest if not names.is_summary(header.fields[i])] or rest
    members = [names.member_of(header.fields[i]) for i in values]
    odd = [header.title(i) for i, member in zip(values, members, strict=True) if not member]
    usual = [header.fields[i] for i, member in zip(values, members, strict=True) if member]
    axis = next(filter(None, members), None)
    remedy = (
        "choose them with --column 'value=PATTERN', where * stands for any text, or take all with "
        "--column 'value=*'"
    )
    if len(usual) > 1 and not names.are_alike(usual):
        raise InputError(f"{_columns(usual)} differ in more than their {axis}: {remedy}")
    are_means = options.given(*means.OPTIONS) or (options.axes and not options.has_slots)
    if len(usual) > 1 and odd and not are_means:
        raise InputError(f"{names.listed(odd)} may not be a {axis} as the others are: {remedy}")
    return values


def _holds_names(column: int, table: pd.DataFrame, header: TableHeader, options: Options) -> bool:
    """Whether the first column names the rows. Raises if it could be either."""
    if options.labels or table.shape[1] == 1:
        return options.labels in ("left", "both")
    fields = [row[column] if column < len(row) else "" for row in header.rows]
    written = [field for field in fields if field.lower() not in (*headers.BLANKS, *_FLAGS)]
    others = [field for field in header.fields[column + 1 :] if not names.is_summary(field)]
    if written and not any(map(names.is_number, written)):
        return True
    if header.fields and names.is_index(header.names[column]):
        return True
    if header.fields and names.are_alike([header.fields[column], *others]):
        return False
    is_counted = headers.counts(fields)
    if is_counted and (
        len(fields) > 9 or (headers.holds_probabilities(options) and int(fields[-1]) > 1)
    ):
        return True
    stands_apart = len(others) > 1 and names.are_alike(others)
    is_binary = len(fields) == 2 and all(field.isdecimal() for row in header.rows for field in row)
    may_be_times = options.has_slots and len(fields) > 4 and headers.ascend(fields)
    if stands_apart or may_be_times or (is_counted and not is_binary):
        sides = ("both", "top") if header.fields else ("left", "none")
        raise InputError(
            f"the first column ({names.listed(fields[:3])}) could hold names or values: say which "
            f"with --labels {sides[0]} or --labels {sides[1]}"
        )
    return False


def _require_known_numbers(column: int, header: TableHeader, options: Options) -> None:
    """Refuse or warn of numbers under an unknown title, which may count either links or slots."""
    if all(names.is_number(row[column]) for row in header.rows if column < len(row)):
        name = header.fields[column]
        doubt = f"{name!r} may count links or slots"
        if not options.given(*means.OPTIONS):
            raise InputError(f"{doubt}: give --column link={name} or --column slot={name}")
        warn(f"{doubt}, but the flags are those for means, so it was read as links")


def _down(table: pd.DataFrame, labels: list[int], titles: list[str]) -> str:
    """Infer the axis that runs down the rows, when no column title identifies it."""
    fields = [str(field) for field in table[labels[0]].iloc[:100]] if labels else []
    fields = [field for field in fields if not names.is_summary(field)]
    if fields and all(map(times.is_time, fields)):
        return "slot"
    if len(table) > MAX_LINKS and names.axis_of(titles) in ("link", "channel"):
        return "slot"
    return names.axis_of(fields) or "link"


def _across(rows: list[str], titles: list[str], count: int, options: Options) -> str | None:
    """The axis along the `count` columns of values."""
    named = names.axis_of(titles)
    free = [axis for axis in ("channel", "link", "slot") if axis not in rows]
    is_matrix = rows in (["link"], ["channel"])
    if named in free and ("slot" in (*rows, named) or is_matrix):
        return named
    if "slot" in rows and count == 1:
        return None
    if "slot" in rows and len(free) == 1 and all(map(names.is_number, titles)):
        return free[0]
    if is_matrix and named is None:
        return free[0]
    choices = [",".join([*rows, axis]) for axis in free]
    if named in rows and is_matrix:
        choices = [f"{axis},{named}" for axis in free]
    raise InputError(
        f"say what {_columns(titles)} are, with --axes {' or --axes '.join(choices)}; or give "
        "each its role with --column ROLE=NAME"
    )


def _require_means(
    values: pd.DataFrame, rows: str, are_rows_named: bool, titles: list[str], options: Options
) -> None:
    """Accept a matrix as mean values, unless its shape, titles or flags suggest otherwise."""
    height, width = values.shape
    across, named = "channel" if rows == "link" else "link", names.axis_of(titles)
    remedy = (
        f"give --axes {rows},{across} if these are means; for measurements give --axes, such as "
        "slot,channel, or name the columns with --column ROLE=NAME"
    )
    if options.quantity or max(height, width) > MAX_LINKS:
        raise InputError(f"nothing says which way the slots run: {remedy}")
    are_outcomes = height > max(width, 2) and values.isin([0, 1, "0", "1"]).all(axis=None)
    rows_may_be_slots = are_outcomes or height > max(_LONGEST_PLAIN_SIDE, 4 * width)
    columns_may_be_slots = rows == "channel" or width > max(_LONGEST_PLAIN_SIDE, 4 * height)
    if width > 1 and titles and not (named or names.are_alike(titles)):
        doubt = f"{_columns(titles)} may not be {across}s"
    elif (rows_may_be_slots and not are_rows_named) or (columns_may_be_slots and not named):
        doubt = f"its {height:,} rows of {width:,} values may be a time series"
    else:
        return
    if not options.given(*means.OPTIONS):
        raise InputError(f"{doubt}: {remedy}")
    warn(f"{doubt}, but the flags are those for means, so it was read as means")


def _columns(titles: list[str]) -> str:
    return f"the columns {names.listed(titles)}" if titles else "its columns"
