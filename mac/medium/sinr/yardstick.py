"""The yardstick under SINR: the fixed channels and powers that a local search finds.

It is no optimum. The search sees a sample of slots, and its allocation is then played on all.
"""

import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ....common.arrays import Floats, ceil_div, split
from ....common.compiled import kernel
from ....datasets.reader import has_motion
from ....datasets.stretches import stretch_slots
from .air import Air, receive
from .search import Allocation, best_of
from .windows import AirWindows

# A search costs links^2 x samples x starts. Large networks average out both kinds of luck.
_LINK_SAMPLES, _FEWEST_SAMPLES, _MOST_SAMPLES = 12_800, 32, 256
_LINK_STARTS, _STRETCH_LINK_STARTS = 400, 50


class Yardstick(NamedTuple):
    allocation: Allocation
    sum_rate: float  # a slot, over the whole realization
    unseen: Air  # another sample of slots, on which to compare allocations with it
    unseen_sum_rate: float
    stretch_sum_rate: float  # with a search for each stretch; NaN unless people move


_FOUND: WeakKeyDictionary[AirWindows, Yardstick] = WeakKeyDictionary()


def yardstick_of(windows: AirWindows) -> Yardstick:
    """It is found once, so that policies that are played in turn share it."""
    if windows not in _FOUND:
        _FOUND[windows] = _find(windows)
    return _FOUND[windows]


def _find(windows: AirWindows) -> Yardstick:
    """It depends on the trace alone, and not on the replay's seed."""
    levels, links = windows.trace.levels, windows.trace.shape.links
    wanted = int(np.clip(_LINK_SAMPLES // links, _FEWEST_SAMPLES, _MOST_SAMPLES))
    count = min(wanted, windows.length)
    slots = (np.arange(2 * count) + 0.5) * windows.steps // (2 * count)
    both = windows.sample(slots.astype(np.int64))
    starts, rng = max(_LINK_STARTS // links, 1), np.random.default_rng(0)
    allocation = best_of(windows.gains, _by_sample(both.fading[::2]), levels[-1], starts, rng)
    total = sum(earned(air, levels, allocation) for air in _airs(windows, range(windows.steps)))
    unseen = both._replace(qos=both.qos[..., 1::2].copy(), fading=both.fading[1::2].copy())
    return Yardstick(
        allocation,
        total / windows.steps,
        unseen,
        earned(unseen, levels, allocation) / count,
        _by_stretch(windows, allocation, min(count, 2 * _FEWEST_SAMPLES)),
    )


def _by_stretch(windows: AirWindows, fixed: Allocation, samples: int) -> float:
    """Each stretch takes the better of the fixed allocation and of a short search from the last."""
    trace, total = windows.trace, 0.0
    length = stretch_slots(trace) if has_motion(trace) else None
    if length is None:
        return math.nan
    starts, rng = max(_STRETCH_LINK_STARTS // trace.shape.links, 1), np.random.default_rng(0)
    tried = fixed
    for stretch in split(range(windows.steps), length):
        stride = ceil_div(len(stretch), samples)
        seen = np.concatenate([air.fading[::stride].copy() for air in _airs(windows, stretch)])
        sample = _by_sample(seen[:: ceil_div(len(seen), samples)])
        tried = best_of(windows.gains, sample, trace.levels[-1], starts, rng, first=tried)
        each = [
            [earned(air, trace.levels, allocation) for allocation in (fixed, tried)]
            for air in _airs(windows, stretch)
        ]
        total += np.sum(each, axis=0).max()
    return total / windows.steps


def _airs(windows: AirWindows, slots: range) -> Iterator[Air]:
    """Some slots, a window's part at a time."""
    for start in range(slots.start - slots.start % windows.length, slots.stop, windows.length):
        air, part = windows.air_at(start), slice(max(slots.start - start, 0), slots.stop - start)
        yield air._replace(qos=np.ascontiguousarray(air.qos[..., part]), fading=air.fading[part])


def _by_sample(
    fading: Annotated[Floats, "slot channel series point"],
) -> Annotated[Floats, "channel series slot*point"]:
    return np.ascontiguousarray(fading.transpose(1, 2, 0, 3)).reshape(*fading.shape[1:3], -1)


@kernel
def earned(air: Air, levels: Annotated[Floats, "level"], allocation: Allocation) -> float:
    """The sum reward of an allocation over a window."""
    total = 0.0
    for slot in range(len(air.fading)):
        receive(air, slot, allocation.channel, allocation.power)
        for link, level in enumerate(air.latest.level):
            if allocation.power[link] > 0:
                total += levels[level]
    return total
