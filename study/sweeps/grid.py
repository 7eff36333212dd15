"""The figures of policies at the points of a grid, from which tables and plots are made.

The results of one replay are a grid with no keys.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, NamedTuple

import numpy as np

from ... import mac
from ...common.arrays import Floats
from ...common.errors import InputError, unknown
from ...mac.results.metrics import TRAFFIC_METRICS, TRANSCEIVER_METRICS
from ...mac.results.notes import Notes
from ...mac.results.results import (
    has_traffic,
    is_sinr,
    metrics_of,
    reference_name,
    split_notes,
    title_parts,
)
from ...mac.results.tables import IDEAL_MARK
from .plan import owner_of

Value = bool | int | float | str  # of a key. A list is kept as its text

_UNITS = {"kmh": "km/h", "us": "\N{MICRO SIGN}s", "bps_hz": "bit/s/Hz", "deg": "degrees"} | {
    unit.lower(): unit
    for unit in ("dBm", "dBi", "dB", "GHz", "MHz", "kHz", "Hz", "ms", "ns", "m", "s")
}
_HEADINGS = {
    "network.links": "Number of links",
    "network.channels": "Number of channels",
    "network.sites": "Number of sites",
    "interferers.count": "Number of interferers",
    "interferers.power_dbm": "Power of an interferer [dBm]",
    "radio.tx_power_dbm": "Transmit power [dBm]",
    "slots": "Number of slots",
    "replay.miss": "Probability of a miss",
    "replay.false_alarm": "Probability of a false alarm",
    "replay.mini_slot_us": "Mini-slot duration [\N{MICRO SIGN}s]",
    "replay.mini_slot_share": "Mini-slot duration [slots]",
    "replay.tdma": "TDMA",
    "replay.transceiver": "Transceiver",
    "transceiver.preset": "Transceiver",
    "transceiver.pilots": "Pilots",
    "transceiver.feedback_slots": "Feedback delay [slots]",
    "transceiver.rate": "Rate",
    "transceiver.target_bler": "Target BLER",
    "transceiver.harq_transmissions": "HARQ transmissions",
    "traffic.load": "Load [share of the capacity region]",
    "traffic.packets_per_slot": "Arrival rate [packets per slot and link]",
    "traffic.packets_per_s": "Arrival rate [packets per second and link]",
    "traffic.packet_bytes": "Packet size [bytes]",
    "traffic.deadline_slots": "Deadline [slots]",
    "traffic.deadline_ms": "Deadline [ms]",
    "traffic.buffer_packets": "Buffer [packets]",
}
_PLAIN_WITHOUT_THEIR_TABLE = ("radio", "network", "fading.speed_kmh", "fading.delay_spread_ns")


class Entry(NamedTuple):
    """The figures of one policy at one grid point."""

    point: Mapping[str, Value]  # without the options of other policies
    label: str
    policy: str
    is_ideal: bool  # whether it had ideal signalling despite sensing errors
    metrics: Mapping[str, Annotated[Floats, "realization"]]
    link_rate: Annotated[Floats, "realization link"]
    unit: str
    is_sinr: bool
    reference: str
    title: Sequence[str]  # sentences on the trace and the replay
    notes: Notes
    has_traffic: bool
    packets: mac.TrafficOutcome | None

    @property
    def case(self) -> dict[str, Value]:
        """The grid point without this policy's options. Policies that share it are paired."""
        return {key: x for key, x in self.point.items() if owner_of(key) != self.label.lower()}

    def name(self, keys: Iterable[str]) -> str:
        """The label, with the values of some keys, as a table or a legend shows it."""
        values = [
            f"{key if key in self.case else key.rpartition('.')[2]} = {self.point[key]}"
            for key in keys
            if key in self.point
        ]
        return ", ".join([self.label, *values])

    @property
    def mark(self) -> str:
        return IDEAL_MARK * self.is_ideal


class SweepGrid(NamedTuple):
    keys: Sequence[str]
    entries: Sequence[Entry]

    @property
    def case_keys(self) -> list[str]:
        """The keys of the scenario and the replay."""
        return [key for key in self.keys if any(key in entry.case for entry in self.entries)]

    def values(self, key: str) -> list[Value]:
        return list(
            {str(e.point[key]): e.point[key] for e in self.entries if key in e.point}.values()
        )

    def varying(self) -> list[str]:
        return [key for key in self.keys if len(self.values(key)) > 1]

    def select(
        self, policies: Sequence[str] | None = None, where: Mapping[str, object] | None = None
    ) -> SweepGrid:
        """Keep some policies, in the given order, and the points at which keys have some values."""
        entries = list(self.entries)
        for given, wanted in (where or {}).items():
            key = self.key_named(given)
            if not (kept := [x for x in self.values(key) if _is_same(x, wanted)]):
                listed = ", ".join(map(str, self.values(key)))
                raise InputError(f"{key} is never {wanted} here: choose from {listed}")
            entries = [entry for entry in entries if entry.point.get(key, kept[0]) in kept]
        if policies:
            labels = [policies] if isinstance(policies, str) else list(dict.fromkeys(policies))
            known = dict.fromkeys(entry.label for entry in self.entries)
            for label in labels:
                if label not in known:
                    raise unknown("policy", str(label), known)
            entries = [entry for label in labels for entry in entries if entry.label == label]
        if not entries:
            raise InputError("no run has these policies and these values of the keys")
        return SweepGrid(self.keys, entries)

    def key_named(self, name: str) -> str:
        if str(name).lower() not in self.keys:
            raise unknown("key of the grid", str(name), self.keys)
        return str(name).lower()

    def title(self) -> str:
        """The sentences on the trace and the replay that hold for all entries."""
        first, *others = (entry.title for entry in self.entries)
        shared = " ".join(text for text in first if all(text in title for title in others))
        return re.sub(r":(?= [A-Z]|$)", ".", shared)  # the name, if no size follows it


def entry_of(results: mac.Results, label: str, point: Mapping[str, Value]) -> Entry:
    outcome = results[label]
    undefined = dict.fromkeys(
        TRANSCEIVER_METRICS | TRAFFIC_METRICS, np.full(len(outcome.optimum), np.nan)
    )
    metrics = metrics_of(results, label)
    return Entry(
        point,
        label,
        outcome.policy,
        outcome.spared == "shielded",
        {name: values.copy() for name, values in (undefined | metrics).items()},  # no views
        outcome.link_rate,
        results.unit,
        is_sinr(results),
        reference_name(results),
        title_parts(results),
        split_notes(results),
        has_traffic(results),
        outcome.traffic,
    )


def as_value(value: object) -> Value:
    return value if isinstance(value, Value) else str(value)


def heading_of(key: str) -> str:
    """Turn a key into words with their unit: `fading.speed_kmh` becomes "Speed [km/h]"."""
    key = key.removeprefix("replay.") if key.count(".") > 1 else key
    if key in _HEADINGS:
        return _HEADINGS[key]
    table, _, leaf = key.rpartition(".")
    is_plain = not table or {table, key} & set(_PLAIN_WITHOUT_THEIR_TABLE)
    unit = next((unit for unit in _UNITS if leaf.endswith(f"_{unit}")), "")
    words = (leaf if is_plain else f"{table} {leaf}").removesuffix(f"_{unit}").replace("_", " ")
    return words[:1].upper() + words[1:] + (f" [{_UNITS[unit]}]" if unit else "")


def _is_same(value: Value, wanted: object) -> bool:
    if isinstance(wanted, list | tuple) and str(value) != str(wanted):
        return any(_is_same(value, each) for each in wanted)
    return value == wanted or str(value).lower() == str(wanted).lower()
