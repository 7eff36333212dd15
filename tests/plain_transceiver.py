"""The transceiver of docs/transceiver.md, played one symbol at a time. It imports no slotwave.

Times are in symbols. Readings are exact and sensing never errs: closed forms test their noise.
A link's program is a generator. It yields one `Action` at a time, and is sent what it `Met`.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

TRANSMITS = ("send", "signal", "sound")
DEFER = 2  # mini-slots, in every back-off


class Keys(NamedTuple):
    symbols: int  # in a slot
    mini_slot: int
    half_duplex: bool = False
    retune: int = 0
    turnaround: int = 0
    whole_slots: bool = False
    sounding: int | None = None
    feedback_slots: int = 0
    rate: str | float = "ideal"
    target_bler: float = 0.1
    step_db: float = 1
    harq_transmissions: int = 1


class Action(NamedTuple):
    kind: str
    channel: int
    length: int  # or, of a back-off, its count of mini-slots
    rate: float | None = None
    power: float = 1
    in_mini_slots: bool = False


class Met(NamedTuple):
    reward: float
    busy: bool
    sent: bool


@dataclass
class Doing:
    action: Action
    start: int
    stop: float
    rate: float | None = None
    carried: dict = field(default_factory=dict)  # the channel's rate in each symbol on the air
    had_reading: bool = False
    overlapped: bool = False
    heard: bool = False
    count: int = 0
    idle_from: int | None = None  # of a back-off that is not paused


class PlainLink:
    def __init__(self, keys, levels, queue=None, in_step=False):
        """Links that act `in_step`, as on arrays, sense all that is on the air as they listen."""
        self.keys, self.levels, self.queue = keys, levels, queue
        self.sensing_time = 1 if in_step else keys.mini_slot - keys.turnaround
        self.tuned = self.transmits = self.doing = None
        self.now = self.last_end = self.ready = self.block_start = 0
        self.readings, self.margin_db, self.block = [], 0.0, None
        self.earned = self.switching = self.signalling = self.blocks = self.nacks = 0

    def reading(self, channel):
        """The latest (rate, slot) that has come back, of one channel or of any."""
        slot = self.now // self.keys.symbols
        come = [
            (rate, of)
            for rate, of, k in self.readings
            if channel in (k, None) and of + self.keys.feedback_slots <= slot
        ]
        return come[-1] if come else (math.nan, -1)

    def begin(self, action):
        keys, now = self.keys, self.now
        if action.kind == "send" and self.queue:
            self.queue.go_to(now / keys.symbols)
            if not self.queue.waiting:
                action = action._replace(kind="wait")
            elif self.queue.waiting[0][0] > self.block_start / keys.symbols:
                self.block = None
        self.doing = doing = Doing(action, now, now + action.length)
        if action.kind == "wait":
            return
        transmits = action.kind in TRANSMITS
        retune = keys.retune * (self.tuned not in (None, action.channel))
        turnaround = keys.turnaround * (self.transmits not in (None, transmits))
        self.ready = max(self.ready, self.last_end + max(retune, turnaround))
        self.tuned, self.transmits = action.channel, transmits
        if action.kind == "send":
            doing.rate, doing.had_reading = self.choose_rate(action), self.reading(None)[1] >= 0
            self.block_start = self.block_start if self.block else now
        if action.kind == "back_off":
            doing.count = action.length
            self.count_from(max(now, self.ready - keys.turnaround))

    def count_from(self, time):
        self.doing.idle_from = time
        self.doing.stop = time + (DEFER + self.doing.count) * self.keys.mini_slot

    @property
    def is_ready(self):
        return self.doing.action.kind != "wait" and self.now >= self.ready

    def play_symbol(self, busy, carried):
        doing, kind, now = self.doing, self.doing.action.kind, self.now
        sensed_at = now + self.sensing_time
        if kind == "listen":  # a slot is always enough
            sensed_at = min(sensed_at, now + self.keys.symbols)
        if not self.is_ready:
            self.switching += kind != "wait"
        elif kind in TRANSMITS:
            doing.carried[now], doing.overlapped = carried, doing.overlapped or busy
        elif busy and (sensed_at <= doing.stop or now == doing.start):
            doing.heard = True
            if kind == "listen_until_busy":
                doing.stop = min(doing.stop, sensed_at)
            if kind == "back_off" and doing.idle_from is not None:
                whole_mini_slots = (sensed_at - 1 - doing.idle_from) // self.keys.mini_slot
                doing.count -= max(whole_mini_slots - DEFER, 0)
                doing.idle_from, doing.stop = None, math.inf
        elif kind == "back_off" and not busy and doing.idle_from is None:
            self.count_from(now)
        self.now += 1

    def finish(self, is_sinr):
        keys, doing, action = self.keys, self.doing, self.doing.action
        self.last_end = self.last_end if action.kind == "wait" else self.now
        used = doing.carried
        if action.kind == "send" and keys.whole_slots:
            first, stop = -(-doing.start // keys.symbols), self.now // keys.symbols
            used = {at: rate for at, rate in used.items() if first <= at // keys.symbols < stop}
        has_pilots = action.kind in ("send", "sound") and len(used) >= (keys.sounding or 1)
        sent, collided = has_pilots and action.kind == "send", doing.overlapped and not is_sinr
        reward = 0
        if has_pilots and not collided:
            mean = sum(used.values()) / len(used)
            self.readings.append((mean, max(used) // keys.symbols, action.channel))
            reward = self.decode(action, doing.rate, list(used.values())) if sent else 0
        self.earned += reward
        if self.queue and reward:
            self.queue.serve(self.block_start / keys.symbols, self.now / keys.symbols, reward)
        if (action.kind in TRANSMITS and not sent) or (
            action.in_mini_slots and (collided or not sent)
        ):
            self.signalling += self.now - doing.start
        if action.kind in TRANSMITS:
            return Met(reward, sent and collided if keys.half_duplex else doing.overlapped, sent)
        return Met(0, doing.heard, False)

    def choose_rate(self, action):
        if not isinstance(self.keys.rate, str):
            return self.keys.rate
        if action.rate is not None or self.keys.rate == "ideal":
            return action.rate
        rate, slot = self.reading(action.channel)
        if slot < 0:
            rate, slot = self.reading(None)
        usable = [level for level in self.levels if level > 0]
        if slot < 0:
            return usable[0]
        supported = math.log2(1 + (2**rate - 1) / 10 ** (self.margin_db / 10))
        return max(level for level in usable if level <= supported + 1e-9 or level == usable[0])

    def decode(self, action, rate, carried_rates):
        """Return the reward of a frame that did not collide."""
        carried = sum(carried_rates) / self.keys.symbols
        if rate is None and not self.block:
            return carried
        is_first = not self.block
        size, gathered, sent = self.block or (rate * len(carried_rates) / self.keys.symbols, 0, 0)
        arrives = gathered + carried >= size - 1e-9
        again = not arrives and sent + 1 < self.keys.harq_transmissions
        self.block = (size, gathered + carried, sent + 1) if again else None
        if is_first:
            self.blocks, self.nacks = self.blocks + 1, self.nacks + (not arrives)
            if self.keys.rate == "outer-loop" and action.rate is None and self.doing.had_reading:
                self.move_margin(rate, arrives)
        return size * arrives

    def move_margin(self, rate, arrives):
        step, target = self.keys.step_db, self.keys.target_bler
        if arrives and rate < max(self.levels):
            self.margin_db = max(self.margin_db - step * target / (1 - target), -20)
        if not arrives and rate > min(level for level in self.levels if level > 0):
            self.margin_db = min(self.margin_db + step, 20)


def play(links, programs, slots, air, is_sinr):
    """`air(link, slot, channels, powers)` gives whether a link's channel is busy, and its rate."""
    end = slots * links[0].keys.symbols
    met = [None] * len(links)
    for now in range(end):
        due = [n for n, link in enumerate(links) if not link.doing]
        for n, action in [(n, programs[n].send(met[n])) for n in due]:
            links[n].begin(action)
        actions = [link.doing.action for link in links]
        channels = [link.doing.action.channel if link.is_ready else -1 for link in links]
        powers = [action.power * (action.kind in TRANSMITS) for action in actions]
        for n, link in enumerate(links):
            link.play_symbol(*air(n, now // link.keys.symbols, channels, powers))
            if link.doing.stop == link.now or link.now == end:
                met[n], link.doing = link.finish(is_sinr), None
