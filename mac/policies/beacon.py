"""BEACON of Shi, Xiong, Shen and Yang, "Heterogeneous Multi-player Multi-armed Bandits: Closing
the Gap and Generalization". The framing of its messages is ours.

Every signalling slot is played. Under imperfect sensing the followers' reports can be corrupted,
but ranks, framing and assignments are taken to survive, which flatters the protocol.
"""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...common.arrays import Floats, Ints
from ...datasets.assignment import match
from ..medium.radio import Radio
from .estimates import Estimates, cyclic_shifts, scaled
from .policy import Policy


class Beacon(Policy):
    """A leader gathers estimates by deliberate collisions, and assigns the channels."""

    needs: ClassVar[str] = "K; its own collisions, through which it sends messages to a leader"

    first_samples: int = Field(256, ge=1, le=10**9, description="of each channel, at the start")
    alpha: float = Field(3, ge=0, le=100, description="the bonus is sqrt(alpha ln t / 2^(p+1))")
    extra_bits: int = Field(0, ge=0, le=16, description="binary places beyond 1 + p/2 in a report")

    def run(self, radio: Radio) -> None:
        radio.phase("seat")
        home = _seat(radio)
        leader, *followers = (int(link) for link in np.argsort(_rank(radio, home)))
        estimates = Estimates(radio)
        estimates.explore(radio, cyclic_shifts(radio, home, self.first_samples))

        # The leader knows how often each pair was played, since it chose the matchings.
        played = np.full(estimates.samples.shape, self.first_samples)
        reported_p = np.full(played.shape, -1)
        sent = np.zeros(played.shape)  # by each follower
        known = np.zeros(played.shape)  # as the leader heard it
        links = np.arange(radio.links)
        while True:
            radio.phase("signal")
            p = np.frexp(played)[1] - 1
            mean = scaled(radio, estimates.mean)
            grown = p > reported_p
            grown[leader], known[leader], reported_p = False, mean[leader], p
            self._report(radio, home, leader, np.argwhere(grown), p, mean, sent, known)

            matching = match(known + np.sqrt(self.alpha * math.log(radio.slot) / 2.0 ** (p + 1)))
            home = _assign(radio, home, leader, followers, matching)

            radio.phase("play")
            length = 2 ** int(p[links, matching].min())
            estimates.add_totals(home, radio.hold(home, length))
            played[links, matching] += length
            radio.phase("signal")
            _send(radio, home, [(leader, follower, 1) for follower in followers])

    def _report(
        self,
        radio: Radio,
        home: Ints,
        leader: int,
        pairs: Ints,
        p: Ints,
        mean: Floats,
        sent: Floats,
        known: Floats,
    ) -> None:
        """Followers send the change in each rounded estimate.

        The leader's wake-up comes first. Each digit follows a 1 that says "more", and the sign is
        the first digit, so an unchanged estimate costs one free 0.
        """
        script: list[tuple[int, int, int]] = []
        layout = []
        for link, channel in pairs.tolist():
            unit = 2.0 ** -(math.ceil(1 + p[link, channel] / 2) + self.extra_bits)
            change = math.ceil(mean[link, channel] / unit) - round(sent[link, channel] / unit)
            sent[link, channel] += change * unit
            # The magnitude's leading 1 goes without saying.
            digits = [int(change < 0), *map(int, f"{abs(change):b}"[1:])] if change else []
            layout.append((link, channel, unit, len(script) + 2, len(digits)))
            script.append((leader, link, 1))
            script += [(link, leader, bit) for digit in digits for bit in (1, digit)]
            script.append((link, leader, 0))
        heard = _send(radio, home, script)
        for link, channel, unit, start, count in layout:
            if count:
                sign, *rest = heard[start : start + 2 * count : 2]
                known[link, channel] += (-unit if sign else unit) * _number([1, *rest])


def _assign(radio: Radio, home: Ints, leader: int, followers: list[int], matching: Ints) -> Ints:
    """The leader tells each follower both of their next channels. Returns where every link goes.

    Frames have one length and come in order of rank, so all links switch together. A frame is a
    wake-up, and for each channel a flag for "changed" and its number. Zeros collide with nobody.
    """
    width = (radio.channels - 1).bit_length()
    new, changed = matching.tolist(), (matching != home).tolist()

    def field(link: int) -> list[int]:
        if not changed[link]:
            return [0] * (1 + width)
        return [1, *(new[link] >> place & 1 for place in reversed(range(width)))]

    leaders = field(leader)
    heard = _send(
        radio, home, [(leader, n, bit) for n in followers for bit in (1, *field(n), *leaders)]
    )
    if not radio.sensing.perfect:
        return matching  # a follower that went astray could never be called back
    moved = home.copy()
    moved[leader] = new[leader]
    for order, link in enumerate(followers):
        if changed[link]:
            start = order * (3 + 2 * width) + 2
            moved[link] = _number(heard[start : start + width]) % radio.channels
    return moved


def _send(radio: Radio, home: Ints, script: list[tuple[int, int, int]]) -> list[int]:
    """Play (sender, receiver, bit), one a slot: a 1 is a visit. Returns the bits heard."""
    if not script:
        return []
    sender, receiver, bit = np.array(script).T
    slots = np.arange(len(script))
    plays = np.repeat(home[None], len(script), axis=0)
    plays[slots, sender] = home[np.where(bit, receiver, sender)]
    return list(radio.transmit(plays).collided[slots, receiver].tolist())


def _number(bits: list[int]) -> int:
    value = 0
    for bit in bits:
        value = 2 * value + bit
    return value


def _seat(radio: Radio) -> Ints:
    """Musical chairs. Unseated links then sweep all channels, which tells the seated to wait."""
    seats, seated = np.zeros(radio.links, dtype=np.int64), np.zeros(radio.links, dtype=bool)
    while not seated.all():
        seats = np.where(seated, seats, radio.rng.integers(radio.channels, size=radio.links))
        seated |= ~radio.transmit(seats).collided
        radio.transmit(np.where(seated, seats, np.arange(radio.channels)[:, None]))
    return seats


def _rank(radio: Radio, seats: Ints) -> Ints:
    """Seat s waits 2s slots and then moves on. Its rank is the collisions it sees while waiting."""
    moves = np.arange(2 * radio.channels)[:, None] - 2 * seats + 1
    collided = radio.transmit((seats + np.maximum(moves, 0)) % radio.channels).collided
    return np.asarray((collided & (moves <= 0)).sum(axis=0)) if radio.sensing.perfect else seats
