"""Algorithm 1's rounds on the air, under a price: a window of back-offs, and then a vote."""

from typing import Annotated

from ....common.arrays import Ints, ceil_div, split
from ....common.compiled import kernel
from ...medium.radio import Radio, compiled
from ...medium.tape import DATA, LISTEN, Tape, record
from .csma_auction import Rounds

_TAPE_CELLS = 2**18


def play_windows(radio: Radio, rounds: Rounds, window: int) -> None:
    """Each link listens through its back-off. If it heard nobody, it sends data until the vote."""
    rows_a_round = radio.links + 2
    batch_rounds = min(len(rounds.sending), ceil_div(_TAPE_CELLS, rows_a_round * radio.links))
    tape = Tape.blank(batch_rounds * rows_a_round, radio.links, radio.channels)
    for batch in split(range(len(rounds.sending)), batch_rounds):
        part = slice(batch.start, batch.stop)
        _write(tape, rounds.sending[part], rounds.back_off[part], window)
        compiled(radio).contend(tape.rewind())


@kernel
def _write(
    tape: Tape,
    sending: Annotated[Ints, "round link"],
    back_off: Annotated[Ints, "round link"],
    window: int,
) -> None:
    for now in range(len(sending)):
        mini_slot = 0
        while mini_slot < window:
            next_start = window
            for link, delay in enumerate(back_off[now]):
                waits = delay > mini_slot
                tape.channel[link] = sending[now, link]
                tape.action[link] = LISTEN if waits else DATA
                next_start = min(next_start, delay) if waits else next_start
            record(tape, next_start - mini_slot)
            mini_slot = next_start
        tape.channel[:], tape.action[:] = 0, LISTEN  # a voter earns no more than a listener
        record(tape, 1)
