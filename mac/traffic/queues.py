"""The links' queues, which are the stage `serve` of the medium's step.

A queue is first in, first out. It is brought up to date only when its link acts, so an idle link
costs nothing. At one instant, a frame delivers first. Then packets pass their deadlines, the link
joins or leaves, and last new packets arrive.

A queue stores no packets, since a second pass through its arrivals gives them again. So it takes
constant memory even if it grows for ever. Only a buffer that drops its newest packets stores them.
The head of an empty queue is the packet that comes next, which spares the hot loops some branches.
"""

from typing import Annotated

import numpy as np

from ...common.arrays import Array, Bools, Floats, Ints
from ...common.kernels import inlined, inplace_kernel
from ...common.packed import Packed
from ...common.structs import Struct
from .arrivals import NO_PACKETS, Source, first_arrival, next_arrival
from .delays import bin_of
from .presence import Churn, Presence, first_change, next_change

FULL = 10**9  # the packets in a full buffer
_ROUNDING = 1e-9  # of a packet's size
_JUST_BEFORE = 1 - 1e-15


class Queue(Packed):
    """One link's queue and its totals. Sizes are in the trace's unit times slots."""

    clock: float  # the time up to which it is up to date
    due: float  # when it next changes by itself
    packets: int
    backlog: float  # the size of all that is left to send
    arrival_sum: float  # of the arrival times of the queued packets
    head_left: float  # the size that is left of the oldest packet
    expires: float  # the deadline of the oldest packet
    stored_at: int  # the place of the oldest packet in `Queues.stored`
    busy_since: float  # when it was last empty
    last_wait: float  # of the oldest packet, at the end of the run
    frame_start: float  # of the link's present action. Under TDMA it can lie before `clock`
    is_dummy: bool  # whether the link's present action is a dummy packet
    just_delivered: int  # packets, by the link's latest action

    offered: int
    offered_size: float
    delivered: int
    lost_deadline: int
    lost_buffer: int
    lost_leaving: int
    delay_sum: float  # of the delivered packets
    lost_wait_sum: float  # the time for which the lost packets were queued
    rate_sum: float  # of size / delay. An unfinished packet counts with the part that was sent
    freshest: float  # the arrival time of the latest packet that was delivered
    aged_until: float  # the latest end of a slot that `age_sum` includes
    age_sum: float
    age_slots: float
    sample_at: float
    samples: int


class Queues(Struct):
    """The queues of all links. In a learning environment, those of all copies of the network."""

    is_on: bool  # false for full buffers at links that are always active: the step then skips this
    has_churn: bool
    sends_dummies: bool
    source: Source
    churn: Churn
    deadline: float
    buffer: int
    each: Annotated[Array, "queue"]  # of `Queue`
    presence: Annotated[Array, "queue"]  # of `Presence`
    heads: Annotated[Array, "queue"]  # of `Arrival`: the oldest packet in the queue
    tails: Annotated[Array, "queue"]  # of `Arrival`: the next packet to come
    stored: Annotated[Floats, "queue _place 2"]  # the time and size of each packet, as a ring
    delays: Annotated[Ints, "bin"]
    sample_times: Annotated[Floats, "_sample"]  # with inf after the last
    # By each sample time: the integral of the queue's length, and the packets offered and lost.
    history: Annotated[Floats, "queue _sample 3"]

    def catch_up(self, index: int, time: float) -> None:
        """Make all changes of a queue that are due by a time. `queue_at` calls this."""
        queue = self.each[index]
        while queue.due <= time:
            if queue.due < _rare_time(self, index, queue) and self.presence[index].is_active:
                _admit(self, index, queue)
            else:
                _change(self, index, queue)
            _find_due(self, index, queue)

    def serve(self, index: int, end: float, room: float) -> float:
        """End a link's frame. Returns the size of the packets that it completes.

        The frame carries up to `room`, from the packets that were queued at its start and are still
        in time at its end. The rest of a packet waits for the next frame.
        """
        if self.source.model == NO_PACKETS:
            return room
        queue, head, total = queue_at(self, index, end * _JUST_BEFORE), self.heads[index], 0.0
        while head.time <= queue.frame_start:
            if room < queue.head_left - _ROUNDING * head.length:
                queue.head_left -= room
                queue.backlog -= room
                break
            room -= queue.head_left
            delay = end - head.time
            total += head.length
            queue.delivered += 1
            queue.just_delivered += 1
            queue.delay_sum += delay
            queue.rate_sum += head.length / delay
            self.delays[np.uint64(bin_of(delay))] += 1
            _age_until(queue, np.ceil(end) - 1)
            queue.freshest = head.time
            _remove_head(self, index, queue)
        _find_due(self, index, queue)
        return total


