"""The sensing draws of a fast replay, noted by time and link for the plain air to use."""

import contextlib
import copy
import random

import pytest
from plain_air import TICKS

from slotwave.mac.interfaces import radio, rows
from slotwave.mac.interfaces.precomputed import door
from slotwave.mac.interfaces.precomputed.tape import Tape


@contextlib.contextmanager
def noted_luck():
    """Gives `luck(ticks, link)` for a replay run inside it, whose price must be above 0.

    Where the replay drew none the luck is fresh, so a link that acts on a mini-slot which the fast
    code skipped makes the two runs differ.
    """
    noted, fresh, from_tape, rewind = {}, random.Random(0), [], Tape.rewind

    def noting_rewind(tape, **options):
        from_tape[:] = tape.draws[: tape.length].tolist()  # before they are drawn anew
        return rewind(tape, **options)

    def noting_play(medium, played, observed=rows.Observed()):  # noqa: B008
        lengths = [count * medium.state.mini_slot_ticks for count in played.mini_slots.tolist()]
        now = medium.state.now if lengths else medium.slot * TICKS
        draws = from_tape.copy()
        if len(observed.busy) and not medium.detector.is_perfect:
            draws = copy.deepcopy(medium.detector.rng).random(played.channel.shape).tolist()
        for row, drawn in enumerate(draws):
            if not lengths or played.mini_slots[row] == 1:  # nobody hears a longer row
                noted[now] = drawn
            now += lengths[row] if lengths else TICKS
        from_tape.clear()
        rows.play(medium, played, observed)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(radio, "play", noting_play)
        patch.setattr(door, "play", noting_play)
        patch.setattr(Tape, "rewind", noting_rewind)
        yield lambda ticks, link: noted[ticks][link] if ticks in noted else fresh.random()
