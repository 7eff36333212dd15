"""The mini-slots of Algorithm 1's rounds when signalling is charged: back-offs, then a vote."""

from typing import Annotated

from ....common.arrays import Bools, Ints, as_slice, ceil_div, split
from ....common.kernels import inplace_kernel
from ...interfaces.precomputed.action_log import ActionLog, write
from ...interfaces.precomputed.contention import PrecomputedContention
from ...medium.air import DATA, LISTEN, SIGNAL, SILENT
from .csma_auction import Rounds

_ACTION_LOG_ENTRIES = 2**18


def play_windows(contention: PrecomputedContention, rounds: Rounds, window: int) -> None:
    """Play the contention window and the vote of each round on the medium.

    Each link listens during its back-off. If it heard no other link, it sends data until the vote.
    """
    count, links = rounds.sending.shape
    rows_a_round = links + 2
    batch_rounds = min(count, ceil_div(_ACTION_LOG_ENTRIES, rows_a_round * links))
    action_log = contention.action_log(batch_rounds * rows_a_round)
    for batch in split(range(count), batch_rounds):
        part = as_slice(batch)
        played = rounds.channel[part], rounds.sending[part], rounds.back_off[part]
        _write(action_log, *played, rounds.voting[part], window)
        contention.play(action_log.rewind())


@inplace_kernel
def _write(
    action_log: ActionLog,
    channel: Annotated[Ints, "round link"],
    sending: Annotated[Ints, "round link"],
    back_off: Annotated[Ints, "round link"],
    voting: Annotated[Bools, "round link"],
    window: int,
) -> None:
    for now in range(len(sending)):
        mini_slot = 0
        while mini_slot < window:
            next_start = window
            for link, delay in enumerate(back_off[now]):
                sends = sending[now, link] != SILENT
                waits = sends and delay > mini_slot
                action_log.channel[link] = channel[now, link]
                action_log.action[link] = DATA if sends and not waits else LISTEN
                next_start = min(next_start, delay) if waits else next_start
            write(action_log, next_start - mini_slot)
            mini_slot = next_start
        for link, votes in enumerate(voting[now]):
            action_log.channel[link], action_log.action[link] = 0, SIGNAL if votes else LISTEN
        write(action_log, 1)
