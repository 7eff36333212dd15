"""The traffic of a replay, resolved for one trace: in slots and in the trace's unit, by link."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import InputError, warn
from ...common.hdf5 import Attribute
from ...common.settings import Settings, flatten
from ...common.text import existing_file, read_bytes
from ...datasets.throughput import bandwidth_of
from ...datasets.traffic import (
    FTP_FILE_BYTES,
    MOST_PACKETS_PER_SLOT,
    Traffic,
    stored_traffic,
    superseded,
)
from .tables import TIME_COLUMNS, is_file_name, read_arrivals

TrafficKeys = Mapping[str, object]
_NONE = np.zeros(0)


class TraceFacts(NamedTuple):
    """The properties of a trace on which its traffic depends. The trace need not exist yet."""

    links: int
    slots: int
    slot_us: float | None
    unit: str
    provenance: Mapping[str, Attribute]

    def in_slots(self, time_us: float | Floats, key: str, instead: str) -> Floats:
        if self.slot_us is None:
            raise InputError(
                f"this trace does not say how long its slots are, which {key} needs: use {instead}"
            )
        return np.asarray(np.round(np.divide(time_us, self.slot_us), 9))

    def from_bytes(self, size_bytes: Floats, key: str) -> Floats:
        useful_mhz = bandwidth_of(self.unit, self.provenance).useful_mhz
        if self.slot_us is None or math.isnan(useful_mhz):
            raise InputError(
                f"this trace does not state a bandwidth and a slot duration, which {key} needs: "
                f"give the size in {self.unit} times slots, as traffic.packet_size"
            )
        return np.asarray(8 * size_bytes / (useful_mhz * self.slot_us))


class TrafficPlan(NamedTuple):
    """The resolved traffic. Sizes are in the trace's unit times slots."""

    keys: Traffic = Traffic()
    packets_per_slot: Annotated[Floats, "_link"] = _NONE  # empty if only the load is given
    packet_size: Annotated[Floats, "_link"] = _NONE  # for a table, each link's mean
    deadline_slots: float = math.inf
    # The rows of a table, sorted by link and time, with a time of inf after each link's last.
    times: Annotated[Floats, "_row"] = _NONE
    sizes: Annotated[Floats, "_row"] = _NONE
    first_rows: Annotated[Ints, "_link"] = np.zeros(0, np.int64)
    rows_past_the_end: int = 0

    @property
    def has_packets(self) -> bool:
        return self.keys.model != "full-buffer"

    @property
    def has_churn(self) -> bool:
        """Whether links join or leave."""
        return bool(self.keys.schedule or self.keys.mean_active_slots)

    @property
    def can_lose(self) -> bool:
        """Whether a packet can be lost, and not only delayed."""
        keys = self.keys
        leaves = keys.mean_active_slots or any(row[2:] for row in keys.schedule or ())
        return bool(self.deadline_slots < math.inf or keys.buffer_packets or leaves)

    @property
    def is_on(self) -> bool:
        return self.has_packets or self.has_churn

    def described(self) -> dict[str, object]:
        """The keys that have an effect, as results store them. A table is given by its digest."""
        keys = {"model": self.keys.model} | self.keys.changed_keys()
        if self.keys.arrivals:
            digest = hashlib.sha256(self.times.tobytes() + self.sizes.tobytes()).hexdigest()[:16]
            keys["arrivals"] = f"{len(self.times) - len(self.first_rows):,} rows, {digest}"
        return keys


FULL_BUFFERS = TrafficPlan()


class _Table(Settings):
    """A parent table, so that an error names a key as the user writes it."""

    traffic: Traffic = Traffic()


def plain_keys(given: object) -> dict[str, object]:
    """Convert the traffic that a caller gave to plain data. A model's name alone is accepted."""
    if given is None or isinstance(given, str):
        return {"model": given} if given else {}
    if not isinstance(given, Mapping | Traffic):
        raise InputError(
            "traffic must be a dictionary of keys, such as "
            f"{{'model': 'poisson', 'packets_per_slot': 0.1}}, not {given!r:.60}"
        )
    keys = flatten(given if isinstance(given, Mapping) else given.model_dump())
    for key, value in keys.items():
        if hasattr(value, "to_csv") and key == "arrivals":  # a table of pandas
            keys[key] = value.to_csv(index=False, lineterminator="\n")
        elif isinstance(value, os.PathLike):
            keys[key] = os.fspath(value)
        elif hasattr(value, "tolist"):
            keys[key] = value.tolist()
    return keys


def identified(keys: TrafficKeys) -> dict[str, object]:
    """Add to some keys a digest of the table's file, so that they differ after it is edited."""
    source = keys.get("arrivals")
    if not (isinstance(source, str) and is_file_name(source)):
        return dict(keys)
    return {**keys, "arrivals": hashlib.sha256(read_bytes(existing_file(source))).hexdigest()}


