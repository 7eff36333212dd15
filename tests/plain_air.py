"""A plain medium to test the fast one against. It imports nothing of slotwave, and time is exact.

A link is a generator. It yields one `Action` at a time, and is sent its own `Sensed` and no more.
"""

import math
from typing import NamedTuple

TICKS = 10**9  # in a slot
DATA, SIGNAL, LISTEN, WAIT = "data", "signal", "listen", "wait"
# How long an action lasts. The rest of a slot that has not begun takes no time.
MINI_SLOT, SLOT, REST = "mini-slot", "slot", "rest"


class Action(NamedTuple):
    kind: str
    channel: int | None
    span: str


class Sensed(NamedTuple):
    busy: bool  # another link seemed to be on the air on its channel
    qos: float | None  # known only from a whole slot
    ticks: int  # the clock, once the action is over


class Air:
    """Plays QoS values [link][channel][slot]. With more links than channels, a slot is a frame.

    `draws(ticks, link)` is a number in [0, 1): a link's sensing errs if it is below the error rate.
    """

    def __init__(self, qos, mini_slot_share, miss=0.0, false_alarm=0.0, draws=None):
        self.qos, self.links, self.channels = qos, len(qos), len(qos[0])
        self.frame = math.ceil(self.links / self.channels)
        self.slots = len(qos[0][0]) // self.frame
        self.mini_slot = round(mini_slot_share * TICKS)
        self.miss, self.false_alarm, self.draws = miss, false_alarm, draws
        self.now = 0
        self.reward = [0.0] * self.links
        self.collided_ticks = self.signalling_ticks = 0  # summed over the links

    @property
    def collisions(self):
        return self.collided_ticks / (self.links * self.slots * TICKS)

    @property
    def signalling_share(self):
        return self.signalling_ticks / (self.links * self.slots * TICKS)

    def run(self, links):
        """Play to the end of the trace. An action that the end cuts short is never answered."""
        sensed, end = [None] * self.links, self.slots * TICKS
        while True:
            actions = [link.send(own) for link, own in zip(links, sensed, strict=True)]
            span = actions[0].span
            assert all(action.span == span for action in actions), "the links are out of step"
            assert span != SLOT or self.now % TICKS == 0, "a whole slot must start with the slot"
            start = self.now
            stop = start + {MINI_SLOT: self.mini_slot, SLOT: TICKS, REST: -start % TICKS}[span]
            if start == end:
                return self
            on_air = [action.channel for action in actions if action.kind in (DATA, SIGNAL)]
            busy = [on_air.count(channel) > (kind != LISTEN) for kind, channel, _ in actions]
            while self.now < min(stop, end):  # a mini-slot may span several slots
                self._count(actions, busy, min(stop - self.now, TICKS - self.now % TICKS))
            if stop > end:
                return self
            sensed = [self._sensed(n, actions[n], busy[n], start) for n in range(self.links)]

    def _count(self, actions, busy, ticks):
        for link, (kind, channel, span) in enumerate(actions):
            if kind == DATA and not busy[link]:
                self.reward[link] += self._sample(link, channel, self.now) * ticks / TICKS
                continue
            if kind == DATA:
                self.collided_ticks += ticks
            if span == MINI_SLOT:
                self.signalling_ticks += ticks
        self.now += ticks

    def _sensed(self, link, action, busy, start):
        if action.span == REST:
            return Sensed(False, None, self.now)
        qos = None
        if action.span == SLOT:
            qos = (
                self._sample(link, action.channel, start) if action.kind == DATA and not busy else 0
            )
        if action.kind == WAIT:
            return Sensed(False, qos, self.now)
        error = self.miss if busy else self.false_alarm
        if error and self.draws(start, link) < error:
            busy = not busy
        return Sensed(busy, qos, self.now)

    def _sample(self, link, resource, ticks):
        slot_of_frame, channel = divmod(resource, self.channels)
        return self.qos[link][channel][ticks // TICKS * self.frame + slot_of_frame]
