"""The event loop: time jumps to the next timer that expires, and that link acts again."""

import math

import numpy as np

from ....common.kernels import inlined, inplace_kernel
from ....common.users_kernels.loading import call
from ...medium.air import BACK_OFF, DATA, IDLE, LISTEN, LONGEST_TICKS, NEVER, SILENT, TICKS, sense
from ...medium.record import UNSENSED
from ...medium.step import MediumState, advance, begin, end_frame, finish, sense_end, update_queue
from ...medium.switching import propagate_ready
from ...medium.transceiver.adaptation import UNCHOSEN
from ...traffic.queues import first_frame, view
from .link import COUNT_DOWN, FIXED, REPEATED, UNTIL_BUSY, UNTIL_PACKET, Link
from .listening import count_down, start_listening, watch_all
from .timers import Events, after, take_rest

# Why `run_events` returned.
PAUSED, ASKING, SETTLED, JOINING, NO_ACTION, NO_PROGRESS, NO_DURATION = range(7)
MOST_INSTANT_ACTIONS = 10_000  # consecutive actions of length 0 by one link


@inplace_kernel
def run_events(events: Events, medium: MediumState, most_events: int) -> int:
    """Play until the window ends, or Python is needed. Returns why it stopped."""
    air, end, next_decision = medium.air, events.end, events.next_decision
    for _ in range(most_events):
        link = events.next_link
        while link < len(end):
            if end[np.uint64(link)] > events.now:
                link += 1
                continue
            events.next_link = link
            # An unsigned index is faster.
            reason = _wake(events, medium, np.uint32(link))  # type: ignore[arg-type]
            if reason != PAUSED:
                return reason
        events.next_link = 0
        if medium.queues.is_on and medium.queues.has_churn:
            if events.now == events.next_change:
                events.next_change = _next_change(medium)
        elif events.settled == len(end) and events.now % TICKS == 0:
            return SETTLED

        now, soonest = events.now, propagate_ready(air, medium.radios, medium.now)
        soonest = min(soonest, medium.window_stop_ticks, events.next_change)
        if events.listeners:
            watch_all(events, medium)
        for link in range(len(end)):
            soonest = min(soonest, end[link], next_decision[link])
        if events.is_overrun:
            return NO_DURATION

        stop, passed = soonest, (soonest - now) / events.mini_slot
        if events.is_free:
            # At a slot's end, links that are in mini-slots have only waited for it.
            stop, passed = soonest - soonest % TICKS, passed if soonest % TICKS else 0.0
        advance(medium, stop - medium.now, passed)
        events.now, events.slot_end = soonest, soonest - soonest % TICKS + TICKS
        if medium.queues.is_on and soonest == events.next_change:
            _interrupt(events, medium)
        if soonest == medium.window_stop_ticks:
            break
    return PAUSED


@inplace_kernel
def finish_all(events: Events, medium: MediumState) -> None:
    """Count the actions that are still in progress at the end of a run."""
    for link, start in enumerate(medium.progress.start):
        if events.links[link]._start < events.now and start < medium.now:
            if medium.radios.is_on:
                end_frame(medium, link)
            finish(medium, link, UNSENSED)


@inlined
def _wake(events: Events, medium: MediumState, link: int) -> int:
    """End a link's action, and start its next."""
    own = events.links[link]
    take_rest(events, events.end_rest[link])
    if events.is_answered:
        events.is_answered = False
    else:
        is_repeated = _observe(events, medium, link, own)
        if medium.queues.is_on:
            update_queue(medium, link)
            presence = medium.queues.presence[link]
            if not presence.is_active:
                _stay_away(events, medium, link, own)
                return PAUSED
            if presence.joined_at != own.joined_slot * medium.queues.churn.frame:
                return JOINING
            own.queue_packets, own.queue_size, own.waited_slots = view(medium.queues, link)
        if is_repeated:
            _start(events, medium, link, own)
            return PAUSED
        if medium.radios.is_on:
            medium.radios.collect(link, medium.now)
        own._has_chosen = False
        if events.calls >= events.compiled_calls:
            events.is_answered = True
            return ASKING
        call(events.act, events.options, own, events.states[link])
    events.calls += 1
    if not own._has_chosen:
        return NO_ACTION
    own.reward, own.busy, own._signal, own._interference = 0.0, False, 0.0, 0.0
    own._last_channel, own.sent = own._channel, (own._action == DATA) & (own._power > 0)
    if medium.queues.is_on:  # the medium decides whether it sends
        own.sent, own.delivered_packets = False, 0
    if medium.radios.is_on:  # an action can be too short for a frame
        own.sent &= own._length == 0
    own._start = events.now
    if own._length == 0 and own._rule != COUNT_DOWN:
        events.instant_actions += 1
        return NO_PROGRESS if events.instant_actions > MOST_INSTANT_ACTIONS else PAUSED
    events.instant_actions = 0
    if own._length == math.inf:
        events.settled += (own._rule == REPEATED and own._rate == UNCHOSEN) or own._action == IDLE
    _start(events, medium, link, own)
    return PAUSED


