"""The swap phase for fading channels: two links swap if one gains more than the other loses."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.kernels import inplace_kernel, kernel
from ...interfaces.precomputed.action_log import ActionLog, write_and_sense
from ...medium.air import LISTEN, SILENT
from .arbitration import send_data, write_data
from .timetable import PRIORITY_BITS

_COMPANDING = 0.4  # the exponent of a priority, so that small ones differ in an early bit
_PENALTY_MEMORY = 0.85  # the forgetting factor, from one superframe to the next


class SwapState(NamedTuple):
    """The state of all links in a swap phase, in normalized QoS. Row n is read by link n alone."""

    assigned: Annotated[Ints, "link"]
    swapping: Annotated[Bools, "link"]
    values: Annotated[Floats, "link channel"]
    swap_cost: Annotated[Floats, "link"]  # the least gain for a request, as a share of its value
    penalties: Annotated[Floats, "link channel"]  # gains of requests that recently lost


class _Pairing(NamedTuple):
    """The state of each link during one pairing of channels."""

    fallback: Annotated[Ints, "link"]  # the pair's other channel, or SILENT if it takes no part
    gain: Annotated[Floats, "link"]  # what a swap would add to its value
    requests_swap: Annotated[Bools, "link"]
    contending: Annotated[Bools, "link"]
    word: Annotated[Ints, "link"]


@kernel
def run_swap_phase(action_log: ActionLog, state: SwapState, pairings: int) -> None:
    """Run one swap phase, in which each channel is paired with every other once."""
    links = len(state.assigned)
    now = _Pairing(
        fallback=np.empty(links, np.int64),
        gain=np.empty(links),
        requests_swap=np.empty(links, np.bool_),
        contending=np.empty(links, np.bool_),
        word=np.empty(links, np.int64),
    )
    for pairing in range(pairings):
        _request_swaps(state, now, pairing, pairings)
        send_data(action_log, state.assigned)
        write_and_sense(action_log)
        _set_priorities(action_log, state, now)
        _contend(action_log, state, now)
    for link, channel in np.ndindex(state.penalties.shape):
        if state.swapping[link]:
            state.penalties[link, channel] *= _PENALTY_MEMORY


@inplace_kernel
def partner(channel: int, pairing: int, pairings: int) -> int:
    """The channel paired with `channel`, by the circle method of round-robin scheduling.

    If K is odd, the result can be K. That channel does not exist, so `channel` has no partner.
    """
    if channel == pairings:
        return pairing
    return pairings if channel == pairing else (2 * pairing - channel) % pairings


@inplace_kernel
def _request_swaps(state: SwapState, now: _Pairing, pairing: int, pairings: int) -> None:
    """Move each link that would gain enough to its paired channel, as a swap request.

    If both links of a pair move, they have swapped.
    """
    values, penalties = state.values, state.penalties
    for link, home in enumerate(state.assigned):
        other = partner(home, pairing, pairings)
        if not state.swapping[link] or home == SILENT or other == values.shape[1]:
            now.fallback[link] = SILENT
            continue
        now.gain[link] = values[link, other] - values[link, home]
        penalty = max(0.0, penalties[link, other] - penalties[link, home])
        least_gain = state.swap_cost[link] * abs(values[link, home]) + penalty
        now.requests_swap[link] = now.gain[link] > least_gain
        now.fallback[link] = other
        if now.requests_swap[link]:
            state.assigned[link], now.fallback[link] = other, home


@inplace_kernel
def _set_priorities(action_log: ActionLog, state: SwapState, now: _Pairing) -> None:
    """Turn the priority of each link that sensed a collision into a word.

    A link whose priority is not positive gives way at once.
    """
    for link, fallback in enumerate(now.fallback):
        now.contending[link] = fallback != SILENT and action_log.heard[link]
        if not now.contending[link]:
            continue
        priority = now.gain[link] if now.requests_swap[link] else -now.gain[link]
        if priority > 0:
            now.word[link] = int(
                min(priority**_COMPANDING * 2**PRIORITY_BITS, 2**PRIORITY_BITS - 1)
            )
        else:
            _give_way(state, now, link)


@inplace_kernel
def _contend(action_log: ActionLog, state: SwapState, now: _Pairing) -> None:
    """Compare the words of colliding links, bit by bit from the most significant.

    A link sends data for a 1 and listens for a 0. The first bit that differs decides.
    """
    for place in range(PRIORITY_BITS - 1, -1, -1):
        if not now.contending.any():
            write_data(action_log, state.assigned, place + 1)
            return
        send_data(action_log, state.assigned)
        for link, contending in enumerate(now.contending):
            if contending and not (now.word[link] >> place) & 1:
                action_log.action[link] = LISTEN
        write_and_sense(action_log)
        for link, contending in enumerate(now.contending):
            listened, heard = action_log.action[link] == LISTEN, action_log.heard[link]
            is_tied_requester = place == 0 and now.requests_swap[link]
            if contending and not listened and not heard:
                now.contending[link] = False
            elif contending and ((listened and heard) or is_tied_requester):
                _give_way(state, now, link)


@inplace_kernel
def _give_way(state: SwapState, now: _Pairing, link: int) -> None:
    lost, fallback = state.assigned[link], now.fallback[link]
    if now.requests_swap[link]:
        state.penalties[link, lost] = state.penalties[link, fallback] + now.gain[link]
    state.assigned[link], now.contending[link] = fallback, False
