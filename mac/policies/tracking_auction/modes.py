"""Each link's mode (steady or fading channels), and its requests in a control period."""

from typing import Annotated

import numpy as np

from ....common.arrays import Bools, Ints
from ....common.kernels import kernel
from .control_period import CHANGE, FASTEST_TRACK, NOTHING, SLOWEST_TRACK, SURVEY
from .forecasts import Sweeps, decorrelation
from .timetable import Superframe, Timetable

_RENEWAL_INTERVALS = 8  # a fading mode expires unless it is requested again this often
_REPEAT_INTERVALS = 4  # a change this soon after a request means that the channels are fading
_FEWEST_SWEEPS = 12  # needed to estimate the fading rate
_SWEEPS_AFTER_A_CHANGE = 4  # in each superframe, as far as they fit
_TOO_FAST = 0.4  # the decorrelation over a superframe above which tracking gains nothing


class Modes:
    """The modes of all links. Entry n of each array is link n's, and no other link reads it.

    Attributes:
        mode: The last request that the link heard. NOTHING and CHANGE mean steady channels.
        fading: Whether the mode is SURVEY or higher.
        tracking: Whether the mode is higher than SURVEY.
        period: The number of superframes from one of the link's sweeps to the next.
    """

    def __init__(self, links: int, table: Timetable, drift: float) -> None:
        self._table, self._drift = table, drift
        self._requested_at = np.zeros(links, np.int64)  # the slot of the last request heard
        # Whether it has detected a change since the fading began, or since the last renewal.
        self._has_changed = np.zeros(links, bool)
        self._set(np.full(links, NOTHING))

    def requests(
        self,
        superframe: Superframe,
        detects_change: Annotated[Bools, "link"],
        stuck: Annotated[Bools, "link"],
        sweeps: Sweeps,
    ) -> Annotated[Ints, "link"]:
        """Choose each link's request for this control period.

        A link is `stuck` if it cannot bid well without new sweeps and new prices.
        """
        if superframe.control_period == 0:
            self._requested_at[:] = superframe.start
        self._has_changed |= detects_change
        requests = np.where((detects_change | stuck) & ~self.fading, CHANGE, NOTHING)
        again = (
            superframe.start - self._requested_at
            <= _REPEAT_INTERVALS * self._table.control_interval
        )
        keeps_fading = np.where(
            self.fading, self._has_changed & renews(superframe), detects_change & again
        )
        return (
            np.where(keeps_fading, self._preferred_mode(sweeps), requests)
            if keeps_fading.any()
            else requests
        )

    def follow(
        self, superframe: Superframe, heard: Annotated[Ints, "link"]
    ) -> Annotated[Bools, "link"]:
        """Set each link's mode from the request that it heard. Return which links must reset."""
        expired = self.fading & (heard == NOTHING) & renews(superframe)
        heard = np.where(expired, CHANGE, heard)
        notified = heard != NOTHING
        resets = notified & ((heard != SURVEY) | (self.mode != SURVEY))
        self._has_changed[notified & (self.fading | (heard == CHANGE))] = False
        self._requested_at[notified] = superframe.start
        self._set(np.where(notified, heard, self.mode))
        return np.asarray(resets)

    def sweeps_due(self, superframe: Superframe) -> Annotated[Ints, "link"]:
        """The number of sweeps that each link makes in this superframe.

        CHANGE and SURVEY have sweeps in every superframe until the next control period.
        """
        asked_since = superframe.start - self._table.control_interval
        number = superframe.start // self._table.superframe_slots
        return _sweeps_due(self.mode, self.period, self._requested_at, asked_since, number)

    def _set(self, mode: Annotated[Ints, "link"]) -> None:
        self.mode, self.fading, self.tracking = mode, mode >= SURVEY, mode >= SLOWEST_TRACK
        self.period = 1 << np.where(self.tracking, FASTEST_TRACK - mode, 0)

    def _preferred_mode(self, sweeps: Sweeps) -> Annotated[Ints, "link"]:
        """The mode whose sweep period lets the channels decorrelate by about `drift`."""
        per_superframe = np.maximum(decorrelation(sweeps), 1e-9)
        doublings = np.round(np.log2(self._drift / per_superframe) / 2)
        track = np.clip(FASTEST_TRACK - doublings, SLOWEST_TRACK, FASTEST_TRACK).astype(np.int64)
        measured = np.where(per_superframe > _TOO_FAST, SURVEY, track)
        return np.where(sweeps.taken < _FEWEST_SWEEPS, FASTEST_TRACK, measured)


def renews(superframe: Superframe) -> bool:
    return (
        superframe.control_period is not None
        and superframe.control_period % _RENEWAL_INTERVALS == 0
    )


@kernel
def _sweeps_due(
    mode: Annotated[Ints, "link"],
    period: Annotated[Ints, "link"],
    requested_at: Annotated[Ints, "link"],
    asked_since: int,
    superframe_number: int,
) -> Annotated[Ints, "link"]:
    due = np.zeros(len(mode), np.int64)
    for link, request in enumerate(mode):
        if request >= SLOWEST_TRACK:
            due[link] = superframe_number % period[link] == 0
        elif request != NOTHING and requested_at[link] > asked_since:
            due[link] = _SWEEPS_AFTER_A_CHANGE if request == CHANGE else 1
    return due
