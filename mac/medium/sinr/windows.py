"""One realization of a coupled trace, a window at a time."""

from typing import Annotated

import numpy as np

from ....common.abandoning import stop_if_abandoned
from ....common.arrays import Floats, Ints
from ....common.compiled import step
from ....datasets import Trace
from ....datasets.audit import Audit, FadingAudit
from ....datasets.coupling import decoding_table
from ....datasets.reader import coupling_of
from .air import Air, Gains, Reception

_RUN_SERIES = 32  # turned at a time, so that both sides stay in the cache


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

    def at(self, slot: int) -> tuple[int, Annotated[Ints, "link channel slot"]]:
        """The window that holds `slot`: its first slot, and its level indices."""
        return slot - slot % self.length, self.air_at(slot).qos

    def air_at(self, slot: int) -> Air:
        start = slot - slot % self.length
        if start not in self._kept:
            self._kept.clear()
            self._kept[start] = self.read(start, start + self.length)
        return self._kept[start]

    def read(self, start: int, stop: int) -> Air:
        """Any slots, which it does not keep."""
        return self._air(*self._stored(start, stop))

    def sample(self, slots: Annotated[Ints, "slot"]) -> Air:
        """Ascending slots, as one window."""
        starts, places = slots - slots % self.length, slots % self.length
        parts = []
        for start in np.unique(starts).tolist():
            stop_if_abandoned()
            stored = self._stored(start, start + self.length)
            parts.append([values[..., places[starts == start]] for values in stored])
        qos, fading = (np.concatenate(values, axis=-1) for values in zip(*parts, strict=True))
        return self._air(np.ascontiguousarray(qos), np.ascontiguousarray(fading))

    def _stored(self, start: int, stop: int) -> tuple[Ints, Ints]:
        stop = min(stop, self.steps)
        return self._cells.read(start, stop), self._fading.read(start, stop)

    def _air(
        self,
        qos: Annotated[Ints, "link channel slot"],
        stored: Annotated[Ints, "link series channel point slot"],
    ) -> Air:
        links, series, channels, points, slots = stored.shape
        fading = np.empty((slots, channels, links * series, points), np.float32)
        _decode(stored.reshape(-1, channels, points, slots), decoding_table(), fading)
        return Air(self.gains, qos, fading, Reception.blank(self.gains, channels))


@step
def _decode(
    stored: Annotated[Ints, "series channel point slot"],
    table: Annotated[Floats, "65536"],
    powers: Annotated[Floats, "slot channel series point"],
) -> None:
    count, channels, points, slots = stored.shape
    for channel in range(channels):
        for first in range(0, count, _RUN_SERIES):
            for slot in range(slots):
                for series in range(first, min(first + _RUN_SERIES, count)):
                    for point in range(points):
                        value = table[stored[series, channel, point, slot]]
                        powers[slot, channel, series, point] = value
