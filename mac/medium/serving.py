"""The tie between the medium's actions and the queues, which count time in the trace's slots."""

from ...common.kernels import inlined
from ..traffic.arrivals import NO_PACKETS
from ..traffic.queues import Queues, has_data, queue_at, unsigned
from .air import DATA, IDLE, SILENT, TICKS, Air, set_action
from .transceiver.chains import Transceivers


@inlined
def start_action(
    air: Air,
    queues: Queues,
    radios: Transceivers,
    first: int,
    link: int,
    now: int,
    action: int,
    channel: int,
    power: float,
    rate: float,
) -> None:
    """Start a link's action in its queue, on the air, and in its transceiver.

    `first` is the index of link 0, where there are several copies of the network.
    """
    if queues.is_on:
        action = _allowed(queues, air, first + link, now, action, channel, power)
    set_action(air, link, action, channel, power)
    if radios.is_on:
        radios.begin(unsigned(first + link), now, air.action[link], channel, rate)
        if queues.is_on and air.action[link] == DATA:
            _tie_block(queues, radios, first + link)


@inlined
def _allowed(
    queues: Queues, air: Air, index: int, ticks: int, action: int, channel: int, power: float
) -> int:
    """Return the action that a link really begins: idle if it is absent, or has nothing to send."""
    sends = (action == DATA) & (power > 0) & (channel != SILENT)
    start = queue_time(queues, air, ticks, channel * sends, 0)
    queue = queue_at(queues, index, start)
    queue.frame_start = start
    lacks_data, is_active = sends & (not has_data(queues, index)), queues.presence[index].is_active
    queue.is_dummy, queue.just_delivered = lacks_data & queues.sends_dummies & is_active, 0
    return action if is_active & (queue.is_dummy | (not lacks_data)) else IDLE


@inlined
def _tie_block(queues: Queues, radios: Transceivers, index: int) -> None:
    """Keep later packets out of a block that is sent again. Drop it if its packets have gone."""
    queue, sender = queues.each[index], radios.senders[index]
    if queues.source.model != NO_PACKETS and queues.heads[index].time > sender.block_start:
        sender.failures = 0
    if sender.failures:
        queue.frame_start = sender.block_start
    sender.block_start = queue.frame_start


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
