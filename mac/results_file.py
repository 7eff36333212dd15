"""Results format version 1. Labels are attributes, not HDF5 names, so any text is safe."""

import io
import json
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from ..common import hdf5
from ..common.files import whole_file
from ..common.text import existing_file
from .outcome import ROWS, Outcome

if TYPE_CHECKING:
    from .results import Results

FORMAT = "slotwave-results"
VERSION = 1


def save(results: "Results", path: str | Path, force: bool) -> None:
    # Built in memory: a full disk is then an ordinary error, not one inside HDF5.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=hdf5.LIBVER) as file:
        file.attrs.update(
            format=FORMAT,
            format_version=VERSION,
            slotwave_version=metadata.version("slotwave"),
            name=results.name,
            unit=results.unit,
            conditions=json.dumps(dict(results.conditions), default=int),
            provenance=json.dumps(dict(results.provenance), default=str),
            notes=json.dumps(results.notes),
        )
        for number, (label, outcome) in enumerate(results.policies.items()):
            _save_outcome(file.create_group(f"policies/{number}"), label, outcome)
    with whole_file(path, force) as draft:
        draft.write_bytes(image.getbuffer())


def _save_outcome(group: Any, label: str, outcome: Outcome) -> None:
    phases = list(outcome.phase_regret)
    options = json.dumps(dict(outcome.options))
    group.attrs.update(
        label=label, policy=outcome.policy, options=options, phases=json.dumps(phases)
    )
    hdf5.create(group, "slots", ("checkpoint",), data=outcome.slots)
    hdf5.create(group, "optimum", ("realization",), data=outcome.optimum)
    for name, axes in ROWS.items():
        hdf5.create(group, name, ("realization", *axes), data=getattr(outcome, name))
    by_phase = np.array([outcome.phase_regret[phase] for phase in phases]).T
    hdf5.create(group, "phase_regret", ("realization", "phase"), data=by_phase)
    for name, values in outcome.packet_columns.items():
        stored = values.astype(np.uint8) if values.dtype == bool else values
        hdf5.create(group, f"packets/{name}", ("packet", "link")[: values.ndim], data=stored)


def load(
    path: str | Path,
) -> tuple[dict[str, Outcome], str, str, Mapping[str, Any], Mapping[str, Any], tuple[str, ...]]:
    """The fields of `Results`."""
    with hdf5.reading(existing_file(path)) as file:
        hdf5.require_format(file, FORMAT, VERSION)
        groups = [file[f"policies/{number}"] for number in range(max(1, len(file["policies"])))]
        return (
            {hdf5.attribute(group, "label"): _load_outcome(group) for group in groups},
            hdf5.attribute(file, "name"),
            hdf5.attribute(file, "unit"),
            json.loads(hdf5.attribute(file, "conditions")),
            json.loads(hdf5.attribute(file, "provenance")),
            tuple(json.loads(hdf5.attribute(file, "notes", "[]"))),
        )


def _load_outcome(group: Any) -> Outcome:
    order = (
        "realization",
        "packet",
        "slot",
        "rounds",
        "finished",
        "bits",
        "efficiency",
        "allocation",
    )
    packets = {name: hdf5.read_array(group, f"packets/{name}") for name in order}
    phases = json.loads(hdf5.attribute(group, "phases"))
    return Outcome(
        hdf5.attribute(group, "policy"),
        json.loads(hdf5.attribute(group, "options")),
        **{name: hdf5.read_array(group, name) for name in ("slots", "optimum", *ROWS)},
        phase_regret=dict(zip(phases, hdf5.read_array(group, "phase_regret").T, strict=True)),
        packet_columns=packets | {"finished": packets["finished"].astype(bool)},
    )
