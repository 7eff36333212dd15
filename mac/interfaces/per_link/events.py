"""Event-driven simulation: each link has its own timer, and time jumps to the next that expires.

The links' clock equals the medium's, unless mini-slots take no time ("free" mini-slots). A
mini-slot is then a millionth of a slot on the links' clock, which keeps their events in order, and
the medium sees only whole slots.

A timer ends at a whole tick, and carries the remainder over to the next timer. So rounding errors
do not accumulate, and actions that should end together do so, even if a mini-slot is 1/14 of a
slot.
"""

import math
from typing import Annotated

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.kernels import inlined, inplace_kernel
from ....common.structs import Struct, address_of
from ....common.users_kernels.loading import call
from ...medium.air import BACK_OFF, DATA, IDLE, LISTEN, SILENT, TICKS, sense
from ...medium.record import UNSENSED
from ...medium.step import MediumState, advance, begin, end_frame, finish, sense_end, update_queue
from ...medium.switching import NEVER, detects_energy, power_at, propagate_ready
from ...medium.transceiver.adaptation import UNCHOSEN
from ...traffic.queues import first_frame, view
from .link import COUNT_DOWN, FIXED, REPEATED, UNTIL_BUSY, UNTIL_PACKET, Link
from .state import State

# Why `run_events` returned.
PAUSED, ASKING, SETTLED, JOINING, NO_ACTION, NO_PROGRESS, NO_DURATION = range(7)
MOST_INSTANT_ACTIONS = 10_000  # consecutive actions of length 0 by one link
FREE_MINI_SLOTS = 10**6  # per slot
_LONGEST_TICKS = 2**60  # the cap on an action's length, which is longer than any trace
_SLACK_TICKS = 2  # exceeds the rounding error of the time between two events
_ALMOST_HALF = 0.4999  # rounds all times that lie midway between two ticks alike


