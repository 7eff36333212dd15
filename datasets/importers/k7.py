"""Import K7 testbed logs: a JSON line, then one row for each burst that a receiver detected.

A log has a few bursts for each link and channel, hours apart, so slots are resampled from them. A
burst that was lost completely has no row. The number of bursts sent is taken as the most rows that
any receiver has for that sender and channel. Bursts without a row count as lost.
"""

import json
import re
from typing import Annotated

import numpy as np
import pandas as pd

from ...common.arrays import Ints
from ...common.errors import InputError, require_count, warn
from ..blocks import Block
from ..from_arrays import TraceContents
from ..layout import MAX_CHANNELS, Shape
from ..quantizer import quantize
from . import means, measured, tables
from .headers import TableHeader
from .names import listed
from .options import Options, stream

NAMES = ("datetime", "src", "dst", "mean_rssi", "pdr")
_KEYS = ("src", "dst", "channel")
_LEAST_PDR = 0.1  # over all channels. A weaker link has too little to allocate


def is_log(header: TableHeader) -> bool:
    return len(set(header.names) & set(NAMES)) >= 3 and "slot" not in header.names


def read(text: str, header: TableHeader, options: Options) -> TraceContents:
    by_rssi = options.quantity == "sinr_db"
    for_rssi = ("noise_dbm", "step", "max_level") if by_rssi else ()
    options.allow("this K7 import", "quantity", "links", "slots", "realizations", "seed", *for_rssi)
    if options.quantity in ("spectral_efficiency", "sinr"):
        raise InputError(
            "a K7 file gives --quantity reward (packets delivered) or sinr_db (from RSSI)"
        )
    log = _rows(text, header, by_rssi)
    channels = sorted(set(log["channel"]), key=lambda name: (len(name), name))
    heard = log.groupby(list(_KEYS)).size()
    require_count("the number of channels", len(channels), 1, MAX_CHANNELS)
    measured.require_size(log.groupby(["src", "dst"]).ngroups * len(channels))
    sent = heard.groupby(["src", "channel"]).max()
    delivered = log.groupby(list(_KEYS))["pdr"].sum().div(sent).unstack("channel")[channels]
    links = _pick(delivered, options.links)
    names = {
        "link_names": json.dumps(["-".join(link) for link in links]),
        "channel_names": json.dumps(channels),
        "reading": (
            f"a K7 log: {'RSSI' if by_rssi else 'PDR'} of the links "
            f"{listed(['-'.join(link) for link in links], most=10)}, out of {len(delivered):,}"
        ),
    }

    bursts = np.array([[sent.get((src, channel), 0) for channel in channels] for src, _ in links])
    if not bursts.all():
        link, channel = np.argwhere(bursts == 0)[0]
        raise InputError(
            f"no receiver logged node {links[link][0]} on channel {channels[channel]}, so it may "
            "not have been measured there; choose other links"
        )
    rows = np.array([[heard.get((*link, channel), 0) for channel in channels] for link in links])
    if lost := int((bursts - rows).sum()):
        warn(f"{lost:,} of {bursts.sum():,} bursts on these links have no row, and count as lost")
    if not by_rssi:
        how = "each slot is a packet, delivered at the K7 log's mean PDR for that link and channel"
        return means.draw(
            delivered.loc[links].fillna(0).to_numpy(), options, names | {"resampled": how}
        )

    measured.require_size(bursts.size * int(bursts.max()))
    rates = np.zeros((*bursts.shape, bursts.max()))
    rssi = log.groupby(list(_KEYS))["mean_rssi"]
    for link, channel in np.argwhere(rows):
        sinr_db = np.sort(rssi.get_group((*links[link], channels[channel]))) - options.noise_dbm
        rates[link, channel, : len(sinr_db)] = measured.shannon_bps_hz(sinr_db)
    levels, unit, delta_min = measured.choose_levels(rates, "sinr_db", options)
    pool = quantize(rates, levels)

    def samples(block: Block) -> Annotated[Ints, "link channel slot"]:
        drawn = stream(options.seed, block).random((len(block.slots), *bursts.shape)) * bursts
        return np.take_along_axis(pool, np.moveaxis(drawn.astype(np.int32), 0, -1), axis=-1)

    how = f"each slot is a K7 burst, at the Shannon rate of its RSSI over {options.noise_dbm:g} dBm"
    shape = Shape(options.realizations, len(links), len(channels), options.slots)
    provenance: dict[str, str | int] = {**names, "resampled": how, "seed": options.seed}
    return TraceContents(shape, samples, levels, unit, delta_min, provenance)


def _rows(text: str, header: TableHeader, by_rssi: bool) -> pd.DataFrame:
    values = ("pdr", "mean_rssi") if by_rssi else ("pdr",)
    texts = {name: header.position(name) for name in ("datetime", *_KEYS)}
    table = tables.read_rows(text, header, as_text=texts.values())
    log = pd.DataFrame({name: table[column] for name, column in texts.items()})
    for name in values:
        log[name] = tables.numbers(table[[header.position(name)]], header)[:, 0]
    for name in _KEYS:  # a column with blanks in it is often saved as 11.0
        log[name] = log[name].astype(str).str.removesuffix(".0")
    if (wrong := (log["pdr"] < 0) | (log["pdr"] > 1)).any():
        raise InputError(f"line {wrong.idxmax()}: a pdr must be from 0 to 1")
    if by_rssi:
        log.loc[log["pdr"] == 0, "mean_rssi"] = -np.inf
    unusable = (log[list(_KEYS)] == "").any(axis=1) | log[list(values)].isna().any(axis=1)
    for drop, why in (
        (unusable, "have a blank src, dst, channel or value"),
        (log.duplicated(), "repeat an earlier one exactly"),
    ):
        if drop.any():
            warn(f"{drop.sum():,} rows {why}, and were dropped; the first is line {drop.idxmax()}")
    log = log[~unusable].drop_duplicates()
    if log.empty:
        raise InputError("no row names a src, a dst and a channel")
    return log


def _pick(delivered: pd.DataFrame, wanted: str) -> list[tuple[str, str]]:
    """Select the named links, or the given number of weakest usable links that share no node."""
    known = {"-".join(link): link for link in delivered.index}
    if not wanted.strip().isdecimal():
        names = re.split(r"[,\s]+", wanted.strip())
        for name in names:
            if name not in known or names.count(name) > 1:
                raise InputError(
                    f"--links: {name!r} is "
                    + ("named twice" if name in known else "not a SRC-DST pair in the file")
                )
        return [known[name] for name in names]
    picked: list[tuple[str, str]] = []
    mean_pdr = delivered.dropna().mean(axis=1).round(12)
    for link in mean_pdr[mean_pdr >= _LEAST_PDR].sort_values(kind="stable").index:
        if not set(link) & {node for other in picked for node in other}:
            picked.append(link)
    if not 1 <= int(wanted) <= len(picked):
        raise InputError(
            f"--links {wanted}: {len(picked)} links are heard on every channel, deliver "
            f"{_LEAST_PDR:.0%} or more and share no node; ask for up to that many, or name pairs "
            "such as 0-42,3-7"
        )
    return picked[: int(wanted)]
