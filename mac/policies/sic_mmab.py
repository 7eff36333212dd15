"""The SIC-MMAB policy, with the constants of its authors' code.

The source is Boursier and Perchet, "SIC-MMAB: Synchronisation Involves Communication in Multiplayer
Multi-Armed Bandits".
"""

import itertools
import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...common.arrays import Bools, Floats, Ints, split
from ..interfaces.policy import Traits
from ..interfaces.radio import BATCH_SLOTS, Radio
from ..interfaces.search import Search
from .collision_bits import Script, probe, ranks, send, senses_perfectly
from .estimates import scaled
from .restarts import Learner


class SicMmab(Learner):
    """Share samples through collisions, and keep the N best channels. Assumes identical links."""

    dummy_packets: ClassVar[bool] = True
    needs: ClassVar[str] = (
        "the number of channels K and the time horizon; detection of the link's own collisions, "
        "which carry messages to every link; the same mean QoS for all links"
    )
    _traits: ClassVar[Traits] = Traits(
        unfit_for_sinr="it sends messages as collisions, which every link must sense",
        ideal_signalling=(
            "its link ranks and count of links are always right, and all links act "
            "on what one of them received"
        ),
        needs_a_channel_each=True,
    )

    horizon: Annotated[int, Search(100, 100_000)] = Field(
        100_000, ge=2, le=10**18, description="time horizon T that links assume, in slots"
    )
    alpha: float = Field(
        2,
        ge=0,
        le=100,
        description="weight of the confidence radius sqrt(alpha ln T / samples), where T is the "
        "horizon",
    )
    first_phase: Annotated[int | None, Search(0, 6)] = Field(
        None,
        ge=0,
        le=40,
        description="number p of the first phase, where phase p sweeps the channels 2^p times; 1 "
        "+ ceil(log2 N) if unset",
    )

    def run(self, radio: Radio) -> None:
        radio.phase("seat")
        log_horizon = math.log(self.horizon)
        assigned = _assign_initial_channels(radio, math.ceil(math.e * radio.channels * log_horizon))
        # The links still learning, by rank. The collisions that rank them also tell them N.
        learners = np.argsort(ranks(radio, assigned))
        undecided = np.arange(radio.channels)
        home = np.empty(radio.links, dtype=np.int64)
        pooled, samples = np.zeros(radio.channels), 0
        p = 1 + (radio.links - 1).bit_length() if self.first_phase is None else self.first_phase
        while len(learners):
            home[learners] = undecided[: len(learners)]
            radio.phase("explore")
            sums = _explore(radio, home, learners, undecided, sweeps=2**p)
            radio.phase("signal")
            # Links that disagree could never resynchronize, so all use what one link received.
            pooled[undecided] += _exchange(radio, home, learners, sums, p)[0]
            samples += len(learners) * 2**p

            radius = math.sqrt(self.alpha * log_horizon / samples)
            accepted, rejected = _decide(pooled[undecided] / samples, radius, len(learners))
            settling, learners = np.split(learners, [accepted.sum()])
            home[settling] = undecided[accepted]
            undecided = undecided[~accepted & ~rejected]
            p += 1
        radio.exploit(home)


def _assign_initial_channels(radio: Radio, turns: int) -> Annotated[Ints, "link"]:
    """Make the initial channel assignment (orthogonalization), by musical chairs for `turns` turns.

    That time leaves a link without a channel once in T / N runs. The authors' algorithm then fails,
    whereas ours continues until every link has one. Under sensing errors it does not continue,
    since `ranks` then needs no distinct channels.
    """
    assigned, has_channel = np.zeros(radio.links, dtype=np.int64), np.zeros(radio.links, dtype=bool)
    while turns > 0 or (senses_perfectly(radio) and not has_channel.all()):
        assigned = np.where(
            has_channel, assigned, radio.rng.integers(radio.channels, size=radio.links)
        )
        has_channel |= ~probe(radio, assigned)
        turns -= 1
    return assigned


def _explore(
    radio: Radio,
    home: Annotated[Ints, "link"],
    learners: Annotated[Ints, "learner"],
    undecided: Annotated[Ints, "undecided"],
    sweeps: int,
) -> Annotated[Ints, "learner undecided"]:
    """Hop the learners through the undecided channels in step, and return their sums of rewards.

    Rewards are scaled from 0 to 1, and the sums are rounded to whole numbers.
    """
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
    """Send each learner's sums to every other, in p + 1 bits each. Return each learner's totals."""
    places = np.arange(p + 1)
    totals = sums.copy()
    # A script for each pair, since a whole phase's N^2 K (p + 1) bits would fill the memory.
    for sender, receiver in itertools.permutations(range(len(learners)), 2):
        bits = (sums[sender, :, None] >> places) & 1
        script = Script()
        script.add(int(learners[sender]), int(learners[receiver]), bits.ravel().tolist())
        heard = np.reshape(send(radio, home, script), bits.shape)
        totals[receiver] += np.minimum(heard @ 2**places, 2**p)  # a larger sum must be an error
    return totals


def _decide(
    mean: Annotated[Floats, "undecided"], radius: float, learners: int
) -> tuple[Annotated[Bools, "undecided"], Annotated[Bools, "undecided"]]:
    """Find the channels that are surely among the best `learners`, and those surely not."""
    is_better = mean[:, None] - radius > mean + radius
    return is_better.sum(axis=1) >= len(mean) - learners, is_better.sum(axis=0) >= learners
