"""The packets of Algorithm 1, and what links fix before the first."""

import itertools
import math
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ....common.arrays import Floats, Ints, split
from ...interfaces.policy import Policy, Traits
from ...interfaces.precomputed.door import Clock, PrecomputedContention
from ...interfaces.radio import BATCH_SLOTS, Radio
from ..estimates import Estimates, at_random
from .contention_window import play_windows
from .csma_auction import MAX_BITS, CsmaBidders, CsmaRules, run_rounds

Length = Annotated[int, Field(ge=1, le=10**15)]


class LinkSetup(NamedTuple):
    """What links fix once, before the first packet."""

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
    # The paper bounds the dither by delta_min / 8N. Links do not know N, but K is at least N.
    bound = delta_min / (8 * channels)
    most = delta_min / (4 * channels) if epsilon is None else epsilon
    dither = rng.uniform(-bound, bound, shape)
    # With one epsilon for all, dithers cancel and bids tie exactly.
    own = rng.uniform(most / 2, most, links)
    # While a channel is free at price 0, no link bids more than this for another.
    return LinkSetup(dither, own, qos_range + 2 * bound + most)


class Algorithm1(Policy):
    """Explore at random, hold a CSMA auction, exploit for twice as long each time."""

    needs: ClassVar[str] = "K; senses its own channel"
    _traits: ClassVar[Traits] = Traits(
        ideal_signalling="its rounds stay in step after a missed vote"
    )
    remedy: ClassVar[str] = (
        "set algorithm1.listen=true, a larger algorithm1.epsilon (such as half of delta_min), "
        "or more algorithm1.auction_rounds"
    )

    c1: Length | Literal["theorem"] = Field(
        800, description="slots of exploration a packet, or the paper's equation (6)"
    )
    c2: Length = Field(1000, description="packet k exploits for c2 2^k slots")
    auction_rounds: Length | Literal["theorem"] = Field(
        500, description="rounds an auction, or the length in the paper's box"
    )
    epsilon: float | None = Field(
        None,
        gt=0,
        le=1e9,
        description="each link draws its bid increment once, from the upper half below this; "
        "delta_min / 4K if unset",
    )
    bits: int = Field(
        8,
        ge=1,
        le=MAX_BITS,
        description="b in the first packet, for 2^b back-offs; it rises by one after a packet "
        "with a tie",
    )
    listen: bool = Field(
        False,
        description="our addition: a loser raises its price to the lower edge of the back-off bin "
        "that it heard",
    )
    clock: Clock = Field("frame", description="without a price, a round takes one slot, or 2^b + 1")

    def run(self, radio: Radio) -> None:
        shape, qos_range = (radio.links, radio.channels), radio.qos_max - radio.qos_min
        setup = set_up(radio.rng, shape, qos_range, radio.delta_min, self.epsilon)
        c1, auction_rounds = self._lengths(radio)
        estimates, door = Estimates(radio), PrecomputedContention(radio)
        rules = CsmaRules(setup.top_bid, self.listen)
        bits: Ints = np.full(radio.links, self.bits)
        for k in itertools.count(1):
            # A. Exploration
            estimates.explore(radio, at_random(radio, c1))

            # B. Auction
            bidders = CsmaBidders.start(estimates.mean + setup.dither, setup.epsilon, bits)
            rounds = self._auction(radio, door, bidders, rules, auction_rounds)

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
        door: PrecomputedContention,
        bidders: CsmaBidders,
        rules: CsmaRules,
        length: int,
    ) -> int:
        """Run all `length` rounds. Returns how many it took until every link was assigned."""
        radio.phase("auction")
        window = 2 ** int(bidders.bits.max())
        open_rounds = 0
        for batch in split(range(length), BATCH_SLOTS):
            record = run_rounds(bidders, len(batch), rules, radio.rng, door.sensing)
            still_open = np.flatnonzero(~record.assigned.all(axis=1))
            if still_open.size:
                open_rounds = batch.start + int(still_open[-1]) + 1
            if radio.mini_slot_share is not None:
                play_windows(door, record, window)
                continue
            door.spend(len(batch) * (window + 1), self.clock, len(batch))
            if self.clock == "frame":
                radio.transmit(record.sending)
        return min(open_rounds + 1, length)

    def _lengths(self, radio: Radio) -> tuple[int, int]:
        """c1 and the rounds. The theorem's are in equation (6) and the listing, with K for N."""
        k, delta_min = radio.channels, radio.delta_min
        c1 = k * max(81 / 2 * k, 128 / 9 * ((radio.qos_max - radio.qos_min) / delta_min * k) ** 2)
        rounds = 4 * k**3 * ((radio.qos_max - min(radio.qos_min, 0)) / delta_min + 1 / k)
        return _chosen(self.c1, c1), _chosen(self.auction_rounds, rounds)


def _chosen(option: int | Literal["theorem"], theorems: float) -> int:
    return math.ceil(round(theorems, 6)) if option == "theorem" else option