class Events(Struct):
    """The links of one run, and their timers. Times are in ticks on the links' clock."""

    links: list[Link]
    states: Annotated[Ints, "link"]  # the address of each link's state
    act: int  # the address of the protocol's compiled `act`
    options: int  # the address of the first argument of `act`
    calls: int  # the number of calls of `act` that have returned
    compiled_calls: int  # after so many calls, Python makes the further ones

    now: int
    rest: float  # the exact time minus `now`
    slot_end: int
    mini_slot: float
    is_free: bool  # whether mini-slots take no time
    is_overrun: bool  # whether free mini-slots have filled a slot
    next_link: int  # the next link to be woken at the present time
    is_answered: bool  # whether Python has just called `act` for `next_link`
    instant_actions: int  # consecutive actions of length 0 by `next_link`
    listeners: int  # how many links listen or back off
    settled: int  # how many links hold or wait until the trace ends
    next_change: int  # when a link next joins or leaves

    end: Annotated[Ints, "link"]
    end_rest: Annotated[Floats, "link"]

    # The state of each link that listens or backs off.
    start: Annotated[Ints, "link"]
    rule: Annotated[Ints, "link"]
    left: Annotated[Floats, "link"]  # the back-off counter, in mini-slots
    counting_from: Annotated[Ints, "link"]  # the end of a back-off's latest deferral
    defer: Annotated[Floats, "link"]  # in mini-slots
    next_decision: Annotated[Ints, "link"]  # when an imperfect detector decides next
    decision_rest: Annotated[Floats, "link"]
    is_busy: Annotated[Bools, "link"]  # the channel's true state at the latest decision
    seems_busy: Annotated[Bools, "link"]  # the result of the latest decision
    is_alarm_next: Annotated[Bools, "link"]  # whether its next decision is a false alarm
    power: Annotated[Floats, "link"]  # that its energy detector met at the latest decision
    heard: Annotated[Bools, "link"]  # whether it sensed a busy channel in its present action

    @classmethod
    def of(cls, links: list[Link], states: list[State], medium: MediumState) -> "Events":
        """Make the timers, with every link due now. Python makes all calls until `act` is set."""
        count = len(links)
        return cls(
            links=links,
            states=np.array(list(map(address_of, states))),
            **dict.fromkeys(("act", "options", "calls", "compiled_calls"), 0),
            now=medium.now,
            rest=0.0,
            slot_end=medium.now + TICKS,
            mini_slot=links[0]._mini_slot,
            is_free=not medium.mini_slot_ticks,
            is_overrun=False,
            next_link=0,
            is_answered=False,
            instant_actions=0,
            listeners=0,
            settled=0,
            next_change=medium.now if medium.queues.has_churn else NEVER,
            end=np.full(count, medium.now),
            end_rest=np.zeros(count),
            start=np.zeros(count, np.int64),
            rule=np.full(count, FIXED),
            left=np.zeros(count),
            counting_from=np.zeros(count, np.int64),
            defer=np.zeros(count),
            next_decision=np.full(count, NEVER),
            decision_rest=np.zeros(count),
            is_busy=np.zeros(count, bool),
            seems_busy=np.zeros(count, bool),
            is_alarm_next=np.zeros(count, bool),
            power=np.zeros(count),
            heard=np.zeros(count, bool),
        )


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
        if medium.radios.is_on and events.listeners and medium.radios.last_ready_at >= now:
            _take_ready_rest(events, medium)
        for link in range(len(end) if events.listeners else 0):
            has_changed = air.busy[link] != events.is_busy[link]
            if detects_energy(air, medium.radios) and BACK_OFF <= air.action[link] <= LISTEN:
                is_ready = medium.radios.chains[link].on_air_from <= now
                power = power_at(air, link) if is_ready else 0.0
                has_changed, events.power[link] = has_changed | (power != events.power[link]), power
            is_due = has_changed | (now >= next_decision[link])
            if is_due and BACK_OFF <= air.action[link] <= LISTEN:
                _watch(events, medium, link, has_changed)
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
    _take_rest(events, events.end_rest[link])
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
    now = events.now
    begin(medium, link, own._action, own._channel, own._power, own._rate, own._in_mini_slots)
    if medium.queues.is_on and own._rule >= UNTIL_PACKET:
        events.end[link], events.end_rest[link] = _next_packet(events, medium, link), 0.0
    elif not own._in_mini_slots:
        is_one = own._rule == REPEATED or own._length == 1
        later = 0 if is_one else int(min((own._length - 1) * TICKS, _LONGEST_TICKS))
        events.end[link] = events.slot_end + later
    elif own._rule == COUNT_DOWN:
        events.defer[link], events.left[link] = own._defer, own._length
        _count_down(events, medium, link)
    else:
        events.end[link], events.end_rest[link] = _after(events, own._length)
    if BACK_OFF <= medium.air.action[link] <= LISTEN:
        events.listeners += 1
        events.start[link], events.rule[link] = now, own._rule
        events.is_busy[link] = events.seems_busy[link] = False
        events.is_alarm_next[link] = events.heard[link] = False
        events.next_decision[link] = NEVER if own._rule in (FIXED, REPEATED) else now
        events.decision_rest[link] = events.rest
        if medium.radios.is_on:  # it decides nothing, not even wrongly, while it switches
            chain, events.power[link] = medium.radios.chains[link], 0.0
            if chain.on_air_from > events.next_decision[link]:
                events.next_decision[link] = chain.on_air_from
                events.decision_rest[link] = chain.ready_rest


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


@inlined
def _watch(events: Events, medium: MediumState, link: int, has_changed: bool) -> None:
    """Update what a listening link senses.

    Sensing a transmission takes one mini-slot, which includes the other link's turnaround.
    """
    now, busy, rule = events.now, medium.air.busy[link], events.rule[link]
    events.is_busy[link] = busy
    turnaround = medium.radios.turnaround if medium.radios.is_on else 0.0
    late = 1 if medium.radios.is_on else 0  # switching ends up to a tick late
    if now == events.next_decision[link]:
        _take_rest(events, events.decision_rest[link])
    events.next_decision[link] = NEVER
    medium.progress.was_busy[link] |= busy
    delay = int(events.mini_slot - turnaround) - _SLACK_TICKS - late
    is_in_time = events.end[link] - now >= delay or now - events.start[link] <= late
    if rule in (FIXED, REPEATED):
        is_in_time |= events.end[link] - now >= TICKS - late  # if a mini-slot is longer
        events.heard[link] |= busy and is_in_time
        return
    is_exact = medium.detector.is_perfect and not detects_energy(medium.air, medium.radios)
    seems_busy = busy if is_exact else _decide(events, medium, link, has_changed)
    if seems_busy == events.seems_busy[link] or (seems_busy and not is_in_time):
        return
    events.seems_busy[link] = seems_busy
    events.heard[link] |= seems_busy
    if rule != COUNT_DOWN:
        end, rest = _after(events, 1.0 - turnaround / events.mini_slot)
        if end < events.end[link]:
            events.end[link], events.end_rest[link] = end, rest
    elif seems_busy:
        idle_ticks = max(now - events.counting_from[link] - _SLACK_TICKS - late - turnaround, 0.0)
        events.left[link] -= np.ceil(idle_ticks / events.mini_slot)
        events.end[link] = NEVER
    else:
        _count_down(events, medium, link)


