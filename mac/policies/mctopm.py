"""The MCTopM policy of Besson and Kaufmann, "Multi-Player Bandits Revisited".

In the paper, a link observes a channel's QoS even in a collision. Here it cannot, so a collision
gives no sample.
"""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ..interfaces.per_link.link import Link
from ..interfaces.per_link.protocol import LinkProtocol, LinkState
from ..interfaces.policy import Traits
from ..interfaces.search import Search
from .indices import ROUNDING, Index, competing_channels, count, index_of, start_bandit
from .restarts import Learner


class MCTopM(LinkProtocol, Learner):
    """Keep a channel while its kl-UCB index is among the N best. Assumes identical links."""

    dummy_packets: ClassVar[bool] = True
    needs: ClassVar[str] = (
        "the numbers of links N and channels K; detection of the link's own collisions; the same "
        "mean QoS for all links"
    )
    _traits: ClassVar[Traits] = Traits(needs_a_channel_each=True)
    _shares_a_stream: ClassVar[bool] = True

    index: Annotated[Index, Search()] = Field(
        "kl-ucb", description="type of index that ranks the channels: kl-ucb or ucb"
    )
    alpha: Annotated[float, Search(0.02, 1)] = Field(
        0.5,
        ge=0,
        le=100,
        description="weight of exploration at slot t: ucb adds sqrt(alpha ln t / samples), and "
        "kl-ucb allows a divergence of 2 alpha ln t / samples",
    )

    def start(self, link: Link, state: LinkState) -> None:
        start_bandit(link, state, self.index)
        state.first_slot = link.slot if self.restart_slots else link.joined_slot
        state.channel = link.rng.integers(link.channels)
        state.last_index = math.inf  # that channel's index when the link last chose it
        state.is_fixed = False  # whether it keeps that channel in a collision
        state.indices, state.ranking = np.zeros(link.channels), np.zeros(link.channels, np.int64)

    def act(self, link: Link, state: LinkState) -> None:
        if link.sent:
            slots = link.slot - state.first_slot
            budget = self.alpha * math.log(slots)
            if not link.busy:
                count(state, state.channel, link.reward, 1)
            index = index_of(state, state.channel, budget)
            if _has_dropped(link, state, index, budget):
                _rank(link, state, budget)
                last_budget = self.alpha * math.log(max(slots - 1, 1))
                state.channel = _successor(link, state, last_budget)
                index, state.is_fixed = state.indices[state.channel], False
            elif link.busy and not state.is_fixed:
                _rank(link, state, budget)
                state.channel = state.ranking[int(link.rng.random() * link.links)]
                index = state.indices[state.channel]
            else:
                state.is_fixed = True
            state.last_index = index
        link.send(state.channel)


def _has_dropped(link: Link, state: LinkState, index: float, budget: float) -> bool:
    """Whether N channels have a higher index than the link's own. An equal index does not count."""
    if (
        link.links == link.channels
        or competing_channels(state, state.channel, index, budget) < link.links
    ):
        return False
    higher = 0
    for channel in range(link.channels):
        higher += channel != state.channel and index_of(state, channel, budget) > index + ROUNDING
    return higher >= link.links


def _rank(link: Link, state: LinkState, budget: float) -> None:
    """Compute all indices, and sort the channels by falling index, with ties in random order."""
    indices, ranking = state.indices, state.ranking
    for channel in range(link.channels):
        indices[channel] = index_of(state, channel, budget)
        place = int(link.rng.random() * (channel + 1))
        ranking[channel] = ranking[place]
        ranking[place] = channel
    for first_unsorted in range(1, link.channels):  # by insertion, which keeps ties as shuffled
        place = first_unsorted
        while place > 0 and indices[ranking[place]] > indices[ranking[place - 1]]:
            ranking[place], ranking[place - 1] = ranking[place - 1], ranking[place]
            place -= 1


def _successor(link: Link, state: LinkState, last_budget: float) -> int:
    """Draw a new channel among the N best, from those whose index did not exceed the old one's.

    The indices that are compared are those of the previous slot.
    """
    chosen, candidates = state.ranking[link.links - 1], 0
    for place in range(link.links):
        if index_of(state, state.ranking[place], last_budget) <= state.last_index:
            candidates += 1
            if link.rng.random() * candidates < 1:
                chosen = state.ranking[place]
    return int(chosen)
