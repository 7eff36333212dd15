"""Seating, estimates and epochs: all of `listen-auction` but the auction itself."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ....common.arrays import Floats, Ints, ceil_div
from ...interfaces.policy import Policy, Traits
from ...interfaces.precomputed.door import Clock, PrecomputedContention
from ...interfaces.radio import Radio
from ...medium.air import SILENT
from ..estimates import Estimates, cyclic_shifts
from .bitwise_auction import BitwiseRules, run_auction

FRAME_MINI_SLOTS = 256
SEATING_KEY_BITS = 16
PRICE_SPAN = 2  # prices and indices reach this many times the range of QoS
LEAST_PATIENCE = 10  # rounds a channel before epsilon has doubled
DOUBLINGS = 16  # of epsilon, after which an auction is given up


class ListenAuction(Policy):
    """Bid optimistic indices bit by bit, again and again, in very many mini-slots."""

    needs: ClassVar[str] = "K; senses its own channel"
    _traits: ClassVar[Traits] = Traits(
        unfit_for_sinr="its auction ends only on a vote that every link hears",
        ideal_signalling="its links are told when the last has left an auction",
        needs_a_channel_each=True,
    )
    remedy: ClassVar[str] = "its bids are being misheard: lower the miss and false-alarm rates"

    sweeps: int = Field(8, ge=1, le=10**9, description="first samples of each channel")
    optimism: float = Field(0.5, ge=0, le=100, description="alpha, the weight of the bonus")
    prior: float = Field(0.01, ge=0, le=100, description="w, the doubt added to a variance")
    epoch: float = Field(3, gt=0, le=1e6, description="an epoch exploits for epoch x sqrt(t) slots")
    epsilon: float = Field(0.4, gt=0, le=1e3, description="bids rise by epsilon x range / sqrt(t)")
    patience: float = Field(
        0.2, gt=0, le=10, description="epsilon doubles every K x patience x sqrt(t) rounds"
    )
    price_bits: int = Field(12, ge=4, le=32, description="bits of a bid")
    duty: int = Field(
        10, ge=0, le=10**9, description="exploit for at least duty x the slots that an auction took"
    )
    clock: Clock = Field(
        "frame", description="without a price, mini-slots are free or each takes a slot"
    )

    def run(self, radio: Radio) -> None:
        qos_range = radio.qos_max - radio.qos_min
        allocation = np.full(radio.links, SILENT)
        estimates, door = Estimates(radio), PrecomputedContention(radio)

        # Take seats, by an auction on tiny random values. From there cyclic shifts never collide.
        tastes = radio.rng.random(estimates.samples.shape) * 2.0**-self.price_bits
        keys = radio.rng.integers(2**SEATING_KEY_BITS, size=radio.links)
        rules = self._rules(radio, epsilon=1.0, key_bits=SEATING_KEY_BITS)
        self._auction(radio, door, estimates, allocation, tastes, keys, rules)
        estimates.explore(radio, cyclic_shifts(radio, allocation, self.sweeps))

        key_bits = (radio.channels - 1).bit_length()
        unsure = allocation == SILENT
        while True:
            start = radio.slot
            index = self._index(estimates, radio.qos_min, qos_range, start)
            # A link's channel is a key that no other link has, unless they collide there.
            keys = np.where(unsure, radio.rng.integers(2**key_bits, size=radio.links), allocation)
            rules = self._rules(radio, self.epsilon / math.sqrt(start), key_bits)
            rounds, finished = self._auction(radio, door, estimates, allocation, index, keys, rules)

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
        """Mean plus a bonus that follows the measured variance, in ranges above the lowest QoS."""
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
        """In one range of QoS."""
        return float(2**self.price_bits / PRICE_SPAN)

    def _rules(self, radio: Radio, epsilon: float, key_bits: int) -> BitwiseRules:
        """Of an auction that starts now. `epsilon` is in ranges of QoS."""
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
        door: PrecomputedContention,
        estimates: Estimates,
        allocation: Annotated[Ints, "link"],
        values: Annotated[Floats, "link channel"],
        keys: Annotated[Ints, "link"],
        rules: BitwiseRules,
    ) -> tuple[int, bool]:
        """Update `allocation`. Under the frame clock, links meanwhile use their old channels."""
        radio.phase("auction")
        old, priced = allocation.copy(), values * self._price_units
        on_air = None if radio.mini_slot_share is None else door
        rounds, finished = run_auction(priced, keys, rules, door.sensing, allocation, on_air)
        if on_air:
            radio.hold(allocation, 0)  # the rest of the slot
            return rounds, finished
        frames = ceil_div(rounds, FRAME_MINI_SLOTS // rules.round_mini_slots)
        door.spend(rounds * rules.round_mini_slots, self.clock, frames)
        if self.clock == "frame":
            estimates.add_totals(old, radio.hold(old, frames))
        return rounds, finished
