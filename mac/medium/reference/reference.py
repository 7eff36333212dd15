"""The reference allocation of a realization, under either coupling."""

import math
from typing import Annotated
from weakref import WeakKeyDictionary

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....datasets.assignment import optimal_sum
from ....datasets.time_windows import time_window_optimum
from ..air import DATA, Air, resolve
from ..windows import Windows
from .mean_rates import loses_rate, mean_rates
from .under_sinr import UnderSinr


class UnderCollisions:
    """The optimal static allocation on the replay's radio. Without TDMA it serves only K links.

    Attributes:
        sum_rate: The allocation's mean sum QoS per slot, or under TDMA per frame.
        time_window_sum_rate: The mean sum QoS per slot with an optimal allocation for each time
            window. It is NaN unless the means drift and the rate is ideal.
    """

    def __init__(self, windows: Windows) -> None:
        trace, realization, frame = windows.trace, windows.realization, windows.frame
        means, self.time_window_sum_rate = mean_rates(windows), math.nan
        self.sum_rate = optimal_sum(means, frame) * frame
        if not loses_rate(windows):
            self.time_window_sum_rate = time_window_optimum(trace, realization, frame)
        self._means = np.tile(means, frame)
        self._air = Air.of(trace.shape.links, windows.channels, trace.levels)

    def served(self, channels: Annotated[Ints, "link"]) -> Annotated[Bools, "link"]:
        """Return which links of an allocation transmit without a collision."""
        resolve(self._air, channels)
        return np.asarray((self._air.action == DATA) & ~self._air.busy)

    def mean_sum_rate(
        self, channels: Annotated[Ints, "link"], power: Annotated[Floats, "link"] | None
    ) -> float:
        """Return the mean sum QoS of any allocation, in the unit of `sum_rate`."""
        return float(self._means[np.arange(len(channels)), channels] @ self.served(channels))


Reference = UnderCollisions | UnderSinr
_FOUND: WeakKeyDictionary[Windows, Reference] = WeakKeyDictionary()


def reference_of(windows: Windows) -> Reference:
    """Return a realization's reference allocation. It is cached, so that all policies share it."""
    if windows not in _FOUND:
        gains = windows.gains
        _FOUND[windows] = UnderSinr(windows, gains) if gains else UnderCollisions(windows)
    return _FOUND[windows]
