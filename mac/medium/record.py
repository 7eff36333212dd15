"""The recording of each action within a range of slots, one row per action, in bounded memory."""

from typing import Annotated

import numpy as np

from ...common.arrays import Floats
from ...common.kernels import inplace_kernel
from ...common.structs import Struct
from .air import IDLE, SIGNAL, SILENT, TICKS, Air

MOST_ROWS = 10**6  # per policy
UNSENSED = -1  # the value of the column `sensed` for an action without sensing
COLUMNS = (
    "link",
    "start_slot",
    "duration_slots",
    "action",
    "channel",
    "power_share",
    "reward",
    "collided_slots",
    "busy",
    "sensed",
    "signalling",
)
QUEUE_COLUMNS = ("queue_packets", "delivered_packets")  # which follow if there are packets


class Recorder(Struct):
    """A buffer for the actions that overlap the time from `start` to `stop`, both in ticks."""

    start: int
    stop: int  # is moved earlier if the rows run out
    most_rows: int
    count: int
    rows: Annotated[Floats, "row column"]

    @classmethod
    def of(cls, slots: range, links: int, has_queues: bool) -> "Recorder":
        # Actions that are under way when the rows run out must still fit. The system gives the
        # array memory only as it is filled.
        columns = len(COLUMNS) + has_queues * len(QUEUE_COLUMNS)
        rows = np.empty((MOST_ROWS + links if slots else 0, columns))
        start, stop = slots.start * TICKS, slots.stop * TICKS
        return cls(start=start, stop=stop, most_rows=MOST_ROWS, count=0, rows=rows)


@inplace_kernel
def write_row(
    recorder: Recorder,
    air: Air,
    link: int,
    start: int,
    ticks: int,
    outcome: tuple[float, int, bool, int, bool],
) -> bool:
    """Record an action that has just ended, if it overlaps the recorded time. Returns whether so.

    `outcome` holds the values of the last five `COLUMNS`.
    """
    if start >= recorder.stop or (start < recorder.start and start + ticks <= recorder.start):
        return False
    row, action = recorder.rows[recorder.count], air.action[link]
    row[0], row[1], row[2], row[3] = link, start / TICKS, ticks / TICKS, action
    row[4] = SILENT if action == IDLE else int(air.channel[link])
    row[5] = air.power[link] if air.is_sinr else action >= SIGNAL
    row[6], row[7], row[8], row[9], row[10] = outcome
    row[7] /= TICKS
    recorder.count += 1
    if recorder.count == recorder.most_rows:
        recorder.stop = min(recorder.stop, start + ticks)
    return True


@inplace_kernel
def write_queue(recorder: Recorder, queued: int, delivered: int, is_dummy: bool) -> None:
    """Add the `QUEUE_COLUMNS` to the latest row. A dummy packet has no data, and so is a signal."""
    row = recorder.rows[recorder.count - 1]
    row[11], row[12] = queued, delivered
    if is_dummy:
        row[3] = SIGNAL
