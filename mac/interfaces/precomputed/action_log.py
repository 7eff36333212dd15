"""A log of mini-slot actions, which a compiled loop writes and the medium plays afterwards."""

from typing import Annotated

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.kernels import inplace_kernel
from ....common.structs import Struct
from ...medium.air import DATA, SILENT, Air, Detector, propagate, sense_drawn, set_action
from ..rows import Rows


class ActionLog(Struct):
    """The links' actions in a series of mini-slots, one row at a time.

    A protocol sets `channel` and `action`, calls `write_and_sense`, and then reads `heard`.
    """

    channel: Annotated[Ints, "link"]
    action: Annotated[Ints, "link"]
    heard: Annotated[Bools, "link"]
    length: int  # the number of rows written so far
    row_channel: Annotated[Ints, "row link"]
    row_action: Annotated[Ints, "row link"]
    row_mini_slots: Annotated[Ints, "row"]
    draws: Annotated[Floats, "row link"]  # the random numbers that decide the sensing errors
    is_drawing: bool
    air: Air
    detector: Detector

    @classmethod
    def blank(cls, rows: int, air: Air, detector: Detector, senses: bool) -> "ActionLog":
        links, is_drawing = len(air.action), senses and not detector.is_perfect
        return cls(
            channel=np.full(links, SILENT),
            action=np.full(links, DATA),
            heard=np.zeros(links, bool),
            length=0,
            row_channel=np.empty((rows, links), np.int64),
            row_action=np.empty((rows, links), np.int64),
            row_mini_slots=np.empty(rows, np.int64),
            draws=detector.rng.random((rows, links)) if is_drawing else np.zeros((rows, links)),
            is_drawing=is_drawing,
            air=air,
            detector=detector,
        )

    def rewind(self, has_sensed: bool = True) -> Rows:
        """Return the rows written so far, and empty the log. Later rows will overwrite them."""
        count, self.length = self.length, 0
        if self.is_drawing and has_sensed:
            self.detector.rng.random(out=self.draws[:count])
        lengths = self.row_mini_slots[:count]
        return Rows(self.row_channel[:count], self.row_action[:count], mini_slots=lengths)


@inplace_kernel
def write(action_log: ActionLog, mini_slots: int) -> None:
    """Write a row of `mini_slots` mini-slots, in which no link acts on what it senses."""
    row = action_log.length
    if row == len(action_log.row_mini_slots):
        raise IndexError("the action log is full")
    for link in range(len(action_log.channel)):
        action_log.row_channel[row, link] = action_log.channel[link]
        action_log.row_action[row, link] = action_log.action[link]
    action_log.row_mini_slots[row] = mini_slots
    action_log.length += 1


@inplace_kernel
def write_and_sense(action_log: ActionLog) -> None:
    """Write one mini-slot, and fill in `heard`: what each link senses, by the medium's rules."""
    write(action_log, 1)
    for link, channel in enumerate(action_log.channel):
        set_action(action_log.air, link, action_log.action[link], channel, 1.0)
    propagate(action_log.air)
    for link, drawn in enumerate(action_log.draws[action_log.length - 1]):
        action_log.heard[link] = sense_drawn(action_log.detector, action_log.air, link, drawn)
