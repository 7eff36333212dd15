"""The options, initial channel assignment, estimates and epochs of `listen-auction`."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ....common.arrays import Floats, Ints, ceil_div
from ...interfaces.policy import Traits
from ...interfaces.precomputed.contention import Clock, PrecomputedContention
from ...interfaces.radio import Radio
from ...interfaces.search import Search
from ...medium.air import SILENT
from ..estimates import Estimates, cyclic_shifts
from ..restarts import Learner
from .bitwise_auction import BitwiseRules, run_auction

FRAME_MINI_SLOTS = 256
INITIAL_KEY_BITS = 16
PRICE_SPAN = 2  # the upper limit of prices and indices, in normalized QoS
LEAST_PATIENCE = 10  # the fewest rounds per channel in which epsilon doubles
DOUBLINGS = 16  # of epsilon, after which an auction is given up


class ListenAuction(Learner):
    """Repeat a bitwise auction on optimistic estimates. Uses very many mini-slots."""

    dummy_packets: ClassVar[bool] = True
    needs: ClassVar[str] = "the number of channels K; sensing of the link's own channel"
    _traits: ClassVar[Traits] = Traits(
        precomputes=True,
        unfit_for_sinr="its auction ends with a vote that every link must hear",
        ideal_signalling="all links are told when the last one has left an auction",
        needs_a_channel_each=True,
    )
    remedy: ClassVar[str] = "sensing errors corrupt its bids: lower the miss and false-alarm rates"

    sweeps: Annotated[int, Search(2, 300)] = Field(
        8, ge=1, le=10**9, description="initial sweeps, each of which samples every channel once"
    )
    optimism: Annotated[float, Search(0.01, 1, also=(0,))] = Field(
        0.5, ge=0, le=100, description="weight of the exploration bonus in a channel's index"
    )
    prior: float = Field(
        0.01,
        ge=0,
        le=100,
        description="prior variance in the exploration bonus: prior / samples is added to the "
        "measured variance of the normalized QoS",
    )
    epoch: float = Field(
        3,
        gt=0,
        le=1e6,
        description="an epoch that starts at slot t exploits for epoch x sqrt(t) slots",
    )
    epsilon: Annotated[float, Search(0.05, 3)] = Field(
        0.4,
        gt=0,
        le=1e3,
        description="the minimum bid increment at slot t starts at epsilon x QoS range / sqrt(t)",
    )
    patience: float = Field(
        0.2,
        gt=0,
        le=10,
        description="the bid increment doubles every K x max(10, patience x sqrt(t)) rounds, in "
        "an auction that starts at slot t",
    )
    price_bits: Annotated[int, Search(5, 12)] = Field(
        12, ge=4, le=32, description="number of bits in a bid"
    )
    duty: Annotated[int, Search(3, 3000)] = Field(
        10,
        ge=0,
        le=10**9,
        description="if auctions take time, an epoch exploits for at least duty times as long as "
        "its auction took",
    )
    clock: Clock = Field(
        "frame",
        description="timing if no mini-slot duration is set: with 'frame', data is sent in the "
        "same slots as the auction; with 'slot', each mini-slot takes a whole slot",
    )

    def run(self, radio: Radio) -> None:
        qos_range = radio.qos_max - radio.qos_min
        allocation = np.full(radio.links, SILENT)
        estimates, contention = Estimates(radio), PrecomputedContention(radio)

        # Assign initial channels by an auction on tiny random values, so that sweeps never collide.
        random_values = radio.rng.random(estimates.samples.shape) * 2.0**-self.price_bits
        keys = radio.rng.integers(2**INITIAL_KEY_BITS, size=radio.links)
        rules = self._rules(radio, epsilon=1.0, key_bits=INITIAL_KEY_BITS)
        self._auction(radio, contention, estimates, allocation, random_values, keys, rules)
        estimates.explore(radio, cyclic_shifts(radio, allocation, self.sweeps))

        key_bits = (radio.channels - 1).bit_length()
        unsure = allocation == SILENT
        while True:
            start = radio.slot
            index = self._index(estimates, radio.qos_min, qos_range, start)
            # A link's channel is a key that no other link has, unless they collide there.
            keys = np.where(unsure, radio.rng.integers(2**key_bits, size=radio.links), allocation)
            rules = self._rules(radio, self.epsilon / math.sqrt(start), key_bits)
            rounds, finished = self._auction(
                radio, contention, estimates, allocation, index, keys, rules
            )

            idle = radio.slot - start if self._takes_time(radio) else 0
            length = max(math.ceil(self.epoch * math.sqrt(start)), self.duty * idle)
            totals = radio.exploit(
                allocation, length, rounds=rounds, finished=finished, bits=self.price_bits
            )
            estimates.add_totals(allocation, totals)
            unsure = 2 * totals.samples < length

    def _index(
        self, estimates: Estimates, qos_min: float, qos_range: float, slot: int
    ) -> Annotated[Floats, "link channel"]:
        """Each channel's mean plus a bonus that grows with its variance, in normalized QoS."""
        mean, samples = estimates.mean, np.maximum(estimates.samples, 1)
        variance = np.maximum(estimates.squares / samples - mean**2, 0) / qos_range**2
        bonus = np.sqrt(
            self.optimism * math.log(slot + 1) * (variance + self.prior / samples) / samples
        )
        return np.asarray(np.minimum((mean - qos_min) / qos_range + bonus, PRICE_SPAN))

    def _takes_time(self, radio: Radio) -> bool:
        return radio.mini_slot_share is not None or self.clock == "slot"

    @property
    def _price_units(self) -> float:
        """The number of price units in the QoS range."""
        return float(2**self.price_bits / PRICE_SPAN)

    def _rules(self, radio: Radio, epsilon: float, key_bits: int) -> BitwiseRules:
        """The rules of an auction that starts now. `epsilon` is in normalized QoS."""
        patience = max(LEAST_PATIENCE, self.patience * math.sqrt(radio.slot))
        doubling_rounds = radio.channels * patience
        return BitwiseRules(
            epsilon=epsilon * self._price_units,
            growth=2 ** (1 / doubling_rounds),
            price_bits=self.price_bits,
            key_bits=key_bits,
            max_rounds=math.ceil(DOUBLINGS * doubling_rounds),
        )

    def _auction(
        self,
        radio: Radio,
        contention: PrecomputedContention,
        estimates: Estimates,
        allocation: Annotated[Ints, "link"],
        values: Annotated[Floats, "link channel"],
        keys: Annotated[Ints, "link"],
        rules: BitwiseRules,
    ) -> tuple[int, bool]:
        """Run an auction, and update `allocation`. Return its rounds, and whether it finished.

        Under the frame clock, links send data on their old channels during the auction.
        """
        radio.phase("auction")
        old, in_units = allocation.copy(), values * self._price_units
        on_air = None if radio.mini_slot_share is None else contention
        rounds, finished = run_auction(
            in_units, keys, rules, contention.sensing, allocation, on_air
        )
        if on_air:
            radio.hold(allocation, 0)  # the rest of the slot
            return rounds, finished
        frames = ceil_div(rounds, FRAME_MINI_SLOTS // rules.round_mini_slots)
        contention.spend(rounds * rules.round_mini_slots, self.clock, frames)
        if self.clock == "frame":
            estimates.add_totals(old, radio.hold(old, frames))
        return rounds, finished
