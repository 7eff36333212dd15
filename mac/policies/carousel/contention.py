"""Contention for the channels after a sweep.

A link senses the best channel that it has not found busy. It claims that channel once its
advantage exceeds a margin, which falls with each step. Two links may then claim together. Where a
tie would cost more than waiting, links take turns, as on a carousel: in step m, channel k is only
for the link of rank k - m, modulo K. A link's rank is the channel that it held before.
"""

import math

import numpy as np

from ...interfaces.per_link.link import Link
from ...interfaces.per_link.protocol import LinkState
from ..ranks import NO_CHANNEL

# All in twelfths of the QoS range.
_NEARLY_BEST, _CHECK_MARGIN = 0.1, 0.3
_SLOW_MARGIN, _SLOW_FALL = 4.0, 0.3  # in each turn of the K channels

_MOST_TURNS, _MOST_SLOW_TURNS = 4, 17  # after the margin has reached 0


def start_contention(link: Link, state: LinkState) -> None:
    state.margin, state.window = 0.0, 1.0  # the margin falls to 0 in so many steps
    state.rank, state.is_slow, state.tied_on = 0, False, NO_CHANNEL
    state.collisions, state.is_new, state.is_claiming = 0, False, False
    state.is_taken, state.was_busy = np.zeros(link.channels, bool), False


def release(state: LinkState, keep_margin: float, take_margin: float, window: float) -> None:
    """Give up the link's channel and prepare to contend, unless it is good enough to keep."""
    own = state.value[state.channel]
    is_best = own >= state.value.max() - _NEARLY_BEST * state.unit
    if is_best and own >= state.value.mean() + keep_margin * state.unit:
        return
    state.margin, state.window = take_margin, window
    state.is_slow, state.tied_on, state.is_taken[:] = False, NO_CHANNEL, False
    state.rank, state.channel = state.channel, NO_CHANNEL


def release_slowly(link: Link, state: LinkState) -> None:
    """Prepare a choice that will last long. It is made in turns, and is almost greedy."""
    release(state, math.inf, _SLOW_MARGIN, _SLOW_MARGIN / _SLOW_FALL * link.channels)
    state.is_slow = True


def contend(link: Link, state: LinkState) -> bool:
    """Claim the channel of the last step if it was idle and is due, or else sense again."""
    if state.is_claiming:  # a full-duplex link has just sensed whether its claim tied
        state.is_claiming = False
        if not link.busy:
            state.channel = link.channel
            return False
        state.tied_on = link.channel
    elif state.step and link.busy:  # in so many steps, a slow choice would meet a false alarm
        state.is_taken[link.channel] = state.was_busy or not state.is_slow
    elif state.step and not state.was_busy and _is_due(link, state, link.channel):
        if link.half_duplex:
            state.channel, state.is_new = link.channel, True
            return False
        state.is_claiming = True
        link.signal(link.channel, mini_slots=state.look)
        return True
    state.was_busy = state.step > 0 and link.busy and not state.is_taken[link.channel]
    best, highest = NO_CHANNEL, -math.inf
    for channel in range(link.channels):
        if not state.is_taken[channel] and state.value[channel] > highest:
            best, highest = channel, state.value[channel]
    turns = _MOST_SLOW_TURNS if state.is_slow else _MOST_TURNS
    if best == NO_CHANNEL or state.step > turns * link.channels + state.window:
        return False
    link.listen(best, mini_slots=state.look)
    return True


def has_tied(link: Link, state: LinkState) -> bool:
    """Handle the outcome of a slot of data. Returns whether the link must contend again.

    If its first frame after a claim collides, it has tied. Later, a single collision may be a stray
    sounding, and so it only tosses a coin from the second in a row.
    """
    if not link.sent:
        return False
    is_new, state.is_new = state.is_new, False
    state.collisions = (state.collisions + 1) * link.busy
    if link.busy and is_new:
        state.tied_on, state.channel, state.is_slow = state.channel, NO_CHANNEL, False
        return True
    if state.collisions >= 2 and link.rng.random() < 0.5:
        state.channel, state.collisions, state.is_unsettled = NO_CHANNEL, 0, state.sweeps > 0
    return False


def check(link: Link, state: LinkState) -> bool:
    """Sense each better channel twice. If one is idle, a link has left, and it is time to learn."""
    if state.step and state.step % 2 == 0:
        state.is_unsettled |= not (link.busy or state.was_busy)
    elif state.step:
        state.was_busy = link.busy
        link.listen(link.channel, mini_slots=1)
        return True
    for channel in range(link.channel + 1 if state.step else 0, link.channels):
        if state.value[channel] > state.value[state.channel] + _CHECK_MARGIN * state.unit:
            link.listen(channel, mini_slots=state.look)
            return True
    return False


def _is_due(link: Link, state: LinkState, channel: int) -> bool:
    """Whether the link may now claim a channel, from its advantage over those that are left."""
    is_its_turn = (state.rank + state.step) % link.channels == channel
    if channel == state.tied_on or (state.is_slow and not is_its_turn):
        return bool(is_its_turn)
    total, count = 0.0, 0
    for other in range(link.channels):
        if other != channel and not state.is_taken[other]:
            total, count = total + state.value[other], count + 1
    margin = state.margin * (1 - (state.step - 1) / state.window)
    if not count or state.tied_on != NO_CHANNEL:
        return True
    return bool(state.value[channel] - total / count >= margin * state.unit)
