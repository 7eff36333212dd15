"""The auction for steady channels. It has no end: a link that would rather move bids again."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.kernels import inplace_kernel, kernel
from ...interfaces.precomputed.action_log import ActionLog, sound
from ...medium.air import DATA, LISTEN, SIGNAL, SILENT
from ..bidding import best_offer
from .arbitration import Contest, arbitrate, carry_on, seated_apart

_EPSILON_GROWTH = 1.02  # with each of a link's bids, so that a price war ends
_OUT_OF_REACH = 4  # times the top price, for a channel that was lost at the top price


class TrackingRules(NamedTuple):
    price_bits: int
    rounds: int


class TrackingBidders(NamedTuple):
    """Row n is link n's, and no other link reads it. All amounts are in price units."""

    seat: Annotated[Ints, "link"]  # the channel that it holds, or SILENT
    old_seat: Annotated[Ints, "link"]  # one that it left, and whose price it still defends
    values: Annotated[Floats, "link channel"]
    prices: Annotated[Floats, "link channel"]  # as it last heard them: never above the true ones
    epsilon: Annotated[Floats, "link"]

    @classmethod
    def start(cls, seat: Annotated[Ints, "link"], channels: int) -> "TrackingBidders":
        values, prices = np.zeros((2, len(seat), channels))
        return cls(seat, np.full(len(seat), SILENT), values, prices, np.ones(len(seat)))


def leave_seats(bidders: TrackingBidders, who: Annotated[Bools, "link"], patience: float) -> None:
    """A link leaves its seat if another channel's profit is higher by enough for an auction.

    It will defend the old seat: if that went for less, others would shun it at the old price.
    """
    seat, profit = bidders.seat, bidders.values - bidders.prices
    forgone = profit.max(axis=1) - profit[np.arange(len(seat)), seat]
    leaving = who & (seat != SILENT) & (forgone > 2 * bidders.epsilon + 1 + patience)
    bidders.old_seat[leaving], seat[leaving] = seat[leaving], SILENT


@kernel
def run_rounds(
    action_log: ActionLog,
    rng: np.random.Generator,
    bidders: TrackingBidders,
    contest: Contest,
    rules: TrackingRules,
) -> None:
    seat = bidders.seat
    for _ in range(rules.rounds):
        if (
            action_log.detector.false_alarm == 0
            and bidders.old_seat.max() == SILENT
            and seated_apart(seat)
        ):
            return  # in the other rounds all links would send data, and hear nothing
        _choose(action_log, rng, bidders, contest, rules)
        _knock(action_log, bidders, contest, rules)
        if contest.channel.max() == SILENT:
            carry_on(action_log, seat, rules.price_bits + 3)
        else:
            arbitrate(action_log, seat, contest, rules.price_bits + 1)
            _claim(action_log, bidders, contest, rules)


@inplace_kernel
def _choose(
    action_log: ActionLog,
    rng: np.random.Generator,
    bidders: TrackingBidders,
    contest: Contest,
    rules: TrackingRules,
) -> None:
    """A link without a seat picks its best channel, and its bid."""
    top_price = (1 << rules.price_bits) - 1
    for link, seat in enumerate(bidders.seat):
        if seat == SILENT:
            channel, margin = best_offer(bidders.values[link], bidders.prices[link])
            rise = margin + bidders.epsilon[link] + rng.random()  # rounded at random, to part ties
            bidders.epsilon[link] = min(bidders.epsilon[link] * _EPSILON_GROWTH, top_price)
            contest.word[link] = 2 * int(min(bidders.prices[link, channel] + rise, top_price))
            action_log.channel[link], action_log.action[link] = channel, SIGNAL
        else:
            old_seat = bidders.old_seat[link]
            action_log.channel[link], action_log.action[link] = (
                seat if old_seat == SILENT else old_seat,
                DATA,
            )


@inplace_kernel
def _knock(
    action_log: ActionLog, bidders: TrackingBidders, contest: Contest, rules: TrackingRules
) -> None:
    """A bidder signals twice, and a holder whose data is hit both times defends its seat.

    A holder with an old seat sends there the first time, so one hit on either must do.
    """
    sound(action_log)
    for link, seat in enumerate(bidders.seat):
        contest.channel[link] = (
            action_log.channel[link] if seat == SILENT or action_log.heard[link] else SILENT
        )
        if seat != SILENT:
            action_log.channel[link] = seat
    sound(action_log)
    for link, seat in enumerate(bidders.seat):
        if seat == SILENT:
            continue
        if bidders.old_seat[link] != SILENT and action_log.heard[link]:
            contest.channel[link] = seat
        elif bidders.old_seat[link] == SILENT and not action_log.heard[link]:
            contest.channel[link] = SILENT
        if contest.channel[link] != SILENT:
            price = min(bidders.prices[link, contest.channel[link]], (1 << rules.price_bits) - 1)
            contest.word[link] = 2 * int(price) + 1  # so that it wins a tie


@inplace_kernel
def _claim(
    action_log: ActionLog, bidders: TrackingBidders, contest: Contest, rules: TrackingRules
) -> None:
    """Who still leads sends data in one of two mini-slots, by the parity of its word.

    It has won if it senses nobody in either. The others believe a price only if its parity fits.
    """
    for link in range(len(bidders.seat)):
        contest.claims[link] = 0
    for turn in range(2):
        for link, channel in enumerate(contest.channel):
            if channel != SILENT:
                sends = contest.leading[link] and _parity(contest.heard[link]) == turn
                action_log.action[link] = DATA if sends else LISTEN
        sound(action_log)
        for link, heard in enumerate(action_log.heard):
            contest.claims[link] |= heard << turn
    for link, channel in enumerate(contest.channel):
        if channel == SILENT:
            continue
        if not contest.leading[link] and contest.claims[link]:
            _lose(bidders, contest, link, rules)
        elif contest.leading[link] and not contest.claims[link] and bidders.seat[link] == SILENT:
            bidders.seat[link], bidders.prices[link, channel] = channel, contest.heard[link] >> 1
            if bidders.old_seat[link] == channel:
                bidders.old_seat[link] = SILENT


@inplace_kernel
def _lose(bidders: TrackingBidders, contest: Contest, link: int, rules: TrackingRules) -> None:
    channel, price = contest.channel[link], contest.heard[link] >> 1
    if channel == bidders.seat[link]:
        bidders.seat[link] = SILENT
    if channel == bidders.old_seat[link]:
        bidders.old_seat[link] = SILENT
    if contest.claims[link] != 1 << _parity(contest.heard[link]):
        price = 0  # too low a price costs a bid, and too high a one may cost the channel
    elif price == (1 << rules.price_bits) - 1:
        price *= _OUT_OF_REACH
    bidders.prices[link, channel] = price


@inplace_kernel
def _parity(word: int) -> int:
    parity = 0
    while word:
        parity, word = parity ^ (word & 1), word >> 1
    return parity
