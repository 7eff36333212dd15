"""The superframe: a vote by busy tones, and then the sweeps at the period that won."""

import math

from ...interfaces.per_link.link import Link
from ...interfaces.per_link.protocol import LinkState

# The modes, of which the highest wins a vote. From FOLLOW on, each has a period sqrt(2) longer.
REST, LEARN, FOLLOW = range(3)
_BITS, _REPEATS = 4, 3  # each bit is repeated, since a link that mishears disturbs all others
_LONG_AGO = -(2**40)
_SUPERFRAME_PERIODS = 64  # of the shortest
_LEARNING_SWEEPS, _SWAPS_AFTER_PERIODS = 24, 32
_RESTS = 32  # superframes between two that learn, unless a link asks sooner
_MOST_OVERHEAD = 0.09  # following the fading gains little more than this


def start_superframes(link: Link, state: LinkState, period_scale: float) -> None:
    """Work out the lengths. They follow from K and the radio, and so are equal for all links."""
    share, channels = link.mini_slot_share, link.channels
    sweep, sweep_slots, turn = state.sweep, state.sweep_slots, share * channels * state.look
    state.shortest_period = max(state.feedback_lag, sweep_slots) + math.ceil(3 * turn) + 1
    state.overhead = (sweep_slots if link.whole_slots else sweep) + turn  # slots in each period
    state.vote_slots = max(math.ceil(share * (link.retune_mini_slots + _BITS * _REPEATS)), 1)
    state.superframe = _SUPERFRAME_PERIODS * state.shortest_period
    state.period_scale = period_scale
    state.check_groups = math.ceil(channels / (_SUPERFRAME_PERIODS - 1))  # one in each superframe

    state.vote_at = -(-link.slot // state.superframe) * state.superframe
    state.sweep_at = state.last_sweep_at = state.swept_at = _LONG_AGO
    state.swap_at = state.check_at = _LONG_AGO
    state.mode, state.period = REST, 1
    state.ballot, state.has_signalled, state.tones = REST, False, 0
    state.rests, state.is_unsettled = 0, True


def catch_up(link: Link, state: LinkState) -> None:
    """Move past the sweeps and votes that are over. After a missed vote, the mode stays."""
    while link.slot > state.vote_at:
        _plan(state)
    while state.sweep_at < min(link.slot, state.last_sweep_at):
        state.sweep_at += state.period


def vote(link: Link, state: LinkState) -> bool:
    """Find the highest ballot by binary countdown: a 1 is a busy tone, and a 0 is listening."""
    bit, repeat = divmod(state.step, _REPEATS)
    if state.step == 0:
        state.ballot, state.mode, state.tones = _ballot(state), 0, 0
    else:
        state.tones += state.has_signalled or link.busy
    if bit and not repeat:
        state.mode, state.tones = 2 * state.mode + (2 * state.tones > _REPEATS), 0
    if bit == _BITS:
        _plan(state)
        return False
    state.has_signalled = state.ballot >> (_BITS - 1 - bit) == 2 * state.mode + 1
    length = 1.0 if state.step else state.look
    if state.has_signalled:
        link.signal(0, mini_slots=length)
    else:
        link.listen(0, mini_slots=length)
    return True


def _ballot(state: LinkState) -> int:
    """Ask for the period that balances the overhead against the loss from old readings.

    The overhead falls as 1 / period, and that loss grows as (period / coherence time)^2.
    """
    best = state.period_scale * (state.overhead * state.coherence**2) ** (1 / 3)
    period = max(best, state.shortest_period)
    if state.overhead < _MOST_OVERHEAD * period and period < 1.5 * state.coherence:
        return min(FOLLOW + round(2 * math.log2(period / state.shortest_period)), 2**_BITS - 1)
    return LEARN if state.rests >= _RESTS or state.is_unsettled else REST


def _plan(state: LinkState) -> None:
    """Lay out the superframe that begins at `vote_at`."""
    first = state.vote_at + state.vote_slots
    state.vote_at += state.superframe
    state.rests = (state.rests + 1) * (state.mode == REST)
    # An allocation that followed the fading is a poor one to rest on.
    state.is_unsettled = state.mode >= FOLLOW or (state.is_unsettled and state.mode == REST)
    if state.mode == REST:
        state.period, sweeps = state.superframe, 1
        group, place = divmod(state.channel, _SUPERFRAME_PERIODS - 1)
        if group == state.rests % state.check_groups:  # when the others are on the air
            state.check_at = first + (1 + place) * state.shortest_period
    elif state.mode == LEARN:
        state.period, sweeps = state.shortest_period, _LEARNING_SWEEPS
        state.swap_at = first + _SWAPS_AFTER_PERIODS * state.period
    else:
        sweeps = max(round(_SUPERFRAME_PERIODS / 2 ** ((state.mode - FOLLOW) / 2)), 1)
        state.period = state.superframe // sweeps
    state.sweep_at, state.last_sweep_at = first, first + (sweeps - 1) * state.period
