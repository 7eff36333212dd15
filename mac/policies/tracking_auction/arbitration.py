"""Bitwise arbitration, written to an action log, while the other links go on sending data."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Ints
from ....common.kernels import inplace_kernel, kernel
from ...interfaces.precomputed.action_log import ActionLog, write, write_and_sense
from ...medium.air import DATA, LISTEN, SIGNAL, SILENT

COMMON_CHANNEL = 0


class Contest(NamedTuple):
    """The state of all links in one arbitration. Row n is link n's, and no other link reads it."""

    channel: Annotated[Ints, "link"]  # where it takes part, or SILENT
    word: Annotated[Ints, "link"]
    leading: Annotated[Bools, "link"]  # whether it has heard no higher word
    heard: Annotated[Ints, "link"]  # the highest word, as it heard it
    claims: Annotated[Ints, "link"]  # what it sensed in a round's claim, one bit per mini-slot

    @classmethod
    def blank(cls, links: int) -> "Contest":
        zeros = np.zeros(links, np.int64)
        return cls(zeros + SILENT, zeros.copy(), np.zeros(links, bool), zeros.copy(), zeros.copy())


@kernel
def is_orthogonal(assigned: Annotated[Ints, "link"]) -> bool:
    """Whether every link has a channel of its own. The simulation uses this only to skip work."""
    for link in range(len(assigned)):
        if assigned[link] == SILENT:
            return False
        for other in range(link):
            if assigned[other] == assigned[link]:
                return False
    return True


@inplace_kernel
def send_data(action_log: ActionLog, assigned: Annotated[Ints, "link"]) -> None:
    for link in range(len(assigned)):
        action_log.channel[link], action_log.action[link] = assigned[link], DATA


@inplace_kernel
def write_data(action_log: ActionLog, assigned: Annotated[Ints, "link"], mini_slots: int) -> None:
    """Write mini-slots in which all links send data, and none acts on what it senses."""
    send_data(action_log, assigned)
    write(action_log, mini_slots)


@inplace_kernel
def arbitrate(
    action_log: ActionLog, assigned: Annotated[Ints, "link"], contest: Contest, bits: int
) -> None:
    """Find the highest word on each channel, bit by bit from the most significant.

    A link signals for a 1 and listens for a 0. After it has heard a 1, it only listens.
    """
    send_data(action_log, assigned)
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
        write_and_sense(action_log)
        for link, channel in enumerate(contest.channel):
            if channel != SILENT and action_log.action[link] == SIGNAL:
                contest.heard[link] |= 1 << place
            elif channel != SILENT and action_log.heard[link]:
                contest.heard[link] |= 1 << place
                contest.leading[link] = False
