"""The reference allocation under SINR: the static channels and powers that a local search finds.

This allocation need not be optimal. The search uses a subset of the slots, and its result is then
evaluated on all slots.
"""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from ....common.arrays import Bools, Floats, Ints, ceil_div, split
from ....common.kernels import kernel
from ....datasets.reader import has_motion
from ....datasets.time_windows import time_window_slots
from ..air import DATA, SILENT, Air, decode, propagate, set_action
from ..sinr import Gains
from ..transceiver.chains import hold_alone
from ..windows import Window, Windows
from .mean_rates import held_radios, loses_rate
from .search import Allocation, best_of

# A search costs links^2 x samples x starts. Large networks need fewer samples and starts, since
# the randomness of both averages out over the links.
_LINK_SAMPLES, _FEWEST_SAMPLES, _MOST_SAMPLES = 12_800, 32, 256
_LINK_STARTS, _TIME_WINDOW_LINK_STARTS = 400, 50


class UnderSinr:
    """The static allocation found by local search. It does not depend on the replay's seed.

    Attributes:
        allocation: Each link's channel and power.
        sum_rate: The allocation's mean sum rate per slot, over the whole realization.
        time_window_sum_rate: The mean sum rate with a new search for each time window. It is NaN
            unless the trace has mobility and the rate is ideal.
    """

    def __init__(self, windows: Windows, gains: Gains) -> None:
        levels, links = windows.trace.levels, windows.trace.shape.links
        self._air = Air.of(links, windows.channels, levels, gains)
        both = even_sample(windows)
        count = len(both.fading) // 2
        starts, rng = max(_LINK_STARTS // links, 1), np.random.default_rng(0)
        self.allocation = best_of(gains, _by_sample(both.fading[::2]), levels[-1], starts, rng)
        parts = _parts(windows, range(windows.slots))
        if loses_rate(windows):
            self.sum_rate = self._with_transceivers(windows, parts) / windows.slots
            self.time_window_sum_rate = math.nan
        else:
            total = sum(_total(self._air, *part, self.allocation) for part in parts)
            self.sum_rate = total / windows.slots
            self.time_window_sum_rate = self._by_time_window(
                windows, gains, min(count, 2 * _FEWEST_SAMPLES)
            )

        self._unseen = Window(both.qos[..., 1::2].copy(), both.fading[1::2].copy())
        on_unseen = _total(self._air, *self._unseen, self.allocation) / count
        self._scale = self.sum_rate / on_unseen if on_unseen else 1
        self._known: dict[bytes, float] = {}

    def served(self, channels: Annotated[Ints, "link"]) -> Annotated[Bools, "link"]:
        """Return which links of an allocation transmit."""
        return np.asarray(channels != SILENT)

    def mean_sum_rate(
        self, channels: Annotated[Ints, "link"], power: Annotated[Floats, "link"] | None
    ) -> float:
        """Estimate the mean sum rate of any allocation.

        The estimate is `sum_rate`, times the ratio of this allocation's rate to the reference's on
        a subset of the slots.
        """
        shares = (channels != SILENT) * (1.0 if power is None else power)
        if (key := channels.tobytes() + shares.tobytes()) not in self._known:
            total = _total(self._air, *self._unseen, Allocation(channels, shares))
            self._known[key] = total / len(self._unseen.fading) * self._scale
        return self._known[key]

    def _with_transceivers(self, windows: Windows, parts: Iterator[Window]) -> float:
        """Return the allocation's total reward when each link must choose its rates."""
        channels, total, start = self.allocation.channel, 0.0, 0
        radios = held_radios(windows, np.arange(len(channels)) * windows.channels + channels)
        for part in parts:
            for link, rates in enumerate(link_rates(self._air, *part, self.allocation)):
                total += hold_alone(radios, rates, link, start)
            start += len(part.fading)
        return total

    def _by_time_window(self, windows: Windows, gains: Gains, samples: int) -> float:
        """Return the mean sum rate with an allocation for each time window.

        Each time window uses the better of the static allocation and the result of a short search.
        """
        trace, total = windows.trace, 0.0
        length = time_window_slots(trace) if has_motion(trace) else None
        if length is None:
            return math.nan
        starts, rng = (
            max(_TIME_WINDOW_LINK_STARTS // trace.shape.links, 1),
            np.random.default_rng(0),
        )
        tried = self.allocation
        for time_window in split(range(windows.slots), length):
            stride = ceil_div(len(time_window), samples)
            seen = np.concatenate([p.fading[::stride].copy() for p in _parts(windows, time_window)])
            sample = _by_sample(seen[:: ceil_div(len(seen), samples)])
            tried = best_of(gains, sample, trace.levels[-1], starts, rng, first=tried)
            each = [
                [_total(self._air, *part, allocation) for allocation in (self.allocation, tried)]
                for part in _parts(windows, time_window)
            ]
            total += np.sum(each, axis=0).max()
        return total / windows.slots


def even_sample(windows: Windows) -> Window:
    """Read an even number of slots, evenly spread over a realization."""
    wanted = np.clip(_LINK_SAMPLES // windows.trace.shape.links, _FEWEST_SAMPLES, _MOST_SAMPLES)
    count = 2 * min(int(wanted), windows.length)
    return windows.sample(((np.arange(count) + 0.5) * windows.slots // count).astype(np.int64))


def _parts(windows: Windows, slots: range) -> Iterator[Window]:
    """Yield the samples of a range of slots, in parts that each lie within one trace window."""
    for start in range(slots.start - slots.start % windows.length, slots.stop, windows.length):
        qos, fading = windows.at(start)[1]
        part = slice(max(slots.start - start, 0), slots.stop - start)
        yield Window(np.ascontiguousarray(qos[..., part]), fading[part])


def _by_sample(
    fading: Annotated[Floats, "slot channel series point"],
) -> Annotated[Floats, "channel series slot*point"]:
    return np.ascontiguousarray(fading.transpose(1, 2, 0, 3)).reshape(*fading.shape[1:3], -1)


def _total(air: Air, qos: Ints, fading: Floats, allocation: Allocation) -> float:
    return float(link_rewards(air, qos, fading, allocation).sum())


def link_rewards(
    air: Air, qos: Ints, fading: Floats, allocation: Allocation
) -> Annotated[Floats, "link"]:
    """Return each link's total reward under an allocation, over a trace window."""
    return np.asarray(link_rates(air, qos, fading, allocation).cumsum(axis=1)[:, -1])


@kernel
def link_rates(
    air: Air,
    qos: Annotated[Ints, "link channel slot"],
    fading: Annotated[Floats, "slot channel series point"],
    allocation: Allocation,
) -> Annotated[Floats, "link slot"]:
    """Return the rate that each link's channel carries under an allocation."""
    for link, channel in enumerate(allocation.channel):
        set_action(air, link, DATA, channel, allocation.power[link])
    propagate(air)
    rates = np.zeros((len(qos), len(fading)))
    for slot in range(len(fading)):
        decode(air, qos[:, :, slot], fading[slot])
        for link in air.measuring[: air.measuring_count]:
            rates[link, slot] = air.rate[link]
    return rates
