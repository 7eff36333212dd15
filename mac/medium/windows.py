"""Reading one realization of a trace, a window of slots at a time. Under TDMA a slot is a frame."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.abandoning import stop_if_abandoned
from ...common.arrays import Floats, Ints
from ...common.errors import InputError, warn
from ...common.kernels import inplace_kernel
from ...datasets import Trace
from ...datasets.audit import Audit, FadingAudit
from ...datasets.blocks import tally
from ...datasets.coupling import decoding_table
from ...datasets.layout import index_type
from ...datasets.reader import coupling_of
from .conditions import Conditions
from .sinr import Gains

_RUN_SERIES = 32  # series transposed at a time, so that source and target stay in the cache


class Window(NamedTuple):
    """The samples of some slots: QoS level indices, and fading powers (empty under collisions)."""

    qos: Annotated[Ints, "link channel slot"]
    fading: Annotated[Floats, "slot _channel _series _point"]


class Windows:
    """A reader of one realization. It caches the latest window, so that policies share one read.

    `conditions` must have been resolved for the trace, by `Conditions.on`.
    """

    def __init__(
        self, trace: Trace, realization: int, conditions: Conditions, *, warns: bool = True
    ) -> None:
        self.trace, self.realization, self._warns = trace, realization, warns
        self.conditions = conditions
        self.frame = conditions.frame_slots(trace.shape.links, trace.shape.channels)
        self.channels = trace.shape.channels * self.frame
        self.slots = trace.shape.slots // self.frame  # an incomplete last frame is dropped
        if not self.slots:
            raise InputError(f"{trace.path} is shorter than one TDMA frame of {self.frame} slots")
        self.length = max(1, trace.shape.window_slots // self.frame)
        self.gains: Gains | None = None
        if (threshold_db := conditions.sensing_threshold_db) is not None:
            coupling = coupling_of(trace)
            self.length = coupling.window_slots(trace.shape)
            stored = trace.cross_gains(realization)
            self.gains = Gains.of(stored, coupling, trace.levels, threshold_db)
        self._qos, self._fading = Audit(trace, realization), FadingAudit(trace, realization)
        self._kept: dict[int, Window] = {}

    def at(self, slot: int) -> tuple[int, Window]:
        """Return the first slot of the window that holds `slot`, and that window."""
        start = slot - slot % self.length
        if start not in self._kept:
            self._kept.clear()
            self._kept[start] = self.read(start, start + self.length)
        return start, self._kept[start]

    def empty(self) -> Window:
        """Return a window of zero slots."""
        qos = np.empty((self.trace.shape.links, self.channels, 0), index_type(self.trace.levels))
        return Window(qos, np.empty((0, 0, 0, 0), np.float32))

    def read(self, start: int, stop: int) -> Window:
        """Read the slots from `start` to `stop`, without caching them."""
        return _decoded(*self._stored(start, stop))

    def sample(self, slots: Annotated[Ints, "slot"]) -> Window:
        """Read the given slots, which must be in ascending order, into one window."""
        starts, places = slots - slots % self.length, slots % self.length
        parts = []
        for start in np.unique(starts).tolist():
            stop_if_abandoned()
            stored = self._stored(start, start + self.length)
            parts.append([values[..., places[starts == start]] for values in stored])
        return _decoded(*(np.concatenate(values, axis=-1) for values in zip(*parts, strict=True)))

    def _stored(self, start: int, stop: int) -> tuple[Ints, Ints]:
        (_, links, channels, slots), stop = self.trace.shape, min(stop, self.slots)
        # The audit must see the slots after the last whole frame too.
        qos = self._qos.read(start * self.frame, slots if stop == self.slots else stop * self.frame)
        if self.gains:
            return qos, self._fading.read(start, stop)
        by_frame = qos[..., : (stop - start) * self.frame].reshape(links, channels, -1, self.frame)
        qos = np.ascontiguousarray(by_frame.transpose(0, 3, 1, 2)).reshape(links, -1, stop - start)
        if self.frame > 1 and self._warns:
            self._check_frame_slots_alike(qos)
        return qos, np.empty((0, 0, 0, 0, stop - start), np.int16)

    def _check_frame_slots_alike(self, qos: Annotated[Ints, "link pair frame"]) -> None:
        levels, frames = self.trace.levels, qos.shape[2]
        means = tally(qos, levels).sums.reshape(len(qos), self.frame, -1) / frames
        # By Hoeffding's inequality, chance alone exceeds this gap at most once in 10^10 times.
        if np.ptp(means, axis=1).max() > 5 * np.ptp(levels) / np.sqrt(frames):
            warn(
                f"{self.trace.path} repeats in step with the TDMA frame of {self.frame} slots, "
                "but the optimum takes all slots of a channel as equal: regret will mislead"
            )


def _decoded(
    qos: Annotated[Ints, "link channel slot"],
    stored: Annotated[Ints, "_link series _channel point slot"],
) -> Window:
    links, series, channels, points, slots = stored.shape
    fading = np.empty((slots, channels, links * series, points), np.float32)
    if stored.size:
        by_series = np.ascontiguousarray(stored).reshape(-1, channels, points, slots)
        _decode(by_series, decoding_table(), fading)
    return Window(np.ascontiguousarray(qos), fading)


@inplace_kernel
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
