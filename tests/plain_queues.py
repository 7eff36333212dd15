"""A link's queue as a list of packets, for the tests to compare the medium's with."""

import math
from collections import Counter

import numpy as np


class PlainQueue:
    """`packets` are pairs of time and size, and `stays` pairs of joining and leaving."""

    def __init__(self, packets, stays=((0, math.inf),), deadline=math.inf, buffer=None, drop=None):
        self.coming = sorted(packets, key=lambda packet: packet[0])
        self.stays, self.deadline, self.buffer, self.drop = stays, deadline, buffer, drop
        self.waiting, self.counts, self.deliveries, self.size = [], Counter(), [], 0
        self.now, self.packet_slots = -1, 0

    def is_active(self, time):
        return any(join <= time < leave for join, leave in self.stays)

    def go_to(self, time, inclusive=True):
        times = {at for at, _ in self.coming} | {leave for _, leave in self.stays}
        times |= {at + self.deadline for at, *_ in self.coming + self.waiting}
        for now in sorted(t for t in times if self.now < t < time or (inclusive and t == time)):
            self._lose(now, "lost_deadline", lambda at, now=now: at + self.deadline <= now)
            self._lose(now, "lost_leaving", lambda _, now=now: any(now == s[1] for s in self.stays))
            while self.coming and self.coming[0][0] == now:
                self._admit(*self.coming.pop(0))
            self.now = now

    def serve(self, start, end, room):
        self.go_to(end, inclusive=False)
        for packet in [packet for packet in self.waiting if packet[0] <= start]:
            sent = min(room, packet[2])
            packet[2], room = packet[2] - sent, room - sent
            if packet[2] < 1e-9:
                self.waiting.pop(0)
                self.deliveries.append((packet[0], end))
                self.counts["delivered"] += 1
                self.size += packet[1]
                self.packet_slots += end - packet[0]

    def close(self, slots):
        self.stays = [(join, leave if leave < slots else math.inf) for join, leave in self.stays]
        self.go_to(slots)
        self.counts["queued"] = len(self.waiting)
        self.packet_slots += sum(slots - packet[0] for packet in self.waiting)

    def mean_age(self, slots):
        ages = []
        for end in filter(lambda end: self.is_active(end - 1), range(1, slots + 1)):
            joined = max(join for join, _ in self.stays if join < end)
            ages.append(end - max([joined] + [at for at, done in self.deliveries if done <= end]))
        return np.mean(ages) if self.counts["offered"] else math.nan

    def _admit(self, time, size):
        if not self.is_active(time):
            return
        self.counts["offered"] += 1
        self.waiting.append([time, size, size])
        if self.buffer and len(self.waiting) > self.buffer:
            self.counts["lost_buffer"] += 1
            self.packet_slots += time - self.waiting.pop(0 if self.drop == "drop-oldest" else -1)[0]

    def _lose(self, now, cause, is_lost):
        lost = [packet for packet in self.waiting if is_lost(packet[0])]
        self.waiting = [packet for packet in self.waiting if not is_lost(packet[0])]
        self.counts[cause] += len(lost)
        self.packet_slots += sum(now - packet[0] for packet in lost)


def as_table(packets_by_link):
    rows = [f"{n},{at!r},{size!r}" for n, own in enumerate(packets_by_link) for at, size in own]
    return "\n".join(["link,slot,size", *rows, ""])
