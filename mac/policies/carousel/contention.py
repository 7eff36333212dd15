"""The carousel itself, and the search of a link that has no channel.

A link's rank is the channel that it held. In step m it alone may claim the channel rank + 1 + m,
modulo K. So no two links ever claim one channel together, and none senses while it transmits.
"""

import math

import numpy as np

from ...interfaces.per_link.link import Link
from ...interfaces.per_link.protocol import LinkState

NO_CHANNEL = -1
_BEST_SHARE = 0.5  # of the best other channel, in what a channel is compared with
_MOST_TURNS = 4
_CHECK_MARGIN = 0.3
# A choice that will last long is made slowly, and so almost as a greedy matching would make it.
_SLOW_MARGIN, _SLOW_FALL, _MOST_SLOW_TURNS = 2.0, 0.3, 20


def start_contention(link: Link, state: LinkState, keep: float, take: float, fall: float) -> None:
    state.keep_margin, state.take_margin, state.fall = keep, take, fall
    state.channel, state.rank, state.collisions, state.is_slow = NO_CHANNEL, 0, 0, False
    state.is_taken = np.zeros(link.channels, bool)
    state.sensed_at = np.zeros(link.channels, np.int64)  # the step


def release(link: Link, state: LinkState, is_slow: bool) -> bool:
    """Give up the link's channel, unless it is good enough to keep. Returns whether it did."""
    state.is_slow = is_slow
    state.is_taken[:] = False
    state.sensed_at[:] = -link.channels
    if _is_good(link, state, state.channel, _SLOW_MARGIN if is_slow else state.keep_margin):
        return False
    state.rank, state.channel = state.channel, NO_CHANNEL
    return True


def contend(link: Link, state: LinkState) -> bool:
    """Claim the channel of the last step if it was idle and good, or else sense the next."""
    if state.step:
        state.is_taken[link.channel] = link.busy
        if link.channel == _wanted(link, state, state.step - 1):
            state.channel = link.channel
            return False
        turns = _MOST_SLOW_TURNS if state.is_slow else _MOST_TURNS
        if state.step == turns * link.channels or state.is_taken.all():  # after sensing errors
            return False
    channel = _wanted(link, state, state.step)
    if channel == NO_CHANNEL:  # so it has time to find out whether a better one is still idle
        highest = -math.inf
        for other in range(link.channels):
            age = min(state.step - state.sensed_at[other], link.channels) / link.channels
            if not state.is_taken[other] and state.value[other] + state.unit * age > highest:
                channel, highest = other, state.value[other] + state.unit * age
    state.sensed_at[channel] = state.step
    link.listen(channel, mini_slots=state.look)
    return True


def search(link: Link, state: LinkState) -> bool:
    """Sense each channel once, from a random one on, and take the first that is idle."""
    if state.step and not link.busy:
        state.channel, state.collisions = link.channel, 0
        return False
    if state.step == link.channels:
        return False
    channel = link.channel + 1 if state.step else link.rng.integers(link.channels)
    link.listen(channel % link.channels, mini_slots=state.look)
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
            state.channel, state.is_unsettled = NO_CHANNEL, state.sweeps > 0


def _wanted(link: Link, state: LinkState, step: int) -> int:
    """Return the channel that the link may claim in a step, if it wants it."""
    channel, turns = (state.rank + 1 + step) % link.channels, step / link.channels
    margin = state.take_margin - state.fall * turns
    if state.is_slow:
        margin = _SLOW_MARGIN - _SLOW_FALL * turns
    is_wanted = not state.is_taken[channel] and _is_good(link, state, channel, margin)
    return int(channel) if is_wanted else NO_CHANNEL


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
