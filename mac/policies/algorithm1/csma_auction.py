"""Phase B of Algorithm 1: an auction in which the highest bidder is the first to transmit."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from ....common.kernels import inplace_kernel, kernel
from ...interfaces.precomputed.exchanges import NOTHING, Sensing, back_off, is_in_range, vote
from ...medium.air import SILENT, sense
from ..bidding import best_offer

MAX_BITS = 48  # a bid in double precision resolves little more


class CsmaRules(NamedTuple):
    """The rules that every link knows before an auction."""

    top_bid: float  # the bid that gets no delay
    listen: bool  # whether a loser takes its price from the back-off that it heard


class CsmaBidders(NamedTuple):
    """The state of all links in one auction. Row n is link n's, and no other link reads it."""

    values: Annotated[Floats, "link channel"]  # Q^k
    epsilon: Annotated[Floats, "link"]
    bits: Annotated[Ints, "link"]  # b(k)
    prices: Annotated[Floats, "link channel"]  # B
    channel: Annotated[Ints, "link"]  # where it last bid
    assigned: Annotated[Bools, "link"]
    undecided: Annotated[Bools, "link"]  # its bid tied, and it has not won or lost there since
    resting: Annotated[Bools, "link"]  # it is undecided, and only listens in the next round
    heard_vote: Annotated[Bools, "link"]

    @classmethod
    def start(
        cls,
        values: Annotated[Floats, "link channel"],
        epsilon: Annotated[Floats, "link"],
        bits: Annotated[Ints, "link"],
    ) -> "CsmaBidders":
        links = len(values)
        return cls(
            values=values,
            epsilon=epsilon,
            bits=bits,
            prices=np.zeros(values.shape),
            channel=np.full(links, SILENT),
            assigned=np.zeros(links, bool),
            undecided=np.zeros(links, bool),
            resting=np.zeros(links, bool),
            heard_vote=np.zeros(links, bool),
        )

    @property
    def allocation(self) -> Annotated[Ints, "link"]:
        return np.where(self.assigned, self.channel, SILENT)


class Rounds(NamedTuple):
    """The record of an auction's rounds, as an outside observer sees them."""

    channel: Annotated[Ints, "round link"]  # the channel that it contended for, or -1
    bid: Annotated[Floats, "round link"]
    back_off: Annotated[Ints, "round link"]  # in mini-slots
    sending: Annotated[Ints, "round link"]  # the channel of a link that went on to transmit, or -1
    voting: Annotated[Bools, "round link"]  # its bid tied
    assigned: Annotated[Bools, "round link"]  # after the round


def run_rounds(
    bidders: CsmaBidders, count: int, rules: CsmaRules, rng: np.random.Generator, sensing: Sensing
) -> Rounds:
    """Run `count` more rounds of an auction, which update `bidders`, and return their record."""
    shape = (count, len(bidders.values))
    record = Rounds(
        channel=np.zeros(shape, np.int64),
        bid=np.zeros(shape),
        back_off=np.zeros(shape, np.int64),
        sending=np.zeros(shape, np.int64),
        voting=np.zeros(shape, bool),
        assigned=np.zeros(shape, bool),
    )
    _run(bidders, rules, rng, sensing, record)
    return record


@kernel
def _run(
    bidders: CsmaBidders,
    rules: CsmaRules,
    rng: np.random.Generator,
    sensing: Sensing,
    record: Rounds,
) -> None:
    links, channels = bidders.values.shape
    scratch, heard_at = np.empty(channels, np.int64), np.empty(links, np.int64)
    heard_vote = np.empty(links, np.bool_)
    settled_rounds = 0
    for now in range(len(record.channel)):
        if sensing.detector.is_perfect and settled_rounds >= 2:  # nobody bids any more
            _repeat_last_round(record, now)
            return
        _bid(bidders, rules, record, now)
        tied = record.voting[now]
        back_off(sensing, record.channel[now], record.back_off[now], scratch, heard_at, tied)
        _assign(bidders, rules, heard_at, tied, record, now)
        _keep_tied_bids(bidders, rng, sensing, tied, record, now)
        # Links that tied signal in the voting mini-slot.
        vote(sensing, tied, heard_vote, mini_slots=1)
        for link in range(links):
            bidders.heard_vote[link] |= heard_vote[link]
        settled_rounds = settled_rounds + 1 if bidders.assigned.all() else 0


