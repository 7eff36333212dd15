"""Rosenski, Shamir and Szlak, "Multi-Player Bandits: a Musical Chairs Approach"."""

from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ...common.arrays import Bools, Floats, Ints
from ...common.compiled import kernel
from ..medium.compiled_access import Ahead, observe
from ..medium.radio import BATCH_SLOTS, Radio, compiled
from ..medium.sensing import Sensing
from .estimates import Estimates, at_random
from .policy import Policy


class _Players(NamedTuple):
    """Row n is link n's alone."""

    ranking: Annotated[Ints, "link channel"]  # its best channel first
    chairs: Annotated[Ints, "link"]  # how many of those it tries
    channel: Annotated[Ints, "link"]
    seated: Annotated[Bools, "link"]


class MusicalChairs(Policy):
    """Explore at random, then sit on one of the N best channels. Assumes that links are alike."""

    needs: ClassVar[str] = "K; its own collisions; the same means for all links"

    t0: int = Field(3000, ge=1, le=10**12, description="slots of exploration")
    patience: int | None = Field(
        None,
        ge=1,
        le=10**12,
        description="slots without a seat, for each further channel tried; never if unset",
    )

    def run(self, radio: Radio) -> None:
        estimates = Estimates(radio)
        estimates.explore(radio, at_random(radio, self.t0))

        radio.phase("seat")
        # Ties fall at random, or all links would want the same channels of those never sampled.
        lots = radio.rng.random(estimates.mean.shape)
        players = _Players(
            ranking=np.lexsort((lots, -estimates.mean)),
            chairs=_estimate_links(estimates.samples.sum(axis=1) / self.t0, radio.channels),
            channel=np.zeros(radio.links, dtype=np.int64),
            seated=np.zeros(radio.links, dtype=bool),
        )
        while not players.seated.all():
            ahead, waited = compiled(radio).ahead(BATCH_SLOTS), radio.slot - self.t0
            plays = _take_seats(
                players, self.patience or 0, waited, ahead, radio.sensing, radio.rng
            )
            compiled(radio).book(plays)
        radio.exploit(players.channel)


def _estimate_links(
    clean_share: Annotated[Floats, "link"], channels: int
) -> Annotated[Ints, "link"]:
    """A link is alone with chance (1 - 1/K)^(N - 1). The estimate of N is from 1 to K."""
    if channels == 1:
        return np.ones(len(clean_share), dtype=np.int64)
    with np.errstate(divide="ignore"):  # a link that was never alone takes K
        others = np.log(clean_share) / np.log(1 - 1 / channels)
    return np.asarray(np.minimum(others.round() + 1, channels), dtype=np.int64)


@kernel
def _take_seats(
    players: _Players,
    patience: int,
    waited: int,
    ahead: Ahead,
    sensing: Sensing,
    rng: np.random.Generator,
) -> Annotated[Ints, "slot link"]:
    """The plays until all links are seated, or `ahead` ends. A patience of 0 has no end."""
    links, channels = players.ranking.shape
    plays = np.empty((ahead.slots, links), np.int64)
    reward, collided = np.empty(links), np.empty(links, np.bool_)
    for slot in range(ahead.slots):
        further = (waited + slot) // patience if patience else 0
        for link in range(links):
            if not players.seated[link]:
                chairs = min(players.chairs[link] + further, channels)
                players.channel[link] = players.ranking[link, int(rng.random() * chairs)]
        plays[slot] = players.channel
        observe(ahead, sensing, slot, players.channel, reward, collided)
        players.seated[:] |= ~collided
        if players.seated.all():
            return plays[: slot + 1]
    return plays
