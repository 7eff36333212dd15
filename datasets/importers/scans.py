"""Import spectrum scans, as `rtl_power` and `hackrf_sweep` write them.

There is no header. A row is one hop of the tuner: date, time, lowest and highest frequency in Hz,
the width of a bin in Hz, the number of samples, and then each bin's power in dB. A sweep visits
every hop once, though not in the order of frequency.
"""

import json
import re
from typing import Annotated

import numpy as np
import pandas as pd

from ...common.arrays import Floats, Ints
from ...common.errors import InputError, warn
from ..from_arrays import TraceContents
from ..layout import MAX_CHANNELS
from . import measured, names, tables, times
from .headers import TableHeader
from .options import Options

_OPTIONS = ("signal_db", "channels", "slot_width", "time_format", "missing", "step", "max_level")
_LOW, _HIGH, _WIDTH, _FIRST_POWER = 2, 3, 4, 6  # columns
_MOST_SURPLUS = 3  # powers in a row, beyond those of its bins
_NARROWEST_HOP_HZ = 1000
_LARGEST_DB = 300
_PAUSE = 2.5  # times the usual interval between sweeps
_LINE_END = re.compile(r", -?\d+\.\d\d *$")
_NO_POWER = re.compile(r"-nan\(ind\)|-?1\.#[A-Z]+\d*")  # NaN and infinity, as Windows prints them


def is_row(fields: list[str]) -> bool:
    """Whether a row has a date, a time, and as many powers as its frequency range requires."""
    if len(fields) <= _FIRST_POWER or not all(map(times.is_time, fields[:_LOW])):
        return False
    if not all(map(names.is_number, fields[_LOW:_FIRST_POWER])):
        return False
    low, high, width = (float(names.with_point(field)) for field in fields[_LOW : _WIDTH + 1])
    if not (high - low >= _NARROWEST_HOP_HZ and width > 0):
        return False
    first = fields[_FIRST_POWER]
    if names.is_number(first) and _LARGEST_DB < abs(float(names.with_point(first))) < np.inf:
        return False
    powers = len(fields) - _FIRST_POWER
    rounding = 0.5 + powers * 0.005 / width  # the width is printed with two decimals
    return -rounding <= powers - (high - low) / width <= _MOST_SURPLUS + rounding


def read(text: str, header: TableHeader, options: Options) -> TraceContents:
    """Import a scan as one link, whose rate in a bin is log2(1 + signal / the bin's power)."""
    if options.signal_db is None:
        raise InputError(
            "a spectrum scan holds the power of interference and noise, and no SINR: give the "
            "level of the wanted signal with --signal-db, on the scan's own scale of dB"
        )
    options.allow("a spectrum scan", *_OPTIONS)
    table = _rows(text, header)
    seconds = times.seconds(table[[0, 1]], "time", [], options.time_format)
    low_hz, width_hz, powers_db = _bins(table, header)
    hops_hz, first_rows, hops = np.unique(low_hz, return_index=True, return_inverse=True)
    if (is_earlier := pd.Series(seconds).groupby(hops).diff().to_numpy() < 0).any():
        warn(f"the time goes back at line {table.index[is_earlier][0]}: the sweeps were sorted")
    sweeps, starts_s = _sweeps(hops, seconds)
    bins = powers_db.shape[1]
    measured.require_size(len(starts_s) * len(hops_hz) * bins)
    rates = np.full((len(starts_s), len(hops_hz), bins), np.nan)
    rates[sweeps, hops] = measured.shannon_bps_hz(options.signal_db - powers_db)

    kept = _whole_sweeps(rates)
    left_out, starts_s = len(rates) - len(rates[kept]), starts_s[kept]
    bins_hz = (hops_hz[:, None] + width_hz[first_rows, None] * np.arange(bins)).ravel()
    channels_hz, rates = _channels(bins_hz, rates[kept].reshape(len(starts_s), -1), options)
    labels = [f"{hz / 1e6:.10g} MHz" for hz in channels_hz]
    rates, duration_s = _slots(rates, starts_s, options.slot_width)

    def where(sample: tuple[int, ...]) -> str:
        return f"{labels[sample[2]]}, slot {sample[3]} (counting from 0)"

    reading = (
        f"a spectrum scan, as interference to one link at {options.signal_db:g} dB: "
        f"{len(starts_s):,} sweeps make {len(rates):,} slots, and {len(bins_hz):,} bins make "
        f"{len(labels):,} channels from {labels[0]}"
    )
    if left_out:
        reading += f"; left out {left_out} incomplete sweep{'s' * (left_out > 1)} at the ends"
    about: dict[str, str | float] = {
        "quantity": f"interference to a signal of {options.signal_db:g} dB",
        "channel_names": json.dumps(labels),
        "reading": reading,
    }
    if duration_s:
        about["slot_duration_s"] = duration_s
    values = rates.T[None, None].copy()
    return measured.measured(values, "spectral_efficiency", options, where, about)


