"""The Selfish heuristic of Besson and Kaufmann, "Multi-Player Bandits Revisited".

The sliding window is that of Garivier and Moulines, "On Upper-Confidence Bound Policies for
Switching Bandit Problems". The coin that delays the return to a forgotten channel is ours.
"""

import math
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ...common.arrays import Floats, Ints
from ...common.compiled import kernel, step
from ..medium.compiled_access import Ahead, observe
from ..medium.radio import BATCH_SLOTS, Radio, compiled
from ..medium.sensing import Sensing
from .indices import Bandits, Index, count, index_of, new_bandits, rivals
from .policy import Policy


class _Memory(NamedTuple):
    """The latest channels, and the window as a ring. With no window the ring is empty."""

    latest: Annotated[Ints, "link"]
    channels: Annotated[Ints, "ring_slot link"]
    rewards: Annotated[Floats, "ring_slot link"]


class SelfishUcb(Policy):
    """Each link runs UCB on its own rewards, in which a collision is just a 0."""

    needs: ClassVar[str] = "K; no sensing"

    index: Index = Field("ucb", description="the index; kl-ucb explores with 2 alpha ln t")
    alpha: float = Field(0.5, ge=0, le=100, description="the bonus is sqrt(alpha ln t / samples)")
    window: int | None = Field(
        None,
        ge=1,
        le=10**6,
        description="the slots that a link remembers, and the most that t is; all if unset",
    )

    def run(self, radio: Radio) -> None:
        radio.phase("play")
        bandits = new_bandits(radio, self.index)
        ring = (self.window or 0, radio.links)
        memory = _Memory(np.zeros(radio.links, np.int64), np.zeros(ring, np.int64), np.zeros(ring))
        while True:
            ahead = compiled(radio).ahead(BATCH_SLOTS)
            plays = _play(bandits, memory, self.alpha, radio.slot, ahead, radio.sensing, radio.rng)
            compiled(radio).book(plays)


@kernel
def _play(
    bandits: Bandits,
    memory: _Memory,
    alpha: float,
    first_slot: int,
    ahead: Ahead,
    sensing: Sensing,
    rng: np.random.Generator,
) -> Annotated[Ints, "slot link"]:
    latest, (window, links) = memory.latest, memory.channels.shape
    plays = np.empty((ahead.slots, links), np.int64)
    reward, collided = np.empty(links), np.empty(links, np.bool_)
    for slot in range(ahead.slots):
        played = first_slot + slot
        remembered = min(played, window) if window else played
        forgets = 0 < window <= played
        budget = alpha * math.log(max(remembered, 1))
        for link in range(links):
            index = index_of(bandits, link, latest[link], budget)
            if rivals(bandits, link, latest[link], index, budget):
                latest[link] = _highest(bandits, link, budget, forgets, rng)
            plays[slot, link] = latest[link]
        observe(ahead, sensing, slot, latest, reward, collided)
        for link in range(links):
            if window:
                _slide(bandits, memory, link, played, reward[link])
            count(bandits, link, latest[link], reward[link], 1)
    return plays


@step
def _highest(
    bandits: Bandits, link: int, budget: float, forgets: bool, rng: np.random.Generator
) -> int:
    """Ties fall at random, or links that have collided would move in step for ever."""
    best, highest, ties = 0, -math.inf, 0
    for channel in range(bandits.mean.shape[1]):
        # Links that collided on a channel forget it together, and would all return to it together.
        if forgets and bandits.samples[link, channel] == 0 and rng.random() < 0.5:
            continue
        index = index_of(bandits, link, channel, budget)
        if index > highest:
            best, highest, ties = channel, index, 1
        elif index == highest:
            ties += 1
            if rng.random() * ties < 1:
                best = channel
    return best


@step
def _slide(bandits: Bandits, memory: _Memory, link: int, played: int, reward: float) -> None:
    """The newest sample takes the place of the oldest, which the link forgets."""
    window = len(memory.channels)
    place = played % window
    if played >= window:
        count(bandits, link, memory.channels[place, link], memory.rewards[place, link], -1)
    memory.channels[place, link], memory.rewards[place, link] = memory.latest[link], reward
