"""Carrier sensing over time: what a link that listens or backs off senses, and when it stops."""

import math

import numpy as np

from ....common.kernels import inlined, inplace_kernel
from ...medium.air import BACK_OFF, LISTEN, NEVER, TICKS
from ...medium.step import MediumState
from ...medium.switching import detects_energy, power_at
from .link import COUNT_DOWN, FIXED, REPEATED
from .timers import Events, after, take_rest, timer

_SLACK_TICKS = 2  # exceeds the rounding error of the time between two events


@inlined
def start_listening(events: Events, medium: MediumState, link: int, rule: int) -> None:
    """Prepare for an action that senses, and begins now. `rule` says what ends it."""
    now = events.now
    events.listeners += 1
    events.start[link], events.rule[link] = now, rule
    events.is_busy[link] = events.seems_busy[link] = False
    events.is_alarm_next[link] = events.heard[link] = False
    events.next_decision[link] = NEVER if rule in (FIXED, REPEATED) else now
    events.decision_rest[link] = events.rest
    if medium.radios.is_on:  # it decides nothing, not even wrongly, while it switches
        chain, events.power[link] = medium.radios.chains[link], 0.0
        if chain.on_air_from > events.next_decision[link]:
            events.next_decision[link] = chain.on_air_from
            events.decision_rest[link] = chain.ready_rest


@inlined
def watch_all(events: Events, medium: MediumState) -> None:
    """Update each listening link whose channel has changed, or whose detector decides now."""
    air, now = medium.air, events.now
    if medium.radios.is_on and medium.radios.last_ready_at >= now:
        _take_ready_rest(events, medium)
    for link in range(len(events.end)):
        has_changed = air.busy[link] != events.is_busy[link]
        if detects_energy(air, medium.radios) and BACK_OFF <= air.action[link] <= LISTEN:
            is_ready = medium.radios.chains[link].on_air_from <= now
            power = power_at(air, link) if is_ready else 0.0
            has_changed, events.power[link] = has_changed | (power != events.power[link]), power
        is_due = has_changed | (now >= events.next_decision[link])
        if is_due and BACK_OFF <= air.action[link] <= LISTEN:
            _watch(events, medium, link, has_changed)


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
        take_rest(events, events.decision_rest[link])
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
        end, rest = after(events, 1.0 - turnaround / events.mini_slot)
        if end < events.end[link]:
            events.end[link], events.end_rest[link] = end, rest
    elif seems_busy:
        idle_ticks = max(now - events.counting_from[link] - _SLACK_TICKS - late - turnaround, 0.0)
        events.left[link] -= np.ceil(idle_ticks / events.mini_slot)
        events.end[link] = NEVER
    else:
        count_down(events, medium, link)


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
        events.next_decision[link], events.decision_rest[link] = timer(events, gap)
    elif seems_busy != busy and 0 < error < 1:
        events.next_decision[link], events.decision_rest[link] = after(events, 1.0)
    return bool(seems_busy)


@inlined
def count_down(events: Events, medium: MediumState, link: int) -> None:
    defer = events.defer[link]
    if medium.radios.is_on and medium.radios.chains[link].on_air_from > medium.now:
        # A link must not count while it retunes. Its first mini-slot includes a turnaround.
        chain = medium.radios.chains[link]
        deaf = chain.on_air_from - medium.now + (chain.ready_rest - events.rest)
        defer += max(deaf - medium.radios.turnaround, 0.0) / events.mini_slot
    events.counting_from[link] = timer(events, defer)[0]
    events.end[link], events.end_rest[link] = after(events, defer + events.left[link])


@inlined
def _take_ready_rest(events: Events, medium: MediumState) -> None:
    """Carry over the remainder of a switching time that ends now."""
    for link in range(len(events.end)):
        chain = medium.radios.chains[link]
        if chain.start < chain.on_air_from == events.now:
            take_rest(events, chain.ready_rest)
