"""The tie between the medium's actions and the queues, which count time in the trace's slots."""

from ...common.kernels import inlined
from ..traffic.queues import Queues, may_send, queue_at
from .air import DATA, IDLE, SILENT, TICKS, Air


@inlined
def allowed(
    queues: Queues, air: Air, index: int, ticks: int, action: int, channel: int, power: float
) -> int:
    """Return the action that a link really begins: idle if it is absent, or has nothing to send."""
    queue = queues.each[index]
    queue.is_dummy, queue.just_delivered = False, 0
    if action == DATA and power > 0 and channel != SILENT:
        return DATA if may_send(queues, index, queue_time(queues, air, ticks, channel, 0)) else IDLE
    queue_at(queues, index, queue_time(queues, air, ticks, 0, 0))
    return action if queues.presence[index].is_active else IDLE


@inlined
def queue_time(queues: Queues, air: Air, ticks: int, channel: int, is_end: int) -> float:
    """Convert a time to the trace's slots. Under TDMA, the channel gives the slot in the frame.

    `is_end` is 1 for the end of an action, which belongs to the frame before it, and otherwise 0.
    """
    frame = queues.churn.frame
    if frame == 1:
        return ticks / TICKS
    whole = (ticks - is_end) // TICKS
    slot = whole * frame + int(channel) * frame // len(air.senders)
    return slot + (ticks - whole * TICKS) / TICKS
