"""The dE3 policy and its Thompson sampling variant.

The source is Nayyar, Kalathil and Jain, "On Regret-Optimal Learning in Decentralized Multi-player
Multi-armed Bandits".
"""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ...common.arrays import Floats, Ints, ceil_div, split
from ...common.kernels import kernel
from ..interfaces.policy import Traits
from ..interfaces.radio import BATCH_SLOTS, Feedback, Radio
from ..interfaces.search import Search
from ..medium.air import SILENT
from .bidding import best_offer
from .estimates import Estimates, at_random, cyclic_shifts, scaled
from .restarts import Learner


class _Rules(NamedTuple):
    increment: float
    most_increments: float  # the limit of a margin that is sent as a whole number of increments
    whole_increments: bool


class E3(Learner):
    """Explore in turns, run Bertsekas's auction with public bids, exploit for doubling times."""

    dummy_packets: ClassVar[bool] = True
    needs: ClassVar[str] = (
        "the numbers of links N and channels K; the link's own rank; decoding of every link's bids"
    )
    _traits: ClassVar[Traits] = Traits(
        unfit_for_sinr="every link must decode every bid",
        ideal_signalling="every bid is decoded",
        needs_a_channel_each=True,
    )

    c1: Annotated[int, Search(25, 7000)] = Field(
        800,
        ge=1,
        le=10**15,
        description="slots of exploration in each epoch, rounded up to a multiple of K if links "
        "explore in turns",
    )
    c2: Annotated[int, Search(30, 100_000)] = Field(
        1000, ge=1, le=10**15, description="epoch l exploits for c2 x 2^l slots"
    )
    auction_rounds: Annotated[int, Search(100, 500, also=(0,))] = Field(
        500,
        ge=0,
        le=10**15,
        description="minimum length of an auction, in slots; an auction always runs until every "
        "link has a channel",
    )
    epsilon: Annotated[float | None, Search(0.02, 5)] = Field(
        None,
        gt=0,
        le=1e9,
        description="the minimum bid increment is epsilon / N; epsilon is delta_min if unset",
    )
    explore: Literal["turns", "random"] = Field(
        "turns",
        description="how links explore: in turns without collisions, as in dE3, or at random, as "
        "in Algorithm 1",
    )

    def run(self, radio: Radio) -> None:
        for epoch, index in enumerate(self._indices(radio), start=1):
            allocation, rounds = self._auction(radio, index)
            radio.exploit(allocation, self.c2 * 2**epoch, rounds=rounds)

    def _exploration(self, radio: Radio) -> Iterator[Annotated[Ints, "slot link"]]:
        if self.explore == "random":
            return at_random(radio, self.c1)
        return cyclic_shifts(radio, np.arange(radio.links), ceil_div(self.c1, radio.channels))

    def _indices(self, radio: Radio) -> Iterator[Annotated[Floats, "link channel"]]:
        """Explore once in each epoch, and yield the indices to bid on."""
        estimates = Estimates(radio)
        while True:
            estimates.explore(radio, self._exploration(radio))
            yield estimates.mean

    def _auction(
        self, radio: Radio, index: Annotated[Floats, "link channel"]
    ) -> tuple[Annotated[Ints, "link"], int]:
        """Run an auction until every link has a channel. Return the allocation and the rounds.

        If signalling is not charged, a round takes a slot, in which the holders send data. If it is
        charged, each unmatched link in turn sends a channel and a price increase, one bit in each
        mini-slot. Every link needs every price, so all the others listen.
        """
        radio.phase("auction")
        increment = (self.epsilon or radio.delta_min) / radio.links
        most_increments = math.ceil((radio.qos_max - radio.qos_min) / increment)
        bid_bits = (radio.channels - 1).bit_length() + most_increments.bit_length()
        is_charged = radio.mini_slot_share is not None
        rules = _Rules(increment, float(most_increments), whole_increments=is_charged)
        prices, allocation = np.zeros(radio.channels), np.full(radio.links, SILENT)
        start, rounds = radio.slot, 0
        while (allocation == SILENT).any():
            holders = np.empty((BATCH_SLOTS, radio.links), dtype=np.int64)
            unmatched = allocation == SILENT
            count = _bid(index, rules, prices, allocation, holders)
            bidders = np.nonzero(np.vstack([unmatched, holders[: count - 1] == SILENT]))[1]
            if is_charged:
                _send_bids(radio, bidders, bid_bits)
            else:
                radio.count_bits(len(bidders) * bid_bits)
                radio.transmit(holders[:count])
            rounds += count
        radio.hold(allocation, max(0, start + self.auction_rounds - radio.slot))
        return allocation, rounds


class E3Thompson(E3):
    """Run e3 with Thompson sampling: links bid on indices drawn from a Beta posterior."""

    c1: Annotated[int, Search(25, 7000)] = Field(
        1600, ge=1, le=10**15, description="slots of exploration in each epoch"
    )
    c2: Annotated[int, Search(30, 100_000)] = Field(
        10_000, ge=1, le=10**15, description="epoch l exploits for c2 x 2^l slots"
    )

    def _indices(self, radio: Radio) -> Iterator[Annotated[Floats, "link channel"]]:
        flips = Estimates(radio)
        while True:
            radio.phase("explore")
            for channels in self._exploration(radio):
                reward, collided = radio.transmit(channels)
                heads = radio.rng.random(reward.shape) < scaled(radio, reward)
                flips.add(channels, Feedback(heads.astype(float), collided))
            draws = radio.rng.beta(flips.reward + 1, flips.samples - flips.reward + 1)
            yield draws * (radio.qos_max - min(radio.qos_min, 0))


def _send_bids(radio: Radio, bidders: Annotated[Ints, "bid"], bits: int) -> None:
    """Let each bidder in turn signal on channel 0, while all other links listen there."""
    for batch in split(range(len(bidders)), BATCH_SLOTS):
        signals = bidders[batch.start : batch.stop, None] == np.arange(radio.links)
        channels = np.zeros(signals.shape, np.int64)
        radio.contend(channels, signal=signals, listen=~signals, mini_slots=bits, sense=False)


@kernel
def _bid(
    index: Annotated[Floats, "link channel"],
    rules: _Rules,
    prices: Annotated[Floats, "channel"],
    allocation: Annotated[Ints, "link"],
    holders: Annotated[Ints, "round link"],
) -> int:
    """Run rounds until all links are matched or `holders` is full. Return the number of rounds."""
    increment = rules.increment
    winners = np.empty(len(prices), np.int64)
    for now in range(len(holders)):
        offers = prices.copy()
        winners[:] = -1
        for link in range(len(index)):
            if allocation[link] == SILENT:
                channel, margin = best_offer(index[link], prices)
                if rules.whole_increments:
                    margin = increment * min(np.floor(margin / increment), rules.most_increments)
                bid = prices[channel] + margin + increment
                if bid > offers[channel]:
                    offers[channel], winners[channel] = bid, link
        for link, channel in enumerate(allocation):
            if channel != SILENT and winners[channel] >= 0:
                allocation[link] = SILENT
        for channel, winner in enumerate(winners):
            if winner >= 0:
                allocation[winner] = channel
        prices[:] = offers
        holders[now] = allocation
        if allocation.min() != SILENT:
            return now + 1
    return len(holders)
