"""Import ns-3 files: `RxPacketTrace.txt` of 5G-LENA and mmWave, and LTE SINR and fading traces."""

import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.errors import InputError, require_count, warn
from ..from_arrays import TraceContents
from ..layout import AXES
from . import from_table, handover, headers, measured, responses, selection, tables
from .headers import TableHeader
from .options import Options
from .roles import Roles, by_name
from .table_files import TableText

_SAMPLE_S = 1e-3  # of a fading trace, as ns-3's generator writes it
_DEFAULT_BLOCKS, _DEFAULT_SAMPLES = 100, 10_000
_DIRECTIONS = ("DL", "UL")
_LTE_KEYS, _LTE_SINRS = ("time", "cell_id", "imsi", "rnti"), ("sinr", "sinr_linear")


def is_packet_trace(header: TableHeader) -> bool:
    return {"time", "rnti", "sinr_db", "tb_size"} <= set(header.names)


def read_packets(source: TableText, header: TableHeader, options: Options) -> TraceContents:
    """Import an RxPacketTrace, which has one row for each transport block.

    The file's own column `slot` counts only within a subframe.
    """
    if options.slot_width is None and "slot" not in _asked(options):
        raise InputError(
            "an RxPacketTrace has a row for each transport block: bin them with --slot-width, in "
            "seconds, such as --slot-width 0.001 --missing previous"
        )
    header = _with_direction(header)
    source = source._replace(text=_without_stray_fields(source.text, header))
    return _read_log("an ns-3 packet trace", source, header, options)


def _with_direction(header: TableHeader) -> TableHeader:
    """Name the column of DL and UL, which older mmWave and NR modules leave unnamed."""
    fields, at = list(header.fields), header.position("time")

    def holds_directions(column: int) -> bool:
        return any(row[column].upper() in _DIRECTIONS for row in header.rows if column < len(row))

    if holds_directions(at):  # the header's leading tab was trimmed
        fields.insert(at, "direction")
    elif at and not fields[at - 1] and holds_directions(at - 1):
        fields[at - 1] = "direction"
    return replace(header, fields=fields)


def _without_stray_fields(text: str, header: TableHeader) -> str:
    """Remove the blank field that the older mmWave module writes after a downlink row's SINR."""
    if "slot" in header.names or header.delimiter == " ":
        return text
    mark, before = re.escape(header.delimiter), header.names.index("sinr_db") + 1
    field = f'(?:"[^"\n]*"|[^{mark}\n"]*){mark}'
    return re.sub(f'(?m)^((?:{field}){{{before}}})[ "]*{mark}(?=[ "]*\\d)', r"\1", text)


def find_lte_header(text: str) -> TableHeader | None:
    """Find the header of `DlRsrpSinrStats.txt` or `UlSinrStats.txt`, or return None.

    Users' own tables have such names too, with an SINR in dB. Only ns-3 starts with `% time`.
    """
    if not re.search(r"(?i)%\s*time", text[:10_000]):
        return None
    header = headers.find_named(text, _LTE_KEYS.__contains__, at_least=len(_LTE_KEYS))
    return header if header and "%" in header.text and _first_of(header, *_LTE_SINRS) else None


def read_lte(source: TableText, header: TableHeader, options: Options) -> TraceContents:
    """Import an LTE trace, which has one row per report of a UE's wideband SINR (linear)."""
    sinr = header.names.index(str(_first_of(header, *_LTE_SINRS)))
    if not _asked(options) - set(AXES):
        options = options.updated(column=[*options.column, f"value={header.fields[sinr]}"])
    if (roles := by_name(header, options)).values == [sinr]:
        if roles.quantity in ("sinr_db", "spectral_efficiency"):
            raise InputError(
                f"ns-3 writes {header.fields[sinr]!r} as a linear ratio, not as {roles.quantity}: "
                "import the file with no --quantity, and no --column for the values. If you have "
                "converted them, delete the % at the start of the header"
            )
        options = options.updated(quantity=roles.quantity or "sinr")
    return _read_log("an ns-3 LTE trace", source, header, options, by_imsi=True)


