"""What links know of their own queues, as arrays."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ..medium.air import TICKS
from ..medium.medium import Medium
from ..traffic.queues import FULL, Queues, view_all


class OwnQueues(NamedTuple):
    """Each link's own queue. A full buffer holds 10^9 packets."""

    packets: Annotated[Ints, "*copy link"]
    size: Annotated[Floats, "*copy link"]  # left to send, in the trace's unit times slots
    waited_slots: Annotated[Floats, "*copy link"]  # by the oldest packet
    active: Annotated[Bools, "*copy link"]  # false while the link is absent


def queues_at(queues: Queues, slot: float, shape: tuple[int, ...]) -> OwnQueues:
    """Read the queues at a time, which is in the trace's slots."""
    if not queues.is_on:
        full = np.full(shape, FULL)
        return OwnQueues(full, full.astype(float), np.zeros(shape), np.ones(shape, bool))
    own = OwnQueues(np.empty(shape, int), np.empty(shape), np.empty(shape), np.empty(shape, bool))
    view_all(queues, float(slot), *own)
    return own


def present_queues(medium: Medium) -> OwnQueues:
    """Read the queues of a replay now. Under TDMA, that is in the first slot of the frame."""
    frames, rest = divmod(medium.state.now, TICKS)
    return queues_at(medium.queues, frames * medium.windows.frame + rest / TICKS, (medium.links,))
