"""The reference allocation of a realization, under either coupling."""

from typing import Annotated
from weakref import WeakKeyDictionary

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....datasets.assignment import optimal_sum
from ....datasets.time_windows import stretch_optimum
from ..air import DATA, Air, resolve
from ..windows import Windows
from .under_sinr import UnderSinr


class UnderCollisions:
    """The optimal static allocation. Without TDMA it serves the best K links, and no others.

    Attributes:
        sum_rate: Its mean sum QoS in a slot, or under TDMA in a frame.
        stretch_sum_rate: The same in a slot, with an allocation for each time window. It is NaN
            unless the means drift.
    """

    def __init__(self, windows: Windows) -> None:
        trace, realization, frame = windows.trace, windows.realization, windows.frame
        self.sum_rate = optimal_sum(trace.mean_qos[realization], frame) * frame
        self.time_window_sum_rate = stretch_optimum(trace, realization, frame)
        self._means = np.tile(trace.mean_qos[realization], frame)
        self._air = Air.of(trace.shape.links, windows.channels, trace.levels)

    def served(self, channels: Annotated[Ints, "link"]) -> Annotated[Bools, "link"]:
        """Which links of an allocation send without a collision."""
        resolve(self._air, channels)
        return np.asarray((self._air.action == DATA) & ~self._air.busy)

    def mean_sum_rate(
        self, channels: Annotated[Ints, "link"], power: Annotated[Floats, "link"] | None
    ) -> float:
        """As `sum_rate`, for any allocation."""
        return float(self._means[np.arange(len(channels)), channels] @ self.served(channels))


Reference = UnderCollisions | UnderSinr
_FOUND: WeakKeyDictionary[Windows, Reference] = WeakKeyDictionary()


def reference_of(windows: Windows) -> Reference:
    """It is found once, so that policies that are played in turn share it."""
    if windows not in _FOUND:
        gains = windows.gains
        _FOUND[windows] = UnderSinr(windows, gains) if gains else UnderCollisions(windows)
    return _FOUND[windows]
