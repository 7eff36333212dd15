"""A replay's settings: seed, sensing, mini-slots, coupling, TDMA, traffic, transceiver, record."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from ...common.errors import InputError, require_count, unknown
from ...datasets import Trace
from ...datasets.assignment import frame_slots
from ...datasets.layout import MAX_REALIZATIONS, MAX_SEED, MAX_SLOTS
from ...datasets.reader import slot_duration_s
from ..traffic.plan import (
    FULL_BUFFERS,
    TraceFacts,
    TrafficKeys,
    TrafficPlan,
    identified,
    plain_keys,
    resolve,
)
from ..traffic.starting import require_room
from .air import Detector
from .transceiver.plan import (
    IDEAL,
    TransceiverKeys,
    TransceiverPlan,
    resolve_transceiver,
    transceiver_keys,
)

# Keys of the random streams, far from the PHY's keys, which start at 0.
_POLICY_STREAM, _SENSING_STREAM, _TRAFFIC_STREAM, _TRANSCEIVER_STREAM = range(1000, 1004)
# Limits of a mini-slot's duration, in slots. Rounding a shorter one to ticks could err by 0.05 %.
LEAST_SHARE, MOST_SHARE = 1e-6, 100
_TYPING_ERROR = 1e-5  # relative error of a typed fraction, such as 0.0714286 for 1/14
SENSING_THRESHOLD_DB = 10.0  # about 802.11's -82 dBm in 20 MHz, at a noise figure of 9 dB
RECORDED_SLOTS = range(1000)  # by default

CouplingName = Literal["collision", "sinr"]


class Conditions(NamedTuple):
    seed: int = 0
    miss: float = 0.0
    false_alarm: float = 0.0
    mini_slot_us: float | None = None
    mini_slot_share: float | None = None
    coupling: CouplingName | None = None
    sensing_threshold_db: float | None = None
    tdma: bool = True
    record: bool | range | Sequence[int] = False
    record_realization: int = 0
    traffic: TrafficKeys | TrafficPlan | None = None  # keys, until `with_traffic` resolves them
    transceiver: TransceiverKeys | TransceiverPlan | None = None  # `with_transceiver` resolves keys

    @property
    def radio(self) -> TransceiverPlan:
        """The resolved transceiver."""
        return self.transceiver if isinstance(self.transceiver, TransceiverPlan) else IDEAL

    @property
    def plan(self) -> TrafficPlan:
        """The resolved traffic."""
        return self.traffic if isinstance(self.traffic, TrafficPlan) else FULL_BUFFERS

    def check(self) -> None:
        require_count("seed", self.seed, 0, MAX_SEED)
        for name, chance in (("miss", self.miss), ("false_alarm", self.false_alarm)):
            if not (isinstance(chance, numbers.Real) and 0 <= float(chance) <= 1):
                raise InputError(f"{name} must be a probability from 0 to 1, not {chance}")
        if self.mini_slot_us is not None and self.mini_slot_share is not None:
            raise InputError(
                "set mini_slot_us (--mini-slot-us) or mini_slot_share (--mini-slot-share), not both"
            )
        for name in ("mini_slot_us", "mini_slot_share"):
            duration = getattr(self, name)
            if duration is not None and not (_is_number(duration) and 0 <= duration < math.inf):
                raise InputError(f"{name} must be a number from 0, not {duration!r}")
        if self.coupling not in (None, *get_args(CouplingName)):
            raise unknown("coupling", str(self.coupling), get_args(CouplingName))
        threshold_db = self.sensing_threshold_db
        if threshold_db is not None and not (_is_number(threshold_db) and abs(threshold_db) <= 300):
            raise InputError(
                f"sensing_threshold_db must be a number from -300 to 300, not {threshold_db!r}"
            )
        if not isinstance(self.tdma, bool | np.bool_):
            raise InputError(f"tdma must be true or false, not {self.tdma!r}")
        self._transceiver_keys()
        require_count("record_realization", self.record_realization, 0, MAX_REALIZATIONS - 1)
        if not self.recorded(self.record_realization) and self.record_realization:
            raise InputError("record_realization (--record-realization) needs record (--record)")

    def on(self, stored: CouplingName) -> "Conditions":
        """Resolve the coupling for a trace whose own is `stored`, and under SINR the threshold."""
        coupling, threshold_db = self.coupling or stored, self.sensing_threshold_db
        if coupling == "collision":
            if threshold_db is not None and stored == "collision":
                raise InputError(
                    "sensing_threshold_db (--sensing-threshold-db) needs a trace with "
                    "network.coupling = 'sinr': under collisions every link senses every other"
                )
            return self._replace(
                coupling=None if stored == "collision" else coupling, sensing_threshold_db=None
            )
        if stored == "collision":
            raise InputError(
                "this trace has no cross gains: generate it with network.coupling = 'sinr'"
            )
        if self.radio.keys.energy_detection and not (self.mini_slot_us or self.mini_slot_share):
            raise InputError(
                "energy detection needs mini-slots that take time, in which to take samples: give "
                "mini_slot_us (--mini-slot-us) or mini_slot_share (--mini-slot-share), above 0"
            )
        threshold_db = SENSING_THRESHOLD_DB if threshold_db is None else float(threshold_db)
        return self._replace(coupling=coupling, sensing_threshold_db=threshold_db)

    def with_traffic(self, trace: TraceFacts) -> "Conditions":
        """Resolve the traffic for a trace, whose scenario may bring traffic of its own."""
        if isinstance(self.traffic, TrafficPlan):
            return self
        plan = resolve(plain_keys(self.traffic), trace)
        require_room(plan, trace.links)
        return self._replace(traffic=plan)

    def with_transceiver(self, trace: TraceFacts) -> "Conditions":
        """Resolve the transceiver for a trace. Its preset may bring the mini-slot duration."""
        if isinstance(self.transceiver, TransceiverPlan):
            return self
        plan = resolve_transceiver(self._transceiver_keys(), trace)
        resolved = self._replace(transceiver=plan)
        if self.mini_slot_us is None and self.mini_slot_share is None:
            resolved = resolved._replace(mini_slot_share=plan.mini_slot_share)
        if plan.is_on:
            plan.require_mini_slot(resolved.with_mini_slot_duration(trace.slot_us).mini_slot_share)
        return resolved

    def _transceiver_keys(self) -> dict[str, object]:
        if isinstance(self.transceiver, TransceiverPlan):
            return dict(self.transceiver.given)
        return transceiver_keys(self.transceiver)

    def given(self) -> dict[str, Any]:
        """Return the settings that are set and that affect the metrics, as results store them."""
        named: dict[str, Any] = self._asdict() | {"tdma": None if self.tdma else False}
        del named["record"], named["record_realization"]
        if isinstance(self.traffic, TrafficPlan):
            named["traffic"] = self.traffic.described() if self.traffic.is_on else None
        else:
            named["traffic"] = identified(plain_keys(self.traffic)) or None
        named["transceiver"] = self._transceiver_keys() or None
        return {name: value for name, value in named.items() if value is not None}

    def frame_slots(self, links: int, channels: int) -> int:
        """Return the slots per TDMA frame, or 1 without TDMA. Call `on` first."""
        return frame_slots(links, channels) if self.tdma and self.coupling != "sinr" else 1

    def recorded(self, realization: int) -> range:
        """Return the slots of a realization that go into the record. The range may be empty."""
        span = self.record
        if isinstance(span, bool | np.bool_):
            slots = RECORDED_SLOTS if span else range(0)
        else:
            ends = (span.start, span.stop) if isinstance(span, range) and span.step == 1 else span
            if not isinstance(ends, list | tuple) or len(ends) != 2:
                raise InputError(
                    f"record must be true, false or a pair (start, stop), not {span!r}"
                )
            require_count("the record's start", ends[0], 0, MAX_SLOTS - 1)
            require_count("the record's stop", ends[1], ends[0] + 1, MAX_SLOTS)
            slots = range(*ends)
        return slots if realization == self.record_realization else range(0)

    def require_record_within(
        self, realizations: int, links: int, channels: int, slots: int
    ) -> None:
        """Refuse a record that would be empty on a trace of this shape."""
        require_count("record_realization", self.record_realization, 0, realizations - 1)
        span, frame = self.recorded(self.record_realization), self.frame_slots(links, channels)
        if span.start and span.start >= slots // frame:
            unit = "slots" if frame == 1 else "TDMA frames"
            raise InputError(
                f"the record starts at {span.start:,}, but the trace has {slots // frame:,} {unit}"
            )

    def with_mini_slot_duration(self, slot_us: float | None) -> "Conditions":
        """Fill in the mini-slot duration in slots, and in microseconds if `slot_us` is known."""
        if self.mini_slot_us is not None:
            if slot_us is None:
                raise InputError(
                    "this trace does not say how long its slots are: give the mini-slot duration "
                    "as a share of a slot, with mini_slot_share (--mini-slot-share), such as 0.009 "
                    "for 9 us in slots of 1 ms; or import a table whose time column names its "
                    "unit, such as time_s or time_ms"
                )
            duration_us: float | None = float(self.mini_slot_us)
            share = round(float(self.mini_slot_us) / slot_us, 9)
        elif self.mini_slot_share is not None:
            share = float(self.mini_slot_share)
            duration_us = None if slot_us is None else share * slot_us
        else:
            return self
        if (duration_us or share) and not LEAST_SHARE <= share <= MOST_SHARE:
            raise InputError(
                f"a mini-slot must take from {LEAST_SHARE:g} to {MOST_SHARE:g} slots, or none, "
                f"not {share:g}"
            )
        return self._replace(mini_slot_us=duration_us, mini_slot_share=share)

    def exact_mini_slot(self, slot_us: float | None) -> tuple[float, float]:
        """Return the mini-slot duration in slots and in microseconds, each 0 if none or unknown.

        This undoes two roundings: that of `with_mini_slot_duration`, on which released results
        depend, and that of a fraction which a user typed with few digits.
        """
        share = float(self.mini_slot_share or 0)
        if share and slot_us and self.mini_slot_us:
            share = self.mini_slot_us / slot_us
        parts = round(1 / share) if share else 0
        share = 1 / parts if abs(parts * share - 1) < _TYPING_ERROR else share
        return share, round(share * (slot_us or 0.0), 12)

    def policy_rng(self, realization: int) -> np.random.Generator:
        return self._stream(realization, _POLICY_STREAM)

    def traffic_rng(self, realization: int) -> np.random.Generator:
        return self._stream(realization, _TRAFFIC_STREAM)

    def transceiver_seed(self, realization: int) -> int:
        return int(self._stream(realization, _TRANSCEIVER_STREAM).integers(2**63))

    def detector(self, realization: int) -> Detector:
        rng = self._stream(realization, _SENSING_STREAM)
        return Detector(miss=float(self.miss), false_alarm=float(self.false_alarm), rng=rng)

    def _stream(self, realization: int, purpose: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(realization, purpose))
        return np.random.default_rng(sequence)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def slot_us(trace: Trace) -> float | None:
    seconds = slot_duration_s(trace)
    return 1e6 * seconds if seconds else None


def with_plans_for(trace: Trace, conditions: Conditions) -> Conditions:
    """Resolve the traffic and the transceiver for a trace that exists."""
    _, links, _, slots = trace.shape
    facts = TraceFacts(links, slots, slot_us(trace), trace.unit, trace.provenance)
    conditions = conditions.with_traffic(facts).with_transceiver(facts)
    for name, plan in (("traffic", conditions.plan), ("a transceiver", conditions.radio)):
        if plan.is_on and trace.levels[0] < 0:
            raise InputError(f"{name} needs rates from 0, but {trace.path} has a QoS below 0")
    return conditions
