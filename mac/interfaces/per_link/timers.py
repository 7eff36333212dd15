"""The state of an event-driven simulation, in which each link has its own timer.

The links' clock equals the medium's, unless mini-slots take no time ("free" mini-slots). A
mini-slot is then a millionth of a slot on the links' clock, which keeps their events in order, and
the medium sees only whole slots.

A timer ends at a whole tick, and carries the remainder over to the next timer. So rounding errors
do not accumulate, and actions that should end together do so, even if a mini-slot is 1/14 of a
slot.
"""

from typing import Annotated

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.kernels import inlined
from ....common.structs import Struct, address_of
from ...medium.air import ALMOST_HALF, LONGEST_TICKS, NEVER, TICKS
from ...medium.step import MediumState
from .link import FIXED, Link
from .state import State

FREE_MINI_SLOTS = 10**6  # per slot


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


@inlined
def after(events: Events, mini_slots: float) -> tuple[int, float]:
    """Call `timer` for mini-slots that are really spent, and flag free ones that fill a slot."""
    end, rest = timer(events, mini_slots)
    events.is_overrun |= events.is_free and events.slot_end <= end < events.now + LONGEST_TICKS
    return end, rest


@inlined
def timer(events: Events, mini_slots: float) -> tuple[int, float]:
    """Return when some mini-slots that begin now end: the nearest later tick, and the remainder."""
    exact = min(events.rest + mini_slots * events.mini_slot, float(LONGEST_TICKS))
    ticks = max(int(exact + ALMOST_HALF), 1)
    return events.now + ticks, exact - ticks


@inlined
def take_rest(events: Events, rest: float) -> None:
    """Carry over the remainder of a timer that ends now. A slot's start is exact, and resets it."""
    events.rest = rest if events.slot_end - events.now < TICKS else 0.0
