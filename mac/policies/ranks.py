"""The base of protocols in which each link holds a channel, whose number is also the link's rank.

A link is in one stage at a time. A stage's function chooses an action and returns True, until its
task is done. `state.step` counts these actions.
"""

import math
from abc import abstractmethod
from typing import ClassVar

from ..interfaces.per_link.link import Link
from ..interfaces.per_link.protocol import LinkProtocol, LinkState
from ..interfaces.policy import Traits

NO_CHANNEL = -1
SEND, SWEEP, SEARCH, CONTEND = range(4)  # stages, to which a protocol may add its own


class SweepingProtocol(LinkProtocol):
    """A protocol whose links sound all channels together, and then may contend for another."""

    uses_csi: ClassVar[bool] = True
    dummy_packets: ClassVar[bool] = True
    needs: ClassVar[str] = (
        "the number of channels K; a common slot number; sounding; sensing of every other link, on "
        "one channel at a time; acknowledgement of its frames"
    )
    _traits: ClassVar[Traits] = Traits(needs_a_channel_each=True)

    def act(self, link: Link, state: LinkState) -> None:
        while state.stage == SEND or not self._has_acted(link, state):
            if state.stage == SWEEP and not link.feedback_slots:
                state.stage = self._stage_after_readings(link, state)
            elif link.time_slots == link.slot != state.planned_slot:
                state.planned_slot, state.stage = link.slot, self._stage_of_slot(link, state)
            else:
                state.stage = SEND
                _send_or_wait(link, state)
                return
            state.step = 0
        state.step += 1

    def _has_acted(self, link: Link, state: LinkState) -> bool:
        """Let the present stage choose its next action. Returns False once that stage is over."""
        if state.stage == SWEEP:
            return _sweep(link, state)
        return _search(link, state) if state.stage == SEARCH else self._own_step(link, state)

    @abstractmethod
    def _own_step(self, link: Link, state: LinkState) -> bool:
        """Act in the contention, or in a stage that the protocol adds. Returns whether it did."""

    @abstractmethod
    def _stage_of_slot(self, link: Link, state: LinkState) -> int:
        """Return the stage for the slot that now begins."""

    @abstractmethod
    def _stage_after_readings(self, link: Link, state: LinkState) -> int:
        """Take in the readings of a sweep, and return the next stage."""


def start_ranks(link: Link, state: LinkState) -> None:
    state.channel, state.stage, state.step, state.planned_slot = NO_CHANNEL, SEND, 0, -1
    state.look = link.retune_mini_slots + 1  # mini-slots to sense a channel, or to claim it
    state.sounding = link.retune_mini_slots + link.sounding_mini_slots
    # A frame has pilots too. So where it can be that short and needs no rate, it costs nothing.
    is_free = link.has_ideal_rate and not link.whole_slots
    state.sweeps_with_data = is_free and link.mini_slot_share > 0 and state.sounding >= 1
    state.sweep = link.mini_slot_share * link.channels * state.sounding  # in slots
    state.sweep_slots = max(math.ceil(state.sweep - 1e-6), 1)
    state.feedback_lag = state.sweep_slots - 1 + link.feedback_slots  # from a sweep's start


def _sweep(link: Link, state: LinkState) -> bool:
    """Sound the next channel. Each link starts beside its own, so that no two ever meet."""
    if state.step == link.channels:
        return False
    channel = (state.channel + 1 + state.step) % link.channels
    if state.sweeps_with_data:
        link.send(channel, mini_slots=state.sounding)
    else:
        link.sound(channel, mini_slots=state.sounding)
    return True


def _search(link: Link, state: LinkState) -> bool:
    """Sense each channel once, from a random one on, and take the first that is idle."""
    if state.step and not link.busy:
        state.channel = link.channel
        return False
    if state.step == link.channels:
        return False
    channel = link.channel + 1 if state.step else int(link.rng.integers(link.channels))
    link.listen(channel % link.channels, mini_slots=state.look)
    return True


def _send_or_wait(link: Link, state: LinkState) -> None:
    """Spend the rest of the slot on the link's channel, if it has one."""
    if state.channel == NO_CHANNEL:
        link.wait()
    else:
        link.send(state.channel)
