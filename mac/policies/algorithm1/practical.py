"""Algorithm 1 for one link with a half-duplex radio. See docs/algorithm1-practical.md.

A.1 to C name the steps in the paper's listing of the algorithm, and V, s, u, Q and B its symbols.
"""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...interfaces.per_link.link import Link
from ...interfaces.per_link.protocol import LinkProtocol, LinkState
from ...interfaces.search import Search
from ..fixed_rate import delivered
from ..restarts import Learner

# What a link did in its latest action. To claim a channel is to send a frame after sensing it idle.
_OTHER, _EXPLORED, _VOTED, _BACKED_OFF, _CLAIMED, _SEARCHED = range(6)
_SILENT_VOTES = 2  # that end an auction, since a link may miss one busy tone
_BUSY_MINI_SLOTS = 3  # in a row that end a back-off, since a link may have false alarms
_ROUNDING = 1e-9


class Algorithm1Practical(LinkProtocol, Learner):
    """Algorithm 1 for a half-duplex radio, with lengths that follow from K and the mini-slot."""

    dummy_packets: ClassVar[bool] = True
    needs: ClassVar[str] = (
        "the number of channels K; a common slot number; sensing of one channel while the link "
        "does not transmit; acknowledgement of its frames"
    )

    c1: Annotated[int | None, Search(25, 7000, also=(None,))] = Field(
        None, ge=1, le=10**9, description="frames of exploration in each epoch; 50 K if unset"
    )
    c2: Annotated[int | None, Search(1000, 100_000, also=(None,))] = Field(
        None,
        ge=1,
        le=10**15,
        description="epoch k exploits for c2 x 2^k slots; if unset, 10 times the slots of an "
        "exploration and the longest auction",
    )
    auction_rounds: Annotated[int | None, Search(10, 3000, also=(None,))] = Field(
        None,
        ge=1,
        le=10**9,
        description="most rounds in an auction, which ends sooner once every link has a channel; "
        "4 K x price_steps if unset",
    )
    price_steps: Annotated[int | None, Search(3, 100, also=(None,))] = Field(
        None,
        ge=1,
        le=10**4,
        description="the bid increment epsilon is the QoS range divided by this; if unset, 10 "
        "over the cube root of the mini-slot's share of a slot, from 4 to 32",
    )

    def start(self, link: Link, state: LinkState) -> None:
        self._set_lengths(link, state)
        state.epsilon = max(link.qos_max - link.qos_min, link.delta_min) / state.price_steps
        bound = link.delta_min / (8 * link.channels)  # a link does not know N, but K is at least N
        state.dither = link.rng.uniform(-bound, bound, link.channels)  # u
        state.samples, state.sums = np.zeros(link.channels), np.zeros(link.channels)  # V and s
        state.values = link.qos_min + state.dither  # Q
        state.prices = np.zeros(link.channels, np.int64)  # B, in steps of epsilon
        state.read_slots = np.full(link.channels, -1)  # of the latest readings that it counted
        state.step = _OTHER
        state.channel = state.silent_votes = state.busy_mini_slots = 0
        state.is_assigned = state.is_tied = False
        state.auction_start = state.auction_end = state.round_end = 0  # slots
        state.epoch_end = link.slot - link.slot % self.restart_slots if self.restart_slots else 0
        state.back_off_mini_slots = state.waited_mini_slots = 0.0

    def _set_lengths(self, link: Link, state: LinkState) -> None:
        """Set the lengths of the phases. All links compute the same, and so stay in step."""

        def slots_for(mini_slots: float) -> int:
            return max(math.ceil(mini_slots * link.mini_slot_share - _ROUNDING), 1)

        # The cube root balances the overhead, as share x steps^2, against the error, as 1 / steps.
        steps = round(10 / max(link.mini_slot_share, _ROUNDING) ** (1 / 3))
        state.price_steps = self.price_steps or min(max(steps, 4), 32)
        switching = max(link.retune_mini_slots, link.turnaround_mini_slots)
        frame = switching + link.sounding_mini_slots
        state.frame_slots = slots_for(frame) if link.has_readings else 1
        # A round has a vote, the longest back-off, time to sense again, and a frame.
        vote, back_off = link.retune_mini_slots + 1, 2 * state.price_steps
        state.round_slots = slots_for(vote + back_off + _BUSY_MINI_SLOTS + frame)
        state.round_slots += link.whole_slots
        rounds = self.auction_rounds or 4 * link.channels * state.price_steps
        state.explore_slots = (self.c1 or 50 * link.channels) * state.frame_slots
        state.auction_slots = rounds * state.round_slots
        state.exploit_slots = self.c2 or 10 * (state.explore_slots + state.auction_slots)
        if self.restart_slots and self.restart_slots <= state.explore_slots:
            raise ValueError(
                f"it would never leave its exploration of {state.explore_slots:,} slots: give a "
                "larger restart_slots, or a smaller c1"
            )

    def act(self, link: Link, state: LinkState) -> None:
        step, state.step = state.step, _OTHER
        if step == _EXPLORED:
            _estimate(link, state)
        elif step == _VOTED:
            is_silent = state.is_assigned and not link.busy
            state.silent_votes = state.silent_votes + 1 if is_silent else 0
        elif step == _CLAIMED:  # only the frame's missing answer reveals a tie
            state.is_tied = _has_collided(link)
            state.is_assigned = not state.is_tied
        while link.slot >= state.epoch_end:  # a link that joins late passes over several epochs
            _begin_epoch(state)

        if link.slot < state.auction_start:
            _explore(link, state)
        elif link.slot >= state.auction_end or state.silent_votes == _SILENT_VOTES:
            _exploit(link, state, step)
        elif step == _VOTED:
            _bid(state)
            _back_off(link, state)
        elif step == _BACKED_OFF:
            _contend(link, state)
        else:
            _vote(link, state)


