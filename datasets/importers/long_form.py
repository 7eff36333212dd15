"""A table with a row for each slot, link and channel."""

import json
import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Annotated, get_args

import numpy as np

from ...common.arrays import Ints
from ...common.errors import InputError, warn
from ..from_arrays import Contents
from ..layout import AXES
from . import measured, tables
from .options import Options, Quantity


def find_header(text: str) -> tables.Header | None:
    return tables.find_header(text, (*AXES, *get_args(Quantity)), at_least=2)


def read(text: str, header: tables.Header, options: Options) -> Contents:
    options.allow("a table in long form", *measured.OPTIONS)
    present: list[Quantity] = [name for name in get_args(Quantity) if name in header.names]
    if not options.quantity and len(present) != 1:
        choice = (
            "choose one with --quantity" if present else f"it has {', '.join(header.names)[:100]}"
        )
        raise InputError(
            f"the header needs just one of the columns {', '.join(get_args(Quantity))}; {choice}"
        )
    quantity = options.quantity or present[0]
    axes = AXES if "realization" in header.names else AXES[1:]
    table = tables.read_columns(text, header, (*axes, quantity))

    labels: dict[str, Sequence[str] | range] = {"realization": ["0"]}
    index: dict[str, Ints] = {"realization": np.zeros(len(table), dtype=np.int64)}
    for axis in axes[:-1]:
        labels[axis], index[axis] = _labels(table[axis], axis)
    labels["slot"], index["slot"] = _slots(table["slot"], header.delimiter)
    shape = tuple(len(labels[axis]) for axis in AXES)
    measured.require_size(math.prod(shape))

    def where(cell: tuple[int, ...]) -> str:
        return ", ".join(
            f"{axis} {labels[axis][i]}" for axis, i in zip(AXES, cell, strict=True) if axis in axes
        )

    flat = np.ravel_multi_index([index[axis] for axis in AXES], shape)
    given = tables.numbers(table[quantity], quantity, header.delimiter)
    values = np.full(math.prod(shape), np.nan)
    values[flat] = given
    if repeats := len(flat) - len(np.unique(flat)):
        differs = (values[flat] != given) & ~(np.isnan(given) & np.isnan(values[flat]))
        if differs.any():
            cell = flat[differs.argmax()]
            lines = " and ".join(map(str, table.index[flat == cell][[0, -1]]))
            at = where(tuple(map(int, np.unravel_index(cell, shape))))
            raise InputError(f"lines {lines} give different values for {at}")
        warn(f"{repeats:,} rows repeat an earlier one exactly, and were dropped")
    names = {f"{axis}_names": json.dumps(labels[axis]) for axis in ("link", "channel")}
    return measured.measured(values.reshape(shape), quantity, options, where, names)


def _labels(column: tables.Column, axis: str) -> tuple[list[str], Annotated[Ints, "row"]]:
    """The distinct names in natural order, so that the order of rows does not matter."""
    if (blank := column == "").any():
        raise InputError(f"line {blank.idxmax()}: the {axis} is blank")
    cells = list(column.cat.categories)
    numeric = all(map(tables.is_number, cells))
    if numeric:  # 1, 1.0 and 01 are one link, but 1.1 and 1.10 are two
        cells = [_whole(cell) for cell in cells]
    names = sorted(set(cells), key=_by_value if numeric else _natural)
    position = {name: i for i, name in enumerate(names)}
    return names, np.array([position[cell] for cell in cells])[column.cat.codes.to_numpy()]


def _whole(cell: str) -> str:
    value = Decimal(tables.with_point(cell))
    return str(int(value)) if abs(value) < 10**30 and value == int(value) else cell


def _by_value(name: str) -> tuple[float, str]:
    return tables.to_number(name), name


def _natural(name: str) -> tuple[str, str]:
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name), name


def _slots(column: tables.Column, delimiter: str) -> tuple[range, Annotated[Ints, "row"]]:
    """Slots are whole numbers from any start. One that no row names is a gap."""
    slots = tables.numbers(column, "slot", delimiter)
    if (wrong := ~(np.abs(slots) < 2**53) | (slots != np.round(slots))).any():
        line = column.index[wrong.argmax()]
        raise InputError(f"line {line}: the slot {column[line]!r} is not a whole number")
    first = int(slots.min())
    return range(first, int(slots.max()) + 1), (slots - first).astype(np.int64)
