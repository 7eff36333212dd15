"""Whole signalling exchanges, each in one call: back-off, voting and bitwise arbitration."""

from typing import Annotated

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.kernels import inplace_kernel, kernel
from ....common.structs import Struct
from ...medium.air import SILENT, Detector, sense
from ...medium.sinr import Gains

NOTHING = -1


class Sensing(Struct):
    """The links' detector, and which links are within carrier-sense range of each other.

    Under SINR, `sensed_power` is each sender's power at a link, divided by the carrier-sense
    threshold. A link senses the senders if their entries add up to 1 or more. Under collisions
    the array is empty, and every link senses every other.
    """

    detector: Detector
    sensed_power: Annotated[Floats, "_link _sender"]

    @classmethod
    def of(cls, detector: Detector, gains: Gains | None = None) -> "Sensing":
        sensed_power = np.zeros((0, 0), np.float32)
        if gains:
            sensed_power = np.ascontiguousarray(
                gains.heard[np.ix_(gains.transmitter, gains.transmitter)]
            )
            np.fill_diagonal(sensed_power, 0)
        return cls(detector=detector, sensed_power=sensed_power)


@inplace_kernel
def is_in_range(
    sensed_power: Annotated[Floats, "_link _sender"],
    link: int,
    channel: int,
    sending: Annotated[Ints, "link"],
) -> bool:
    """Return whether the other links that are `sending` on a channel make it busy for a link.

    They are taken to transmit at full power.
    """
    total = 0.0
    for other in range(len(sending)):
        if sending[other] == channel and other != link:
            total += sensed_power[link, other] if len(sensed_power) else 1
            if total >= 1:
                return True
    return False


@kernel
def back_off(
    sensing: Sensing,
    channels: Annotated[Ints, "link"],
    delays: Annotated[Ints, "link"],
    scratch: Annotated[Ints, "channel"],
    heard_at: Annotated[Ints, "link"],
    collided: Annotated[Bools, "link"],
) -> None:
    """Resolve one contention window: each link transmits after its delay, unless it senses another.

    Fills in `collided` and `heard_at`. The latter is the mini-slot in which a link sensed another,
    or NOTHING if it transmitted.
    """
    if len(sensing.sensed_power):
        _back_off_under_sinr(sensing, channels, delays, heard_at, collided)
        return
    detector, earliest = sensing.detector, scratch
    earliest[:] = np.iinfo(np.int64).max
    for link, channel in enumerate(channels):
        heard_at[link] = NOTHING
        if channel == SILENT:
            continue
        if delays[link] > 0 and sense(detector, False):
            heard_at[link] = np.int64(detector.rng.random() * delays[link])
        else:
            earliest[channel] = min(earliest[channel], delays[link])
    for link, channel in enumerate(channels):
        waiting = channel != SILENT and heard_at[link] == NOTHING
        if waiting and earliest[channel] < delays[link] and sense(detector, True):
            heard_at[link] = earliest[channel]
    senders = scratch
    senders[:] = 0
    for link, channel in enumerate(channels):
        if channel != SILENT and heard_at[link] == NOTHING:
            senders[channel] += 1
    for link, channel in enumerate(channels):
        sent = channel != SILENT and heard_at[link] == NOTHING
        collided[link] = sent and sense(detector, senders[channel] > 1)


@kernel
def _back_off_under_sinr(
    sensing: Sensing,
    channels: Annotated[Ints, "link"],
    delays: Annotated[Ints, "link"],
    heard_at: Annotated[Ints, "link"],
    collided: Annotated[Bools, "link"],
) -> None:
    """Resolve a contention window in time order, since links beyond sensing range all start."""
    links, detector = len(channels), sensing.detector
    sending, sensed = np.full(links, SILENT), np.zeros(links)
    waits = channels != SILENT
    for link in range(links):
        heard_at[link] = NOTHING
        if waits[link] and delays[link] > 0 and sense(detector, False):
            heard_at[link], waits[link] = np.int64(detector.rng.random() * delays[link]), False
    while True:
        sender = SILENT
        for link in range(links):
            if waits[link] and (sender == SILENT or delays[link] < delays[sender]):
                sender = link
        if sender == SILENT:
            break
        sending[sender], waits[sender] = channels[sender], False
        for link in range(links):
            is_later = waits[link] and delays[link] > delays[sender]
            if is_later and channels[link] == channels[sender] and sensed[link] < 1:
                sensed[link] += sensing.sensed_power[link, sender]
                if sensed[link] >= 1 and sense(detector, True):
                    heard_at[link], waits[link] = delays[sender], False
    for link, channel in enumerate(sending):
        sent = channel != SILENT
        collided[link] = sent and sense(
            detector, is_in_range(sensing.sensed_power, link, channel, sending)
        )


@kernel
def vote(
    sensing: Sensing,
    voters: Annotated[Bools, "link"],
    heard: Annotated[Bools, "link"],
    mini_slots: int,
) -> None:
    """Resolve a vote: voters transmit on one common channel, and the rest listen. Fills `heard`."""
    anyone, sending = bool(voters.any()), np.empty(len(voters), np.int64)
    for link, votes in enumerate(voters):
        sending[link] = 0 if votes else SILENT
    for link, votes in enumerate(voters):
        busy = anyone and is_in_range(sensing.sensed_power, link, 0, sending)
        heard[link] = votes or sense(sensing.detector, busy, mini_slots)


@kernel
def arbitrate(
    sensing: Sensing,
    channels: Annotated[Ints, "link"],
    words: Annotated[Ints, "link"],
    bits: int,
    scratch: Annotated[Ints, "channel"],
    heard: Annotated[Ints, "link"],
    won: Annotated[Bools, "link"],
) -> None:
    """Resolve a bitwise arbitration, from the most significant bit of each link's word.

    A link transmits for a 1 and listens for a 0. If it senses a 1 it withdraws, but keeps
    listening. Fills in `won`, and `heard`: the winning word as each link sensed it.
    """
    if sensing.detector.is_perfect:
        # The largest word wins, and all hear it.
        scratch[:] = 0
        for link, channel in enumerate(channels):
            if channel != SILENT:
                scratch[channel] = max(scratch[channel], words[link])
        for link, channel in enumerate(channels):
            heard[link] = 0 if channel == SILENT else scratch[channel]
            won[link] = channel != SILENT and heard[link] == words[link]
        return
    for link, channel in enumerate(channels):
        heard[link], won[link] = 0, channel != SILENT
    for place in range(bits - 1, -1, -1):
        scratch[:] = 0
        for link, channel in enumerate(channels):
            if won[link]:
                scratch[channel] |= (words[link] >> place) & 1
        for link, channel in enumerate(channels):
            if won[link] and (words[link] >> place) & 1:
                heard[link] |= 1 << place
            elif channel != SILENT and sense(sensing.detector, scratch[channel] > 0):
                heard[link] |= 1 << place
                won[link] = False