def _begin_epoch(state: LinkState) -> None:
    state.exploit_slots *= 2
    state.auction_start = state.epoch_end + state.explore_slots
    state.auction_end = state.auction_start + state.auction_slots
    state.epoch_end = state.auction_end + state.exploit_slots
    state.prices[:], state.silent_votes = 0, 0
    state.is_assigned = state.is_tied = False


def _explore(link: Link, state: LinkState) -> None:
    """A.1: Send one frame on a random channel."""
    slots = (state.auction_start - link.slot - 1) % state.frame_slots + 1  # fewer if it just joined
    link.send(int(link.rng.integers(link.channels)), slots=slots)
    state.step = _EXPLORED


def _estimate(link: Link, state: LinkState) -> None:
    """A.2: Take a sample from each frame that did not collide.

    On a real radio a reward also depends on the chosen rate and on HARQ, so readings are better.
    The ideal radio keeps none, and its reward is the channel's rate.
    """
    if link.has_readings:
        for channel in range(link.channels):
            if link.reading_slot(channel) > state.read_slots[channel]:
                state.read_slots[channel] = link.reading_slot(channel)
                qos = link.reading(channel)
                if link.fixed_rate:
                    qos = delivered(qos, link.fixed_rate, link.harq_transmissions)
                _add_sample(state, channel, qos)
    elif not _has_collided(link):
        _add_sample(state, link.channel, link.reward)


def _add_sample(state: LinkState, channel: int, qos: float) -> None:
    """A.3: Update the dithered estimate of a channel's mean QoS."""
    state.samples[channel] += 1
    state.sums[channel] += qos
    state.values[channel] = state.sums[channel] / state.samples[channel] + state.dither[channel]


def _bid(state: LinkState) -> None:
    """B.1: Raise the best channel's price by its lead over the second best, up to the next step."""
    if state.is_assigned or state.is_tied:  # if all tied links left, the channel could stay empty
        return
    profits = state.values / state.epsilon - state.prices
    state.channel = np.argmax(profits)
    best, profits[state.channel] = profits[state.channel], -np.inf
    lead = best - profits.max() if len(profits) > 1 else 0.0
    state.prices[state.channel] += int(lead) + 1


def _back_off(link: Link, state: LinkState) -> None:
    """B.2: Listen for two mini-slots for each step by which the bid is below the top price."""
    delay = 2 * max(state.price_steps - state.prices[state.channel], 0)
    if not state.is_assigned:  # the holder wins at an equal bid, and a coin parts other links
        delay += 1 + (int(link.rng.integers(2)) if state.is_tied else 0)
    state.back_off_mini_slots, state.waited_mini_slots = link.retune_mini_slots + 1 + delay, 0.0
    link.listen_until_busy(state.channel, mini_slots=state.back_off_mini_slots)
    state.step, state.busy_mini_slots = _BACKED_OFF, 0


def _contend(link: Link, state: LinkState) -> None:
    """B.2 (a): Send data for the rest of the round, unless another link starts first."""
    state.waited_mini_slots += link.elapsed_mini_slots
    state.busy_mini_slots = state.busy_mini_slots + 1 if link.busy else 0
    left_mini_slots = round(state.back_off_mini_slots - state.waited_mini_slots)
    if state.busy_mini_slots == _BUSY_MINI_SLOTS:  # it has lost. The winner's delay gives the price
        delay = round(state.waited_mini_slots - link.retune_mini_slots) - 1 - _BUSY_MINI_SLOTS
        price = state.price_steps - delay // 2
        state.prices[state.channel] = max(state.prices[state.channel], price)
        state.is_assigned = state.is_tied = False
        link.wait(slots=state.round_end - link.slot)
    elif link.busy or left_mini_slots > 0:
        link.listen_until_busy(state.channel, mini_slots=1 if link.busy else left_mini_slots)
        state.step = _BACKED_OFF
    else:
        link.send(state.channel, slots=state.round_end - link.slot)
        state.step = _CLAIMED


def _vote(link: Link, state: LinkState) -> None:
    """B.3, between rounds: Unassigned links send a busy tone on channel 0, and others listen."""
    slots_left = (state.auction_end - link.slot) % state.round_slots
    if slots_left:  # it has just joined
        link.wait(slots=slots_left)
        return
    if state.is_assigned:
        link.listen(0, mini_slots=link.retune_mini_slots + 1)
    else:
        link.signal(0, mini_slots=link.retune_mini_slots + 1)
    state.step, state.round_end = _VOTED, link.slot + state.round_slots


def _exploit(link: Link, state: LinkState, step: int) -> None:
    """C: Send on the assigned channel. A link that has none looks for an idle one."""
    slots_left = state.epoch_end - link.slot
    if state.is_assigned:
        link.hold(state.channel, slots=slots_left)
    elif step == _SEARCHED and not link.busy and link.rng.random() < 0.5:  # others may search too
        link.send(state.channel, slots=min(state.frame_slots, slots_left))
        state.step = _CLAIMED
    else:
        state.channel = link.rng.integers(link.channels)
        link.listen(state.channel, slots=min(state.frame_slots, slots_left))
        state.step = _SEARCHED


def _has_collided(link: Link) -> bool:
    """Whether the latest frame was lost to a collision. A reward disproves a false alarm."""
    return link.busy and link.reward == 0
