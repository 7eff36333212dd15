"""Bitwise arbitration on a tape, beside links that go on with their data."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Ints
from ....common.kernels import inplace_kernel, kernel
from ...interfaces.precomputed.action_log import ActionLog, sound, write
from ...medium.air import DATA, LISTEN, SIGNAL, SILENT

COMMON_CHANNEL = 0


class Contest(NamedTuple):
    """Row n is link n's, and no other link reads it."""

    channel: Annotated[Ints, "link"]  # where it takes part, or SILENT
    word: Annotated[Ints, "link"]
    leading: Annotated[Bools, "link"]  # it has heard no higher word
    heard: Annotated[Ints, "link"]  # the highest word
    claims: Annotated[Ints, "link"]  # what it sensed after an auction's round, a bit a mini-slot

    @classmethod
    def blank(cls, links: int) -> "Contest":
        zeros = np.zeros(links, np.int64)
        return cls(zeros + SILENT, zeros.copy(), np.zeros(links, bool), zeros.copy(), zeros.copy())


@kernel
def seated_apart(seat: Annotated[Ints, "link"]) -> bool:
    """Whether every link's data would get through. It only tells us what we may skip."""
    for link in range(len(seat)):
        if seat[link] == SILENT:
            return False
        for other in range(link):
            if seat[other] == seat[link]:
                return False
    return True


@inplace_kernel
def send_data(action_log: ActionLog, seat: Annotated[Ints, "link"]) -> None:
    for link in range(len(seat)):
        action_log.channel[link], action_log.action[link] = seat[link], DATA


@inplace_kernel
def carry_on(action_log: ActionLog, seat: Annotated[Ints, "link"], mini_slots: int) -> None:
    """Mini-slots in which all links send data, and none acts on what it senses."""
    send_data(action_log, seat)
    write(action_log, mini_slots)


@inplace_kernel
def arbitrate(
    action_log: ActionLog, seat: Annotated[Ints, "link"], contest: Contest, bits: int
) -> None:
    """From the top bit: signal for a 1, and listen for a 0. Who hears a 1 only listens on."""
    send_data(action_log, seat)
    for link, channel in enumerate(contest.channel):
        contest.leading[link], contest.heard[link] = channel != SILENT, 0
    for place in range(bits - 1, -1, -1):
        for link, channel in enumerate(contest.channel):
            if channel != SILENT:
                signals = contest.leading[link] and (contest.word[link] >> place) & 1
                action_log.channel[link], action_log.action[link] = (
                    channel,
                    SIGNAL if signals else LISTEN,
                )
        sound(action_log)
        for link, channel in enumerate(contest.channel):
            if channel != SILENT and action_log.action[link] == SIGNAL:
                contest.heard[link] |= 1 << place
            elif channel != SILENT and action_log.heard[link]:
                contest.heard[link] |= 1 << place
                contest.leading[link] = False
