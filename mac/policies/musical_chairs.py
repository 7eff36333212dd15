"""The Musical Chairs policy.

The source is Rosenski, Shamir and Szlak, "Multi-Player Bandits: a Musical Chairs Approach".
"""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...common.arrays import Floats, Ints
from ..interfaces.per_link.link import Link
from ..interfaces.per_link.protocol import LinkProtocol, LinkState
from ..interfaces.radio import Radio
from ..interfaces.search import Search
from .estimates import Estimates, at_random
from .restarts import Learner


class MusicalChairs(Learner):
    """Explore at random, then keep a free one of the N best channels. Assumes identical links."""

    dummy_packets: ClassVar[bool] = True
    needs: ClassVar[str] = (
        "the number of channels K; detection of the link's own collisions; the same mean QoS for "
        "all links"
    )

    t0: Annotated[int, Search(30, 3000)] = Field(
        3000, ge=1, le=10**12, description="slots of random exploration at the start"
    )
    patience: Annotated[int | None, Search(3, 100, also=(None,))] = Field(
        None,
        ge=1,
        le=10**12,
        description="a link that has no channel tries one more of its next-best channels after "
        "each wait of this many slots; never if unset",
    )

    def run(self, radio: Radio) -> None:
        estimates = Estimates(radio)
        estimates.explore(radio, at_random(radio, self.t0))

        # Break ties at random, or all links would prefer the same channels of those never sampled.
        tie_breakers = radio.rng.random(estimates.mean.shape)
        _ChannelSelection(
            t0=self.t0,
            patience=self.patience or 0,
            rankings=np.lexsort((tie_breakers, -estimates.mean)).tolist(),
            candidates=_estimate_links(
                estimates.samples.sum(axis=1) / self.t0, radio.channels
            ).tolist(),
        ).run(radio)


class _ChannelSelection(LinkProtocol):
    """The phase after exploration, in which links find their channels.

    A link tries its best channels at random, and keeps the first on which it senses no collision.
    """

    _shares_a_stream: ClassVar[bool] = True
    _phase: ClassVar[str] = "seat"

    t0: int
    patience: int  # 0 means that a link never tries further channels
    rankings: list[list[int]]  # each link's channels, from its best
    candidates: list[int]  # how many of those it tries

    def start(self, link: Link, state: LinkState) -> None:
        state.ranking, state.tried = (
            np.array(self.rankings[link.index]),
            self.candidates[link.index],
        )

    def act(self, link: Link, state: LinkState) -> None:
        if link.sent and not link.busy:
            link.hold(link.channel)
        else:
            further = (link.slot - self.t0) // self.patience if self.patience else 0
            tried = min(state.tried + further, link.channels)
            link.send(state.ranking[int(link.rng.random() * tried)])


def _estimate_links(
    clean_share: Annotated[Floats, "link"], channels: int
) -> Annotated[Ints, "link"]:
    """Estimate the number of links N, from 1 to K, from each link's share of collision-free slots.

    A link is alone on its channel with probability (1 - 1/K)^(N - 1).
    """
    if channels == 1:
        return np.ones(len(clean_share), dtype=np.int64)
    with np.errstate(divide="ignore"):  # a link that was never alone takes K
        others = np.log(clean_share) / np.log(1 - 1 / channels)
    return np.asarray(np.minimum(others.round() + 1, channels), dtype=np.int64)
