"""The carousel itself: contention in turns, which never ties.

A link's rank is the channel that it held. In step m it alone may claim the channel rank + 1 + m,
modulo K. So no two links ever claim one channel together, and none senses while it transmits.
"""

import math

import numpy as np

from ...interfaces.per_link.link import Link
from ...interfaces.per_link.protocol import LinkState
from ..ranks import NO_CHANNEL

_BEST_SHARE = 0.55  # of the best other channel, in what a channel is compared with
_MOST_TURNS = 4
_CHECK_MARGIN = 0.3
# A choice that will last long is made slowly, and so almost as a greedy matching would make it.
_SLOW_MARGIN, _SLOW_FALL, _MOST_SLOW_TURNS = 2.0, 0.3, 20


def start_contention(link: Link, state: LinkState, keep: float, take: float, fall: float) -> None:
    state.keep_margin, state.take_margin, state.fall = keep, take, fall
    state.rank, state.collisions, state.is_slow = 0, 0, False
    state.is_taken = np.zeros(link.channels, bool)


def release(link: Link, state: LinkState, is_slow: bool) -> bool:
    """Give up the link's channel, unless it is good enough to keep. Returns whether it did."""
    state.is_slow = is_slow
    state.is_taken[:] = False
    if _is_good(link, state, state.channel, _SLOW_MARGIN if is_slow else state.keep_margin):
        return False
    state.rank, state.channel = state.channel, NO_CHANNEL
    return True


def contend(link: Link, state: LinkState) -> bool:
    """Claim the channel of the last step if it was idle and good, or else sense the next."""
    if state.step:
        # A channel that was busy stays so: if it seems idle now, one of the two was an error.
        is_idle = not (link.busy or state.is_taken[link.channel])
        state.is_taken[link.channel] = link.busy
        if is_idle and _is_good(link, state, link.channel, _margin(link, state)):
            state.channel = link.channel
            return False
        turns = _MOST_SLOW_TURNS if state.is_slow else _MOST_TURNS
        if state.step == turns * link.channels:
            return False
    link.listen((state.rank + 1 + state.step) % link.channels, mini_slots=state.look)
    return True


def check(link: Link, state: LinkState) -> bool:
    """Sense each better channel twice. If one is idle, a link has left, and it is time to learn."""
    if state.step and state.step % 2 == 0:
        state.is_unsettled |= not (link.busy or state.is_taken[link.channel])
    elif state.step:
        state.is_taken[link.channel] = link.busy
        link.listen(link.channel, mini_slots=1)
        return True
    for channel in range(link.channel + 1 if state.step else 0, link.channels):
        if state.value[channel] > state.value[state.channel] + _CHECK_MARGIN * state.unit:
            link.listen(channel, mini_slots=state.look)
            return True
    return False


def leave_after_collisions(link: Link, state: LinkState) -> None:
    """Toss a coin from the second collision in a row. A single one may be a stray sounding."""
    if link.sent:
        state.collisions = (state.collisions + 1) * link.busy
        if state.collisions >= 2 and link.rng.random() < 0.5:
            state.channel, state.collisions, state.is_unsettled = NO_CHANNEL, 0, state.sweeps > 0


def _margin(link: Link, state: LinkState) -> float:
    turns = (state.step - 1) / link.channels
    if state.is_slow:
        return float(_SLOW_MARGIN - _SLOW_FALL * turns)
    return float(state.take_margin - state.fall * turns)


def _is_good(link: Link, state: LinkState, channel: int, margin: float) -> bool:
    """Compare a channel with the best and the mean of the others that may still be idle."""
    best, total, count = -math.inf, 0.0, 0
    for other in range(link.channels):
        if other != channel and not state.is_taken[other]:
            best, total, count = (
                max(best, state.value[other]),
                total + state.value[other],
                count + 1,
            )
    if not count:
        return True
    share = 0.0 if state.is_slow else _BEST_SHARE
    usual = share * best + (1 - share) * total / count
    return bool(state.value[channel] >= usual + margin * state.unit)
