"""Channel state information (CSI): readings from pilots, on their way back to the sender."""

import math
from typing import Annotated

import numpy as np

from ....common.arrays import Array, Floats, Ints
from ....common.kernels import inlined
from ....common.packed import Packed
from ....common.structs import Struct
from ...traffic.draws import Seeded, exponential, uniform

NEVER_READ = -1


class Report(Packed):
    """One reading that has not yet come back."""

    slot: int
    channel: int
    value: float


class Pipeline(Packed):
    """One link's reports, as a ring, and the latest that has come back from any channel."""

    first: int
    reports: int
    latest: float


class Readings(Struct):
    """What the senders know of their channels.

    A value is the SNR 2^rate - 1 if `are_snrs`, and otherwise the rate in the trace's unit.
    """

    are_snrs: bool
    noise: float  # the variance of an estimated amplitude: 1 / pilots
    delay_slots: int
    values: Annotated[Floats, "link channel"]  # the latest that has come back, or NaN
    slots: Annotated[Ints, "link channel"]  # in which it was measured, or NEVER_READ
    pipelines: Annotated[Array, "link"]  # of `Pipeline`
    reports: Annotated[Array, "link _place"]  # of `Report`
    places: Annotated[Ints, "link channel"]  # of each channel's newest report

    @classmethod
    def blank(
        cls, shape: tuple[int, int], are_snrs: bool, pilots: int | None, delay_slots: int
    ) -> "Readings":
        links, channels = shape
        room = (delay_slots + 1) * channels  # a channel has one report for each slot
        pipelines, reports = Pipeline.zeros(links), Report.zeros(links * room)
        pipelines["latest"], reports["slot"] = math.nan, NEVER_READ
        return cls(
            are_snrs=are_snrs,
            noise=1 / pilots if pilots else 0.0,
            delay_slots=delay_slots,
            values=np.full(shape, math.nan),
            slots=np.full(shape, NEVER_READ),
            pipelines=pipelines,
            reports=reports.reshape(links, room),
            places=np.zeros(shape, np.int64),
        )


@inlined
def estimate(readings: Readings, rate: float, stream: Seeded) -> float:
    """Estimate a channel from M pilots: the amplitude is the SNR's root plus CN(0, 1 / M)."""
    if not readings.are_snrs:
        return rate
    snr = float(np.exp2(rate)) - 1
    if not readings.noise:
        return snr
    error = readings.noise * exponential(stream)  # its power. Its phase is uniform
    return max(snr + error + 2 * math.sqrt(snr * error) * math.cos(math.pi * uniform(stream)), 0.0)


@inlined
def report(readings: Readings, link: int, channel: int, slot: int, value: float) -> None:
    """Send a reading back. It replaces an earlier one of the same channel and slot."""
    collect(readings, link, slot)
    pipeline, ring = readings.pipelines[link], readings.reports[link]
    newest = ring[readings.places[link, channel]]
    if not (readings.delay_slots and newest.slot == slot and newest.channel == channel):
        place = pipeline.first + pipeline.reports
        readings.places[link, channel] = place - len(ring) * (place >= len(ring))
        pipeline.reports += 1
    entry = ring[readings.places[link, channel]]
    entry.slot, entry.channel, entry.value = slot, channel, value


@inlined
def collect(readings: Readings, link: int, slot: int) -> None:
    """Give a sender the readings that have come back by a slot."""
    pipeline, ring = readings.pipelines[link], readings.reports[link]
    while pipeline.reports and ring[pipeline.first].slot + readings.delay_slots <= slot:
        entry = ring[pipeline.first]
        readings.values[link, entry.channel] = pipeline.latest = entry.value
        readings.slots[link, entry.channel] = entry.slot
        pipeline.first = (pipeline.first + 1) * (pipeline.first + 1 < len(ring))
        pipeline.reports -= 1
