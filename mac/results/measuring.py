"""Turn the medium's statistics into an `Outcome`."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import JsonValue

from ...common.arrays import Array, Floats, Ints
from ..interfaces.log import Epoch, Log
from ..medium.air import SILENT, TICKS
from ..medium.medium import Medium, checkpoints
from ..medium.reference.reference import reference_of
from .counting import count_packets, joined
from .outcome import WIFI_SLOT_US, Outcome, Spared
from .record import Record, record_of
from .statistics import ratio
from .traffic import TrafficOutcome


class Measured(NamedTuple):
    """The results of one policy in one realization. `Outcome` describes each field."""

    steps: int
    frame: int
    optimum: float
    stretch_optimum: float
    reward: Annotated[Floats, "checkpoint"]
    link_rate: Annotated[Floats, "link"]
    collisions: float
    final_efficiency: float
    unserved_links: float
    mini_slots: float
    signalling_share: float
    silent_share: float
    usual_channel: Annotated[Ints, "_link"]
    phase_regret: dict[str, float]
    epochs: list[Epoch]
    epoch_efficiency: Annotated[Floats, "epoch"]
    traffic: TrafficOutcome | None
    record: Record | None
    block_error_rate: float | None  # None on the ideal radio
    switching_share: float | None


def measure(medium: Medium, log: Log, slot_us: float | None) -> Measured:
    """Read the statistics of a realization that has been played to its end."""
    sums, frame = medium.statistics, medium.windows.frame
    optimum = by_time_window = final = unserved = math.nan
    expected = [math.nan] * len(log.epochs)
    if not medium.traffic.is_on:  # a static allocation is no reference for traffic
        reference = reference_of(medium.windows)
        optimum, by_time_window = reference.sum_rate, reference.time_window_sum_rate
        expected = [reference.mean_sum_rate(epoch.allocation, epoch.power) for epoch in log.epochs]
        final = expected[-1] if expected else sums.final_mean / (medium.slots - sums.final_slot)
        if log.epochs:
            unserved = float((~reference.served(log.epochs[-1].allocation)).sum())
    errors = switching = None
    if medium.conditions.radio.is_on:
        senders = medium.radios.senders
        errors = float(ratio(senders["block_errors"].sum(), senders["blocks"].sum()))
        switching = _share(medium, medium.radios.chains["switching_ticks"])
    return Measured(
        steps=medium.slots,
        frame=frame,
        optimum=optimum / frame,
        stretch_optimum=by_time_window,
        reward=sums.reward.cumsum(),
        link_rate=sums.link_reward / (medium.slots * frame),
        collisions=_share(medium, sums.collided_ticks),
        final_efficiency=float(ratio(final, optimum)),
        unserved_links=unserved,
        mini_slots=sums.mini_slots + log.mini_slots,
        signalling_share=_signalling_share(medium, log, slot_us),
        silent_share=1 - _share(medium, sums.sent_ticks),
        usual_channel=_usual_channel(medium),
        phase_regret={
            name: steps * optimum - reward for name, (steps, reward) in log.phases.items()
        },
        epochs=log.epochs,
        epoch_efficiency=ratio(expected, optimum),
        traffic=count_packets(medium, slot_us),
        record=record_of(medium),
        block_error_rate=errors,
        switching_share=switching,
    )


def _share(medium: Medium, ticks: Annotated[Ints, "link"]) -> float:
    """Sum a duration over the links, and divide it by the total time of all links."""
    return float(sum(ticks.tolist()) / (medium.slots * TICKS * medium.links))


def _usual_channel(medium: Medium) -> Annotated[Ints, "_link"]:
    if not medium.air.is_sinr:
        return np.empty(0, np.int16)
    ticks = medium.statistics.channel_ticks
    sends_mostly = 2 * ticks.sum(axis=1) >= medium.slots * TICKS
    return np.where(sends_mostly, ticks.argmax(axis=1), SILENT).astype(np.int16)


def _signalling_share(medium: Medium, log: Log, slot_us: float | None) -> float:
    if medium.conditions.mini_slot_share is not None:
        return _share(medium, medium.statistics.signalling_ticks)
    mini_slots = medium.statistics.mini_slots + log.mini_slots + log.message_bits
    if not mini_slots:
        return 0.0
    return mini_slots * WIFI_SLOT_US / (medium.slots * slot_us) if slot_us else math.nan


def gather(
    policy: str, options: Mapping[str, JsonValue], rows: Sequence[Measured], spared: Spared
) -> Outcome:
    """Stack one policy's results from all realizations into an `Outcome`."""
    phases = dict.fromkeys(name for row in rows for name in row.phase_regret)
    packets = [row.traffic for row in rows if row.traffic]
    with_radio = [row for row in rows if row.switching_share is not None]
    return Outcome(
        policy=policy,
        options=options,
        slots=checkpoints(rows[0].steps) * rows[0].frame,
        optimum=np.array([row.optimum for row in rows]),
        stretch_optimum=np.array([row.stretch_optimum for row in rows]),
        reward=np.array([row.reward for row in rows]),
        link_rate=np.array([row.link_rate for row in rows]),
        collisions=np.array([row.collisions for row in rows]),
        final_efficiency=np.array([row.final_efficiency for row in rows]),
        unserved_links=np.array([row.unserved_links for row in rows]),
        mini_slots=np.array([row.mini_slots for row in rows], dtype=float),
        phase_regret={
            name: np.array([row.phase_regret.get(name, 0.0) for row in rows]) for name in phases
        },
        packet_columns=_epoch_columns(rows),
        signalling_share=np.array([row.signalling_share for row in rows]),
        spared=spared,
        usual_channel=np.array([row.usual_channel for row in rows]),
        silent_share=np.array([row.silent_share for row in rows]),
        traffic=joined(packets) if packets else None,
        _record=next((row.record for row in rows if row.record), None),
        block_error_rate=np.array([row.block_error_rate for row in with_radio], float),
        switching_share=np.array([row.switching_share for row in with_radio], float),
    )


def _epoch_columns(rows: Sequence[Measured]) -> dict[str, Array]:
    epochs = [epoch for row in rows for epoch in row.epochs]
    counts = [len(row.epochs) for row in rows]
    allocations = np.array([epoch.allocation for epoch in epochs], dtype=np.int16)
    return {
        "realization": np.repeat(np.arange(len(rows)), counts),
        "packet": np.concatenate([np.arange(1, count + 1) for count in counts]),
        "slot": np.array([epoch.slot for epoch in epochs], dtype=np.int64),
        "rounds": np.array([epoch.rounds for epoch in epochs], dtype=np.int64),
        "finished": np.array([epoch.finished for epoch in epochs], dtype=bool),
        "bits": np.array([epoch.bits for epoch in epochs], dtype=np.int64),
        "efficiency": np.concatenate([row.epoch_efficiency for row in rows]),
        "allocation": allocations.reshape(-1, len(rows[0].link_rate)),
    }
