"""The Game of Thrones policy.

The source is Bistritz and Leshem, "Game of Thrones: Fully Distributed Learning for Multi-Player
Bandits".
"""

import itertools
import math
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ...common.arrays import Bools, Floats, Ints, ceil_div, split
from ...common.errors import warn
from ...common.kernels import kernel
from ..interfaces.policy import Traits
from ..interfaces.precomputed.contention import PrecomputedContention
from ..interfaces.radio import BATCH_SLOTS, Radio
from ..interfaces.search import Search
from ..medium.air import Air, Detector, resolve, sense
from .estimates import Estimates, at_random, scaled
from .restarts import Learner

_FEWEST_EXPERIMENTS = 1e-3  # by a link in a negotiation


class _Players(NamedTuple):
    """The state of all links in one negotiation. Row n is read by link n alone."""

    utility: Annotated[Floats, "link channel"]  # from 0 to 1
    baseline: Annotated[Ints, "link"]  # the channel that it keeps to while it is content
    content: Annotated[Bools, "link"]
    content_slots: Annotated[Ints, "link channel"]  # F


class GameOfThrones(Learner):
    """Explore at random, negotiate by trial and error, then exploit the channel most often kept."""

    dummy_packets: ClassVar[bool] = True
    needs: ClassVar[str] = "the number of channels K; detection of the link's own collisions"
    _traits: ClassVar[Traits] = Traits(
        precomputes=True,
        unfit_for_sinr="its negotiation assumes that a collision gives a reward of 0",
    )
    remedy: ClassVar[str] = "with many links and no spare channel it needs a far larger c2"

    # Within the ranges of c2, epsilon and c, ten links still experiment in every negotiation.
    c1: Annotated[int, Search(25, 7000)] = Field(
        500, ge=1, le=10**12, description="epoch k explores for c1 x k^delta slots"
    )
    c2: Annotated[int, Search(4000, 30_000)] = Field(
        12_000, ge=1, le=10**12, description="epoch k negotiates for c2 x k^delta slots"
    )
    c3: Annotated[int, Search(2000, 50_000)] = Field(
        6000, ge=1, le=10**12, description="epoch k exploits for c3 x 2^k slots"
    )
    delta: float = Field(
        0,
        ge=0,
        le=2,
        description="exponent with which exploration and negotiation grow from epoch to epoch",
    )
    epsilon: Annotated[float, Search(0.9, 0.99)] = Field(
        0.9,
        gt=0,
        lt=1,
        description="a smaller value makes a link less likely to accept a channel worse than its "
        "best, and to experiment",
    )
    c: Annotated[float, Search(20, 100)] = Field(
        100,
        gt=0,
        description="a link that is content with its channel tries another with probability "
        "epsilon^c in each slot",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.epsilon**self.c * self.c2 < _FEWEST_EXPERIMENTS:
            warn(
                f"game-of-thrones: with probability epsilon^c = {self.epsilon**self.c:.1g} its "
                "links almost never experiment, so this is not the authors' algorithm; "
                f"c = {math.log(self.c2) / -math.log(self.epsilon):.3g} gives each link one "
                "experiment in a negotiation"
            )
        return self

    def run(self, radio: Radio) -> None:
        estimates, contention = Estimates(radio), PrecomputedContention(radio)
        air, detector = contention.air, contention.sensing.detector
        last_played: dict[int, Ints] = {}  # by epoch
        content_slots: dict[int, Ints] = {}
        for k in itertools.count(1):
            estimates.explore(radio, at_random(radio, round(self.c1 * k**self.delta)))

            radio.phase("negotiate")
            later_half = range(ceil_div(k, 2), k + 1)  # of the epochs so far
            fresh = np.asarray(radio.rng.integers(radio.channels, size=radio.links))
            players = _Players(
                utility=scaled(radio, estimates.mean),
                baseline=fresh if k <= 2 else last_played[later_half.start - 1].copy(),
                content=np.ones(radio.links, dtype=bool),
                content_slots=np.zeros((radio.links, radio.channels), np.int64),
            )
            for batch in split(range(round(self.c2 * k**self.delta)), BATCH_SLOTS):
                plays = np.empty((len(batch), radio.links), dtype=np.int64)
                _negotiate(players, self.epsilon, self.c, radio.rng, air, detector, plays)
                radio.transmit(plays)
            last_played[k] = plays[-1].copy()
            content_slots[k] = players.content_slots

            counts = np.sum([content_slots[epoch] for epoch in later_half], axis=0)
            radio.exploit(counts.argmax(axis=1), self.c3 * 2**k)


@kernel
def _negotiate(
    players: _Players,
    epsilon: float,
    c: float,
    rng: np.random.Generator,
    air: Air,
    detector: Detector,
    plays: Annotated[Ints, "slot link"],
) -> None:
    """Fill in `plays`, and count each link's content slots by channel."""
    utility, baseline, content = players.utility, players.baseline, players.content
    links, channels = utility.shape
    experiment = epsilon**c if channels > 1 else 0.0
    accept = np.zeros((links, channels))
    for link in range(links):
        best = utility[link].max()
        if best > 0:
            accept[link] = utility[link] / best * epsilon ** (best - utility[link])
    for played in plays:
        for link in range(links):
            if not content[link]:
                played[link] = int(rng.random() * channels)
            elif rng.random() < experiment:
                played[link] = (baseline[link] + 1 + int(rng.random() * (channels - 1))) % channels
            else:
                played[link] = baseline[link]
        resolve(air, played)
        for link, channel in enumerate(played):
            is_rewarded = not sense(detector, air.busy[link], 1) and utility[link, channel] > 0
            if not (content[link] and channel == baseline[link] and is_rewarded):
                baseline[link] = channel
                content[link] = is_rewarded and rng.random() < accept[link, channel]
            players.content_slots[link, channel] += content[link]