@inlined
def _observe(events: Events, medium: MediumState, link: int, own: Link) -> bool:
    """Give a link the outcome of its action. Returns whether the action has another frame."""
    own._now = events.now
    if own._start == events.now:  # it is the first call, or the action took no time
        return False
    met, action = medium.progress, medium.air.action[link]
    heard = met.was_busy[link]
    if BACK_OFF <= action <= LISTEN:
        heard, events.listeners = events.heard[link], events.listeners - 1
        events.next_decision[link] = NEVER
    is_one_decision = action > LISTEN or (action == LISTEN and own._rule != UNTIL_BUSY)
    if medium.radios.is_on:
        medium.radios.rest = events.rest
        end_frame(medium, link)
        own.sent |= medium.radios.chains[link].has_frame
        heard = sense_end(medium, link, heard) if is_one_decision else heard
    elif not medium.detector.is_perfect and is_one_decision:
        heard = sense(medium.detector, heard, 1)
    finish(medium, link, UNSENSED if action == IDLE else heard)
    own.reward += met.reward[link]
    own.busy |= heard
    if medium.queues.is_on:
        own.sent |= action == DATA and not medium.radios.is_on
        own.delivered_packets += medium.queues.each[link].just_delivered
    if medium.air.is_sinr:
        own._signal += met.signal[link]
        own._interference += met.interference[link]
    if own._rule != REPEATED:
        return False
    own._length -= 1
    return own._length > 0


@inlined
def _start(events: Events, medium: MediumState, link: int, own: Link) -> None:
    begin(medium, link, own._action, own._channel, own._power, own._rate, own._in_mini_slots)
    if medium.queues.is_on and own._rule >= UNTIL_PACKET:
        events.end[link], events.end_rest[link] = _next_packet(events, medium, link), 0.0
    elif not own._in_mini_slots:
        is_one = own._rule == REPEATED or own._length == 1
        later = 0 if is_one else int(min((own._length - 1) * TICKS, LONGEST_TICKS))
        events.end[link] = events.slot_end + later
    elif own._rule == COUNT_DOWN:
        events.defer[link], events.left[link] = own._defer, own._length
        count_down(events, medium, link)
    else:
        events.end[link], events.end_rest[link] = after(events, own._length)
    if BACK_OFF <= medium.air.action[link] <= LISTEN:
        start_listening(events, medium, link, own._rule)


@inlined
def _next_packet(events: Events, medium: MediumState, link: int) -> int:
    """Return when a link can first act on its next packet."""
    time, frame = medium.queues.tails[link].time, medium.queues.churn.frame
    if events.is_free or frame > 1 or events.links[link]._rule == UNTIL_PACKET:
        time = first_frame(medium.queues, link)
    return max(int(min(np.ceil(time * TICKS), float(NEVER))), events.now + 1)


@inplace_kernel
def _stay_away(events: Events, medium: MediumState, link: int, own: Link) -> None:
    own._start, own._rule = events.now, FIXED
    begin(medium, link, IDLE, SILENT, 0.0, UNCHOSEN, False)
    events.end[link] = NEVER


@inlined
def _change_of(medium: MediumState, link: int) -> int:
    slots = medium.queues.presence[link].changes_at / medium.queues.churn.frame
    return int(slots) * TICKS if slots < math.inf else NEVER


@inplace_kernel
def _next_change(medium: MediumState) -> int:
    soonest = NEVER
    for link in range(len(medium.queues.presence)):
        soonest = min(soonest, _change_of(medium, link))
    return soonest


@inplace_kernel
def _interrupt(events: Events, medium: MediumState) -> None:
    """End the action of each link that joins or leaves now."""
    for link in range(len(events.end)):
        if _change_of(medium, link) == events.now:
            events.end[link] = events.now