def _rows(text: str, header: TableHeader) -> pd.DataFrame:
    whole, _, last = text.rpartition("\n")
    # Both programs end each line with two decimals, unless they were stopped in the middle of it.
    if _LINE_END.search(whole[-20:]) and (
        last.count(",") < len(header.rows[0]) - 1 or not _LINE_END.search(last)
    ):
        text = whole
    table = tables.read_rows(_NO_POWER.sub("nan", text), header, as_text=[0, 1])
    if (repeats := table.duplicated()).any():
        warn(f"{repeats.sum():,} rows repeat an earlier one exactly, and were dropped")
    return table[~repeats]


def _bins(
    table: pd.DataFrame, header: TableHeader
) -> tuple[Annotated[Floats, "row"], Annotated[Floats, "row"], Annotated[Floats, "row bin"]]:
    """Each row's lowest frequency and bin width in Hz, and its powers in dB. NaN is a gap."""
    numbers = tables.numbers(table.iloc[:, _LOW:], header)
    low_hz, high_hz, width_hz = numbers[:, :3].T
    powers_db = numbers[:, _FIRST_POWER - _LOW : len(header.rows[0]) - _LOW]
    spans_hz = high_hz - low_hz
    is_alike = np.isclose(spans_hz, spans_hz[0], 1e-3) & np.isclose(width_hz, width_hz[0], 1e-3)
    if not is_alike.all():
        raise InputError(
            f"the bins of line {table.index[~is_alike][0]} differ from those of line "
            f"{table.index[0]}: keep each scan in a file of its own"
        )
    # rtl_power prints its last bin twice. When it crops, it may also print a bin past each edge.
    bins = int(np.clip(round(spans_hz[0] / width_hz[0]), 1, powers_db.shape[1]))
    first = max(powers_db.shape[1] - 1 - bins, 0) // 2
    powers_db = powers_db[:, first : first + bins]
    return low_hz, width_hz, np.where(np.isfinite(powers_db), powers_db, np.nan)


def _sweeps(
    hops: Annotated[Ints, "row"], seconds: Annotated[Floats, "row"]
) -> tuple[Annotated[Ints, "row"], Annotated[Floats, "sweep"]]:
    """Each row's sweep, and the time at which each sweep starts.

    The time alone is not enough: hackrf_sweep timestamps each USB transfer, which may hold part
    of a sweep or several sweeps. So a new sweep starts where a hop repeats, or where the lowest
    hop appears with a later time.
    """
    order = np.argsort(seconds, kind="stable")
    sweeps, starts_s = np.empty(len(hops), np.int64), [float(seconds.min())]
    seen: set[int] = set()
    for row, hop, time_s in zip(order, hops[order].tolist(), seconds[order].tolist(), strict=True):
        if hop in seen or (hop == 0 and time_s > starts_s[-1]):
            starts_s.append(time_s)
            seen.clear()
        seen.add(hop)
        sweeps[row] = len(starts_s) - 1
    return sweeps, np.array(starts_s)


def _whole_sweeps(rates: Annotated[Floats, "sweep hop bin"]) -> slice:
    """Select all sweeps but an incomplete first or last one, since a scan may stop anywhere."""
    lacks_hop = np.asarray(np.isnan(rates).all(axis=2)).sum(axis=1) > 0
    if lacks_hop.all():
        return slice(None)
    return slice(int(lacks_hop[0]), len(rates) - int(lacks_hop[-1]))


def _channels(
    bins_hz: Annotated[Floats, "bin"], rates: Annotated[Floats, "sweep bin"], options: Options
) -> tuple[Annotated[Floats, "channel"], Annotated[Floats, "sweep channel"]]:
    """Each channel's lowest frequency, and the mean rate of its bins."""
    bins = len(bins_hz)
    channels = options.channels or bins
    if channels > (most := min(bins, MAX_CHANNELS)):
        raise InputError(f"it has {bins:,} bins: group them with --channels, {most:,} at most")
    order, edges = np.argsort(bins_hz, kind="stable"), np.arange(channels + 1) * bins // channels
    sums = np.add.reduceat(rates[:, order], edges[:-1], axis=1)
    return bins_hz[order][edges[:-1]], sums / np.diff(edges)


def _slots(
    rates: Annotated[Floats, "sweep channel"],
    starts_s: Annotated[Floats, "sweep"],
    width_s: float | None,
) -> tuple[Annotated[Floats, "slot channel"], float | None]:
    """Convert sweeps to slots. Return their rates, and the slot duration if it is known."""
    if width_s:
        slots = times.binned(starts_s, width_s)
        measured.require_size(len(slots.numbers) * rates.shape[1])
        means = pd.DataFrame(rates).groupby(slots.places).mean()
        return means.reindex(range(len(slots.numbers))).to_numpy(), width_s
    distinct_s, first_sweeps = np.unique(starts_s, return_index=True)
    steps_s = np.diff(distinct_s)
    if not steps_s.size:
        return rates, None
    if steps_s.max() > _PAUSE * np.median(steps_s):
        warn(
            f"the sweeps are {steps_s.min():g} to {steps_s.max():g} s apart, but each is one slot: "
            "for slots of equal duration, give --slot-width in seconds"
        )
        return rates, None
    return rates, float(f"{steps_s.sum() / first_sweeps[-1]:.6g}")
