"""The check-in: a link with a wish wakes the others, and all hear the most urgent wish."""

from typing import Annotated

import numpy as np

from ....common.arrays import Ints
from ...interfaces.precomputed.action_log import ActionLog, sound
from ...medium.air import DATA, SIGNAL, SILENT
from .arbitration import COMMON_CHANNEL, Contest, arbitrate
from .timetable import WISH_BITS

NOTHING, CHANGE, SURVEY, SLOWEST_TRACK, FASTEST_TRACK = 0, 1, 2, 3, 6
_GARBLED = 2**WISH_BITS - 1  # all ones, which is how another link's data sounds


def call(
    action_log: ActionLog,
    seat: Annotated[Ints, "link"],
    wish: Annotated[Ints, "link"],
    contest: Contest,
) -> Annotated[Ints, "link"]:
    """Callers knock on each channel in turn, and then all who know of it arbitrate.

    A link without a seat cannot be knocked at, so it always comes. Returns what each link heard.
    """
    calling = wish != NOTHING
    woken = calling | (seat == SILENT)
    action_log.action[:] = np.where(calling, SIGNAL, DATA)
    for channel in range(len(action_log.air.senders)):
        action_log.channel[:] = np.where(calling, channel, seat)
        sound(action_log)
        woken |= (seat == channel) & action_log.heard
    contest.channel[:], contest.word[:] = np.where(woken, COMMON_CHANNEL, SILENT), wish
    arbitrate(action_log, seat, contest, WISH_BITS)
    return np.where(contest.heard == _GARBLED, NOTHING, contest.heard)
