"""dE3 of Nayyar, Kalathil and Jain, "On Regret-Optimal Learning in Decentralized Multi-player
Multi-armed Bandits", and its Thompson variant."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ...common.arrays import Floats, Ints, ceil_div, split
from ...common.kernels import kernel
from ..interfaces.policy import Policy, Traits
from ..interfaces.radio import BATCH_SLOTS, Feedback, Radio
from ..medium.air import SILENT
from .bidding import best_offer
from .estimates import Estimates, at_random, cyclic_shifts, scaled


class _Rules(NamedTuple):
    increment: float
    most_increments: float  # in a margin, if it is sent as a whole number of them
    whole_increments: bool


class E3(Policy):
    """Explore in turns, hold Bertsekas's auction with public bids, exploit for doubling lengths."""

    needs: ClassVar[str] = "N, K and its rank; decodes every link's bids"
    _traits: ClassVar[Traits] = Traits(
        unfit_for_sinr="every link must decode every bid",
        ideal_signalling="every bid is decoded",
        needs_a_channel_each=True,
    )

    c1: int = Field(
        800, ge=1, le=10**15, description="slots of exploration; in turns, whole sweeps"
    )
    c2: int = Field(1000, ge=1, le=10**15, description="epoch l exploits for c2 2^l slots")
    auction_rounds: int = Field(
        500, ge=0, le=10**15, description="least slots an auction; it runs until all are matched"
    )
    epsilon: float | None = Field(
        None, gt=0, le=1e9, description="a bid rises by at least epsilon / N; delta_min if unset"
    )
    explore: Literal["turns", "random"] = Field(
        "turns", description="in turns, as its authors do, or at random, as Algorithm 1 does"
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
        """Explore, and yield the index, epoch after epoch."""
        estimates = Estimates(radio)
        while True:
            estimates.explore(radio, self._exploration(radio))
            yield estimates.mean

    def _auction(
        self, radio: Radio, index: Annotated[Floats, "link channel"]
    ) -> tuple[Annotated[Ints, "link"], int]:
        """Without a price a round takes a slot, in which the holders send data.

        Under one, the unmatched links in turn send a channel and a raise, a bit in each mini-slot.
        Every link needs every price, so all the others listen.
        """
        radio.phase("auction")
        increment = (self.epsilon or radio.delta_min) / radio.links
        most_increments = math.ceil((radio.qos_max - radio.qos_min) / increment)
        bid_bits = (radio.channels - 1).bit_length() + most_increments.bit_length()
        priced = radio.mini_slot_share is not None
        rules = _Rules(increment, float(most_increments), whole_increments=priced)
        prices, allocation = np.zeros(radio.channels), np.full(radio.links, SILENT)
        start, rounds = radio.slot, 0
        while (allocation == SILENT).any():
            holders = np.empty((BATCH_SLOTS, radio.links), dtype=np.int64)
            unmatched = allocation == SILENT
            count = _bid(index, rules, prices, allocation, holders)
            bidders = np.nonzero(np.vstack([unmatched, holders[: count - 1] == SILENT]))[1]
            if priced:
                _send_bids(radio, bidders, bid_bits)
            else:
                radio.count_bits(len(bidders) * bid_bits)
                radio.transmit(holders[:count])
            rounds += count
        radio.hold(allocation, max(0, start + self.auction_rounds - radio.slot))
        return allocation, rounds


class E3Thompson(E3):
    """E3 on indices drawn from a Beta posterior."""

    c1: int = Field(1600, ge=1, le=10**15, description="slots of exploration")
    c2: int = Field(10_000, ge=1, le=10**15, description="epoch l exploits for c2 2^l slots")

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
    """Each bidder in turn signals on the first channel, while all the others listen there."""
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
    """Run rounds until all links are matched or `holders` is full. Returns how many."""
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
