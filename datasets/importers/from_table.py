"""Import a table as a trace: each value goes to the sample that its row and column identify."""

import json
import re
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Annotated

import numpy as np
import pandas as pd

from ...common.arrays import Floats
from ...common.errors import InputError, warn
from ..from_arrays import TraceContents
from ..layout import AXES, Shape
from . import axes, exported, forms, handover, means, measured, names, selection, tables, times
from .axes import Axis
from .headers import TableHeader, margin
from .options import Options
from .roles import Roles, by_name
from .table_files import TableText

OPTIONS = ("axes", "column", "where", "labels")
_MOST_NAMED_ROWS = 5000  # with more, a first column without a role holds no names
_MOST_GAPS = 2**24  # the most missing samples to allocate only to report them in an error


def read(source: TableText, header: TableHeader, options: Options) -> TraceContents:
    roles = by_name(header, options)
    table = selection.where(read_rows(source, header, roles, options), header, options)
    return from_rows(table, source, header, roles, options)


def read_rows(
    source: TableText,
    header: TableHeader,
    roles: Roles,
    options: Options,
    as_text: Iterable[int] = (),
) -> pd.DataFrame:
    """Read all rows. Names, and the columns in `as_text` or in `--where`, are kept as text."""
    keys = {axis: own for axis, own in roles.keys.items() if axis != "slot" or options.time_format}
    texts = [*as_text, *(i for own in keys.values() for i in own)]
    texts += [header.position(name) for name, _ in options.pairs("where")]
    if header.rows and _is_short(source.text):
        texts.append(margin(header.rows))
    return selection.without_margin(tables.read_rows(source.text, header, texts), header)


def _is_short(text: str) -> bool:
    return next(islice(re.finditer("\n", text), _MOST_NAMED_ROWS, None), None) is None


def from_rows(
    table: pd.DataFrame,
    source: TableText,
    header: TableHeader,
    roles: Roles,
    options: Options,
    *,
    knows_the_rest: bool = False,
    leaves: pd.Series | None = None,
) -> TraceContents:
    """Convert a table's rows to the contents of a trace.

    `knows_the_rest` says that none of the unused columns distinguishes links. `leaves` says, for
    each line of a log, whether its UE leaves that cell, so that its link ends early.
    """
    roles = forms.settle(roles, table, header, options)
    table, summaries = selection.without_summaries(table, roles)
    given = tables.numbers(table[roles.values], header)
    selection.warn_of_oversights(given, len(summaries), source, header, roles, options)
    found = _axes(table, header, roles, options)
    is_export = exported.is_export(header, found)
    if is_export:
        found = _axes(table, header, roles, options, keeps_order=True)
    unused = _unused(table, header, roles, options)
    reading = _reading(found, header, roles, options, unused, summaries)
    if is_export:
        reading += "; it is laid out as an export, so its order and any levels are kept"
    about = _about(found, source) | {"reading": reading}
    if options.slot_width and not knows_the_rest:
        places = [axis.places for name, axis in found.items() if name != roles.across]
        selection.warn_of_mixing(table[unused], places, header)

    def where(sample: tuple[int, ...]) -> str:
        places = zip(AXES, sample, strict=True)
        text = ", ".join(f"{axis} {found[axis].labels[i]}" for axis, i in places if axis in found)
        return text if header.fields else f"{text} (counting from 0)"

    if "slot" not in found:
        options.allow("a matrix of means", *means.OPTIONS, *OPTIONS)
        if "realization" in found:
            raise InputError("it has realizations but no slots: name them with --column slot=NAME")
        samples = _samples(given, found, table, roles, where, options)[0, :, :, 0]
        return means.draw(
            samples, options, about, lambda link, channel: where((0, link, channel, 0))
        )

    kind = f"a table of measurements, as this is with its slots {found['slot'].origin}"
    options.allow(kind, *measured.OPTIONS, *OPTIONS, "slot_width", "time_format")
    quantity = measured.quantity_of(given, roles.quantity)
    given = measured.as_qos(given, quantity, lambda place: f"line {table.index[place[0]]}")
    samples = _samples(given, found, table, roles, where, options)
    if leaves is not None:
        at = {axis: found[axis].places for axis in found if axis != roles.across}
        rows = pd.DataFrame({"realization": 0} | at, table.index).assign(leaves=leaves)
        handover.end_links(samples, rows, found["link"].labels)
    levels = None
    if is_export and quantity == "spectral_efficiency" and not options.given("step", "max_level"):
        levels = exported.levels_of(samples)
    about["reading"] = f"{'linear ' * (quantity == 'sinr')}{quantity} {about['reading']}"
    return measured.measured(samples, quantity, options, where, about, levels)


