"""One realization of a coupled trace, a window at a time."""

from typing import Annotated

import numpy as np

from ....common.arrays import Floats, Ints
from ....common.compiled import kernel
from ....datasets import Trace
from ....datasets.audit import Audit, FadingAudit
from ....datasets.coupling import decoding_table
from ....datasets.reader import coupling_of
from .air import Air, Gains, Reception

_RUN_SLOTS = 32  # turned at a time, so that both sides stay in the cache


class AirWindows:
    """Keeps the latest window, so that policies played in turn share one read."""

    frame = 1  # links share channels, so there is no TDMA

    def __init__(self, trace: Trace, realization: int, threshold_db: float) -> None:
        coupling = coupling_of(trace)
        self.trace, self.realization, self.steps = trace, realization, trace.shape.slots
        self.length = coupling.window_slots(trace.shape)
        self.gains = Gains.of(trace.cross_gains(realization), coupling, trace.levels, threshold_db)
        self._cells, self._fading = Audit(trace, realization), FadingAudit(trace, realization)
        self._kept: dict[int, Air] = {}

    def at(self, step: int) -> tuple[int, Annotated[Ints, "link channel slot"]]:
        """The window that holds `step`: its first slot, and its level indices."""
        return step - step % self.length, self.air_at(step).qos

    def air_at(self, step: int) -> Air:
        start = step - step % self.length
        if start not in self._kept:
            self._kept.clear()
            stop, (_, links, channels, _) = min(start + self.length, self.steps), self.trace.shape
            stored = self._fading.read(start, stop)
            fading = _by_slot(stored.reshape(-1, *stored.shape[2:]), decoding_table())
            qos = self._cells.read(start, stop)
            self._kept[start] = Air(self.gains, qos, fading, Reception.blank(links, channels))
        return self._kept[start]


@kernel
def _by_slot(
    stored: Annotated[Ints, "series channel point slot"], table: Annotated[Floats, "65536"]
) -> Annotated[Floats, "slot channel series point"]:
    count, channels, points, slots = stored.shape
    powers = np.empty((slots, channels, count, points), np.float32)
    for start in range(0, slots, _RUN_SLOTS):
        for channel in range(channels):
            for series in range(count):
                for point in range(points):
                    for slot in range(start, min(start + _RUN_SLOTS, slots)):
                        value = table[stored[series, channel, point, slot]]
                        powers[slot, channel, series, point] = value
    return powers
