"""The Selfish heuristic of Besson and Kaufmann, "Multi-Player Bandits Revisited".

The sliding window is that of Garivier and Moulines, "On Upper-Confidence Bound Policies for
Switching Bandit Problems". The random delay before a return to a forgotten channel is ours.
"""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ..interfaces.per_link.link import Link
from ..interfaces.per_link.protocol import LinkProtocol, LinkState
from ..interfaces.search import Search
from .indices import Index, competing_channels, count, index_of, start_bandit
from .restarts import Learner


class SelfishUcb(LinkProtocol, Learner):
    """Run UCB on each link's own rewards, independently, with a collision as a reward of 0."""

    needs: ClassVar[str] = "the number of channels K; no sensing"
    _shares_a_stream: ClassVar[bool] = True

    index: Annotated[Index, Search()] = Field(
        "ucb", description="type of index that ranks the channels: ucb or kl-ucb"
    )
    alpha: Annotated[float, Search(0.003, 1)] = Field(
        0.5,
        ge=0,
        le=100,
        description="weight of exploration at slot t: ucb adds sqrt(alpha ln t / samples), and "
        "kl-ucb allows a divergence of 2 alpha ln t / samples",
    )
    window: Annotated[int | None, Search(300, 30_000, also=(None,))] = Field(
        None,
        ge=1,
        le=10**6,
        description="length of the sliding window of samples, in slots, which also limits t in "
        "the index; all samples are kept if unset",
    )

    def start(self, link: Link, state: LinkState) -> None:
        start_bandit(link, state, self.index)
        state.channel = 0
        state.frames = 0  # its time, which counts only the slots in which it sent
        # The window, as a ring buffer. Without a window it is empty.
        state.channels = np.zeros(self.window or 0, np.int64)
        state.rewards = np.zeros(self.window or 0)

    def act(self, link: Link, state: LinkState) -> None:
        window = len(state.rewards)
        if link.sent:
            if window:
                _slide(state, state.frames, link.reward)
            count(state, state.channel, link.reward, 1)
            state.frames += 1
        if not link.queue_packets:
            link.wait_for_packet(whole_slots=True)
            return
        remembered = min(state.frames, window) if window else state.frames
        budget = self.alpha * math.log(max(remembered, 1))
        if competing_channels(state, state.channel, index_of(state, state.channel, budget), budget):
            state.channel = _highest(link, state, budget, 0 < window <= state.frames)
        link.send(state.channel)


def _highest(link: Link, state: LinkState, budget: float, forgets: bool) -> int:
    """Find the channel with the highest index.

    Ties are broken at random, or links that have collided would make the same choices for ever.
    """
    best, highest, ties = 0, -math.inf, 0
    for channel in range(link.channels):
        # Links that collided on a channel forget it together, and would all return to it together.
        if forgets and state.samples[channel] == 0 and link.rng.random() < 0.5:
            continue
        index = index_of(state, channel, budget)
        if index > highest:
            best, highest, ties = channel, index, 1
        elif index == highest:
            ties += 1
            if link.rng.random() * ties < 1:
                best = channel
    return best


def _slide(state: LinkState, slot: int, reward: float) -> None:
    """Put the newest sample in the window, and remove the oldest from the link's sums."""
    place = slot % len(state.rewards)
    if slot >= len(state.rewards):
        count(state, state.channels[place], state.rewards[place], -1)
    state.channels[place], state.rewards[place] = state.channel, reward
