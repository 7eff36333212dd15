"""The medium's step: the simulation from one change of any link's action to the next.

    begin       a link starts an action: idle, back-off, listen, signal, sound or data
    propagate   finds which links sense a busy channel, under collisions or SINR (air.py)
    advance     time passes, and `decode` (air.py) finds each link's rate in each slot
    sense       a link senses its channel, with its detector's errors (air.py)
    finish      a link's action ends, and enters the statistics and the record
    serve       with traffic, a frame that has ended delivers packets (traffic/queues.py)

A slot and a mini-slot differ only in their duration, and an action may last any number of either.
Under collisions, data that overlaps another transmission at any time is lost entirely. Under SINR
data achieves the instantaneous rate at each moment.

With a transceiver, a link may need time to switch, and a frame may fail (transceiver/chains.py).
With traffic, a reward is what a frame has room for, and the statistics count only what it delivers.
"""

from typing import Annotated

import numpy as np

from ...common.arrays import Bools, Floats, Ints, ceil_div
from ...common.kernels import inlined, inplace_kernel
from ...common.structs import Struct
from ..traffic.queues import Queues, queue_at, unsigned
from .air import DATA, SIGNAL, TICKS, Air, Detector, decode, resolve
from .record import Recorder, write_queue, write_row
from .serving import queue_time, start_action
from .switching import close_frame, gather, sense_action
from .transceiver.chains import Transceivers


class Statistics(Struct):
    """The totals of one run, from which its metrics are computed."""

    reward: Annotated[Floats, "checkpoint"]
    link_reward: Annotated[Floats, "link"]
    sent_ticks: Annotated[Ints, "link"]
    collided_ticks: Annotated[Ints, "link"]
    signalling_ticks: Annotated[Ints, "link"]  # time in mini-slots that delivered no data
    channel_ticks: Annotated[Ints, "link channel"]  # time sending data. Only under SINR
    mini_slots: float  # the number in which some link delivered no data
    final_slot: int  # the first slot that counts towards `final_mean`
    final_mean: float  # the sum of the rewards, with the mean QoS in place of each sample

    @classmethod
    def blank(cls, checkpoints: int, links: int, channels: int, final_slot: int) -> "Statistics":
        return cls(
            reward=np.zeros(checkpoints),
            link_reward=np.zeros(links),
            sent_ticks=np.zeros(links, np.int64),
            collided_ticks=np.zeros(links, np.int64),
            signalling_ticks=np.zeros(links, np.int64),
            channel_ticks=np.zeros((links, channels), np.int64),
            mini_slots=0.0,
            final_slot=final_slot,
            final_mean=0.0,
        )


class Progress(Struct):
    """The running totals of each link's present action."""

    start: Annotated[Ints, "link"]  # in ticks
    in_mini_slots: Annotated[Bools, "link"]  # whether its length was given in mini-slots
    was_busy: Annotated[Bools, "link"]
    busy_ticks: Annotated[Ints, "link"]  # under SINR
    reward: Annotated[Floats, "link"]  # the integral over slots of `Air.rate`
    signal: Annotated[Floats, "link"]  # the integral of `Air.signal`
    interference: Annotated[Floats, "link"]  # the integral of `Air.interference`
    reward_by: Annotated[Floats, "checkpoint link"]  # `reward` as each checkpoint was passed
    final_mean: Annotated[Floats, "link"]  # what the action will add to `Statistics.final_mean`
    queued: Annotated[Ints, "link"]  # with traffic: the packets in its queue when it began

    @classmethod
    def blank(cls, checkpoints: int, links: int) -> "Progress":
        return cls(
            start=np.zeros(links, np.int64),
            in_mini_slots=np.zeros(links, bool),
            was_busy=np.zeros(links, bool),
            busy_ticks=np.zeros(links, np.int64),
            reward=np.zeros(links),
            signal=np.zeros(links),
            interference=np.zeros(links),
            reward_by=np.empty((checkpoints, links)),
            final_mean=np.zeros(links),
            queued=np.zeros(links, np.int64),
        )


class MediumState(Struct):
    """The state that the step reads and writes in one realization."""

    now: int  # in ticks
    slots: int  # the length of the whole realization
    stop_slot: int  # where the present run ends, which is earlier if the policy restarts
    mini_slot_ticks: int  # 0 if mini-slots take no time
    checkpoint: int  # the checkpoint of the latest slot in which anything was sent
    window_start: int  # the first slot of `qos` and `fading`
    window_stop_ticks: int
    qos: Annotated[Ints, "link channel window_slot"]
    fading: Annotated[Floats, "window_slot _channel _series _point"]
    means: Annotated[Floats, "link channel"]
    air: Air
    detector: Detector
    queues: Queues
    radios: Transceivers
    progress: Progress
    statistics: Statistics
    recorder: Recorder


