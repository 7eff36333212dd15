"""ns-3's files: 5G-LENA's `RxPacketTrace.txt`, and the LTE module's `.fad` fading traces."""

import io

import numpy as np
import pandas as pd

from ...common.errors import InputError, require_count, warn
from ..from_arrays import Contents
from . import from_table, measured, responses
from .headers import Header
from .options import Options
from .roles import by_name
from .table_files import Source

_SAMPLE_S = 1e-3  # of a fading trace, as ns-3's generator writes it
_DEFAULT_BLOCKS, _DEFAULT_SAMPLES = 100, 10_000


def is_packet_trace(header: Header) -> bool:
    return {"time", "rnti", "sinr_db", "tb_size"} <= set(header.names)


def read_packets(source: Source, header: Header, options: Options) -> Contents:
    """A row for each transport block. Its own column `slot` counts only within a subframe."""
    asked = {role.lower() for role, _ in options.pairs("column")}
    if options.slot_width is None and "slot" not in asked:
        raise InputError(
            "an RxPacketTrace has a row for each transport block: bin them with --slot-width, in "
            "seconds, such as --slot-width 0.001 --missing previous"
        )
    carrier = _first_of(header, "bwp_id", "cc_id")
    ours = {"slot": ["time"], "link": ["rnti"], "channel": [carrier] if carrier else []}

    def with_columns() -> Options:
        added = [f"{role}={name}" for role in ours if role not in asked for name in ours[role]]
        axes = {} if carrier or "channel" in asked else {"axes": "slot,link"}
        return options.updated(column=[*options.column, *added], **axes)

    table = from_table.read_rows(source, header, by_name(header, with_columns()), options)
    if direction := _first_of(header, "direction", "dl_ul"):
        _require_one_direction(table, header, direction)
    if "cell_id" in header.names:
        # An RNTI is unique only in its cell. Some versions number each bandwidth part as a cell.
        users = [header.position(name) for name in ("rnti", *ours["channel"])]
        if table.groupby(users, observed=True)[header.position("cell_id")].nunique().max() > 1:
            ours["link"] = ["cell_id", "rnti"]
            if "link" in asked and len(by_name(header, options).keys["link"]) == 1:
                warn("one RNTI is used in several cells: add --column link=cellId to part them")
    options = with_columns()
    roles = by_name(header, options)
    contents = from_table.from_rows(table, source, header, roles, options, knows_the_rest=True)
    about = dict(contents.provenance)
    if "slot" not in asked and options.slot_width:
        about["slot_duration_s"] = options.slot_width
    about["reading"] = f"an ns-3 packet trace, with ns-3's own interference; {about['reading']}"
    return contents._replace(provenance=about)


def _first_of(header: Header, *candidates: str) -> str | None:
    return next((name for name in candidates if name in header.names), None)


def _require_one_direction(table: pd.DataFrame, header: Header, name: str) -> None:
    column = header.position(name)
    if table[column].nunique() > 1:
        raise InputError(
            f"it has both directions: choose with --where {header.title(column)}=DL, or UL"
        )


def read_fading(text: str, options: Options) -> Contents:
    """A row for each resource block, and a column for each sample: power gains in dB."""
    options.allow("a .fad file", *responses.OPTIONS, "links", "missing", "step", "max_level")
    if options.snr_db is None:
        raise InputError("a .fad file holds only fading: give the mean SNR with --snr-db")
    if not text.strip():
        raise InputError("the file is empty")
    try:
        gains_db = np.loadtxt(io.StringIO(text), ndmin=2)
    except ValueError as error:
        raise InputError(f"it is not a matrix of numbers ({str(error)[:80]})") from None
    if min(gains_db.shape) == 1 and gains_db.size == _DEFAULT_BLOCKS * _DEFAULT_SAMPLES:
        gains_db = gains_db.reshape(_DEFAULT_BLOCKS, -1)  # ns-3 itself ignores the lines
    blocks, samples = gains_db.shape
    if min(blocks, samples) == 1:
        raise InputError("a .fad file needs a line for each resource block, with all its samples")
    count = options.links if options.given("links") else "1"
    require_count("--links", int(count) if count.isdecimal() else count, 1, samples)
    links, channels = int(count), options.channels or blocks
    if blocks % channels:
        raise InputError(f"{blocks} resource blocks do not make {channels} channels of equal width")
    slots = samples // links
    sinr_db = gains_db[:, : links * slots] + options.snr_db

    def where(cell: tuple[int, ...]) -> str:
        return f"link {cell[1]}, channel {cell[2]}, slot {cell[3]} (counting from 0)"

    rates = measured.as_qos(sinr_db, "sinr_db", lambda place: f"line {place[0] + 1}")
    rates = rates.reshape(channels, -1, links, slots).mean(axis=1).swapaxes(0, 1)
    reading = (
        f"an ns-3 fading trace in dB: {blocks:,} resource blocks down the rows make {channels:,} "
        f"channels, and {samples:,} samples of 1 ms across the columns make "
        + (f"{links:,} links of {slots:,} slots, one after another" if links > 1 else "one link")
        + (f"; left out the last {samples % links:,} samples" if samples % links else "")
    )
    about: dict[str, str | float] = {
        "quantity": f"fading at {options.snr_db:g} dB",
        "slot_duration_s": _SAMPLE_S,
        "reading": reading,
    }
    return measured.measured(rates[None].copy(), "spectral_efficiency", options, where, about)
