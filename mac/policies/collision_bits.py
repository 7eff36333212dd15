"""Messages sent through deliberate collisions, one bit at a time, as in BEACON and SIC-MMAB."""

from typing import Annotated

import numpy as np

from ...common.arrays import Bools, Ints
from ..interfaces.radio import Radio


class Script:
    """A sequence of bits to send. For a 1, the sender transmits on the receiver's home channel."""

    def __init__(self) -> None:
        self.senders: list[int] = []
        self.receivers: list[int] = []
        self.bits: list[int] = []

    def add(self, sender: int, receiver: int, bits: list[int]) -> None:
        self.senders += [sender] * len(bits)
        self.receivers += [receiver] * len(bits)
        self.bits += bits


def send(radio: Radio, home: Annotated[Ints, "link"], script: Script) -> list[int]:
    """Send the bits of a script, and return them as their receivers heard them.

    As in the papers, a 0 is the absence of a collision, so the two links lose data only for a 1.
    """
    if not script.bits:
        return []
    senders, receivers = np.array(script.senders), np.array(script.receivers)
    times = np.arange(len(script.bits))
    plays = np.repeat(home[None], len(times), axis=0)
    plays[times, senders] = home[np.where(script.bits, receivers, senders)]
    return list(probe(radio, plays)[times, receivers].tolist())


def probe(radio: Radio, channels: Annotated[Ints, "*time link"]) -> Annotated[Bools, "*time link"]:
    """Send data, and return which links sensed a collision.

    Each row of `channels` takes a slot, or a mini-slot if signalling is charged. A half-duplex link
    learns of a collision only from a frame without an answer, and so always takes a slot.
    """
    if radio.mini_slot_share is not None and not radio.transceiver.half_duplex:
        return radio.contend(channels)
    collided = radio.transmit(channels).collided
    radio.count_bits(channels.size // radio.links)
    return collided


def senses_perfectly(radio: Radio) -> bool:
    return radio.miss == radio.false_alarm == 0


def number(bits: list[int]) -> int:
    """Convert bits to an integer, with the most significant bit first."""
    value = 0
    for bit in bits:
        value = 2 * value + bit
    return value


def ranks(radio: Radio, assigned: Annotated[Ints, "link"]) -> Annotated[Ints, "link"]:
    """Give each link a rank, from the order of the links' channels.

    The link on channel s waits for 2s turns, and then hops through the channels. Its rank is the
    number of collisions that it senses while it waits.
    """
    moves = np.arange(2 * radio.channels)[:, None] - 2 * assigned + 1
    collided = probe(radio, (assigned + np.maximum(moves, 0)) % radio.channels)
    if not senses_perfectly(radio):
        return assigned.argsort(kind="stable").argsort()  # a miscount could never be corrected
    return np.asarray((collided & (moves <= 0)).sum(axis=0))
