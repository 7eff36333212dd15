"""Users' own data to a trace."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...common.errors import InputError, warn
from ...common.files import output_path
from ...common.text import existing_file, read_text
from .. import remarks
from ..drift import drift_gain, stands_still
from ..from_arrays import Contents, store_contents
from ..stretches import stretch_gain, stretch_slots
from ..summary import dead_links
from ..trace import Trace
from .options import Options


def import_trace(
    source: str | Path | ArrayLike, path: str | Path, *, force: bool = False, **options: object
) -> Trace:
    """Turn measurements, or a matrix of means, into a trace: see docs/importing.md.

    Rates are rounded down to steps of 1/16, up to 12 bit/s/Hz. Rewards stay exact. From means
    [link, channel] it draws slots: by default 100 realizations of 100,000.

    Args:
        source: A CSV, TSV, K7, `.npy`, `.npz` or `.mat` file, or an array.
        path: The trace to write.
        force: Overwrite `path`.
        options: The flags of `slotwave import`. An array needs `axes`, such as
            "link,channel,slot". Measurements need `quantity` unless a header gives it:
            "spectral_efficiency" (bit/s/Hz), "sinr_db" or "reward". They take `step` and
            `max_level` for other levels, and `missing` ("zero" or "previous") to fill gaps. Means
            take `slots`, `realizations`, `seed`, and `distribution` ("bernoulli", or "gaussian"
            with `sigma`). `variable` picks an array from a file, and `delta_min` is as in `Trace`.
            A complex frequency response takes `quantity="response"` and `snr_db`. It may also have
            the axes subcarrier, rx and tx, and `channels` shares out its subcarriers.

    >>> from slotwave import datasets
    >>> sinr_db = [[[0, 15], [20, 3]]]  # one link, two channels, two slots
    >>> about = {"axes": "link,channel,slot", "quantity": "sinr_db"}
    >>> trace = datasets.import_trace(sinr_db, "example.h5", force=True, **about)
    >>> trace.levels[trace.read()]  # log2(1 + SINR), in steps of 1/16
    array([[[1.    , 5.    ],
            [6.625 , 1.5625]]])
    """
    # pandas and SciPy's file readers take a while to load, and only an import needs them.
    from . import array_files

    checked = Options(**options)
    path = output_path(path, force, inputs=[source] if isinstance(source, str | Path) else [])
    if not isinstance(source, str | Path):
        imported, origin = array_files.read(np.asanyarray(source), checked), "an array"
    else:
        file = existing_file(source)
        try:
            imported, origin = _read(file, checked), file.name
        except InputError as error:
            raise InputError(error if str(file) in str(error) else f"{file}: {error}") from None
    about = {"source": origin.encode(errors="replace").decode(), **imported.provenance}
    delta_min = checked.delta_min or imported.delta_min
    trace = store_contents(imported._replace(provenance=about, delta_min=delta_min), path, force)
    dead = remarks.on_dead_links(dead_links(trace), trace.shape.realizations * trace.shape.links)
    still = remarks.on_standing_still(stands_still(trace))
    drift = remarks.on_drift(drift_gain(trace), stretch_gain(trace), stretch_slots(trace))
    for remark in filter(None, (dead or still, drift)):
        warn(f"{origin}: {remark}")
    return trace


def _read(file: Path, options: Options) -> Contents:
    from . import array_files, k7, long_form, means

    suffix = file.suffix.lower()
    if suffix in array_files.SUFFIXES:
        return array_files.read(array_files.load(file, options.variable), options)
    if suffix in (".xlsx", ".xls", ".ods", ".h5", ".hdf5", ".pkl", ".pickle"):
        raise InputError(f"{suffix} files are not imported: save it as CSV, .npy or .mat")
    if options.quantity == "response":
        raise InputError("a frequency response must be an array: save it as .npy, .npz or .mat")
    text = read_text(file)
    table, log = long_form.find_header(text), k7.find_header(text)
    if log and not (table and "slot" in table.names):
        return k7.read(text, log, options)
    if table:
        return long_form.read(text, table, options)
    return means.read(text, options)
