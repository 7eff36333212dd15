"""The simulation of one realization: the step's state, and the trace windows that it reads.

With more links than channels under collisions, the medium runs TDMA unless that is turned off. A
frame then has F slots, and the pair f K + k is channel k in slot f of the frame. The step and every
policy treat a frame as a slot, and a pair as a channel. A mini-slot is repeated in each slot of the
frame, so it takes the same share of the time with or without TDMA.
"""

import functools
from typing import Annotated

import numpy as np

from ...common.abandoning import stop_if_abandoned
from ...common.arrays import Ints, ceil_div
from ..traffic.starting import NO_QUEUES, start_queues
from .air import TICKS, Air
from .conditions import Conditions, slot_us
from .record import Recorder
from .reference.capacity import offer_of
from .step import MediumState, Progress, Statistics
from .transceiver.chains import NO_TRANSCEIVERS, Transceivers
from .transceiver.plan import has_nr_rate
from .windows import Windows

CHECKPOINTS = 1000


class TimeUp(BaseException):
    """The signal that the trace has ended. `except Exception` in a policy does not catch it."""


def checkpoints(slots: int) -> Annotated[Ints, "checkpoint"]:
    """Return the number of slots played at each of the evenly spaced times of the reward curve."""
    rows = min(CHECKPOINTS, slots)
    return ceil_div(np.arange(1, rows + 1) * slots, rows)  # type: ignore[arg-type, return-value]


class Medium:
    """The shared medium of one realization.

    Code that runs the step calls `open_window` first, and then plays no further than the end of
    that window of the trace.
    """

    def __init__(self, windows: Windows, conditions: Conditions, uses_csi: bool = False) -> None:
        self.windows, self.conditions = windows, conditions
        trace, realization = windows.trace, windows.realization
        self.slots, self.links, self.channels = windows.slots, trace.shape.links, windows.channels
        self.air = Air.of(self.links, self.channels, trace.levels, windows.gains)
        self.detector = conditions.detector(realization)
        rows = min(CHECKPOINTS, self.slots)
        final_slot = ceil_div((rows - ceil_div(rows, 100)) * self.slots, rows)  # the last 1 %
        self.statistics = Statistics.blank(rows, self.links, self.channels, final_slot)
        self.traffic, self.queues = conditions.plan, NO_QUEUES
        if self.traffic.is_on:
            rates = offer_of(windows, self.traffic).packets_per_slot[None]
            slots, rng = self.slots * windows.frame, conditions.traffic_rng(realization)
            self.queues = start_queues(self.traffic, rates, slots, windows.frame, rng)
        self.radios = NO_TRANSCEIVERS
        if conditions.radio.is_on or uses_csi:
            self.radios = Transceivers.of(
                conditions.radio,
                (self.links, self.channels),
                trace.levels,
                conditions.transceiver_seed(realization),
                conditions.sensing_threshold_db,
                windows.frame,
            )
        self.exact_mini_slot = conditions.exact_mini_slot(slot_us(trace))[0] * TICKS
        self.first_slot = 0  # of the policy's present run, which is later if it has restarted
        self._empty = windows.empty()
        self.state = MediumState(
            now=0,
            slots=self.slots,
            stop_slot=self.slots,
            mini_slot_ticks=round((conditions.mini_slot_share or 0) * TICKS),
            checkpoint=0,
            window_start=0,
            window_stop_ticks=0,
            qos=self._empty.qos,
            fading=self._empty.fading,
            means=np.tile(trace.mean_qos[realization], windows.frame).astype(float),
            air=self.air,
            detector=self.detector,
            queues=self.queues,
            radios=self.radios,
            progress=Progress.blank(rows, self.links),
            statistics=self.statistics,
            recorder=Recorder.of(conditions.recorded(realization), self.links, self.traffic.is_on),
        )

    @property
    def slot(self) -> int:
        """The number of slots played so far, including a slot that has only begun."""
        return (self.state.now + TICKS - 1) // TICKS

    @functools.cached_property
    def has_nr_rate(self) -> bool:
        return has_nr_rate(self.windows.trace.provenance)

    @property
    def is_over(self) -> bool:
        return self.state.now == self.state.stop_slot * TICKS

    def run_until(self, slot: int) -> None:
        """Begin a policy's run, which will end at a slot as if the trace ended there."""
        self.first_slot = self.slot
        self.state.stop_slot = min(slot, self.slots)
        self.state.window_stop_ticks = min(
            self.state.window_stop_ticks, self.state.stop_slot * TICKS
        )

    def open_window(self) -> MediumState:
        """Load the present slot's samples into the state, if needed. Raises TimeUp at the end."""
        stop_if_abandoned()
        state = self.state
        if state.now >= state.window_stop_ticks:
            if self.is_over:
                raise TimeUp
            state.qos, state.fading = self._empty  # so that two windows are never held at once
            state.window_start, (state.qos, state.fading) = self.windows.at(state.now // TICKS)
            stop = min(state.window_start + state.qos.shape[2], self.state.stop_slot)
            state.window_stop_ticks = stop * TICKS
        return state
