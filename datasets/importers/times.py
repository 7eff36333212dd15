"""Convert a table's column of slots or of times to slot numbers."""

import re
import warnings
from contextlib import suppress
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from . import measured, names, tables
from .headers import TableHeader
from .options import Options

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_JITTER = 0.25  # of the usual step, within which samples still count as evenly spaced
_CLOCK = r"\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?"
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}(?!\d)|\d\d?[- ][A-Za-z]{3,9}[- ]\d{4}"
_DURATION = r"\d+ days?,? \d"
_DRIVE_TEST = "%Y.%m.%d_%H.%M.%S"  # as G-NetTrack writes it
_DAY_S = 86_400
_GIVE_FORMAT = "give their format, as in --time-format '%d/%m/%Y %H:%M:%S'"
IF_MERGED = " (a merged cell counts only for its first row)"

IF_FAR_APART = "look for a stray time or slot number, or make wider slots with --slot-width"


class Slots(NamedTuple):
    numbers: range
    places: Annotated[Ints, "row"]
    duration_s: float | None = None


def is_time(field: str) -> bool:
    return bool(re.match(f"{_DATE}|{_CLOCK}|{_DURATION}", field))


def slots(table: pd.DataFrame, header: TableHeader, options: Options, series: list[Ints]) -> Slots:
    """Assign each row to a slot. A slot that no row names is a gap.

    `table` has one column of slots or times, or a date column and a time column. `series` holds the
    rows' positions on the other axes.
    """
    title = header.title(int(table.columns[0]))
    if options.time_format or table.shape[1] > 1 or is_time(str(table.iloc[0, 0])):
        times = seconds(table, title, series, options.time_format)
        unit_s: float | None = 1.0
    else:
        try:
            times = tables.numbers(table, header)[:, 0]
        except InputError as error:
            is_number = any(names.is_number(str(field)) for field in table.iloc[:100, 0])
            raise InputError(
                error if is_number else f"{error}; for times, {_GIVE_FORMAT}"
            ) from None
        unit_s = _SECONDS.get(names.normal(title).partition("_")[2])
    if (wrong := ~np.isfinite(times)).any():
        raise InputError(f"line {table.index[wrong][0]}: the {title} is missing{IF_MERGED}")

    if width := options.slot_width:
        return binned(times, width)._replace(duration_s=unit_s and unit_s * width)
    is_fraction = times != np.round(times)
    if names.normal(title) == "slot" and not unit_s:
        if is_fraction.any():
            raise InputError(
                f"line {table.index[is_fraction][0]}: the slot {times[is_fraction][0]:g} is "
                "not a whole number; times can be binned with --slot-width"
            )
        return _numbered(times)
    distinct, index = np.unique(times, return_inverse=True)
    steps = np.diff(distinct)
    if not steps.size:
        return Slots(range(1), index)
    usual = float(np.median(steps))
    if (np.abs(steps - usual) <= _JITTER * usual).all():
        return Slots(range(len(distinct)), index, unit_s and unit_s * float(f"{steps.mean():.9g}"))
    if usual == 1 and not is_fraction.any():
        return _numbered(times)._replace(duration_s=unit_s)
    raise InputError(
        f"the times in {title!r} are not evenly spaced, but {steps.min():g} to {steps.max():g} "
        "apart: bin them into slots with --slot-width"
    )


def binned(times: Annotated[Floats, "row"], width: float) -> Slots:
    """Bin times into slots of length `width`, which is in the unit of the times."""
    # 0.003 / 0.001 is a little under 3.
    return _numbered(np.floor((times + 4 * np.spacing(np.abs(times))) / width))


def _numbered(numbers: Annotated[Floats, "row"]) -> Slots:
    if not np.abs(numbers).max() < 2**53:
        raise InputError(f"a slot's number of {np.abs(numbers).max():g} is too large to be exact")
    first, last = int(numbers.min()), int(numbers.max())
    if last - first >= measured.MAX_SAMPLES:
        raise InputError(
            f"{last - first + 1:,} slots are past the limit of {measured.MAX_SAMPLES:,} for an "
            f"import: {IF_FAR_APART}"
        )
    return Slots(range(first, last + 1), (numbers - first).astype(np.int64))