def resolve(changes: TrafficKeys, trace: TraceFacts) -> TrafficPlan:
    """Apply a replay's keys to the traffic that a trace's scenario has, and convert the units."""
    keys = _merged(changes, trace)
    if keys.model == "full-buffer":
        return TrafficPlan(keys)
    deadline = keys.deadline_slots or math.inf
    if keys.deadline_ms:
        names = "traffic.deadline_ms", "traffic.deadline_slots"
        deadline = float(trace.in_slots(1e3 * keys.deadline_ms, *names))
    plan = TrafficPlan(keys, deadline_slots=deadline)
    if keys.arrivals:
        return _with_table(plan, keys.arrivals, trace)
    rates: Floats = _NONE
    if keys.packets_per_s is not None:
        per_second = float(trace.in_slots(1e6, "traffic.packets_per_s", "traffic.packets_per_slot"))
        rates = _each(keys.packets_per_s, trace) / per_second
    elif keys.packets_per_slot is not None:
        rates = _each(keys.packets_per_slot, trace)
    if len(rates) and not rates.any():
        raise InputError("the traffic has no packets: give some link an arrival rate above 0")
    if not keys.load:
        require_rates(keys, rates, "the traffic")
    return plan._replace(packets_per_slot=rates, packet_size=_packet_size(keys, trace))


def most_packets_per_slot(keys: Traffic) -> float:
    return 1.0 if keys.model == "bernoulli" else MOST_PACKETS_PER_SLOT


def require_rates(keys: Traffic, packets_per_slot: Floats, cause: str) -> None:
    if (highest := packets_per_slot.max()) > (most := most_packets_per_slot(keys)) * (1 + 1e-9):
        raise InputError(
            f"{cause} gives a link {highest:,.4g} packets per slot, past the limit of {most:,g} "
            f"for {keys.model} traffic: use larger packets"
            + ", or poisson traffic"
            * (keys.model == "bernoulli")
        )


def _merged(changes: TrafficKeys, trace: TraceFacts) -> Traffic:
    stored = stored_traffic(trace.provenance)
    keys = _Table(traffic=stored | superseded(changes) | dict(changes)).traffic
    try:
        keys.require_links(trace.links)
    except ValueError as error:
        raise InputError(str(error)) from None
    idle = keys.idle_keys()
    for key in (key for key in changes if key in idle and key in keys.changed_keys()):
        if keys.model == "full-buffer" and "model" not in changes:
            raise InputError(f"traffic.{key} needs packets: set traffic.model, such as poisson")
        warn(f"traffic.{key} has no effect {idle[key]}")
    return Traffic(**{key: value for key, value in keys if key not in idle})


def _each(value: float | tuple[float, ...], trace: TraceFacts) -> Annotated[Floats, "link"]:
    return np.full(trace.links, value, float)


def _packet_size(keys: Traffic, trace: TraceFacts) -> Annotated[Floats, "link"]:
    if keys.packet_bytes:
        return trace.from_bytes(_each(keys.packet_bytes, trace), "traffic.packet_bytes")
    if keys.model == "ftp3" and not keys.packet_size:
        return trace.from_bytes(_each(FTP_FILE_BYTES, trace), "the file size of ftp3")
    return _each(keys.packet_size or 1, trace)


def _with_table(plan: TrafficPlan, source: str, trace: TraceFacts) -> TrafficPlan:
    link, time, time_column, size, is_in_bytes = read_arrivals(source, trace.links)
    if unit_us := TIME_COLUMNS[time_column]:
        time = trace.in_slots(unit_us * time, f"the column {time_column}", "a column slot")
    if is_in_bytes:
        size = trace.from_bytes(size, "a column of bytes")
    elif not len(size):
        size = _packet_size(plan.keys, trace)[link]
    if not (is_within := time < trace.slots).any():
        raise InputError(
            f"the first packet of traffic.arrivals comes in slot {time.min():,.0f}, after the "
            f"trace's {trace.slots:,} slots: count the time from the start of the trace"
        )
    link, time, size = link[is_within], time[is_within], size[is_within]
    counts = np.bincount(link, minlength=trace.links)
    order, ends = np.lexsort((time, link)), counts.cumsum()
    return plan._replace(
        packets_per_slot=counts / trace.slots,
        packet_size=np.bincount(link, size, trace.links) / np.maximum(counts, 1),
        times=np.insert(time[order], ends, math.inf),
        sizes=np.insert(size[order], ends, 0),
        first_rows=ends - counts + np.arange(trace.links),
        rows_past_the_end=int((~is_within).sum()),
    )
