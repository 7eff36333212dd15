"""Trades for moving channels: two links swap where one gains more than the other loses."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.kernels import inplace_kernel, kernel
from ...interfaces.precomputed.action_log import ActionLog, sound
from ...medium.air import LISTEN, SILENT
from .arbitration import carry_on, send_data
from .timetable import STAKE_BITS

_COMPANDING = 0.4  # the power of a stake that is sent, so that small ones are told apart early
_TOLL_MEMORY = 0.85  # from one beat to the next


class Traders(NamedTuple):
    """Row n is link n's, and no other link reads it. All amounts are in ranges of QoS."""

    seat: Annotated[Ints, "link"]
    trading: Annotated[Bools, "link"]
    values: Annotated[Floats, "link channel"]
    knock_cost: Annotated[Floats, "link"]  # the least gain worth a knock, as a share of its value
    tolls: Annotated[Floats, "link channel"]  # the gains that were lately not enough


class _Pairing(NamedTuple):
    """What each link keeps while two channels are paired."""

    fallback: Annotated[Ints, "link"]  # the pair's other channel, or SILENT if it sits this out
    gain: Annotated[Floats, "link"]  # of a swap
    knocks: Annotated[Bools, "link"]
    racing: Annotated[Bools, "link"]
    word: Annotated[Ints, "link"]


@kernel
def trade(action_log: ActionLog, traders: Traders, pairings: int) -> None:
    """One tournament, in which each channel is paired with each other once."""
    links = len(traders.seat)
    now = _Pairing(
        fallback=np.empty(links, np.int64),
        gain=np.empty(links),
        knocks=np.empty(links, np.bool_),
        racing=np.empty(links, np.bool_),
        word=np.empty(links, np.int64),
    )
    for pairing in range(pairings):
        _knock(traders, now, pairing, pairings)
        send_data(action_log, traders.seat)
        sound(action_log)
        _stake(action_log, traders, now)
        _race(action_log, traders, now)
    for link, channel in np.ndindex(traders.tolls.shape):
        if traders.trading[link]:
            traders.tolls[link, channel] *= _TOLL_MEMORY


@inplace_kernel
def partner(channel: int, pairing: int, pairings: int) -> int:
    """The circle method. With an odd K, the channel K does not exist and gives a bye."""
    if channel == pairings:
        return pairing
    return pairings if channel == pairing else (2 * pairing - channel) % pairings


@inplace_kernel
def _knock(traders: Traders, now: _Pairing, pairing: int, pairings: int) -> None:
    """A link that would gain enough moves to the paired channel. If both do, they have swapped."""
    values, tolls = traders.values, traders.tolls
    for link, home in enumerate(traders.seat):
        other = partner(home, pairing, pairings)
        if not traders.trading[link] or home == SILENT or other == values.shape[1]:
            now.fallback[link] = SILENT
            continue
        now.gain[link] = values[link, other] - values[link, home]
        toll = max(0.0, tolls[link, other] - tolls[link, home])
        least_gain = traders.knock_cost[link] * abs(values[link, home]) + toll
        now.knocks[link] = now.gain[link] > least_gain
        now.fallback[link] = other
        if now.knocks[link]:
            traders.seat[link], now.fallback[link] = other, home


@inplace_kernel
def _stake(action_log: ActionLog, traders: Traders, now: _Pairing) -> None:
    """After a collision, a link turns what it has at stake into a word, or gives way at once."""
    for link, fallback in enumerate(now.fallback):
        now.racing[link] = fallback != SILENT and action_log.heard[link]
        if not now.racing[link]:
            continue
        stake = now.gain[link] if now.knocks[link] else -now.gain[link]
        if stake > 0:
            now.word[link] = int(min(stake**_COMPANDING * 2**STAKE_BITS, 2**STAKE_BITS - 1))
        else:
            _give_way(traders, now, link)


@inplace_kernel
def _race(action_log: ActionLog, traders: Traders, now: _Pairing) -> None:
    """From the top bit: send data for a 1, and listen for a 0. The first difference decides."""
    for place in range(STAKE_BITS - 1, -1, -1):
        if not now.racing.any():
            carry_on(action_log, traders.seat, place + 1)
            return
        send_data(action_log, traders.seat)
        for link, racing in enumerate(now.racing):
            if racing and not (now.word[link] >> place) & 1:
                action_log.action[link] = LISTEN
        sound(action_log)
        for link, racing in enumerate(now.racing):
            listened, heard = action_log.action[link] == LISTEN, action_log.heard[link]
            is_tied_knocker = place == 0 and now.knocks[link]
            if racing and not listened and not heard:
                now.racing[link] = False
            elif racing and ((listened and heard) or is_tied_knocker):
                _give_way(traders, now, link)


@inplace_kernel
def _give_way(traders: Traders, now: _Pairing, link: int) -> None:
    lost, fallback = traders.seat[link], now.fallback[link]
    if now.knocks[link]:
        traders.tolls[link, lost] = traders.tolls[link, fallback] + now.gain[link]
    traders.seat[link], now.racing[link] = fallback, False
