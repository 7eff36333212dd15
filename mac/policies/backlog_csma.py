"""CSMA on K channels for packets, in which a link's backlog sets its back-off and its holding time.

It is written for a half-duplex radio that sends data only in whole slots. There a contention costs
the channel one slot, so the winner keeps the channel for many frames. See docs/backlog-csma.md.
"""

import math
from enum import IntEnum
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ..interfaces.per_link.link import Link
from ..interfaces.per_link.protocol import LinkProtocol, LinkState
from ..interfaces.search import Search

_CONTENTION_MINI_SLOTS = 7  # one slot of NR
_BACK_OFF_MINI_SLOTS = 3.0  # the least for a new packet on its best channel, before the dither
_MOST_EXTRA_MINI_SLOTS = 7.0  # that a poor channel adds to the back-off
_MOST_BACKLOG_SLOTS = 1000.0  # keeps the back-off in its range under full buffers
_DITHER = 0.2  # the range of the noise on a relative rate, so that similar channels take turns
_PRIOR_SLOTS = 1.0  # the weight of the mean over all channels, so that one NACK condemns none
_TINY = 1e-12  # keeps divisors above 0


class _Did(IntEnum):
    """A link's latest action."""

    REST = 0  # it is in no contention
    BACK_OFF = 1
    FIRST_SENSING = 2
    LAST_SENSING = 3  # the second one, or a pause in the busy tone
    TONE = 4
    DATA = 5