def _axes(
    table: pd.DataFrame,
    header: TableHeader,
    roles: Roles,
    options: Options,
    keeps_order: bool = False,
) -> dict[str, Axis]:
    if options.slot_width and not roles.keys.get("slot"):
        raise InputError("--slot-width needs a column of times: name it with --column slot=NAME")
    has_times = roles.keys.get("slot") or (roles.across == "slot" and header.fields)
    if options.time_format and not has_times:
        raise InputError("--time-format needs a column of times: name it with --column slot=NAME")
    keeps_order |= len(roles.keys) == 1  # a matrix
    found = {}
    for axis, columns in roles.keys.items():
        if columns and axis != "slot":
            found[axis] = axes.of_names(table[columns], header, axis, keeps_order)
    if columns := roles.keys.get("slot", []):
        found["slot"] = axes.of_times(table[columns], header, options, [*found.values()])
    for axis in roles.keys.keys() - found.keys():
        found[axis] = axes.of_rows(list(found.values()), len(table))
    if roles.across:
        found[roles.across] = axes.of_columns(roles.values, header, roles.across, options)
    return found


def _samples(
    given: Annotated[Floats, "row column"],
    found: dict[str, Axis],
    table: pd.DataFrame,
    roles: Roles,
    where: Callable[[tuple[int, ...]], str],
    options: Options,
) -> Annotated[Floats, "realization link channel slot"]:
    """Arrange a table's values along the trace's axes. A sample that no row gives is NaN."""
    shape = Shape(*(len(found[axis].labels) if axis in found else 1 for axis in AXES))
    _require_room(shape, given.size, options)
    size = shape.cells
    flat = np.zeros(given.shape, np.int64)
    for axis, length in zip(AXES, shape, strict=True):
        flat *= length
        if axis in found:
            flat += found[axis].places if axis == roles.across else found[axis].places[:, None]
    samples = np.full(size, np.nan)
    if options.slot_width:
        is_given = ~np.isnan(given)
        bins, places = pd.factorize(flat[is_given])
        samples[places] = np.bincount(bins, given[is_given]) / np.bincount(bins)
        return samples.reshape(shape)

    is_named = np.zeros(size, bool)
    samples[flat], is_named[flat] = given, True
    if repeats := flat.size - np.count_nonzero(is_named):
        differs = (samples[flat] != given) & ~(np.isnan(given) & np.isnan(samples[flat]))
        if differs.any():
            sample = flat.flat[differs.argmax()]
            lines = " and ".join(map(str, table.index[(flat == sample).any(axis=1)][[0, -1]]))
            at = where(tuple(map(int, np.unravel_index(sample, shape))))
            raise InputError(
                f"lines {lines} give different values for {at}: if another column tells them "
                "apart, give its role with --column, or choose rows with --where"
                + ("; --slot-width averages them" if "slot" in found else "")
            )
        warn(
            f"{repeats // len(roles.values):,} rows repeat an earlier one exactly, and were dropped"
        )
    return samples.reshape(shape)


def _require_room(shape: Shape, values: int, options: Options) -> None:
    """Refuse a huge trace before allocating it: a few distant rows can span any number of slots."""
    shape.check()
    gaps = shape.cells - values
    if gaps > _MOST_GAPS and (options.missing == "refuse" or shape.cells > measured.MAX_SAMPLES):
        remedy = "; if the gaps are real, fill them with --missing zero or --missing previous"
        if shape.cells > measured.MAX_SAMPLES:
            remedy = (
                f", as that is past the limit of {measured.MAX_SAMPLES:,} samples for an import"
            )
        raise InputError(
            f"it has only {values:,} values for {shape.cells:,} samples in {shape.slots:,} slots: "
            f"{times.IF_FAR_APART}{remedy}"
        )
    measured.require_size(shape.cells)


def _about(found: dict[str, Axis], source: TableText) -> dict[str, str | float]:
    about: dict[str, str | float] = {}
    for axis in ("link", "channel"):
        if axis in found and not isinstance(labels := found[axis].labels, range):
            about[f"{axis}_names"] = json.dumps(labels)
            if source.is_guessed and (unsure := [name for name in labels if not name.isascii()]):
                warn(
                    f"the file is not UTF-8, so the letters of {names.listed(unsure)} are a guess "
                    "(Windows-1252): if they are wrong, save it as UTF-8"
                )
    if "slot" in found and (duration_s := found["slot"].duration_s):
        about["slot_duration_s"] = duration_s
    return about


def _unused(table: pd.DataFrame, header: TableHeader, roles: Roles, options: Options) -> list[int]:
    used = {*roles.values, *(column for own in roles.keys.values() for column in own)}
    used |= {header.position(name) for name, _ in options.pairs("where")}
    return [column for column in map(int, table.columns) if column not in used]


def _reading(
    found: dict[str, Axis],
    header: TableHeader,
    roles: Roles,
    options: Options,
    unused: list[int],
    summaries: list[str],
) -> str:
    """Describe how the table was read: where each axis comes from, and what was left out."""
    parts = []
    for axis in AXES:
        if axis in found:
            count = len(found[axis].labels)
            parts.append(f"{count:,} {axis}{'s' * (count != 1)} {found[axis].origin}")
        elif axis in ("link", "channel"):
            parts.append(f"1 {axis}")
    if not roles.across:
        parts.append(f"values from {header.title(roles.values[0])!r}")
    text = f"{'by slot' if 'slot' in found else 'means'}: {', '.join(parts)}"
    if options.where:
        text += f"; only rows with {' and '.join(options.where)}"
    for kind, left in (("column", list(map(header.title, unused))), ("row", summaries)):
        if left:
            text += f"; left out the {kind}{'s' * (len(left) > 1)} {names.listed(left, 6)}"
    return text
