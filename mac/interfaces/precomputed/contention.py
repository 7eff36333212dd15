"""The entry point of precomputed contention, which refuses any setting that it would ignore."""

from typing import Literal

import numpy as np

from ...medium.air import SILENT, Air
from ...medium.medium import TimeUp
from ..misuse import MisuseError
from ..radio import Radio
from ..rows import Rows, play
from .action_log import ActionLog
from .exchanges import Sensing

Clock = Literal["frame", "slot"]
# A new setting of a replay is refused until it is shown to work here, and is added to this set.
_SUPPORTED = {
    *("seed", "miss", "false_alarm", "mini_slot_us", "mini_slot_share", "coupling"),
    *("sensing_threshold_db", "tdma", "record", "record_realization", "traffic", "transceiver"),
}


class PrecomputedContention:
    """A policy's access to precomputed contention, during one run.

    Attributes:
        sensing: The links' detector, and which link can sense which.
        air: A scratch `Air` for computing what links sense. It is not the medium's own.
    """

    def __init__(self, radio: Radio) -> None:
        self._radio, self._medium = radio, radio._medium
        conditions, windows = self._medium.conditions, self._medium.windows
        for name, default in conditions._field_defaults.items():
            if name not in _SUPPORTED and getattr(conditions, name) != default:
                raise MisuseError(f"it precomputes its contention, and so would ignore {name}")
        if reason := conditions.radio.why_not_precomputed(conditions.coupling == "sinr"):
            raise MisuseError(reason)
        traffic, dummies = self._medium.traffic, self._medium.queues.sends_dummies
        if traffic.has_churn:
            raise MisuseError("it precomputes its contention, and so links cannot join or leave")
        if traffic.has_packets and not dummies:
            raise MisuseError("it precomputes its contention, and so needs dummy_packets = True")
        self.sensing = Sensing.of(self._medium.detector, windows.gains)
        self.air = Air.of(radio.links, radio.channels, windows.trace.levels, windows.gains)

    @property
    def is_recorded(self) -> bool:
        """Whether actions from now on may go into the record."""
        return self._medium.state.now < self._medium.state.recorder.stop

    def action_log(self, rows: int, senses: bool = False) -> ActionLog:
        """Make an empty action log. If links sense, the draws for all its rows are made at once."""
        return ActionLog.blank(rows, self.air, self._medium.detector, senses)

    def play(self, rows: Rows) -> None:
        """Play some mini-slots on the medium. What the links sense in them is already decided."""
        play(self._medium, rows)

    def spend(self, mini_slots: int, clock: Clock, frames: int) -> None:
        """Count contention within the next `frames` slots, when mini-slots have no duration.

        Under the frame clock contention takes no time, and the policy goes on to play those slots.
        Under the slot clock each mini-slot takes a whole slot, in which no link sends data.
        """
        radio = self._radio
        left = self._medium.state.stop_slot - self._medium.slot
        if left == 0:
            raise TimeUp
        if clock == "frame":
            radio._log.mini_slots += mini_slots * min(1, left / frames)
        else:
            radio._log.mini_slots += min(mini_slots, left)
            radio.hold(np.full(radio.links, SILENT), mini_slots)
