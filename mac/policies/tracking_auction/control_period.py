"""The control period, in which links request a mode and all hear the highest request."""

from typing import Annotated

import numpy as np

from ....common.arrays import Ints
from ...interfaces.precomputed.action_log import ActionLog, write_and_sense
from ...medium.air import DATA, SIGNAL, SILENT
from .arbitration import COMMON_CHANNEL, Contest, arbitrate
from .timetable import REQUEST_BITS

NOTHING, CHANGE, SURVEY, SLOWEST_TRACK, FASTEST_TRACK = 0, 1, 2, 3, 6
_GARBLED = 2**REQUEST_BITS - 1  # all ones, which is what a link senses during another's data


def exchange_requests(
    action_log: ActionLog,
    assigned: Annotated[Ints, "link"],
    request: Annotated[Ints, "link"],
    contest: Contest,
) -> Annotated[Ints, "link"]:
    """Run a control period, and return the request that each link heard.

    Links with a request send a busy tone on each channel in turn. They and all links that sensed
    the tone then arbitrate. A link without a channel cannot sense the tone, so it always takes
    part.
    """
    requesting = request != NOTHING
    woken = requesting | (assigned == SILENT)
    action_log.action[:] = np.where(requesting, SIGNAL, DATA)
    for channel in range(len(action_log.air.senders)):
        action_log.channel[:] = np.where(requesting, channel, assigned)
        write_and_sense(action_log)
        woken |= (assigned == channel) & action_log.heard
    contest.channel[:], contest.word[:] = np.where(woken, COMMON_CHANNEL, SILENT), request
    arbitrate(action_log, assigned, contest, REQUEST_BITS)
    return np.where(contest.heard == _GARBLED, NOTHING, contest.heard)