def seconds(
    table: pd.DataFrame, title: str, series: list[Ints], form: str | None
) -> Annotated[Floats, "row"]:
    """Convert times to seconds since the first day's midnight, so that bins align with the clock.

    `form` is the user's format for `strptime`. A space joins the columns of `table`.
    """
    fields, *others = (table[column].astype(str).fillna("").str.strip() for column in table)
    for other in others:
        # A workbook's dates have a time.
        fields = fields.str.removesuffix(" 00:00:00") + " " + other
    is_clock = bool(re.fullmatch(_CLOCK, fields.iloc[0]))
    if form:
        readings, is_clock = [_in_format(fields, form)], not re.search("%[djxc]", form)
    elif re.match(_DURATION, fields.iloc[0]):
        readings = [pd.to_timedelta(fields, errors="coerce") + pd.Timestamp("2000-01-01")]
    elif is_clock:
        kind = "mixed" if fields.iloc[0][-1] in "Mm" else "ISO8601"
        readings = [pd.to_datetime("2000-01-01 " + fields, format=kind, errors="coerce", utc=True)]
    else:
        readings = [pd.to_datetime(fields, format="ISO8601", errors="coerce", utc=True)]
    if readings[0].isna().any() and not (is_clock or form):
        forms = [*_forms(fields.iloc[0]), _DRIVE_TEST]
        readings += [pd.to_datetime(fields, format=f, errors="coerce", utc=True) for f in forms]
    whole = [
        (moments - moments.min().normalize()).dt.total_seconds().to_numpy()
        for moments in readings
        if moments.notna().all()
    ]
    if not whole:
        row = int(min(readings, key=lambda moments: moments.isna().sum()).isna().argmax())
        raise InputError(
            f"line {table.index[row]}: the {title} {fields.iloc[row][:50]!r} is not a time "
            + (f"in the format {form!r}" if form else "such as 2024-01-31 12:00:00")
            + ("" if form or row else f"; for other times, {_GIVE_FORMAT}")
        )
    if not all(np.array_equal(whole[0], other) for other in whole):
        raise InputError(
            f"in {title!r} the day or the month could come first: write dates as 2024-01-31, or "
            + _GIVE_FORMAT
        )
    if is_clock and _longest_step(whole[0], series) > _DAY_S / 2:
        raise InputError(f"the times in {title!r} may pass midnight: give them their dates")
    return np.asarray(whole[0])


def _in_format(fields: pd.Series, form: str) -> pd.Series:
    # Without a directive pandas would take a word such as `mixed`, and guess for each row.
    with suppress(ValueError, re.error):
        if "%" in form:
            return pd.to_datetime(fields, format=form, errors="coerce", utc=True)
    raise InputError(
        f"--time-format {form!r} is not a format: write each part once, as %Y (year), %m (month), "
        "%d (day), %H (hour), %M (minute), %S (second) or %f (its fraction)"
    )


def _forms(field: str) -> set[str]:
    """The formats that a date may have. pandas knows only mornings, and months such as `Jan`."""
    sample = re.sub(r"(?i)(?<![\d:])\d\d?(:[\d:.]+ ?)[AP]M", r"11\1AM", field)
    sample = re.sub(r"^\d\d?[- ][A-Za-z]+", lambda day: day[0].title(), sample)
    orders = (False,) if re.match(r"\d{4}", field) else (True, False)
    with warnings.catch_warnings(action="ignore"):  # that only one order fits
        forms = {form for first in orders if (form := guess_datetime_format(sample, first))}
    return forms | {form.replace("%B", "%b") for form in forms}  # May is both


def _longest_step(times: Annotated[Floats, "row"], series: list[Ints]) -> float:
    """The longest interval between consecutive rows of a series, or between sorted times."""
    column = pd.Series(times)
    down_the_rows = (column.groupby(series) if series else column).diff().abs().fillna(0)
    return float(max(down_the_rows.max(), np.diff(np.unique(times)).max(initial=0)))