def _read_log(
    kind: str, source: TableText, header: TableHeader, options: Options, by_imsi: bool = False
) -> TraceContents:
    """Import a log whose rows hold a time in seconds, a UE, a carrier and an SINR.

    `--column` overrides the default roles of the columns.
    """
    asked = _asked(options)
    infers_handovers = options.handover == "infer" and options.missing == "previous"
    options = options.without("handover")
    carrier = _first_of(header, "bwp_id", "cc_id", "component_carrier_id")
    carriers = [carrier] if carrier else []
    ours = {"slot": ["time"], "link": ["rnti"], "channel": carriers}

    def with_columns() -> Options:
        added = [f"{role}={name}" for role in ours if role not in asked for name in ours[role]]
        axes = {} if carrier or "channel" in asked else {"axes": "slot,link"}
        return options.updated(column=[*options.column, *added], **axes)

    roles = by_name(header, with_columns())
    users = [header.position(name) for name in ("imsi", "cell_id", "rnti") if by_imsi]
    log = from_table.read_rows(source, header, roles, options, as_text=users)
    table = selection.where(log, header, options)
    if direction := _first_of(header, "direction", "dl_ul", "mode"):
        _require_one_direction(table, header, direction)
    if by_imsi and "link" not in asked:
        table, ours["link"] = _lte_users(table, header)
    elif _cells_for_each(table, header, ["rnti", *carriers]) > 1:
        ours["link"] = ["cell_id", "rnti"]  # an RNTI is unique only in its cell
        if "link" in asked and roles.keys["link"] == [header.position("rnti")]:
            warn("one RNTI is used in several cells: add --column link=cellId to separate them")
    roles = by_name(header, with_columns())
    # Some versions number each bandwidth part as a cell.
    has_cells = _cells_for_each(log, header, carriers) > 1
    by_user = not {header.names[i] for i in roles.keys["link"]}.isdisjoint(("rnti", "imsi"))
    leaves = _leaves(log, header, roles) if infers_handovers and has_cells and by_user else None
    contents = from_table.from_rows(
        table, source, header, roles, with_columns(), knows_the_rest=True, leaves=leaves
    )
    about = dict(contents.provenance)
    if "slot" not in asked and (options.slot_width or contents.shape.slots > 1):
        span_s = float(np.ptp(tables.numbers(table[roles.keys["slot"]], header)))
        # ns-3 prints times with six digits.
        about["slot_duration_s"] = options.slot_width or float(
            f"{span_s / (contents.shape.slots - 1):.4g}"
        )
    about["reading"] = f"{kind}, with ns-3's own interference; {about['reading']}"
    return contents._replace(provenance=about)


def _leaves(log: pd.DataFrame, header: TableHeader, roles: Roles) -> pd.Series:
    """Find, for each line, whether its UE leaves its cell. Rows that `--where` drops count too."""
    leaves, rntis = pd.Series(False, log.index), log[header.position("rnti")]
    log = log[rntis.notna() & (rntis != "")]  # a simulation may be stopped in the middle of a line
    runs = [log[column] for column in roles.keys.get("realization", [])]
    for _, run in log.groupby(runs or np.zeros(len(log)), observed=True):
        time_s = tables.numbers(run[[header.position("time")]], header)[:, 0]
        cell, rnti = (pd.factorize(run[header.position(name)])[0] for name in ("cell_id", "rnti"))
        leaves[run.index] = handover.leavers(time_s, cell, rnti)
    return leaves


def _lte_users(table: pd.DataFrame, header: TableHeader) -> tuple[pd.DataFrame, list[str]]:
    """The rows of known UEs, and the columns that identify a UE. ns-3 writes 0 for unknown."""
    if not (table[header.position("imsi")] == "0").any():
        return table, ["imsi"]
    is_known = table[header.position("rnti")] != "0"
    if not is_known.any():
        raise InputError("no row has an RNTI, and some have no IMSI, so users cannot be told apart")
    warn(
        "some rows have the IMSI 0, so a link is a cellId and an RNTI"
        + ("" if is_known.all() else f"; {(~is_known).sum():,} rows with the RNTI 0 were left out")
    )
    return table[is_known], ["cell_id", "rnti"]


def _cells_for_each(table: pd.DataFrame, header: TableHeader, names: list[str]) -> int:
    """The largest number of radio cells among rows that agree in the columns `names`."""
    if "cell_id" not in header.names:
        return 1
    cells = table[header.position("cell_id")]
    keys = [table[header.position(name)] for name in names]
    return int(cells.groupby(keys, observed=True).nunique().max() if keys else cells.nunique())


def _asked(options: Options) -> set[str]:
    return {role.lower() for role, _ in options.pairs("column")}


def _first_of(header: TableHeader, *candidates: str) -> str | None:
    return next((name for name in candidates if name in header.names), None)


def _require_one_direction(table: pd.DataFrame, header: TableHeader, name: str) -> None:
    column = header.position(name)
    if len({str(field).strip().upper() for field in table[column].dropna().unique()}) > 1:
        raise InputError(
            f"it has both directions: choose with --where {header.title(column)}=DL, or UL"
        )


def read_fading(text: str, options: Options) -> TraceContents:
    """Import a `.fad` file of power gains in dB: one row per resource block, one column per ms."""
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

    def where(sample: tuple[int, ...]) -> str:
        return f"link {sample[1]}, channel {sample[2]}, slot {sample[3]} (counting from 0)"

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
