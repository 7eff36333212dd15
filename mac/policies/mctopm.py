"""MCTopM of Besson and Kaufmann, "Multi-Player Bandits Revisited".

Their links see a channel's QoS even in a collision. Ours cannot, so a collision gives no sample.
"""

import math
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ...common.arrays import Bools, Floats, Ints
from ...common.compiled import kernel, step
from ..medium.compiled_access import Ahead, observe
from ..medium.radio import BATCH_SLOTS, Radio, compiled
from ..medium.sensing import Sensing
from .indices import ROUNDING, Bandits, Index, count, index_of, new_bandits, rivals
from .policy import Policy, Traits


class _Players(NamedTuple):
    """Entry n is link n's alone."""

    channel: Annotated[Ints, "link"]
    last_index: Annotated[Floats, "link"]  # that channel's, when the link last chose it
    seated: Annotated[Bools, "link"]


class _Scratch(NamedTuple):
    """For one link at a time."""

    indices: Annotated[Floats, "channel"]
    ranking: Annotated[Ints, "channel"]


class MCTopM(Policy):
    """Keep a seat while its kl-UCB index is among the N best. Assumes that links are alike."""

    needs: ClassVar[str] = "N and K; its own collisions; the same means for all links"
    _traits: ClassVar[Traits] = Traits(needs_a_channel_each=True)

    index: Index = Field("kl-ucb", description="the index; kl-ucb explores with 2 alpha ln t")
    alpha: float = Field(0.5, ge=0, le=100, description="UCB adds sqrt(alpha ln t / samples)")

    def run(self, radio: Radio) -> None:
        radio.phase("play")
        bandits = new_bandits(radio, self.index)
        players = _Players(
            channel=np.asarray(radio.rng.integers(radio.channels, size=radio.links)),
            last_index=np.full(radio.links, math.inf),
            seated=np.zeros(radio.links, dtype=bool),
        )
        while True:
            ahead = compiled(radio).ahead(BATCH_SLOTS)
            plays = _play(bandits, players, self.alpha, radio.slot, ahead, radio.sensing, radio.rng)
            compiled(radio).book(plays)


@kernel
def _play(
    bandits: Bandits,
    players: _Players,
    alpha: float,
    first_slot: int,
    ahead: Ahead,
    sensing: Sensing,
    rng: np.random.Generator,
) -> Annotated[Ints, "slot link"]:
    links, channels = bandits.mean.shape
    plays = np.empty((ahead.slots, links), np.int64)
    reward, collided = np.empty(links), np.empty(links, np.bool_)
    scratch = _Scratch(np.empty(channels), np.empty(channels, np.int64))
    for slot in range(ahead.slots):
        plays[slot] = players.channel
        observe(ahead, sensing, slot, players.channel, reward, collided)
        played = first_slot + slot + 1
        budget, last_budget = alpha * math.log(played), alpha * math.log(max(played - 1, 1))
        for link in range(links):
            channel, last_index = players.channel[link], players.last_index[link]
            if not collided[link]:
                count(bandits, link, channel, reward[link], 1)
            index = index_of(bandits, link, channel, budget)
            if _has_dropped(bandits, link, channel, index, budget):
                _rank(bandits, link, budget, rng, scratch)
                channel = _successor(bandits, link, last_index, last_budget, rng, scratch)
                index, players.seated[link] = scratch.indices[channel], False
            elif collided[link] and not players.seated[link]:
                _rank(bandits, link, budget, rng, scratch)
                channel = scratch.ranking[int(rng.random() * links)]
                index = scratch.indices[channel]
            else:
                players.seated[link] = True
            players.channel[link], players.last_index[link] = channel, index
    return plays


@step
def _has_dropped(bandits: Bandits, link: int, held: int, index: float, budget: float) -> bool:
    """Whether N channels have a higher index. A tie unseats nobody."""
    links, channels = bandits.mean.shape
    if links == channels or rivals(bandits, link, held, index, budget) < links:
        return False
    higher = 0
    for channel in range(channels):
        higher += channel != held and index_of(bandits, link, channel, budget) > index + ROUNDING
    return bool(higher >= links)


@step
def _rank(
    bandits: Bandits, link: int, budget: float, rng: np.random.Generator, scratch: _Scratch
) -> None:
    """Fill in the indices, and the channels from the highest down, with ties in random order."""
    indices, ranking = scratch
    for channel in range(len(indices)):
        indices[channel] = index_of(bandits, link, channel, budget)
        place = int(rng.random() * (channel + 1))
        ranking[channel] = ranking[place]
        ranking[place] = channel
    for first_unsorted in range(1, len(ranking)):  # by insertion, which keeps ties as shuffled
        place = first_unsorted
        while place > 0 and indices[ranking[place]] > indices[ranking[place - 1]]:
            ranking[place], ranking[place - 1] = ranking[place - 1], ranking[place]
            place -= 1


@step
def _successor(
    bandits: Bandits,
    link: int,
    last_index: float,
    last_budget: float,
    rng: np.random.Generator,
    scratch: _Scratch,
) -> int:
    """Any of the N best that a slot ago stood no higher than the channel that is given up."""
    links = len(bandits.mean)
    chosen, candidates = scratch.ranking[links - 1], 0
    for channel in scratch.ranking[:links]:
        if index_of(bandits, link, channel, last_budget) <= last_index:
            candidates += 1
            if rng.random() * candidates < 1:
                chosen = channel
    return int(chosen)
