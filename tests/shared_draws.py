"""Record a fast replay's sensing draws by time and link, so that `plain_air` can use the same."""

import contextlib
import copy
import random

import pytest
from plain_air import TICKS

from slotwave.mac.interfaces import radio, rows
from slotwave.mac.interfaces.precomputed import contention
from slotwave.mac.interfaces.precomputed.action_log import ActionLog


@contextlib.contextmanager
def recorded_draws():
    """Yield a function `(ticks, link)` that returns the sensing draws of a replay run inside.

    The replay's mini-slot duration must be above 0. Where the replay made no draw, the function
    returns a new one. So the two runs differ if a link acts on a mini-slot that the fast code
    skipped.
    """
    noted, fresh, from_log, rewind = {}, random.Random(0), [], ActionLog.rewind

    def noting_rewind(action_log, **options):
        from_log[:] = action_log.draws[: action_log.length].tolist()  # before they are drawn anew
        return rewind(action_log, **options)

    def noting_play(medium, played, observed=rows.Observed()):  # noqa: B008
        lengths = [count * medium.state.mini_slot_ticks for count in played.mini_slots.tolist()]
        now = medium.state.now if lengths else medium.slot * TICKS
        draws = from_log.copy()
        if len(observed.busy) and not medium.detector.is_perfect:
            draws = copy.deepcopy(medium.detector.rng).random(played.channel.shape).tolist()
        for row, drawn in enumerate(draws):
            if not lengths or played.mini_slots[row] == 1:  # no link senses a longer row
                noted[now] = drawn
            now += lengths[row] if lengths else TICKS
        from_log.clear()
        rows.play(medium, played, observed)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(radio, "play", noting_play)
        patch.setattr(contention, "play", noting_play)
        patch.setattr(ActionLog, "rewind", noting_rewind)
        yield lambda ticks, link: noted[ticks][link] if ticks in noted else fresh.random()
