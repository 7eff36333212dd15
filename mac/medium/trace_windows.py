"""One realization of a trace, a window at a time, with TDMA frames as its steps."""

from typing import Annotated

import numpy as np

from ...common.arrays import Ints
from ...common.errors import InputError, warn
from ...datasets import Trace
from ...datasets.assignment import frame_slots
from ...datasets.audit import Audit
from ...datasets.blocks import tally


class Windows:
    """Keeps the latest window, so that policies played in turn share one read."""

    def __init__(self, trace: Trace, realization: int, *, warns: bool = True) -> None:
        self.trace, self.realization, self._warns = trace, realization, warns
        self.frame = frame_slots(trace.shape.links, trace.shape.channels)
        self.steps = trace.shape.slots // self.frame  # slots after the last whole frame are left
        if not self.steps:
            raise InputError(f"{trace.path} is shorter than one TDMA frame of {self.frame} slots")
        self._length = max(1, trace.shape.window_slots // self.frame)
        self._audit = Audit(trace, realization)
        self._kept: dict[int, Ints] = {}

    def at(self, step: int) -> tuple[int, Annotated[Ints, "link resource step"]]:
        """The window that holds `step`: its first step, and its level indices."""
        start = step - step % self._length
        if start not in self._kept:
            self._kept.clear()
            self._kept[start] = self.read(start, min(start + self._length, self.steps))
        return start, self._kept[start]

    def read(self, start: int, stop: int) -> Annotated[Ints, "link resource step"]:
        """Any steps, which it does not keep."""
        _, links, channels, slots = self.trace.shape
        # The audit must see the slots after the last whole frame too.
        stop_slot = slots if stop == self.steps else stop * self.frame
        qos = self._audit.read(start * self.frame, stop_slot)
        by_frame = qos[..., : (stop - start) * self.frame].reshape(links, channels, -1, self.frame)
        qos = np.ascontiguousarray(by_frame.transpose(0, 3, 1, 2)).reshape(links, -1, stop - start)
        if self.frame > 1 and self._warns:
            self._check_frame_slots_alike(qos)
        return qos

    def _check_frame_slots_alike(self, qos: Annotated[Ints, "link resource step"]) -> None:
        levels, steps = self.trace.levels, qos.shape[2]
        means = tally(qos, levels).sums.reshape(len(qos), self.frame, -1) / steps
        # By Hoeffding's inequality, chance alone passes this gap once in 10^10 times.
        if np.ptp(means, axis=1).max() > 5 * np.ptp(levels) / np.sqrt(steps):
            warn(
                f"{self.trace.path} repeats in step with the TDMA frame of {self.frame} slots, "
                "but the optimum takes all slots of a channel as equal: regret will mislead"
            )