class NoQueues(Queues):
    """The placeholder under full buffers, whose methods are never called.

    The step is compiled for it separately. Its empty methods save a user ten seconds of compiling.
    """

    def catch_up(self, index: int, time: float) -> None:
        pass

    def serve(self, index: int, end: float, room: float) -> float:
        return room


@inplace_kernel
def start_all(queues: Queues, packets_per_slot: Annotated[Floats, "queue"]) -> None:
    """Draw each link's first packet, and when it first joins."""
    for index, queue in enumerate(queues.each):
        first_arrival(queues.source, queues.tails[index], packets_per_slot[index])
        first_change(queues.churn, queues.presence[index])
        _await_next(queues, index, queue)
        queue.sample_at = queues.sample_times[0]
        _find_due(queues, index, queue)


@inlined
def unsigned(index: int) -> int:
    """Give an index the one type for which the methods of `Queues` are compiled."""
    return np.uint32(index)  # type: ignore[return-value]


@inlined
def queue_at(queues: Queues, index: int, time: float) -> Queue:
    """Bring a queue up to a time, including what happens at that instant, and return it."""
    queue: Queue = queues.each[index]
    if queue.due <= time:
        queues.catch_up(unsigned(index), time)
    queue.clock = max(queue.clock, time)
    return queue


@inlined
def has_data(queues: Queues, index: int) -> bool:
    """Return whether an active link had a packet when its present action began."""
    has_come = queues.heads[index].time <= queues.each[index].frame_start
    return bool(has_come | (queues.source.model == NO_PACKETS))


@inlined
def view(queues: Queues, index: int) -> tuple[int, float, float]:
    """Return a queue's packets, their size, and the wait of the oldest in slots or TDMA frames.

    Under TDMA a link chooses once for a whole frame. So an empty queue already shows a packet that
    comes later in the frame, or the link would miss a slot that it can use.
    """
    queue, head, frame = queues.each[index], queues.heads[index], queues.churn.frame
    if frame > 1 and not queue.packets and queues.presence[index].is_active:
        is_coming = first_frame(queues, index) <= queue.clock // frame
        return int(is_coming), head.length * is_coming, 0.0
    return queue.packets, queue.backlog, max(queue.clock - head.time, 0.0) / frame


@inlined
def first_frame(queues: Queues, index: int) -> float:
    """Return the first slot or TDMA frame that can carry the next packet to come. It may be inf."""
    return float(np.floor(np.ceil(queues.tails[index].time) / queues.churn.frame))


@inplace_kernel
def view_all(
    queues: Queues,
    time: float,
    packets: Annotated[Ints, "*copy link"],
    backlog: Annotated[Floats, "*copy link"],
    waits: Annotated[Floats, "*copy link"],
    is_active: Annotated[Bools, "*copy link"],
) -> None:
    """Fill in what each link knows of its own queue at a time."""
    for index in range(len(queues.each)):
        queue_at(queues, index, time)
        packets.flat[index], backlog.flat[index], waits.flat[index] = view(queues, index)
        is_active.flat[index] = queues.presence[index].is_active


@inplace_kernel
def close_all(queues: Queues, time: float, waiting: Annotated[Ints, "bin"]) -> None:
    """End the run, and count the ages of the queued packets in `waiting`."""
    for index in range(len(queues.each)):
        queue = queue_at(queues, index, time)
        if queues.presence[index].is_active:
            _age_until(queue, time)
        packets = queue.packets
        queue.last_wait = max(time - queues.heads[index].time, 0.0)
        if queue.last_wait:
            queue.rate_sum += (queues.heads[index].length - queue.head_left) / queue.last_wait
        for _ in range(packets):
            waiting[bin_of(time - queues.heads[index].time)] += 1
            _remove_head(queues, index, queue)
        queue.packets = packets


