"""The options and epochs of Algorithm 1. The paper calls an epoch a "packet"."""

import itertools
import math
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ....common.arrays import Floats, Ints, split
from ...interfaces.policy import Traits
from ...interfaces.precomputed.contention import Clock, PrecomputedContention
from ...interfaces.radio import BATCH_SLOTS, Radio
from ...interfaces.search import Search
from ..estimates import Estimates, at_random
from ..restarts import Learner
from .contention_window import play_windows
from .csma_auction import MAX_BITS, CsmaBidders, CsmaRules, run_rounds

Length = Annotated[int, Field(ge=1, le=10**15)]


class LinkSetup(NamedTuple):
    """The values that links set once, before the first epoch."""

    dither: Annotated[Floats, "link channel"]  # u
    epsilon: Annotated[Floats, "link"]
    top_bid: float


def set_up(
    rng: np.random.Generator,
    shape: tuple[int, int],
    qos_range: float,
    delta_min: float,
    epsilon: float | None,
) -> LinkSetup:
    links, channels = shape
    # The paper bounds the dither by delta_min / (8 N). Links do not know N, but K is at least N.
    bound = delta_min / (8 * channels)
    most = delta_min / (4 * channels) if epsilon is None else epsilon
    dither = rng.uniform(-bound, bound, shape)
    # With one epsilon for all, dithers cancel and bids tie exactly.
    own = rng.uniform(most / 2, most, links)
    # While a channel is free at price 0, no link bids more than this for another.
    return LinkSetup(dither, own, qos_range + 2 * bound + most)


class Algorithm1(Learner):
    """Explore at random, run a CSMA auction, then exploit for twice as long in each epoch."""

    dummy_packets: ClassVar[bool] = True
    needs: ClassVar[str] = "the number of channels K; sensing of the link's own channel"
    _traits: ClassVar[Traits] = Traits(
        precomputes=True,
        ideal_signalling="its auction rounds stay synchronized after a missed vote",
        shorter_signalling="to shorten its auction, set fewer bits and auction_rounds, and a "
        "larger epsilon so that those rounds are enough: for rates in bit/s/Hz, try the options "
        "bits=2, auction_rounds=50 and epsilon=4 (--set algorithm1.bits=2 and so on), "
        "or use tuned options (algorithm1@tuned, or `slotwave tune`)",
    )
    remedy: ClassVar[str] = (
        "its option listen=True (--set algorithm1.listen=true) or a larger epsilon makes the bids "
        "rise faster; more auction_rounds also help, but take more time"
    )

    c1: Annotated[Length | Literal["theorem"], Search(25, 7000)] = Field(
        800,
        description="slots of exploration in each epoch (the paper's packet), or 'theorem' for "
        "the length in the paper's equation (6)",
    )
    c2: Annotated[Length, Search(1000, 100_000)] = Field(
        1000, description="epoch k exploits for c2 x 2^k slots"
    )
    auction_rounds: Annotated[Length | Literal["theorem"], Search(10, 1000)] = Field(
        500,
        description="rounds in each auction, or 'theorem' for the number in the paper's listing "
        "of the algorithm",
    )
    epsilon: Annotated[float | None, Search(0.02, 5)] = Field(
        None,
        gt=0,
        le=1e9,
        description="largest bid increment: each link draws its own once, from epsilon / 2 to "
        "epsilon; delta_min / (4 K) if unset",
    )
    bits: Annotated[int, Search(2, 8)] = Field(
        8,
        ge=1,
        le=MAX_BITS,
        description="back-off resolution b in the first epoch, which gives 2^b back-off values; b "
        "rises by one after an epoch with a tie",
    )
    listen: Annotated[bool, Search()] = Field(
        False,
        description="a link that loses a round raises its price to the lowest bid that gives the "
        "back-off it heard; this is not in the paper",
    )
    clock: Clock = Field(
        "frame",
        description="timing if no mini-slot duration is set: an auction round takes one slot with "
        "'frame', and 2^b + 1 slots with 'slot'",
    )

    def run(self, radio: Radio) -> None:
        shape, qos_range = (radio.links, radio.channels), radio.qos_max - radio.qos_min
        setup = set_up(radio.rng, shape, qos_range, radio.delta_min, self.epsilon)
        c1, auction_rounds = self._lengths(radio)
        estimates, contention = Estimates(radio), PrecomputedContention(radio)
        rules = CsmaRules(setup.top_bid, self.listen)
        bits: Ints = np.full(radio.links, self.bits)
        for k in itertools.count(1):
            # A. Exploration
            estimates.explore(radio, at_random(radio, c1))

            # B. Auction
            bidders = CsmaBidders.start(estimates.mean + setup.dither, setup.epsilon, bits)
            rounds = self._auction(radio, contention, bidders, rules, auction_rounds)

            # C. Exploitation. A link that is still unassigned stays silent.
            finished = bool(bidders.assigned.all())
            radio.exploit(
                bidders.allocation,
                self.c2 * 2**k,
                rounds=rounds,
                finished=finished,
                bits=int(bits.max()),
            )
            bits = np.minimum(bits + bidders.heard_vote, MAX_BITS)

    def _auction(
        self,
        radio: Radio,
        contention: PrecomputedContention,
        bidders: CsmaBidders,
        rules: CsmaRules,
        length: int,
    ) -> int:
        """Run all `length` rounds. Return how many it took until every link was assigned."""
        radio.phase("auction")
        window = 2 ** int(bidders.bits.max())
        open_rounds = 0
        for batch in split(range(length), BATCH_SLOTS):
            record = run_rounds(bidders, len(batch), rules, radio.rng, contention.sensing)
            still_open = np.flatnonzero(~record.assigned.all(axis=1))
            if still_open.size:
                open_rounds = batch.start + int(still_open[-1]) + 1
            if radio.mini_slot_share is not None:
                play_windows(contention, record, window)
                continue
            contention.spend(len(batch) * (window + 1), self.clock, len(batch))
            if self.clock == "frame":
                radio.transmit(record.sending)
        return min(open_rounds + 1, length)

    def _lengths(self, radio: Radio) -> tuple[int, int]:
        """The exploration length c1 and the number of auction rounds.

        The values for "theorem" are from the paper's equation (6) and its listing, with K for N.
        """
        k, delta_min = radio.channels, radio.delta_min
        c1 = k * max(81 / 2 * k, 128 / 9 * ((radio.qos_max - radio.qos_min) / delta_min * k) ** 2)
        rounds = 4 * k**3 * ((radio.qos_max - min(radio.qos_min, 0)) / delta_min + 1 / k)
        return _chosen(self.c1, c1), _chosen(self.auction_rounds, rounds)


def _chosen(option: int | Literal["theorem"], theorems: float) -> int:
    return math.ceil(round(theorems, 6)) if option == "theorem" else option
