"""Import users' own data as a trace, by the importer that fits the file."""

from __future__ import annotations

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...common.display import printable, storable
from ...common.errors import InputError, warn
from ...common.file_kinds import expecting
from ...common.files import output_path
from ...common.progress import say
from ...common.text import existing_file
from .. import remarks
from ..drift import drift_gain, stands_still
from ..from_arrays import TraceContents, store_contents
from ..summary import dead_links
from ..time_windows import time_window_gain, time_window_slots
from ..trace import Trace
from .options import Options

if TYPE_CHECKING:
    from .table_files import TableText

_WANTED = "a table of numbers: see docs/importing.md, and give a scenario to `slotwave generate`"


def import_trace(
    source: str | Path | ArrayLike,
    path: str | Path,
    *,
    force: bool = False,
    progress: bool = True,
    **options: object,
) -> Trace:
    """Turn measurements, or a matrix of means, into a trace: see docs/importing.md.

    One printed line says how a file was read, and `provenance["reading"]` keeps that line.
    Ambiguous input is refused. By default, rates are rounded down to steps of 1/16, up to
    12 bit/s/Hz, and rewards stay exact. From a matrix of means [link, channel], 100 realizations
    of 100,000 slots are drawn by default.

    Args:
        source: A table (text, zipped text, `.xlsx` or Parquet), a K7 log, an ns-3 trace, a
            spectrum scan, a `.npy`, `.npz` or `.mat` file, or an array.
        path: The trace to write.
        force: Overwrite `path` if it exists.
        progress: Print on standard error how a file was read.
        options: The flags of `slotwave import`. An array needs `axes`, such as "link,channel,slot".
            Measurements need `quantity` unless a header gives it: "spectral_efficiency" (bit/s/Hz),
            "sinr_db", "sinr" (linear) or "reward". They take `step` and `max_level` for other
            levels, and `missing` ("zero" or "previous") to fill gaps. A table takes `column`, such
            as {"slot": "Time"}, and `where`, `labels`, `slot_width` and `time_format`. A spectrum
            scan needs `signal_db`. Means take `slots`, `realizations`, `seed`, and `distribution`
            ("bernoulli", or "gaussian" with `sigma`). `variable` picks an array or a sheet, and
            `delta_min` is as in `Trace`. A complex frequency response takes `quantity="response"`
            and `snr_db`. It may also have the axes subcarrier, rx and tx, and `channels` splits
            its subcarriers into channels. With `handover="none"`, no link of an ns-3 log ends
            early.

    >>> from slotwave import datasets
    >>> sinr_db = [[[0, 15], [20, 3]]]  # one link, two channels, two slots
    >>> about = {"axes": "link,channel,slot", "quantity": "sinr_db"}
    >>> trace = datasets.import_trace(sinr_db, "example.h5", force=True, **about)
    >>> trace.levels[trace.read()]  # log2(1 + SINR), in steps of 1/16
    array([[[1.    , 5.    ],
            [6.625 , 1.5625]]])
    """
    # pandas and SciPy's file readers take a while to load, and only an import needs them.
    from . import arrays

    checked = Options(**options)
    path = output_path(path, force, inputs=[source] if isinstance(source, str | Path) else [])
    if not isinstance(source, str | Path):
        imported, origin = arrays.read(np.asanyarray(source), checked), "an array"
    else:
        file = existing_file(source)
        try:
            imported, origin = _read(file, checked), file.name
        except InputError as error:
            raise InputError(error if str(file) in str(error) else f"{file}: {error}") from None
        say(printable(f"Read {origin} as {imported.provenance['reading']}"), progress)
    about = {"source": storable(origin), **imported.provenance}
    delta_min = checked.delta_min or imported.delta_min
    trace = store_contents(imported._replace(provenance=about, delta_min=delta_min), path, force)
    dead = remarks.on_dead_links(dead_links(trace), trace.shape.realizations * trace.shape.links)
    still = remarks.on_standing_still(stands_still(trace))
    drift = remarks.on_drift(drift_gain(trace), time_window_gain(trace), time_window_slots(trace))
    for remark in filter(None, (dead or still, drift)):
        warn(f"{origin}: {remark}")
    return trace


def _read(file: Path, options: Options) -> TraceContents:
    from . import array_files, arrays, table_files

    if array_files.holds_arrays(file):
        array, taken = array_files.load(file, options.variable)
        contents = arrays.read(array, options.without("variable"))
    else:
        source = table_files.load(file, options.variable)
        taken = source.taken  # if it is a part of the file, the file's own kind says nothing
        with nullcontext() if taken else expecting(file, (".csv", ".tsv", ".json"), _WANTED):
            contents = _read_text(source, options.without("variable"))
    reading = "; ".join(filter(None, (str(contents.provenance["reading"]), taken)))
    return contents._replace(provenance={**contents.provenance, "reading": reading})


def _read_text(source: TableText, options: Options) -> TraceContents:
    from . import from_table, headers, k7, names, ns3, scans

    text = source.text
    if source.suffix == ".fad" and options.axes is None:
        return ns3.read_fading(text, options)
    if options.quantity == "response":
        raise InputError("a frequency response must be an array: save it as .npy, .npz or .mat")
    if not options.column and (top := headers.find_rows(text, scans.is_row)):
        return scans.read(text, top, options)
    own_names = {names.normal(name) for _, name in options.pairs("column")}

    def is_known(name: str) -> bool:
        return name in own_names or name in k7.NAMES or names.is_known(name)

    header = None
    if options.labels in (None, "top", "both"):
        header = headers.find_named(text, is_known, at_least=1 if own_names else 2)
    if header and k7.is_log(header) and not own_names:
        return k7.read(text, header, options)
    if header and ns3.is_packet_trace(header):
        return ns3.read_packets(source, header, options)
    if lte_header := ns3.find_lte_header(text):
        return ns3.read_lte(source, lte_header, options)
    return from_table.read(source, header or headers.find_any(text, options), options)
