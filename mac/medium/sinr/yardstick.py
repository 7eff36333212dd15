"""The yardstick under SINR: the fixed channels and powers that a local search finds.

It is no optimum. The search sees a sample of slots, and its allocation is then played on all.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Floats
from ....common.compiled import kernel
from .air import Air, receive
from .search import Allocation, best_of
from .windows import AirWindows

# A search costs links^2 x samples x starts. Large networks average out both kinds of luck.
_LINK_SAMPLES, _FEWEST_SAMPLES, _MOST_SAMPLES = 12_800, 32, 256
_LINK_STARTS = 400


class Yardstick(NamedTuple):
    allocation: Allocation
    sum_rate: float  # a slot, over the whole realization
    unseen: Air  # another sample of slots, on which to compare allocations with it
    unseen_sum_rate: float


def find_yardstick(windows: AirWindows) -> Yardstick:
    """It depends on the trace alone, and not on the replay's seed."""
    levels, links = windows.trace.levels, windows.trace.shape.links
    wanted = int(np.clip(_LINK_SAMPLES // links, _FEWEST_SAMPLES, _MOST_SAMPLES))
    count = min(wanted, windows.length)
    slots = (np.arange(2 * count) + 0.5) * windows.steps // (2 * count)
    both = windows.sample(slots.astype(np.int64))
    seen = both.fading[::2].transpose(1, 2, 0, 3)
    by_sample = np.ascontiguousarray(seen).reshape(*seen.shape[:2], -1)
    starts, rng = max(_LINK_STARTS // links, 1), np.random.default_rng(0)
    allocation = best_of(windows.gains, by_sample, levels[-1], starts, rng)
    total = sum(
        earned(windows.air_at(start), levels, allocation)
        for start in range(0, windows.steps, windows.length)
    )
    unseen = both._replace(qos=both.qos[..., 1::2].copy(), fading=both.fading[1::2].copy())
    return Yardstick(
        allocation, total / windows.steps, unseen, earned(unseen, levels, allocation) / count
    )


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
