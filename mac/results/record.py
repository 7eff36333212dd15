"""The record of one policy: each link's actions and their outcomes, over a span of slots."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...common.arrays import Array
from ..medium.air import ACTION_NAMES, DATA, TICKS
from ..medium.medium import Medium
from ..medium.record import COLUMNS, QUEUE_COLUMNS, UNSENSED

if TYPE_CHECKING:
    import pandas as pd

_SMALL_TYPES: dict[str, type] = {"link": np.int16, "channel": np.int16} | dict.fromkeys(
    ("action", "busy", "sensed", "signalling"), np.int8
)
_SMALL_TYPES |= dict.fromkeys(QUEUE_COLUMNS, np.int64)


class Record(NamedTuple):
    """Every action of one policy that overlaps the span from `start_slot` to `stop_slot`."""

    columns: Mapping[str, Array]  # the `COLUMNS`, with rows in the order in which actions ended
    realization: int
    start_slot: float
    stop_slot: float
    is_cut_short: bool  # whether the rows ran out, so that `stop_slot` is earlier than was asked
    channels: int
    frame_slots: int  # under TDMA, a slot here is a frame of so many


def record_of(medium: Medium) -> Record | None:
    """Take the record from a realization that has been played to its end, if one was wanted."""
    recorder, realization = medium.state.recorder, medium.windows.realization
    if not (wanted := medium.conditions.recorded(realization)):
        return None
    rows = recorder.rows[: recorder.count]
    columns: dict[str, Array] = {
        name: rows[:, place].astype(_SMALL_TYPES.get(name, float))
        for place, name in enumerate(COLUMNS + QUEUE_COLUMNS * medium.traffic.has_packets)
    }
    stop = min(recorder.stop / TICKS, medium.slots)
    is_cut_short = stop < min(wanted.stop, medium.slots)
    frame = medium.windows.frame
    return Record(columns, realization, wanted.start, stop, is_cut_short, medium.channels, frame)


def as_frame(record: Record) -> pd.DataFrame:
    """Turn a record into the table of `Outcome.record`, which describes the columns."""
    import pandas as pd

    columns, busy = record.columns, record.columns["busy"].astype(bool)
    readable = {
        "link": columns["link"].astype(np.int64),  # so that a user's arithmetic cannot overflow
        "action": pd.Categorical.from_codes(columns["action"], pd.Index(ACTION_NAMES)),
        "channel": columns["channel"].astype(np.int64),
        "busy": busy,
        "sensed": pd.arrays.BooleanArray(columns["sensed"] == 1, columns["sensed"] == UNSENSED),
        "signalling": columns["signalling"].astype(bool),
    }
    frame = pd.DataFrame({**columns, **readable})
    frame.insert(COLUMNS.index("reward") + 1, "collided", busy & (columns["action"] == DATA))
    return frame.sort_values("start_slot", kind="stable", ignore_index=True)