@inlined
def begin(
    state: MediumState,
    link: int,
    action: int,
    channel: int,
    power: float,
    rate: float,
    in_mini_slots: bool,
) -> None:
    """Start a link's next action. `propagate_ready` must follow before time passes.

    With traffic, a link stays idle if it is absent, or if it would send data and has none.
    """
    air, queues, own = state.air, state.queues, state.progress
    start_action(air, queues, state.radios, 0, link, state.now, action, channel, power, rate)
    if queues.is_on:
        own.queued[link] = queues.each[link].packets
    own.start[link], own.in_mini_slots[link], own.was_busy[link] = state.now, in_mini_slots, False
    own.reward[link] = 0.0
    if air.is_sinr:
        own.busy_ticks[link], own.signal[link], own.interference[link] = 0, 0.0, 0.0


@inlined
def advance(state: MediumState, ticks: int, mini_slots: float) -> None:
    """Advance time by `ticks`, within the trace window.

    `mini_slots` is the same duration in mini-slots, for the statistics.
    """
    air, own, sums = state.air, state.progress, state.statistics
    now, stop = state.now, state.now + ticks
    if mini_slots and _anyone_signals(state):
        sums.mini_slots += mini_slots
    while air.measuring_count:
        slot = now // TICKS
        part = min(stop, (slot + 1) * TICKS) - now
        share, place, total = part / TICKS, slot - state.window_start, 0.0
        _reach_checkpoint(state, _checkpoint(state, slot))
        decode(air, state.qos[:, :, place], state.fading[place])
        for index in range(air.measuring_count):
            link = air.measuring[index]
            own.was_busy[link] |= air.busy[link]
            if state.radios.is_on:
                gather(air, state.radios, link, now, part)
            else:
                own.reward[link] += share * air.rate[link]
                total += share * air.rate[link]
            if air.is_sinr:
                own.busy_ticks[link] += part * air.busy[link]
                own.signal[link] += share * air.signal[link]
                own.interference[link] += share * air.interference[link]
        if not state.queues.is_on and not state.radios.is_on:
            sums.reward[state.checkpoint] += total
            if slot >= sums.final_slot:
                _add_final_means(state, share)
        now += part
        if now == stop:
            break
    state.now = stop


@inlined
def finish(state: MediumState, link: int, sensed: int) -> None:
    """End a link's action. `progress.reward` is then final. `sensed` is only for the record.

    With a transceiver, `end_frame` must come first.
    """
    # Avoid branching on collisions: random channel choices make such branches slow.
    air, own, sums = state.air, state.progress, state.statistics
    ticks, sends = state.now - own.start[link], air.action[link] == DATA
    is_lost = own.was_busy[link] & (not air.is_sinr)
    is_overhead = own.in_mini_slots[link]
    if state.radios.is_on:
        sends = state.radios.chains[link].has_frame
        is_overhead |= (air.action[link] >= SIGNAL) & (not sends)
    if state.queues.is_on:
        sends &= not state.queues.each[link].is_dummy
        own.reward[link] *= not is_lost
        if sends & (own.reward[link] > 0):
            _deliver(state, link)
    elif state.radios.is_on:  # only its end decides whether a block arrives
        sums.link_reward[link] += own.reward[link]
        sums.reward[state.checkpoint] += own.reward[link]
        own.final_mean[link] = own.reward[link]
        if own.start[link] < (state.now - 1) // TICKS * TICKS and own.reward[link] > 0:
            _spread(state, link)
    else:
        if is_lost & (own.reward[link] != 0):
            _take_back(state, link)
        sums.link_reward[link] += own.reward[link]
    if not state.queues.is_on and state.now > sums.final_slot * TICKS:
        sums.final_mean += own.final_mean[link] * (not is_lost)
        own.final_mean[link] = 0.0
    collided_ticks = (own.busy_ticks[link] if air.is_sinr else ticks * is_lost) * sends
    is_signalling = is_overhead & (is_lost | (not sends))
    sums.sent_ticks[link] += ticks * sends
    sums.collided_ticks[link] += collided_ticks
    if is_overhead:
        sums.signalling_ticks[link] += ticks * is_signalling
    if air.is_sinr:
        sums.channel_ticks[link, air.channel[link]] += ticks * sends
    if own.start[link] < state.recorder.stop:
        busy = own.was_busy[link] | air.busy[link]
        outcome = own.reward[link], collided_ticks, busy, sensed, is_signalling
        is_written = write_row(state.recorder, air, link, own.start[link], ticks, outcome)
        if state.queues.is_on and is_written:
            queue = state.queues.each[link]
            write_queue(state.recorder, own.queued[link], queue.just_delivered, queue.is_dummy)


@inlined
def end_frame(state: MediumState, link: int) -> None:
    """Let a link's transceiver turn the information of its action into a reward and a reading."""
    own = state.progress
    own.reward[link] = close_frame(
        state.air, state.radios, link, state.now, own.was_busy[link], own.signal, own.interference
    )


@inlined
def sense_end(state: MediumState, link: int, busy: bool) -> bool:
    """Return what a link with a transceiver has sensed in its whole action, after `end_frame`."""
    return sense_action(state.air, state.radios, state.detector, unsigned(link), state.now, busy)


