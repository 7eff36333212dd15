"""Export a trace as a CSV file or a MATLAB file."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated

import numpy as np

from ..common.arrays import Array, Ints, split
from ..common.display import spreadsheet_text
from ..common.errors import InputError, require_count, warn
from ..common.files import human_size, output_path, whole_file
from .audit import Audit
from .layout import AXES, DEFAULT_UNIT, channel_width_hz, index_type, names_along, require_space
from .reader import coupling_of, location, slot_duration_s
from .trace import Trace, as_trace

MAX_MAT_BYTES = 2**29


def export_trace(
    trace: Trace | str | Path,
    path: str | Path,
    *,
    realization: int | None = None,
    force: bool = False,
) -> None:
    """Write a trace as `.csv` in long form, or as `.mat` (version 5).

    The `.mat` file holds `qos` (level indices from 0, in the trace's order of axes), `levels`,
    `mean_qos`, `unit` and `delta_min`, so the values are `levels(double(qos) + 1)`. If the trace
    has them, the file also holds `slot_duration_s`, `bandwidth_hz`, the positions, `motion` and
    `cross_gains`: see docs/importing.md.

    Args:
        trace: A `Trace`, or its path.
        path: The file to write. Its suffix chooses the format.
        realization: The only realization to export, counted from 0. By default all are exported.
        force: Overwrite `path` if it exists.

    >>> from pathlib import Path
    >>> from slotwave import datasets
    >>> about = {"axes": "link,channel,slot", "quantity": "spectral_efficiency"}
    >>> trace = datasets.import_trace([[[1.5, 2.0]]], "example.h5", force=True, **about)
    >>> datasets.export_trace(trace, "example.csv", force=True)
    >>> print(Path("example.csv").read_text(), end="")
    realization,link,channel,slot,spectral_efficiency
    0,0,0,0,1.5
    0,0,0,1,2.0
    """
    trace = as_trace(trace)
    chosen = range(trace.shape.realizations)
    if realization is not None:
        require_count("realization", realization, 0, len(chosen) - 1)
        chosen = range(realization, realization + 1)
    writers = {".csv": _write_csv, ".mat": _write_mat}
    write = writers.get(Path(path).suffix.lower())
    if write is None:
        raise InputError(f"{path}: the name must end in .csv or .mat")
    path = output_path(path, force, inputs=[location(trace)])
    if trace.coupling == "sinr":
        left = (
            "the fading of the cross gains stays" if write is _write_mat else "the cross gains stay"
        )
        warn(
            f"the QoS in {path} is that of each link without interference from other links: "
            f"{left} in {trace.path}"
        )
    with whole_file(path, force) as draft:
        write(trace, chosen, path, draft)


def _write_csv(trace: Trace, realizations: range, path: Path, draft: Path) -> None:
    values = [f"{level!r}\n" for level in trace.levels.tolist()]
    links = _csv_labels(trace, "link", trace.shape.links)
    channels = _csv_labels(trace, "channel", trace.shape.channels)
    row_bytes = sum(len(str(size)) + 1 for size in trace.shape) + max(map(len, values))
    require_space(path, len(realizations) * math.prod(trace.shape[1:]) * row_bytes)
    with draft.open("w", encoding="utf-8", newline="") as file:
        quantity = "spectral_efficiency" if trace.unit == DEFAULT_UNIT else "reward"
        file.write(",".join((*AXES, quantity)) + "\n")
        for realization, slots, qos in _windows(trace, realizations):
            for link, channel in np.ndindex(qos.shape[:2]):
                start = f"{realization},{links[link]},{channels[channel]},"
                file.writelines(
                    f"{start}{slot},{values[i]}"
                    for slot, i in zip(slots, qos[link, channel].tolist(), strict=True)
                )


def _windows(
    trace: Trace, realizations: range
) -> Iterator[tuple[int, range, Annotated[Ints, "link channel slot"]]]:
    for realization in realizations:
        audit = Audit(trace, realization)
        for slots in split(range(trace.shape.slots), trace.shape.window_slots):
            yield realization, slots, audit.read(slots.start, slots.stop)


def _csv_labels(trace: Trace, axis: str, count: int) -> list[str]:
    """The names that an import kept along an axis, or else numbers, each quoted as a CSV field."""
    names = names_along(axis, trace.provenance, trace.shape) or range(count)

    def field(name: object) -> str:
        text = io.StringIO()
        csv.writer(text).writerow([spreadsheet_text(str(name))])
        return text.getvalue().removesuffix("\r\n")

    return list(map(field, names))


def _write_mat(trace: Trace, realizations: range, path: Path, draft: Path) -> None:
    from scipy.io import savemat

    sample_bytes = np.dtype(index_type(trace.levels)).itemsize
    size_bytes = len(realizations) * math.prod(trace.shape[1:]) * sample_bytes
    if trace.coupling == "sinr":
        transmitters = coupling_of(trace).transmitters
        size_bytes += len(realizations) * 8 * transmitters * (trace.shape.links + transmitters)
    if size_bytes > MAX_MAT_BYTES:
        raise InputError(
            f"{human_size(size_bytes)} is past the limit of 512 MiB for a .mat file: export one "
            "--realization, or open the trace itself with MATLAB's h5read"
        )
    require_space(path, size_bytes)
    variables = {
        "qos": np.stack([Audit(trace, r).read(0, trace.shape.slots) for r in realizations]),
        "levels": trace.levels,
        "mean_qos": trace.mean_qos[realizations],
        "unit": trace.unit,
        "delta_min": trace.delta_min,
    }
    savemat(str(draft), variables | _surroundings(trace, realizations), appendmat=False)


def _surroundings(trace: Trace, realizations: range) -> dict[str, object]:
    """Collect what a trace knows of time, bandwidth, positions and the gains between links."""

    def positions(arrays: Mapping[str, Array]) -> dict[str, Array]:
        return {
            name: values[realizations].astype(float)
            for name, values in arrays.items()
            if name.endswith("_position_m")
        }

    scalars = {
        "slot_duration_s": slot_duration_s(trace),
        "bandwidth_hz": channel_width_hz(trace.provenance),
    }
    found: dict[str, object] = {name: value for name, value in scalars.items() if value}
    found |= positions(trace.link_budget)
    if trace.motion:
        found["motion"] = {"time_s": trace.motion["time_s"], **positions(trace.motion)}
    if trace.coupling == "sinr":
        gains = [trace.cross_gains(realization) for realization in realizations]
        found["cross_gains"] = {
            name: np.array([getattr(each, name) for each in gains], float)
            for name in ("transmitter", "snr_db", "inr_db", "heard_db")
        }
    return found
