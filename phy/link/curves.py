"""Measuring BLER and throughput against SNR, with a stopping rule and confidence intervals."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np
from scipy import stats

from ...common.arrays import Ints, as_slice, ceil_div, split
from ...common.progress import track
from ..backend.random_streams import Purpose, stream
from ..scenario.keys import STANDARD_TAPS
from ..scenario.scenario import Scenario
from .coded_link import TransmissionPlan, plan, transmit
from .fading_slots import FadingSlots, fft_size

CONFIDENCE = 0.95
_MOST_BATCH_SLOTS = 100
_BATCH_GAINS = 2**25  # the most tap gains in a batch, over all its time samples
_STEPS = 20  # progress updates in a batch


@dataclasses.dataclass
class Point:
    """The results of each slot so far, for one MCS (or link adaptation) at one SNR."""

    mcs: int | None
    snr_db: float
    ranks: list[int] = dataclasses.field(default_factory=list)  # 0 if no block was sent
    received: list[bool] = dataclasses.field(default_factory=list)
    bps_hz: list[float] = dataclasses.field(default_factory=list)  # of the block that was sent
    chances: list[float] = dataclasses.field(default_factory=list)  # of success, by the NR rate

    @property
    def errors(self) -> int:
        return int(np.count_nonzero(self.ranks)) - sum(self.received)


class _Group(NamedTuple):
    rank: int
    mcs: int
    points: Annotated[Ints, "block"]
    slots: Annotated[Ints, "block"]


@dataclasses.dataclass(frozen=True)
class LinkRun:
    scenario: Scenario
    ranks: range
    is_estimated: bool
    max_slots: int
    max_errors: int

    def measure(self, points: list[Point], progress: bool) -> None:
        """Simulate all points on the same channels, to reduce the noise in their differences."""
        radio, pairs = self.scenario.radio, math.prod(self.scenario.antennas.of(0))
        slot_gains = STANDARD_TAPS * pairs * radio.symbols_per_slot * fft_size(radio)
        size = min(max(1, _BATCH_GAINS // slot_gains), _MOST_BATCH_SLOTS)
        batches = ceil_div(self.max_slots, size)
        for _ in track(self._send(points, size), batches * _STEPS, "Sending", progress):
            pass

    def _send(self, points: list[Point], size: int) -> Iterator[None]:
        """Transmit batches of `size` slots, and yield `_STEPS` times in each to show progress."""
        for batch, slots in enumerate(split(range(self.max_slots), size)):
            unfinished = [point for point in points if point.errors < self.max_errors]
            if not unfinished:
                return
            fading = FadingSlots(self.scenario, batch, len(slots))
            plans = [plan(fading, point.snr_db, point.mcs, self.ranks) for point in unfinished]
            noise = 10 ** (-np.array([point.snr_db for point in unfinished]) / 10)
            received, groups = np.zeros((len(unfinished), len(slots)), bool), _alike(plans)
            rng = stream(self.scenario.seed, batch, Purpose.CODED_LINK)
            for step in np.array_split(range(len(groups)), _STEPS):
                for rank, mcs, which, when in (groups[index] for index in step):
                    pairs = zip(which, when, strict=True)
                    precoders = np.array([plans[i].precoders[j, ..., :rank] for i, j in pairs])
                    received[which, when] = transmit(
                        fading, when, mcs, precoders, noise[which], self.is_estimated, rng
                    )
                yield
            for point, planned, passed in zip(unfinished, plans, received, strict=True):
                point.ranks += planned.choice.rank.tolist()
                point.received += passed.tolist()
                point.bps_hz += planned.bps_hz.tolist()
                point.chances += planned.chance.tolist()


def _alike(plans: list[TransmissionPlan]) -> list[_Group]:
    """Group the blocks of all points by rank and MCS, because each call to Sionna is slow."""
    ranks, mcss = np.array([planned.choice for planned in plans]).swapaxes(0, 1)
    groups = []
    for rank, mcs in sorted(set(zip(ranks[ranks > 0], mcss[ranks > 0], strict=True))):
        points, slots = np.nonzero((ranks == rank) & (mcss == mcs))
        for part in map(as_slice, split(range(len(slots)), ranks.shape[1])):
            groups.append(_Group(int(rank), int(mcs), points[part], slots[part]))
    return groups


def summary(point: Point) -> dict[str, float]:
    """Return one point's row of the table of `simulate_link`."""
    sent, chances = np.array(point.ranks) > 0, np.array(point.chances)
    blocks, achieved = int(sent.sum()), np.array(point.bps_hz) * point.received
    bler = low = high = predicted = rank = math.nan
    half_width = 0.0
    if blocks:
        interval = stats.binomtest(point.errors, blocks).proportion_ci(CONFIDENCE, "wilson")
        bler, low, high = point.errors / blocks, interval.low, interval.high
        predicted, rank = 1 - chances[sent].mean(), sum(point.ranks) / blocks
    if point.mcs is None and len(achieved) > 1:
        half_width = stats.sem(achieved) * stats.t.ppf((1 + CONFIDENCE) / 2, len(achieved) - 1)
    # With few errors the slots' variance understates the uncertainty, so use the BLER's interval.
    offered = np.mean(point.bps_hz)
    below, above = np.nan_to_num([offered * (high - bler), offered * (bler - low)])
    return {
        "snr_db": point.snr_db,
        "slots": len(achieved),
        "blocks": blocks,
        "errors": point.errors,
        "bler": bler,
        "bler_low": low,
        "bler_high": high,
        "bps_hz": achieved.mean(),
        "bps_hz_low": max(achieved.mean() - max(half_width, below), 0.0),
        "bps_hz_high": achieved.mean() + max(half_width, above),
        "mean_rank": rank,
        "trace_bler": predicted,
        "trace_bps_hz": np.mean(chances * point.bps_hz),
    }
