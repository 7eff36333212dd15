"""The auction for steady channels. It never ends: a link that wants to move bids again."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.kernels import inplace_kernel, kernel
from ...interfaces.precomputed.action_log import ActionLog, write_and_sense
from ...medium.air import DATA, LISTEN, SIGNAL, SILENT
from ..bidding import best_offer
from .arbitration import Contest, arbitrate, is_orthogonal, write_data

_EPSILON_GROWTH = 1.02  # the factor after each bid of a link, so that a price war ends
_TOP_PRICE_FACTOR = 4  # times the top price, for a channel that was lost at the top price


class TrackingRules(NamedTuple):
    price_bits: int
    rounds: int


class TrackingBidders(NamedTuple):
    """The auction state of all links, in price units. Row n is read by link n alone."""

    assigned: Annotated[Ints, "link"]  # the channel that it holds, or SILENT
    previous: Annotated[Ints, "link"]  # released, but it still defends the price
    values: Annotated[Floats, "link channel"]
    prices: Annotated[Floats, "link channel"]  # as last heard: seldom above the true ones
    epsilon: Annotated[Floats, "link"]

    @classmethod
    def start(cls, assigned: Annotated[Ints, "link"], channels: int) -> "TrackingBidders":
        values, prices = np.zeros((2, len(assigned), channels))
        return cls(assigned, np.full(len(assigned), SILENT), values, prices, np.ones(len(assigned)))


def release_channels(
    bidders: TrackingBidders, who: Annotated[Bools, "link"], hysteresis: float
) -> None:
    """Make links release their channel if another one's profit is enough higher to justify bids.

    A link goes on defending the price of its previous channel. If that channel were sold for less,
    other links would still avoid it, because they know only the old price.
    """
    assigned, profit = bidders.assigned, bidders.values - bidders.prices
    forgone = profit.max(axis=1) - profit[np.arange(len(assigned)), assigned]
    releasing = who & (assigned != SILENT) & (forgone > 2 * bidders.epsilon + 1 + hysteresis)
    bidders.previous[releasing], assigned[releasing] = assigned[releasing], SILENT


@kernel
def run_rounds(
    action_log: ActionLog,
    rng: np.random.Generator,
    bidders: TrackingBidders,
    contest: Contest,
    rules: TrackingRules,
) -> None:
    assigned = bidders.assigned
    for _ in range(rules.rounds):
        if (
            action_log.detector.false_alarm == 0
            and bidders.previous.max() == SILENT
            and is_orthogonal(assigned)
        ):
            return  # in the remaining rounds all links would send data, and sense nothing
        _choose(action_log, rng, bidders, contest, rules)
        _busy_tones(action_log, bidders, contest, rules)
        if contest.channel.max() == SILENT:
            write_data(action_log, assigned, rules.price_bits + 3)
        else:
            arbitrate(action_log, assigned, contest, rules.price_bits + 1)
            _claim(action_log, bidders, contest, rules)


@inplace_kernel
def _choose(
    action_log: ActionLog,
    rng: np.random.Generator,
    bidders: TrackingBidders,
    contest: Contest,
    rules: TrackingRules,
) -> None:
    """Let each link without a channel choose its most profitable channel, and its bid."""
    top_price = (1 << rules.price_bits) - 1
    for link, assigned in enumerate(bidders.assigned):
        if assigned == SILENT:
            channel, margin = best_offer(bidders.values[link], bidders.prices[link])
            rise = margin + bidders.epsilon[link] + rng.random()  # random rounding breaks ties
            bidders.epsilon[link] = min(bidders.epsilon[link] * _EPSILON_GROWTH, top_price)
            contest.word[link] = 2 * int(min(bidders.prices[link, channel] + rise, top_price))
            action_log.channel[link], action_log.action[link] = channel, SIGNAL
        else:
            previous = bidders.previous[link]
            action_log.channel[link], action_log.action[link] = (
                assigned if previous == SILENT else previous,
                DATA,
            )


@inplace_kernel
def _busy_tones(
    action_log: ActionLog, bidders: TrackingBidders, contest: Contest, rules: TrackingRules
) -> None:
    """Send the bidders' two busy tones. A holder that senses both defends its channel.

    A holder with a previous channel transmits there in the first mini-slot. It can sense only one
    tone on each of its two channels, so one is enough.
    """
    write_and_sense(action_log)
    for link, assigned in enumerate(bidders.assigned):
        contest.channel[link] = (
            action_log.channel[link] if assigned == SILENT or action_log.heard[link] else SILENT
        )
        if assigned != SILENT:
            action_log.channel[link] = assigned
    write_and_sense(action_log)
    for link, assigned in enumerate(bidders.assigned):
        if assigned == SILENT:
            continue
        if bidders.previous[link] != SILENT and action_log.heard[link]:
            contest.channel[link] = assigned
        elif bidders.previous[link] == SILENT and not action_log.heard[link]:
            contest.channel[link] = SILENT
        if contest.channel[link] != SILENT:
            price = min(bidders.prices[link, contest.channel[link]], (1 << rules.price_bits) - 1)
            contest.word[link] = 2 * int(price) + 1  # so that it wins a tie


@inplace_kernel
def _claim(
    action_log: ActionLog, bidders: TrackingBidders, contest: Contest, rules: TrackingRules
) -> None:
    """Confirm the result of the arbitration, in two mini-slots.

    A link that still leads sends data in one of them, chosen by the parity of its word. It has won
    if it senses no other link in either. The others accept a price only if its parity matches.
    """
    for link in range(len(bidders.assigned)):
        contest.claims[link] = 0
    for turn in range(2):
        for link, channel in enumerate(contest.channel):
            if channel != SILENT:
                sends = contest.leading[link] and _parity(contest.heard[link]) == turn
                action_log.action[link] = DATA if sends else LISTEN
        write_and_sense(action_log)
        for link, heard in enumerate(action_log.heard):
            contest.claims[link] |= heard << turn
    for link, channel in enumerate(contest.channel):
        if channel == SILENT:
            continue
        if not contest.leading[link] and contest.claims[link]:
            _lose(bidders, contest, link, rules)
        elif (
            contest.leading[link] and not contest.claims[link] and bidders.assigned[link] == SILENT
        ):
            bidders.assigned[link], bidders.prices[link, channel] = (
                channel,
                contest.heard[link] >> 1,
            )
            if bidders.previous[link] == channel:
                bidders.previous[link] = SILENT


@inplace_kernel
def _lose(bidders: TrackingBidders, contest: Contest, link: int, rules: TrackingRules) -> None:
    channel, price = contest.channel[link], contest.heard[link] >> 1
    if channel == bidders.assigned[link]:
        bidders.assigned[link] = SILENT
    if channel == bidders.previous[link]:
        bidders.previous[link] = SILENT
    if contest.claims[link] != 1 << _parity(contest.heard[link]):
        price = 0  # too low a price costs a bid, and too high a one may cost the channel
    elif price == (1 << rules.price_bits) - 1:
        price *= _TOP_PRICE_FACTOR
    bidders.prices[link, channel] = price


@inplace_kernel
def _parity(word: int) -> int:
    parity = 0
    while word:
        parity, word = parity ^ (word & 1), word >> 1
    return parity
