"""The auction of `listen-auction`: links contend bit by bit, so a loser hears the whole price."""

import numpy as np

from ....common.arrays import Floats, Ints
from ....common.compiled import kernel
from ...medium.sensing import SILENT, Sensing, arbitrate, count_senders, hears, vote
from ..bidding import best_offer

# A missed knock or vote can leave two links on one channel, so each is sent twice.
REPEATS = 2


def round_mini_slots(price_bits: int, key_bits: int) -> int:
    return REPEATS + price_bits + key_bits + REPEATS


@kernel
def run_auction(
    values: Floats, epsilon: float, growth: float, price_bits: int, keys: Ints, key_bits: int,
    max_rounds: int, sensing: Sensing, allocation: Ints,
) -> tuple[int, bool]:  # fmt: skip
    """Update allocation [link]. Returns the rounds taken, and whether every link saw the end.

    `values` [link, channel] and `epsilon` are in price units. Epsilon is multiplied by `growth`
    each round, and `keys` [link] break ties. Row n of every array is link n's alone.
    """
    links, channels = values.shape
    prices, top = np.zeros((links, channels)), (1 << price_bits) - 1
    channel, tuned, knocking = (
        np.full(links, SILENT),
        np.empty(links, np.int64),
        np.empty(links, np.int64),
    )
    words, heard, scratch = (
        np.zeros(links, np.int64),
        np.empty(links, np.int64),
        np.empty(channels, np.int64),
    )
    active, wanting = np.ones(links, np.bool_), np.ones(links, np.bool_)
    won, more = np.empty(links, np.bool_), np.empty(links, np.bool_)
    for done in range(1, max_rounds + 1):
        # A link without a channel bids for its best one, and knocks there.
        for n in range(links):
            knocking[n] = SILENT
            if wanting[n]:
                channel[n], margin = best_offer(values[n], prices[n])
                bid = np.int64(min(prices[n, channel[n]] + max(margin + epsilon, 1.0), top))
                prices[n, channel[n]], words[n] = bid, bid << key_bits | keys[n]
                knocking[n] = channel[n]
        count_senders(knocking, scratch)

        # A holder that hears a knock defends its channel with its old bid.
        for n in range(links):
            knocked = scratch[channel[n]] > 0
            contends = wanting[n] or (active[n] and hears(sensing, knocked, REPEATS))
            tuned[n] = channel[n] if contends else SILENT
        arbitrate(sensing, tuned, words, price_bits + key_bits, scratch, heard, won)
        for n in range(links):
            if tuned[n] != SILENT:
                wanting[n] = not won[n]
                price = heard[n] >> key_bits
                # A channel lost at the top price cannot be outbid.
                prices[n, channel[n]] = np.inf if wanting[n] and price == top else price

        # Links without a channel vote. One that hears silence moves to its new channel.
        vote(sensing, wanting, more, REPEATS)
        for n in range(links):
            if active[n] and not more[n]:
                active[n], allocation[n] = False, channel[n]
        if not active.any():
            return done, True
        epsilon *= growth
    return max_rounds, False
