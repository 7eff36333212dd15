"""Write and read results files. Labels are attributes, not HDF5 names, so any text is safe."""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, cast

import h5py
import numpy as np

from ...common import hdf5
from ...common.arrays import axes_of_fields
from ...common.dimensions import name_dimensions
from ...common.files import whole_file
from ...common.text import existing_file
from ..medium.air import SOUND
from ..medium.record import COLUMNS, QUEUE_COLUMNS
from .outcome import Outcome, Spared
from .record import Record
from .traffic import TrafficOutcome

FORMAT = "slotwave-results"
VERSION = 5  # the newest. A file has the lowest that can hold it

# The fields of `Outcome` that are stored as they are, and their axes.
_ARRAYS = {
    "slots": ("checkpoint",),
    "optimum": ("realization",),
    "reward": ("realization", "checkpoint"),
    "link_rate": ("realization", "link"),
    "collisions": ("realization",),
    "final_efficiency": ("realization",),
    "unserved_links": ("realization",),
    "mini_slots": ("realization",),
    "signalling_share": ("realization",),
    "silent_share": ("realization",),
    "usual_channel": ("realization", "link"),
    "stretch_optimum": ("realization",),
    "block_error_rate": ("realization",),
    "switching_share": ("realization",),
}
_OF_A_TRANSCEIVER = {"block_error_rate", "switching_share"}
# Not in 0.1.0.
_OPTIONAL = {"signalling_share", "silent_share", "usual_channel", "stretch_optimum"}
_EPOCH_COLUMNS = (
    "realization",
    "packet",
    "slot",
    "rounds",
    "finished",
    "bits",
    "efficiency",
    "allocation",
)


class ResultsContents(NamedTuple):
    """The contents of a results file. `Results` describes each field."""

    policies: Mapping[str, Outcome]
    name: str
    unit: str
    conditions: Mapping[str, Any]
    provenance: Mapping[str, hdf5.Attribute]
    notes: tuple[str, ...]
    warning_count: int


def save(contents: ResultsContents, path: str | Path, force: bool) -> None:
    # Built in memory: a full disk is then an ordinary error, not one inside HDF5.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=hdf5.LIBVER) as file:
        file.attrs.update(
            format=FORMAT,
            format_version=_version(contents),
            name=contents.name,
            unit=contents.unit,
            conditions=json.dumps(dict(contents.conditions), default=int),
            provenance=json.dumps(dict(contents.provenance), default=str),
            notes=json.dumps(contents.notes),
            warning_count=json.dumps(contents.warning_count),
        )
        for number, (label, outcome) in enumerate(contents.policies.items()):
            _save_outcome(file.create_group(f"policies/{number}"), label, outcome)
        hdf5.seal(file)
        name_dimensions(file)
    with whole_file(path, force) as draft:
        draft.write_bytes(image.getbuffer())


def _version(contents: ResultsContents) -> int:
    """The lowest format version that can hold the contents.

    An earlier release would drop a record, and misread `optimum` under SINR or without TDMA. It
    would take results under traffic for those of full buffers, and any radio for the ideal one.
    """
    records = [o._record for o in contents.policies.values() if o._record]
    if "transceiver" in contents.conditions or any(SOUND in r.columns["action"] for r in records):
        return 5
    if "traffic" in contents.conditions:
        return 4
    if "tdma" in contents.conditions or records:
        return 3
    return 2 if contents.conditions.get("coupling") == "sinr" else 1


def _save_outcome(group: h5py.Group, label: str, outcome: Outcome) -> None:
    phases = list(outcome.phase_regret)
    group.attrs.update(
        label=label,
        policy=outcome.policy,
        options=json.dumps(dict(outcome.options)),
        phases=json.dumps(phases),
        spared=outcome.spared,
    )
    for name, axes in _ARRAYS.items():
        if name not in _OF_A_TRANSCEIVER or len(getattr(outcome, name)):
            hdf5.store(group, name, axes, getattr(outcome, name))
    by_phase = np.array([outcome.phase_regret[phase] for phase in phases]).T
    hdf5.store(group, "phase_regret", ("realization", "phase"), by_phase)
    for name, values in outcome.packet_columns.items():
        axes = ("packet", "link") if name == "allocation" else ("packet",)
        stored = values.astype(np.uint8) if values.dtype == bool else values
        hdf5.store(group, f"packets/{name}", axes, stored)
    if outcome.traffic:
        _save_traffic(group, outcome.traffic)
    if outcome._record:
        about = outcome._record._asdict()
        for name, values in about.pop("columns").items():
            hdf5.store(group, f"record/{name}", ("row",), values)
        group["record"].attrs["about"] = json.dumps(about, default=int)


def _save_traffic(group: h5py.Group, packets: TrafficOutcome) -> None:
    about = vars(packets).copy()
    for name, axes in axes_of_fields(TrafficOutcome).items():
        values = about.pop(name)
        stored = values.astype(np.uint8) if values.dtype == bool else values
        hdf5.store(group, f"traffic/{name}", axes, stored)
    group["traffic"].attrs.update({name: float(value) for name, value in about.items()})


def load(path: str | Path) -> ResultsContents:
    with hdf5.reading(existing_file(path)) as file:
        hdf5.require_format(file, FORMAT, VERSION)
        count = max(1, len(file["policies"]))  # a file without any then counts as damaged
        groups = [file[f"policies/{number}"] for number in range(count)]
        return ResultsContents(
            policies={hdf5.text(group, "label"): _load_outcome(group) for group in groups},
            name=hdf5.text(file, "name"),
            unit=hdf5.text(file, "unit"),
            conditions=json.loads(hdf5.text(file, "conditions")),
            provenance=json.loads(hdf5.text(file, "provenance")),
            notes=tuple(json.loads(hdf5.text(file, "notes", default="[]"))),
            warning_count=json.loads(hdf5.text(file, "warning_count", default="0")),
        )


def _load_outcome(group: h5py.Group) -> Outcome:
    epochs = {name: hdf5.read_array(group, f"packets/{name}") for name in _EPOCH_COLUMNS}
    phases = json.loads(hdf5.text(group, "phases"))
    by_phase = hdf5.read_array(group, "phase_regret").T
    stored = [
        name for name in _ARRAYS if name in group or name not in _OPTIONAL | _OF_A_TRANSCEIVER
    ]
    return Outcome(
        policy=hdf5.text(group, "policy"),
        options=json.loads(hdf5.text(group, "options")),
        **{name: hdf5.read_array(group, name) for name in stored},
        phase_regret=dict(zip(phases, by_phase, strict=True)),
        packet_columns=epochs | {"finished": epochs["finished"].astype(bool)},
        spared=cast(Spared, hdf5.text(group, "spared", default="")),
        traffic=_load_traffic(group["traffic"]) if "traffic" in group else None,
        _record=_load_record(group["record"]) if "record" in group else None,
    )


def _load_traffic(group: h5py.Group) -> TrafficOutcome:
    fields: dict[str, Any] = {n: hdf5.read_array(group, n) for n in axes_of_fields(TrafficOutcome)}
    fields |= {name: float(group.attrs[name]) for name in ("deadline_slots", "slot_ms")}
    fields |= {name: fields[name] > 0 for name in ("is_unstable", "is_in_doubt")}
    return TrafficOutcome(**fields, can_lose=bool(group.attrs["can_lose"]))


def _load_record(group: h5py.Group) -> Record:
    names = COLUMNS + QUEUE_COLUMNS * (QUEUE_COLUMNS[0] in group)
    columns = {name: hdf5.read_array(group, name) for name in names}
    return Record(columns, **json.loads(hdf5.text(group, "about")))