@inplace_kernel
def _bid(bidders: CsmaBidders, rules: CsmaRules, record: Rounds, now: int) -> None:
    """Let each unassigned link raise its own price of its best channel, and set all back-offs.

    A higher bid has a shorter back-off.
    """
    for link in range(len(bidders.values)):
        if not bidders.assigned[link] and not bidders.undecided[link]:
            best, margin = best_offer(bidders.values[link], bidders.prices[link])
            bidders.channel[link] = best
            bidders.prices[link, best] += margin + bidders.epsilon[link]
        channel = bidders.channel[link]
        bid = bidders.prices[link, channel]
        # f_b is linear over the bids that can be contested. Any higher bid gets no delay.
        steps = 1 << bidders.bits[link]
        delay = steps - 1 - np.int64(min(bid / rules.top_bid * steps, steps - 1))
        record.channel[now, link] = SILENT if bidders.resting[link] else channel
        record.bid[now, link], record.back_off[now, link] = bid, delay


@inplace_kernel
def _assign(
    bidders: CsmaBidders,
    rules: CsmaRules,
    heard_at: Annotated[Ints, "link"],
    tied: Annotated[Bools, "link"],
    record: Rounds,
    now: int,
) -> None:
    """Assign each channel to the first link that transmits on it."""
    for link, channel in enumerate(bidders.channel):
        first = record.channel[now, link] != SILENT and heard_at[link] == NOTHING
        # After a tie only the holder stays, so no two links are ever assigned to one channel.
        bidders.assigned[link] = first and (bidders.assigned[link] or not tied[link])
        if rules.listen and heard_at[link] != NOTHING:
            steps = 1 << bidders.bits[link]
            lower_edge = rules.top_bid * (1 - (heard_at[link] + 1) / steps)
            bidders.prices[link, channel] = max(bidders.prices[link, channel], lower_edge)
        record.sending[now, link] = channel if first else SILENT
        record.assigned[now, link] = bidders.assigned[link]


@kernel
def _keep_tied_bids(
    bidders: CsmaBidders,
    rng: np.random.Generator,
    sensing: Sensing,
    tied: Annotated[Bools, "link"],
    record: Rounds,
    now: int,
) -> None:
    """Make each tied link keep its bid until it senses that another link has the channel.

    If all tied links withdrew, the channel could stay unused, at a price too high for them to
    return.
    """
    sending, delays = record.sending[now], record.back_off[now]
    for link, channel in enumerate(bidders.channel):
        if bidders.resting[link]:
            is_taken = _taken(sensing, link, channel, sending, delays)
            undecided = not sense(sensing.detector, is_taken, 1)
            resting = undecided and rng.random() < 0.5
        else:
            undecided = resting = tied[link] and not bidders.assigned[link]
        bidders.undecided[link], bidders.resting[link] = undecided, resting


@kernel
def _repeat_last_round(record: Rounds, start: int) -> None:
    for now in range(start, len(record.channel)):
        for link in range(record.channel.shape[1]):
            record.channel[now, link] = record.sending[now, link] = record.channel[now - 1, link]
            record.bid[now, link] = record.bid[now - 1, link]
            record.back_off[now, link] = record.back_off[now - 1, link]
            record.assigned[now, link] = True


@kernel
def _taken(
    sensing: Sensing,
    link: int,
    channel: int,
    sending: Annotated[Ints, "link"],
    delays: Annotated[Ints, "link"],
) -> bool:
    """Whether the link can sense others that started on `channel` by the end of its back-off."""
    started = sending.copy()
    for other, delay in enumerate(delays):
        if delay > delays[link]:
            started[other] = SILENT
    return is_in_range(sensing.sensed_power, link, channel, started)
