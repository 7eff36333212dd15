"""How each link takes its channels to behave, and what it asks of the others at a check-in."""

from typing import Annotated

import numpy as np

from ....common.arrays import Bools, Ints
from ....common.kernels import kernel
from .calls import CHANGE, FASTEST_TRACK, NOTHING, SLOWEST_TRACK, SURVEY
from .forecasts import Sweeps, decorrelation
from .timetable import Beat, Timetable

_RENEWAL_CHECK_INS = 8  # a moving mode lapses unless it is called again this often
_REPEAT_CHECK_INS = 4  # a surprise this soon after a call means that the channels keep moving
_FEWEST_SWEEPS = 12  # that tell how fast they move
_SWEEPS_AFTER_A_CHANGE = 4  # in each beat, as far as they fit
_TOO_FAST = 0.4  # the decorrelation across a beat at which tracking stops paying


class Modes:
    """Entry n of each array is link n's, and no other link reads it.

    Attributes:
        mode: The last wish that it heard. NOTHING and CHANGE mean steady channels.
        moving, tracking: Whether that is SURVEY or above, and whether it is above.
        period: Beats from one of its sweeps to the next.
    """

    def __init__(self, links: int, table: Timetable, drift: float) -> None:
        self._table, self._drift = table, drift
        self._called_at = np.zeros(links, np.int64)  # the slot of that wish
        self._moved = np.zeros(
            links, bool
        )  # a surprise since its channels began to move, or renewal
        self._set(np.full(links, NOTHING))

    def wishes(
        self,
        beat: Beat,
        surprised: Annotated[Bools, "link"],
        stuck: Annotated[Bools, "link"],
        sweeps: Sweeps,
    ) -> Annotated[Ints, "link"]:
        """A link is `stuck` if it cannot bid well without new sweeps and new prices."""
        if beat.check_in == 0:
            self._called_at[:] = beat.start
        self._moved |= surprised
        wishes = np.where((surprised | stuck) & ~self.moving, CHANGE, NOTHING)
        again = beat.start - self._called_at <= _REPEAT_CHECK_INS * self._table.check_in_slots
        keep_moving = np.where(self.moving, self._moved & renews(beat), surprised & again)
        return np.where(keep_moving, self._pace(sweeps), wishes) if keep_moving.any() else wishes

    def follow(self, beat: Beat, heard: Annotated[Ints, "link"]) -> Annotated[Bools, "link"]:
        """Take up what each link heard. Returns which links must start their prices afresh."""
        lapsed = self.moving & (heard == NOTHING) & renews(beat)
        heard = np.where(lapsed, CHANGE, heard)
        called = heard != NOTHING
        afresh = called & ((heard != SURVEY) | (self.mode != SURVEY))
        self._moved[called & (self.moving | (heard == CHANGE))] = False
        self._called_at[called] = beat.start
        self._set(np.where(called, heard, self.mode))
        return np.asarray(afresh)

    def sweeps_due(self, beat: Beat) -> Annotated[Ints, "link"]:
        """CHANGE and SURVEY ask for some in each beat until the next check-in."""
        asked_since = beat.start - self._table.check_in_slots
        number = beat.start // self._table.beat_slots
        return _sweeps_due(self.mode, self.period, self._called_at, asked_since, number)

    def _set(self, mode: Annotated[Ints, "link"]) -> None:
        self.mode, self.moving, self.tracking = mode, mode >= SURVEY, mode >= SLOWEST_TRACK
        self.period = 1 << np.where(self.tracking, FASTEST_TRACK - mode, 0)

    def _pace(self, sweeps: Sweeps) -> Annotated[Ints, "link"]:
        """The wish for the period over which the channels decorrelate by about `drift`."""
        across_a_beat = np.maximum(decorrelation(sweeps), 1e-9)
        doublings = np.round(np.log2(self._drift / across_a_beat) / 2)
        track = np.clip(FASTEST_TRACK - doublings, SLOWEST_TRACK, FASTEST_TRACK).astype(np.int64)
        measured = np.where(across_a_beat > _TOO_FAST, SURVEY, track)
        return np.where(sweeps.taken < _FEWEST_SWEEPS, FASTEST_TRACK, measured)


def renews(beat: Beat) -> bool:
    return beat.check_in is not None and beat.check_in % _RENEWAL_CHECK_INS == 0


@kernel
def _sweeps_due(
    mode: Annotated[Ints, "link"],
    period: Annotated[Ints, "link"],
    called_at: Annotated[Ints, "link"],
    asked_since: int,
    beat_number: int,
) -> Annotated[Ints, "link"]:
    due = np.zeros(len(mode), np.int64)
    for link, wish in enumerate(mode):
        if wish >= SLOWEST_TRACK:
            due[link] = beat_number % period[link] == 0
        elif wish != NOTHING and called_at[link] > asked_since:
            due[link] = _SWEEPS_AFTER_A_CHANGE if wish == CHANGE else 1
    return due
