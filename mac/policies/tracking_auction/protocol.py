"""The options of `tracking-auction`, and the order of its phases."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ....common.arrays import Ints
from ...interfaces.policy import Policy, Traits
from ...interfaces.radio import Radio
from ...interfaces.search import Search
from ...medium.air import SILENT
from ..estimates import cyclic_shifts
from .links import LinkStates, ScaledOptions
from .timetable import Timetable

_INITIAL_TRIES_PER_CHANNEL = 6
_MOVE_ON = 0.75  # the probability of trying the next channel after a collision


class TrackingAuction(Policy):
    """Allocate steady channels by auction, and track slow fading by swapping channels in pairs."""

    dummy_packets: ClassVar[bool] = True
    needs: ClassVar[str] = (
        "the number of channels K and the mini-slot duration; sensing of the link's own channel"
    )
    _traits: ClassVar[Traits] = Traits(precomputes=True)

    sweeps: Annotated[float, Search(20, 300)] = Field(
        80,
        ge=0,
        le=1e6,
        description="scales the number of initial sweeps over all channels, which is about sweeps "
        "x sqrt(p) for a mini-slot duration of p slots",
    )
    optimism: Annotated[float, Search(1.5, 6)] = Field(
        3,
        ge=0,
        le=100,
        description="exploration bonus on a channel's mean, in standard errors; it is smaller for "
        "longer mini-slots, and falls with time",
    )
    epsilon: Annotated[float, Search(0.02, 0.2)] = Field(
        0.05,
        ge=0,
        le=100,
        description="minimum bid increment, in standard errors of a channel's mean; it is larger "
        "for longer mini-slots",
    )
    drift: Annotated[float, Search(0.003, 15)] = Field(
        0.2,
        gt=0,
        le=100,
        description="scales the decorrelation allowed between two sweeps of fading channels; a "
        "larger value gives fewer sweeps",
    )
    knock_cost: Annotated[float, Search(0.2, 700, also=(0,))] = Field(
        5,
        ge=0,
        le=1e6,
        description="scales the gain that a link needs to request a swap of channels; a larger "
        "value gives fewer swaps",
    )

    def run(self, radio: Radio) -> None:
        table = Timetable(radio.channels, radio.mini_slot_share or 0.0)
        radio.phase("seat")
        assigned = _assign_initial_channels(radio)
        links = LinkStates(radio, table, self._tuning(table), assigned)
        radio.phase("explore")
        share = min(table.mini_slot_share, 1)
        sweeps = 2 + math.floor(self.sweeps * math.sqrt(share) * (1 + share / 2))
        for channels in cyclic_shifts(radio, assigned, sweeps):
            links.measure(np.where(assigned == SILENT, SILENT, channels))
        for superframe in table.superframes(radio.slot):
            links.play(superframe)

    def _tuning(self, table: Timetable) -> ScaledOptions:
        """Scale the options, so that longer mini-slots give fewer and coarser channel changes."""
        mini_slot_share = table.mini_slot_share
        return ScaledOptions(
            optimism=self.optimism / (1 + 15 * mini_slot_share),
            epsilon=self.epsilon * (1 + 8 * min(mini_slot_share, 1)),
            update_wait=min(0.1 + 6 * mini_slot_share, 2),
            hysteresis=min(0.12 * mini_slot_share**2, 0.04),
            drift=self.drift * math.sqrt(0.5 + mini_slot_share),
            swap_cost=self.knock_cost * (0.05 + 2 * mini_slot_share) / table.superframe_slots,
        )


def _assign_initial_channels(radio: Radio) -> Annotated[Ints, "link"]:
    """Make the initial channel assignment, by random access.

    A link keeps a channel after two mini-slots in a row without a collision. A link that finds none
    will bid for one in the auction.
    """
    tried = (radio.rng.random(radio.links) * radio.channels).astype(np.int64)
    alone_for = np.zeros(radio.links, np.int64)
    for _ in range(_INITIAL_TRIES_PER_CHANNEL * radio.channels):
        seeking = alone_for < 2
        collided = seeking & radio.contend(tried, signal=seeking)
        alone_for = np.where(collided, 0, alone_for + 1)
        tried[collided] = (
            tried[collided] + (radio.rng.random(collided.sum()) < _MOVE_ON)
        ) % radio.channels
    return np.where(alone_for < 2, SILENT, tried)