@inplace_kernel
def _decide(events: Events, medium: MediumState, link: int, has_changed: bool) -> bool:
    """Return whether an imperfect detector senses a busy channel now. It decides once a mini-slot.

    A transmission that has been sensed stays sensed. While the detector is right about an idle
    channel, time jumps to its next false alarm.
    """
    busy, detector = events.is_busy[link], medium.detector
    is_alarm = events.is_alarm_next[link] and not has_changed
    error = detector.miss if busy else detector.false_alarm
    if detects_energy(medium.air, medium.radios):
        ticks = int(events.mini_slot - medium.radios.turnaround)
        chance = medium.radios.detection_chance(ticks, events.power[link])
        chance = chance * (1 - detector.miss) + (1 - chance) * detector.false_alarm
        error = 1 - chance if busy else chance
    seems_busy = is_alarm or busy != (error > 0 and detector.rng.random() < error)
    if events.is_free and not medium.progress.in_mini_slots[link]:
        events.next_decision[link] = events.slot_end  # a slot has no number of mini-slots
        return bool(seems_busy)
    events.is_alarm_next[link] = not busy and not seems_busy and error > 0
    if events.is_alarm_next[link]:
        gap = 1 + np.floor(math.log(1 - detector.rng.random()) / math.log1p(-error))
        events.next_decision[link], events.decision_rest[link] = _timer(events, gap)
    elif seems_busy != busy and 0 < error < 1:
        events.next_decision[link], events.decision_rest[link] = _after(events, 1.0)
    return bool(seems_busy)


@inlined
def _count_down(events: Events, medium: MediumState, link: int) -> None:
    defer = events.defer[link]
    if medium.radios.is_on and medium.radios.chains[link].on_air_from > medium.now:
        # A link must not count while it retunes. Its first mini-slot includes a turnaround.
        chain = medium.radios.chains[link]
        deaf = chain.on_air_from - medium.now + (chain.ready_rest - events.rest)
        defer += max(deaf - medium.radios.turnaround, 0.0) / events.mini_slot
    events.counting_from[link] = _timer(events, defer)[0]
    events.end[link], events.end_rest[link] = _after(events, defer + events.left[link])


@inlined
def _after(events: Events, mini_slots: float) -> tuple[int, float]:
    """Call `_timer` for mini-slots that are really spent, and flag free ones that fill a slot."""
    end, rest = _timer(events, mini_slots)
    events.is_overrun |= events.is_free and events.slot_end <= end < events.now + _LONGEST_TICKS
    return end, rest


@inlined
def _timer(events: Events, mini_slots: float) -> tuple[int, float]:
    """Return when some mini-slots that begin now end: the nearest later tick, and the remainder."""
    exact = min(events.rest + mini_slots * events.mini_slot, float(_LONGEST_TICKS))
    ticks = max(int(exact + _ALMOST_HALF), 1)
    return events.now + ticks, exact - ticks


@inlined
def _take_ready_rest(events: Events, medium: MediumState) -> None:
    """Carry over the remainder of a switching time that ends now."""
    for link in range(len(events.end)):
        chain = medium.radios.chains[link]
        if chain.start < chain.on_air_from == events.now:
            _take_rest(events, chain.ready_rest)


@inlined
def _take_rest(events: Events, rest: float) -> None:
    """Carry over the remainder of a timer that ends now. A slot's start is exact, and resets it."""
    events.rest = rest if events.slot_end - events.now < TICKS else 0.0
