"""Boursier and Perchet, "SIC-MMAB: Synchronisation Involves Communication in Multiplayer
Multi-Armed Bandits". The constants are those of the authors' code.
"""

import itertools
import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...common.arrays import Bools, Floats, Ints, split
from ..interfaces.policy import Policy, Traits
from ..interfaces.radio import BATCH_SLOTS, Radio
from .collision_bits import Script, probe, ranks, send, senses_perfectly
from .estimates import scaled


class SicMmab(Policy):
    """Pool samples by collisions, and keep the N best channels. Assumes that links are alike."""

    needs: ClassVar[str] = (
        "K and the horizon; its own collisions, through which it sends messages to every link; "
        "the same means for all links"
    )
    _traits: ClassVar[Traits] = Traits(
        unfit_for_sinr="its messages are collisions, which every link must sense",
        ideal_signalling=("its ranks and count of links are right, and all act on what one heard"),
        needs_a_channel_each=True,
    )

    horizon: int = Field(100_000, ge=2, le=10**18, description="the T that links are told")
    alpha: float = Field(2, ge=0, le=100, description="the radius is sqrt(alpha ln T / samples)")
    first_phase: int | None = Field(
        None, ge=0, le=40, description="phase p has 2^p sweeps; by default 1 + ceil(log2 N)"
    )

    def run(self, radio: Radio) -> None:
        radio.phase("seat")
        log_horizon = math.log(self.horizon)
        seats = _seat(radio, math.ceil(math.e * radio.channels * log_horizon))
        # The links still learning, by rank. The collisions that rank them also tell them N.
        learners = np.argsort(ranks(radio, seats))
        undecided = np.arange(radio.channels)
        home = np.empty(radio.links, dtype=np.int64)
        pooled, samples = np.zeros(radio.channels), 0
        p = 1 + (radio.links - 1).bit_length() if self.first_phase is None else self.first_phase
        while len(learners):
            home[learners] = undecided[: len(learners)]
            radio.phase("explore")
            sums = _explore(radio, home, learners, undecided, sweeps=2**p)
            radio.phase("signal")
            # Links that stop agreeing could never meet again, so one link's hearing counts for all.
            pooled[undecided] += _exchange(radio, home, learners, sums, p)[0]
            samples += len(learners) * 2**p

            radius = math.sqrt(self.alpha * log_horizon / samples)
            accepted, rejected = _decide(pooled[undecided] / samples, radius, len(learners))
            settling, learners = np.split(learners, [accepted.sum()])
            home[settling] = undecided[accepted]
            undecided = undecided[~accepted & ~rejected]
            p += 1
        radio.exploit(home)


def _seat(radio: Radio, turns: int) -> Annotated[Ints, "link"]:
    """Musical chairs for a set time, which leaves a link without a seat once in T / N runs.

    The authors then give up, and we play on. Under sensing errors `ranks` needs no proper seats.
    """
    seats, seated = np.zeros(radio.links, dtype=np.int64), np.zeros(radio.links, dtype=bool)
    while turns > 0 or (senses_perfectly(radio) and not seated.all()):
        seats = np.where(seated, seats, radio.rng.integers(radio.channels, size=radio.links))
        seated |= ~probe(radio, seats)
        turns -= 1
    return seats


def _explore(
    radio: Radio,
    home: Annotated[Ints, "link"],
    learners: Annotated[Ints, "learner"],
    undecided: Annotated[Ints, "undecided"],
    sweeps: int,
) -> Annotated[Ints, "learner undecided"]:
    """Learners hop in step. Returns their sums of rewards from 0 to 1, as whole numbers."""
    rank = np.arange(len(learners))
    total = np.zeros((len(learners), len(undecided)))
    for batch in split(range(sweeps * len(undecided)), BATCH_SLOTS):
        places = (rank + np.arange(batch.start, batch.stop)[:, None]) % len(undecided)
        plays = np.tile(home, (len(batch), 1))
        plays[:, learners] = undecided[places]
        np.add.at(total, (rank, places), radio.transmit(plays).reward[:, learners])
    # Rounding at random keeps the estimates unbiased.
    rounded = np.floor(sweeps * scaled(radio, total / sweeps) + radio.rng.random(total.shape))
    return np.asarray(rounded.clip(0, sweeps), dtype=np.int64)


def _exchange(
    radio: Radio,
    home: Annotated[Ints, "link"],
    learners: Annotated[Ints, "learner"],
    sums: Annotated[Ints, "learner undecided"],
    p: int,
) -> Annotated[Ints, "learner undecided"]:
    """Each learner sends each other its sums, in p + 1 bits each. Returns the totals they reach."""
    places = np.arange(p + 1)
    totals = sums.copy()
    # A script for each pair, since a whole phase's N^2 K (p + 1) bits would fill the memory.
    for sender, receiver in itertools.permutations(range(len(learners)), 2):
        bits = (sums[sender, :, None] >> places) & 1
        script = Script()
        script.add(int(learners[sender]), int(learners[receiver]), bits.ravel().tolist())
        heard = np.reshape(send(radio, home, script), bits.shape)
        totals[receiver] += np.minimum(heard @ 2**places, 2**p)  # more can only be misheard
    return totals


def _decide(
    mean: Annotated[Floats, "undecided"], radius: float, learners: int
) -> tuple[Annotated[Bools, "undecided"], Annotated[Bools, "undecided"]]:
    """The channels that are surely among the best `learners`, and those that surely are not."""
    beats = mean[:, None] - radius > mean + radius
    return beats.sum(axis=1) >= len(mean) - learners, beats.sum(axis=0) >= learners
