"""Opportunistic carrier sensing, the simplest protocol that follows the fading.

The idea is Leshem, Zehavi and Yaffe's. The sweep, the forecast and the handling of ties are ours.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from ..interfaces.per_link.link import Link
from ..interfaces.per_link.protocol import LinkState
from ..interfaces.search import Search
from .ranks import CONTEND, NO_CHANNEL, SEARCH, SEND, SWEEP, SweepingProtocol, start_ranks

_LOST = -1e30  # the advantage of a channel that another link has taken


class OpportunisticCsma(SweepingProtocol):
    """Sound all channels, and then contend with a back-off that is shorter on a better channel."""

    period: Annotated[int, Search(4, 5000)] = Field(
        40, ge=1, le=10**15, description="slots from one sweep of the channels to the next"
    )
    window: Annotated[int, Search(2, 200)] = Field(
        12,
        ge=1,
        le=10**4,
        description="back-off on a channel that is as good as the link's mean, in mini-slots",
    )
    span: Annotated[float, Search(0.5, 5)] = Field(
        1.5,
        gt=0,
        le=100,
        description="advantage over the link's mean at which the back-off is 0, in twelfths of the "
        "QoS range",
    )
    slope: Annotated[float, Search(0, 1)] = Field(
        0.4,
        ge=0,
        le=10,
        description="the forecast adds this share of the change since the sweep before",
    )
    tie_breaks: Annotated[int, Search(0, 6)] = Field(
        1,
        ge=0,
        le=100,
        description="mini-slots after a claim in which a link looks for a tie; if it is half "
        "duplex, it listens in half of them",
    )

    def start(self, link: Link, state: LinkState) -> None:
        start_ranks(link, state)
        state.swept_at, state.claim, state.claimed = -1, NO_CHANNEL, 0
        state.latest, state.advantage = np.full((2, link.channels), np.nan)

    def _stage_of_slot(self, link: Link, state: LinkState) -> int:
        if link.sent and link.busy and link.rng.random() < 0.5:
            state.channel = NO_CHANNEL
        if state.channel == NO_CHANNEL:
            return SEARCH
        if state.swept_at >= 0 and link.slot >= state.swept_at + state.feedback_lag:
            return self._stage_after_readings(link, state)
        if state.swept_at < 0 and link.slot % self.period == 0:
            state.swept_at = link.slot
            return SWEEP
        return SEND

    def _stage_after_readings(self, link: Link, state: LinkState) -> int:
        """Forecast each channel, and give up the link's own unless its back-off would be 0."""
        for channel in range(link.channels):
            now, before = link.reading(channel), state.latest[channel]
            now = link.qos_min if np.isnan(now) else now
            change = 0.0 if np.isnan(before) else now - before
            state.advantage[channel] = now + self.slope * change
            state.latest[channel] = now
        state.advantage -= state.advantage.mean()
        state.advantage /= self.span * (link.qos_max - link.qos_min) / 12
        state.swept_at = -1
        if state.channel == state.advantage.argmax() and state.advantage[state.channel] >= 1:
            return SEND
        state.channel, state.claim, state.claimed = NO_CHANNEL, NO_CHANNEL, 0
        return CONTEND

    def _own_step(self, link: Link, state: LinkState) -> bool:
        """Sense the best channel that is left. Claim it once it is idle after the back-off."""
        if state.step and link.busy and not state.claimed:
            state.advantage[state.claim] = _LOST
        elif state.step and link.busy and (link.half_duplex or link.rng.random() < 0.5):
            state.claimed = 0  # a tie, from which this link withdraws
        elif state.claimed:
            state.claimed += not link.busy
        elif state.step:
            back_off = self.window * min(1 - state.advantage[state.claim], 1)
            state.claimed = int(state.step >= back_off)

        if state.claimed > self.tie_breaks:
            state.channel = state.claim
            return False
        if state.claimed:
            if link.half_duplex and link.rng.random() < 0.5:
                link.listen(state.claim, mini_slots=1)
            else:
                link.signal(state.claim, mini_slots=1)
            return True
        state.claim = state.advantage.argmax()
        if state.advantage[state.claim] == _LOST or state.step > self.window + 10 * link.channels:
            return False
        link.listen(state.claim, mini_slots=state.look)
        return True