class BacklogCsma(LinkProtocol):
    """CSMA for packets: a long queue and a good channel give a short back-off and a long turn."""

    needs: ClassVar[str] = (
        "the number of channels K; a common slot clock; the link's own queue; sensing of one "
        "channel at a time; acknowledgement of its frames"
    )

    hold_slots: Annotated[float, Search(2, 200)] = Field(
        32,
        ge=1,
        le=1e9,
        description="a link with a backlog of B slots keeps its best channel for up to this many "
        "slots times the square root of B; a new link keeps it for at most this many",
    )
    most_hold_slots: Annotated[int, Search(8, 1000)] = Field(
        400, ge=1, le=10**9, description="the longest that a link keeps a channel, at any backlog"
    )
    backlog_weight: Annotated[float, Search(0.1, 3, also=(0,))] = Field(
        1,
        ge=0,
        le=100,
        description="the back-off falls by this many mini-slots times the natural logarithm of "
        "the backlog in slots",
    )
    rate_exponent: Annotated[float, Search(1, 10, also=(0,))] = Field(
        4,
        ge=0,
        le=100,
        description="how much a link prefers its good channels: the holding time is in proportion "
        "to the channel's relative rate to this power, and a poor channel's back-off grows with it",
    )
    exploration: Annotated[float, Search(0.05, 2, also=(0,))] = Field(
        0.3,
        ge=0,
        le=100,
        description="the bonus of a channel that was seldom used, as a share of the link's mean "
        "rate, before it is divided by the square root of the slots spent there",
    )
    memory_slots: Annotated[float, Search(30, 30_000)] = Field(
        3000,
        ge=1,
        le=1e12,
        description="the estimates of the rates forget with this time constant, counted in slots "
        "in which the link sends",
    )

    def start(self, link: Link, state: LinkState) -> None:
        state.rewards, state.used_slots = np.zeros(link.channels), np.zeros(link.channels)
        state.best_rate, state.relative_rates = max(link.qos_max, _TINY), np.ones(link.channels)
        state.back_offs = np.zeros(link.channels)  # in mini-slots, or inf for a channel found busy
        state.did, state.channel, state.mini_slot = int(_Did.REST), 0, 0
        state.lost_contentions, state.frames, state.hold_slots = 0, 0, 0.0
        state.sent_slots = 0.0

    def act(self, link: Link, state: LinkState) -> None:
        if state.did == _Did.DATA:
            self._after_frame(link, state)
        elif state.did == _Did.REST:
            self._begin_contention(link, state)
        elif state.did == _Did.TONE or (state.did == _Did.LAST_SENSING and not link.busy):
            self._claim(link, state)
        elif state.did == _Did.FIRST_SENSING and not link.busy:
            # One idle mini-slot may be a miss, or a pause in another link's busy tone.
            state.did, state.mini_slot = _Did.LAST_SENSING, state.mini_slot + 1
            link.listen(state.channel, mini_slots=1)
        else:
            self._try_next_channel(link, state)

    def _begin_contention(self, link: Link, state: LinkState) -> None:
        """Give each channel its back-off, or rest until there is a packet."""
        if not link.queue_packets:
            state.did, state.lost_contentions = _Did.REST, 0
            link.wait_for_packet(whole_slots=link.whole_slots)
            return
        backlog_slots = min(max(link.queue_size / state.best_rate, 1.0), _MOST_BACKLOG_SLOTS)
        urgency = self.backlog_weight * math.log(backlog_slots) + math.log1p(state.lost_contentions)
        least = _BACK_OFF_MINI_SLOTS - urgency + link.rng.random()
        # The more a link has to send, the more it gains by waiting for a good channel.
        slope = self.rate_exponent * (1 + math.log(backlog_slots))
        for channel in range(link.channels):
            shortfall = 1 - state.relative_rates[channel] + _DITHER * (link.rng.random() - 0.5)
            # The limit lets a long queue use even a poor channel, which would otherwise stay idle.
            extra = _MOST_EXTRA_MINI_SLOTS * math.tanh(slope * shortfall / _MOST_EXTRA_MINI_SLOTS)
            state.back_offs[channel] = least + extra
        # A link tries another channel only between turns, so they are short while it knows little.
        most = min(self.hold_slots + state.sent_slots / link.channels, self.most_hold_slots)
        state.hold_slots = min(self.hold_slots * math.sqrt(backlog_slots), most)
        state.mini_slot, state.frames = 0, 0
        self._try_next_channel(link, state)

    def _try_next_channel(self, link: Link, state: LinkState) -> None:
        """Sense the channel whose back-off ends first, if there is still time to sense it twice."""
        channel = int(np.argmin(state.back_offs))
        due = max(np.floor(state.back_offs[channel]), state.mini_slot)
        if due > _CONTENTION_MINI_SLOTS - 2:
            state.did, state.lost_contentions = _Did.REST, state.lost_contentions + 1
            has_slot_ended = link.mini_slot_share > 0 and link.time_slots == link.slot
            link.wait(slots=0 if has_slot_ended and state.mini_slot else 1)
        elif due > state.mini_slot:
            link.wait(mini_slots=due - state.mini_slot)
            state.did, state.mini_slot = _Did.BACK_OFF, int(due)
        else:
            state.did, state.mini_slot = _Did.FIRST_SENSING, state.mini_slot + 1
            state.channel, state.back_offs[channel] = channel, math.inf
            # A link that is tuned already takes as long, or it would always win its channel back.
            retuning = link.retune_mini_slots if link.channels > 1 else 0.0
            link.listen(channel, mini_slots=1 + retuning)

    def _claim(self, link: Link, state: LinkState) -> None:
        """Send a busy tone until the contention ends, and then the first frame.

        A half-duplex link cannot hear another that began with it, so it pauses at random to listen.
        """
        if state.mini_slot < _CONTENTION_MINI_SLOTS:
            state.mini_slot += 1
            if state.did != _Did.LAST_SENSING and link.rng.random() < 0.5:
                state.did = _Did.LAST_SENSING
                link.listen(state.channel, mini_slots=1)
            else:
                state.did = _Did.TONE
                link.signal(state.channel, mini_slots=1)
        elif link.whole_slots and link.time_slots > link.slot:
            state.did = _Did.TONE
            link.signal(state.channel)
        else:
            state.did = _Did.DATA
            link.send(state.channel)

    def _after_frame(self, link: Link, state: LinkState) -> None:
        """Send the next frame, break the tie after a collision, or give the channel up."""
        has_collided = link.busy and link.reward == 0  # busy alone may be a false alarm
        if link.sent and not has_collided:
            state.lost_contentions = 0
            self._learn(link, state)
        state.frames += 1
        hold_slots = state.hold_slots * state.relative_rates[state.channel] ** self.rate_exponent
        if not link.queue_packets or state.frames >= hold_slots:
            self._begin_contention(link, state)
        elif has_collided:
            # Only the links that collided go on, so a tie among any number of links soon ends.
            state.mini_slot, state.back_offs[:] = 0, math.inf
            self._claim(link, state)
        else:
            link.send(state.channel)

    def _learn(self, link: Link, state: LinkState) -> None:
        """Add the latest frame to the estimates, which are discounted upper confidence bounds."""
        slots = link.elapsed_mini_slots * link.mini_slot_share if link.mini_slot_share else 1.0
        state.sent_slots += slots
        kept = math.exp(-slots / self.memory_slots)
        state.rewards *= kept
        state.used_slots *= kept
        state.rewards[state.channel] += link.reward
        state.used_slots[state.channel] += slots
        mean_rate = max(state.rewards.sum() / (state.used_slots.sum() + _TINY), _TINY)
        for channel in range(link.channels):
            weight = state.used_slots[channel] + _PRIOR_SLOTS
            rate = (state.rewards[channel] + _PRIOR_SLOTS * mean_rate) / weight
            state.relative_rates[channel] = rate + self.exploration * mean_rate / math.sqrt(weight)
        state.best_rate = state.relative_rates.max()
        state.relative_rates /= state.best_rate
