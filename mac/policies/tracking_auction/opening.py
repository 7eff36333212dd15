"""The opening prices, which prevent a price war over channels that all links prefer."""

from typing import Annotated

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ...interfaces.precomputed.action_log import ActionLog
from ...medium.air import SILENT
from .arbitration import COMMON_CHANNEL, Contest, arbitrate
from .timetable import OPENING_BITS

_STEPS = 2**OPENING_BITS - 1  # quantization steps in the QoS range


def opening_prices(
    action_log: ActionLog,
    assigned: Annotated[Ints, "link"],
    who: Annotated[Bools, "link"],
    values: Annotated[Floats, "link channel"],
    contest: Contest,
) -> tuple[Annotated[Floats, "link channel"], Annotated[Ints, "link"]]:
    """Agree on the opening prices. Return them, and the number of links N as each link counted it.

    A channel's price is the smallest margin by which any link prefers that channel to its N-th
    best, in normalized QoS.
    """
    links, channels = values.shape
    contest.channel[:] = np.where(who, COMMON_CHANNEL, SILENT)
    held = np.zeros(links, np.int64)
    for channel in range(channels):
        contest.word[:] = assigned == channel
        arbitrate(action_log, assigned, contest, 1)
        held += contest.heard
    nth_best = np.sort(values)[np.arange(links), -np.maximum(held, 1)]
    steps = np.clip(np.floor((values - nth_best[:, None]) * _STEPS + 0.5), 0, _STEPS)
    prices = np.ones(values.shape)
    for channel in range(channels):
        # Inverted, so that the smallest wins, and a false alarm can only lower a price.
        contest.word[:] = _STEPS - steps[:, channel]
        for _ in range(2):  # sent twice, since a missed detection would raise the price
            arbitrate(action_log, assigned, contest, OPENING_BITS)
            prices[:, channel] = np.minimum(prices[:, channel], (_STEPS - contest.heard) / _STEPS)
    return prices, held
