"""Least-interference channel selection, the usual default of a Wi-Fi access point."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ..interfaces.per_link.link import Link
from ..interfaces.per_link.protocol import LinkProtocol, LinkState
from ..interfaces.policy import Traits
from ..interfaces.search import Search


class QuietestChannel(LinkProtocol):
    """Send at full power, and at random times move to the channel with the least interference."""

    dummy_packets: ClassVar[bool] = True
    needs: ClassVar[str] = (
        "the number of channels K; the interference power at the link's own receiver, on one "
        "channel at a time"
    )
    _traits: ClassVar[Traits] = Traits(
        under_collisions="has no interference to measure, and takes the channel that is least busy"
    )

    period: Annotated[float, Search(3, 5000)] = Field(
        200, ge=1, le=1e15, description="mean time between a link's scans of all channels, in slots"
    )
    step: Annotated[float, Search(0.05, 1)] = Field(
        0.5,
        gt=0,
        le=1,
        description="weight of the latest scan in the running mean of each channel's interference",
    )

    def start(self, link: Link, state: LinkState) -> None:
        state.level = np.zeros(link.channels)  # the mean of log2(1 + interference / noise)
        state.scanned, state.scans = link.channels, 0

    def act(self, link: Link, state: LinkState) -> None:
        if state.scanned and state.scans:
            level = math.log2(1 + link.inr) if link.is_sinr else 1.0 * link.busy
            step = max(self.step, 1 / state.scans)
            state.level[link.channel] += step * (level - state.level[link.channel])
        if state.scanned == link.channels:
            state.scanned, state.scans = 0, state.scans + 1
            # The first scan comes early, but not together with all other links'.
            mean = self.period if state.scans > 1 else min(self.period, 10.0 * link.channels)
            link.hold(_quietest(link, state), slots=link.rng.geometric(1 / mean))
            return
        state.scanned += 1
        if link.mini_slot_share:
            link.listen(state.scanned - 1, mini_slots=link.retune_mini_slots + 1)
        else:  # a power cannot be measured in no time
            link.listen(state.scanned - 1)


def _quietest(link: Link, state: LinkState) -> int:
    """Find the channel of the lowest level. Ties are broken at random."""
    best, lowest = 0, math.inf
    for channel in range(link.channels):
        level = state.level[channel] + 1e-9 * link.rng.random()
        if level < lowest:
            best, lowest = channel, level
    return best
