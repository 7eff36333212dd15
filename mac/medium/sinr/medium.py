"""The medium's rules under SINR. Its clock, its price and its books are the same as ever."""

from functools import cached_property
from typing import Annotated

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....datasets import Trace
from ....datasets.reader import coupling_of
from ..conditions import Conditions
from ..ledger import TICKS
from ..medium import Medium
from ..sensing import SILENT
from ..trace_windows import Windows
from .air import Air
from .books import Measurement, book_share, send_slots
from .search import Allocation
from .windows import AirWindows
from .yardstick import Yardstick, earned, yardstick_of


class SinrMedium(Medium):
    """A step is always a slot. Where no power is given, links send at their full one."""

    air: Air

    def __init__(self, windows: AirWindows, mini_slot_share: float | None = None) -> None:
        self._air_windows = windows
        self._expected: dict[bytes, float] = {}
        super().__init__(windows, mini_slot_share)
        self.reach = windows.gains.reach()
        coupling = coupling_of(windows.trace)
        self.gap_db, self.cap_bps_hz = coupling.gap_db, coupling.cap_bps_hz

    @property
    def yardstick(self) -> Yardstick:
        return yardstick_of(self._air_windows)

    @cached_property
    def optimum_per_step(self) -> float:
        return self.yardstick.sum_rate

    @property
    def stretch_optimum(self) -> float:
        return self.yardstick.stretch_sum_rate

    def send(
        self, channels: Annotated[Ints, "slot link"], power: Annotated[Floats, "slot link"]
    ) -> Measurement:
        """Play whole slots, after what mini-slots have left of one. A power of 0 listens."""
        self.require_in_range(channels)
        if len(channels):
            self._finish_slot(channels[0], power[0])
        shape = channels.shape
        out = Measurement(np.empty(shape), np.empty(shape, bool), np.empty(shape), np.empty(shape))
        for rows in self._spans(len(channels)):
            send_slots(self._state, self.air, self.step, rows, channels, power, out)
        return out

    def play(
        self,
        resources: Annotated[Ints, "step link"],
        listening: Annotated[Bools, "step link"] | None = None,
    ) -> tuple[Annotated[Floats, "step link"], Annotated[Bools, "step link"]]:
        reward, busy, _, _ = self.send(resources, _full_power(resources.shape, listening))
        return reward, busy

    def finish_step(
        self,
        resources: Annotated[Ints, "link"],
        listening: Annotated[Bools, "_step link"] | None = None,
    ) -> None:
        self.require_in_range(resources)
        quiet = None if listening is None else listening[0]
        self._finish_slot(resources, _full_power(resources.shape, quiet))

    def served(self, resources: Annotated[Ints, "link"]) -> Annotated[Bools, "link"]:
        return np.asarray(resources != SILENT)

    def expected(
        self, resources: Annotated[Ints, "link"], power: Annotated[Floats, "link"] | None = None
    ) -> float:
        """From how it compares with the yardstick on a sample of slots."""
        shares = (resources != SILENT) * (1.0 if power is None else power)
        key = resources.tobytes() + shares.tobytes()
        _, sum_rate, unseen, unseen_sum_rate, _ = self.yardstick
        if key not in self._expected:
            total = earned(unseen, self.levels, Allocation(resources, shares))
            on_sample = total / len(unseen.fading)
            self._expected[key] = on_sample * (sum_rate / unseen_sum_rate if unseen_sum_rate else 1)
        return self._expected[key]

    def _finish_slot(self, channels: Ints, power: Floats) -> None:
        if self.ticks:
            rest = 1 - self.ticks / TICKS
            book_share(self._state, self.air, self.step, rest, channels, power, power)
            self.step, self.ticks = self.step + 1, 0

    def _open_window(self) -> None:
        super()._open_window()
        self.air = self._air_windows.air_at(self.step)


def _full_power(shape: tuple[int, ...], listening: Bools | None) -> Floats:
    return np.ones(shape) if listening is None else 1.0 - listening


def open_windows(trace: Trace, realization: int, conditions: Conditions) -> Windows | AirWindows:
    """For the coupling in `conditions`, which must have been settled `on` this trace."""
    if conditions.sensing_threshold_db is None:
        return Windows(trace, realization)
    return AirWindows(trace, realization, conditions.sensing_threshold_db)


def open_medium(windows: Windows | AirWindows, mini_slot_share: float | None = None) -> Medium:
    if isinstance(windows, AirWindows):
        return SinrMedium(windows, mini_slot_share)
    return Medium(windows, mini_slot_share)