@inplace_kernel
def _change(queues: Queues, index: int, queue: Queue) -> None:
    """Make the first of the changes that are due."""
    if queue.expires == queue.due and queue.packets:
        queue.lost_deadline += 1
        _lose_head(queues, index, queue)
    elif queues.presence[index].changes_at == queue.due:
        _join_or_leave(queues, index, queue)
    elif queue.sample_at == queue.due:
        row = queues.history[index, queue.samples]
        still_queued = queue.packets * queue.due - queue.arrival_sum
        row[0], row[1] = queue.delay_sum + queue.lost_wait_sum + still_queued, queue.offered
        row[2] = queue.lost_deadline + queue.lost_buffer + queue.lost_leaving
        queue.samples += 1
        queue.sample_at = queues.sample_times[queue.samples]
    elif queues.presence[index].is_active:
        _admit(queues, index, queue)
    else:
        next_arrival(queues.source, queues.tails[index])
        _await_next(queues, index, queue)


@inlined
def _rare_time(queues: Queues, index: int, queue: Queue) -> float:
    """Return the time of a queue's next change, other than an arrival."""
    return float(min(queue.expires, queues.presence[index].changes_at, queue.sample_at))


@inlined
def _find_due(queues: Queues, index: int, queue: Queue) -> None:
    queue.due = min(queues.tails[index].time, _rare_time(queues, index, queue))


@inlined
def _admit(queues: Queues, index: int, queue: Queue) -> None:
    packet = queues.tails[index]
    queue.offered += 1
    queue.offered_size += packet.length
    places = queues.stored.shape[1]
    if queue.packets == queues.buffer:
        queue.lost_buffer += 1
        if places:
            next_arrival(queues.source, packet)
            return
        _lose_head(queues, index, queue)
    if places:
        place = queues.stored[index, (queue.stored_at + queue.packets) % places]
        place[0], place[1] = packet.time, packet.length
    queue.busy_since = max(queue.busy_since, packet.time * (queue.packets == 0))
    queue.packets += 1
    queue.backlog += packet.length
    queue.arrival_sum += packet.time
    next_arrival(queues.source, packet)


@inlined
def _remove_head(queues: Queues, index: int, queue: Queue) -> None:
    head, places = queues.heads[index], queues.stored.shape[1]
    queue.packets -= 1
    queue.backlog = (queue.backlog - queue.head_left) * (queue.packets > 0)
    queue.arrival_sum = (queue.arrival_sum - head.time) * (queue.packets > 0)
    if not places:
        next_arrival(queues.source, head)
    elif queue.packets:
        queue.stored_at = (queue.stored_at + 1) % places
        place = queues.stored[index, queue.stored_at]
        head.time, head.length = place[0], place[1]
    else:
        queues.heads[index] = queues.tails[index]
    queue.head_left, queue.expires = head.length, head.time + queues.deadline


@inlined
def _await_next(queues: Queues, index: int, queue: Queue) -> None:
    """Make the packet that comes next the head of an empty queue."""
    head = queues.heads[index] = queues.tails[index]
    queue.head_left, queue.expires = head.length, head.time + queues.deadline


@inplace_kernel
def _lose_head(queues: Queues, index: int, queue: Queue) -> None:
    queue.lost_wait_sum += queue.due - queues.heads[index].time
    _remove_head(queues, index, queue)


@inplace_kernel
def _join_or_leave(queues: Queues, index: int, queue: Queue) -> None:
    presence: Presence = queues.presence[index]
    presence.is_active = not presence.is_active
    if presence.is_active:
        presence.joined_at = queue.freshest = queue.aged_until = queue.due
    else:
        _age_until(queue, queue.due)
    if queues.source.model == NO_PACKETS:
        queue.packets = FULL * presence.is_active
        queue.backlog = queue.packets
    else:
        queue.lost_leaving += queue.packets
        while queue.packets:
            _lose_head(queues, index, queue)
    next_change(queues.churn, presence)


@inlined
def _age_until(queue: Queue, last: float) -> None:
    """Add the age of information at the end of each slot, up to the time `last`."""
    slots = max(last - queue.aged_until, 0.0)
    queue.age_sum += slots * (queue.aged_until + (slots + 1) / 2 - queue.freshest)
    queue.age_slots += slots
    queue.aged_until += slots
