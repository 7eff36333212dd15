"""Messages sent by colliding, a bit at a time, as BEACON and SIC-MMAB do."""

from typing import Annotated

import numpy as np

from ...common.arrays import Bools, Ints
from ..interfaces.radio import Radio


class Script:
    """Bits in the order in which they are sent. For a 1 the sender visits the receiver's home."""

    def __init__(self) -> None:
        self.senders: list[int] = []
        self.receivers: list[int] = []
        self.bits: list[int] = []

    def add(self, sender: int, receiver: int, bits: list[int]) -> None:
        self.senders += [sender] * len(bits)
        self.receivers += [receiver] * len(bits)
        self.bits += bits


def send(radio: Radio, home: Annotated[Ints, "link"], script: Script) -> list[int]:
    """Play a script. Returns the bits as their receivers heard them.

    As published, a 0 is the absence of a collision, so only a 1 costs its two links their data.
    """
    if not script.bits:
        return []
    senders, receivers = np.array(script.senders), np.array(script.receivers)
    times = np.arange(len(script.bits))
    plays = np.repeat(home[None], len(times), axis=0)
    plays[times, senders] = home[np.where(script.bits, receivers, senders)]
    return list(probe(radio, plays)[times, receivers].tolist())


def probe(radio: Radio, channels: Annotated[Ints, "*time link"]) -> Annotated[Bools, "*time link"]:
    """Send data to learn who collides: for a slot each, or under a price a mini-slot."""
    if radio.mini_slot_share is not None:
        return radio.contend(channels)
    collided = radio.transmit(channels).collided
    radio.count_bits(channels.size // radio.links)
    return collided


def senses_perfectly(radio: Radio) -> bool:
    return radio.miss == radio.false_alarm == 0


def number(bits: list[int]) -> int:
    """The value of bits that start with the highest."""
    value = 0
    for bit in bits:
        value = 2 * value + bit
    return value


def ranks(radio: Radio, seats: Annotated[Ints, "link"]) -> Annotated[Ints, "link"]:
    """Seat s waits 2s turns and then moves on. Its rank is the collisions it sees while waiting."""
    moves = np.arange(2 * radio.channels)[:, None] - 2 * seats + 1
    collided = probe(radio, (seats + np.maximum(moves, 0)) % radio.channels)
    if not senses_perfectly(radio):
        return seats.argsort(kind="stable").argsort()  # a miscount could never be put right
    return np.asarray((collided & (moves <= 0)).sum(axis=0))
