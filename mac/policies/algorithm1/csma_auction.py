"""Phase B of Algorithm 1: an auction in which the highest bidder is the first to transmit."""

from typing import NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.compiled import kernel
from ...medium.sensing import NOTHING, SILENT, Sensing, back_off, hears, vote
from ..bidding import best_offer

MAX_BITS = 48  # a bid in double precision resolves little more


class Bidders(NamedTuple):
    """What each link keeps during one auction. Row n is link n's, and no other link reads it."""

    values: Floats  # Q^k [link, channel]
    epsilon: Floats
    bits: Ints  # b(k)
    prices: Floats  # B [link, channel]
    channel: Ints  # where it last bid
    assigned: Bools
    undecided: Bools  # its bid tied, and it has neither won nor lost that channel since
    resting: Bools  # it is undecided, and only listens in the next round
    heard_vote: Bools

    @classmethod
    def start(cls, values: Floats, epsilon: Floats, bits: Ints) -> "Bidders":
        flags = np.zeros((4, len(values)), dtype=bool)
        return cls(
            values, epsilon, bits, np.zeros(values.shape), np.full(len(values), SILENT), *flags
        )

    @property
    def allocation(self) -> Ints:
        return np.where(self.assigned, self.channel, SILENT)


class Rounds(NamedTuple):
    """An observer's record [round, link]."""

    channel: Ints  # contended for, or -1
    bid: Floats
    back_off: Ints  # in mini-slots
    sending: Ints  # the channel of a link that went on to transmit, or -1
    assigned: Bools  # after the round


def run_rounds(
    bidders: Bidders,
    count: int,
    top_bid: float,
    listen: bool,
    rng: np.random.Generator,
    sensing: Sensing,
) -> Rounds:
    shape = (count, len(bidders.values))
    record = Rounds(
        *(np.zeros(shape, kind) for kind in (np.int64, float, np.int64, np.int64, bool))
    )
    _run(bidders, top_bid, listen, rng, sensing, record)
    return record


@kernel
def _run(
    bidders: Bidders,
    top_bid: float,
    listen: bool,
    rng: np.random.Generator,
    sensing: Sensing,
    record: Rounds,
) -> None:
    values, epsilon, bits, prices, channel, assigned, undecided, resting, heard_vote = bidders
    links = len(values)
    scratch, heard_at = np.empty(values.shape[1], np.int64), np.empty(links, np.int64)
    tied, heard = np.empty(links, np.bool_), np.empty(links, np.bool_)
    perfect, settled = sensing.miss == 0 and sensing.false_alarm == 0, 0
    for r in range(len(record.channel)):
        if perfect and settled >= 2:  # nobody bids, so every further round repeats the last
            record.channel[r:], record.sending[r:] = channel, channel
            record.bid[r:], record.back_off[r:] = (
                record.bid[r - 1].copy(),
                record.back_off[r - 1].copy(),
            )
            record.assigned[r:] = True
            return
        contending, delays = record.channel[r], record.back_off[r]

        # 1. An unassigned link raises its own price of its best channel.
        for n in range(links):
            if not assigned[n] and not undecided[n]:
                channel[n], margin = best_offer(values[n], prices[n])
                prices[n, channel[n]] += margin + epsilon[n]
            contending[n] = SILENT if resting[n] else channel[n]
            record.bid[r, n] = bid = prices[n, channel[n]]
            # f_b is linear over the bids that can be contested. Any higher bid gets no delay.
            steps = 1 << bits[n]
            delays[n] = steps - 1 - np.int64(min(bid / top_bid * steps, steps - 1))

        # 2. The first link to transmit on a channel is assigned to it.
        back_off(sensing, contending, delays, scratch, heard_at, tied)
        for n in range(links):
            first = contending[n] != SILENT and heard_at[n] == NOTHING
            record.sending[r, n] = channel[n] if first else SILENT
            # After a tie only the holder stays, so no two links are ever assigned to one channel.
            assigned[n] = first and (assigned[n] or not tied[n])
            if listen and heard_at[n] != NOTHING:
                lower_edge = top_bid * (1 - (heard_at[n] + 1) / (1 << bits[n]))
                prices[n, channel[n]] = max(prices[n, channel[n]], lower_edge)
            record.assigned[r, n] = assigned[n]

        # A tied link stands by its bid until it hears that another link has the channel. If all
        # gave way, the channel could stay empty at a price that keeps them from coming back.
        for n in range(links):
            if resting[n]:
                taken = _taken(record.sending[r], delays, channel[n], delays[n])
                undecided[n] = not hears(sensing, taken)
                resting[n] = undecided[n] and rng.random() < 0.5
            else:
                undecided[n] = resting[n] = tied[n] and not assigned[n]

        # 3. Links that tied say so in the voting slot.
        vote(sensing, tied, heard, 1)
        heard_vote |= heard
        settled = settled + 1 if assigned.all() else 0


@kernel
def _taken(sending: Ints, delays: Ints, channel: int, delay: int) -> bool:
    """Whether some link has started to send on `channel` by the mini-slot `delay`."""
    for link in range(len(sending)):  # noqa: SIM110 (numba compiles no generator)
        if sending[link] == channel and delays[link] <= delay:
            return True
    return False