@inlined
def update_queue(state: MediumState, link: int) -> None:
    """Bring a link's queue up to now. Only with traffic, and between the link's actions."""
    queue_at(state.queues, link, queue_time(state.queues, state.air, state.now, 0, 0))


@inplace_kernel
def hold(
    state: MediumState,
    channels: Annotated[Ints, "link"],
    slots: int,
    reward: Annotated[Floats, "link"],
    squares: Annotated[Floats, "link"],
) -> None:
    """Play whole slots of data on one allocation: a fast path under collisions and full buffers.

    The slots must lie within the trace window. The result equals that of the step run slot by slot,
    but the samples are read in memory order. Each link's rewards are added to `reward`, and their
    squares to `squares`.
    """
    air, sums, span = state.air, state.statistics, state.recorder
    first, offset, levels = state.now // TICKS, state.window_start, state.air.levels[1:]
    resolve(air, channels)
    for link in air.measuring[: air.measuring_count]:
        sums.sent_ticks[link] += slots * TICKS
        sums.collided_ticks[link] += slots * TICKS * air.busy[link]
        start = first
        while start < first + slots and not air.busy[link]:
            row = _checkpoint(state, start)
            stop = min(first + slots, ceil_div((row + 1) * state.slots, len(sums.reward)))
            total = total_squares = 0.0
            for level in state.qos[link, channels[link], start - offset : stop - offset]:
                total += levels[level]
                total_squares += levels[level] * levels[level]
            reward[link] += total
            squares[link] += total_squares
            sums.link_reward[link] += total
            sums.reward[row] += total
            start = stop
    _add_final_means(state, max(first + slots - max(first, sums.final_slot), 0))
    sums.final_mean += state.progress.final_mean.sum()
    state.progress.final_mean[:] = 0
    for slot in range(max(first, span.start // TICKS), first + slots):
        if slot * TICKS >= span.stop:
            break
        decode(air, state.qos[:, :, slot - offset], state.fading[slot - offset])
        for link, busy in enumerate(air.busy):
            rate = air.rate[link] if air.action[link] == DATA else 0.0
            write_row(span, air, link, slot * TICKS, TICKS, (rate, TICKS * busy, busy, busy, False))
    state.now += slots * TICKS


@inlined
def _deliver(state: MediumState, link: int) -> None:
    end = queue_time(state.queues, state.air, state.now, state.air.channel[link], 1)
    delivered = state.queues.serve(unsigned(link), end, state.progress.reward[link])
    state.statistics.link_reward[link] += delivered
    state.statistics.reward[state.checkpoint] += delivered


@inlined
def _checkpoint(state: MediumState, slot: int) -> int:
    return slot * len(state.statistics.reward) // state.slots


@inlined
def _reach_checkpoint(state: MediumState, checkpoint: int) -> None:
    if checkpoint != state.checkpoint:
        for link, reward in enumerate(state.progress.reward):
            state.progress.reward_by[state.checkpoint, link] = reward
        state.checkpoint = checkpoint


@inplace_kernel
def _add_final_means(state: MediumState, slots: float) -> None:
    air = state.air
    for link in air.measuring[: air.measuring_count]:
        gets_through = air.action[link] == DATA and not air.busy[link]
        mean = state.means[link, air.channel[link]] if gets_through else 0.0
        added = slots * (air.rate[link] if air.is_sinr else mean)  # SINR has no table of means
        state.progress.final_mean[link] += added


@inplace_kernel
def _take_back(state: MediumState, link: int) -> None:
    """Subtract the reward of data that collided for part of its time, since all of it is lost."""
    own, sums = state.progress, state.statistics
    own.reward_by[state.checkpoint, link], before = own.reward[link], 0.0
    for checkpoint in range(_checkpoint(state, own.start[link] // TICKS), state.checkpoint + 1):
        sums.reward[checkpoint] -= own.reward_by[checkpoint, link] - before
        before = own.reward_by[checkpoint, link]
    own.reward[link] = 0.0


@inplace_kernel
def _spread(state: MediumState, link: int) -> None:
    """Count the reward of a block that spans several slots evenly over its time on the air."""
    own, sums = state.progress, state.statistics
    start, stop = state.radios.chains[link].data_from, state.now
    if state.radios.whole_slots:
        stop -= stop % TICKS
    per_tick = own.reward[link] / (stop - start)
    own.final_mean[link] = per_tick * max(stop - max(start, sums.final_slot * TICKS), 0)
    for checkpoint in range(_checkpoint(state, start // TICKS), state.checkpoint):
        edge = min(ceil_div((checkpoint + 1) * state.slots, len(sums.reward)) * TICKS, stop)
        sums.reward[checkpoint] += per_tick * (edge - start)
        sums.reward[state.checkpoint] -= per_tick * (edge - start)
        start = edge


@inlined
def _anyone_signals(state: MediumState) -> bool:
    """Return whether some link is in an action of mini-slots, and delivers no data right now."""
    air = state.air
    for link, in_mini_slots in enumerate(state.progress.in_mini_slots):
        if in_mini_slots and (air.action[link] != DATA or (air.busy[link] and not air.is_sinr)):
            return True
    return False
