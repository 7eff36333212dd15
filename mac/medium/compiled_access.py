"""The radio as our compiled protocols use it, where a call to Python for each slot is too slow.

They work out a stretch under the medium's own rules, and then hand it over to be booked.
"""

from typing import Annotated, NamedTuple, cast

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.compiled import step
from .collisions import collide
from .log import Log
from .medium import Medium
from .sensing import SILENT, Sensing, hears
from .sinr.air import Air, Gains, receive
from .sinr.medium import SinrMedium
from .sinr.search import Allocation
from .tape import Rows


class Ahead(NamedTuple):
    """The next slots. A policy that is no oracle reads them through `observe` alone."""

    qos: Annotated[Ints, "link channel window_slot"]
    levels: Annotated[Floats, "level"]
    first: int  # the next slot's place in the window
    slots: int
    senders: Annotated[Ints, "channel"]
    air: Air | None  # under SINR
    full_power: Annotated[Floats, "link"]


class CompiledAccess:
    def __init__(self, medium: Medium, log: Log) -> None:
        self._medium, self._log = medium, log

    def ahead(self, most_slots: int) -> Ahead:
        """At least one slot, to be worked out and then passed to `book`."""
        medium = self._medium
        medium.finish_step(np.full(medium.links, SILENT))
        window = medium.window()
        first = medium.step - window.window_start
        slots = min(most_slots, window.qos.shape[2] - first)
        senders, full_power = np.empty(medium.resources, np.int64), np.ones(medium.links)
        return Ahead(window.qos, window.levels, first, slots, senders, medium.air, full_power)

    def gains_ahead(
        self, most_slots: int
    ) -> tuple[Gains, Annotated[Floats, "slot channel series point"]]:
        """For an oracle under SINR: the gains, and the fading of at least one slot."""
        ahead, air = self.ahead(most_slots), cast(SinrMedium, self._medium).air
        return air.gains, air.fading[ahead.first : ahead.first + ahead.slots]

    def yardstick(self) -> Allocation:
        """Likewise."""
        return cast(SinrMedium, self._medium).yardstick.allocation

    def book(self, channels: Annotated[Ints, "slot link"]) -> None:
        self._medium.play(channels)

    def contend(self, rows: Rows) -> None:
        """`Radio.contend`, for rows whose links have already heard what they would."""
        self._medium.contend(rows)

    def note_message_bits(self, bits: int) -> None:
        """Without a price: bits that would each have taken a mini-slot."""
        self._log.message_bits += bits


@step
def observe(
    ahead: Ahead,
    sensing: Sensing,
    slot: int,
    channels: Annotated[Ints, "link"],
    reward: Annotated[Floats, "link"],
    collided: Annotated[Bools, "link"],
) -> None:
    """Fill in what `Radio.transmit` would return for `channels`, in a slot counted from 0."""
    _observe(ahead, ahead.air, slot, channels, reward, collided)
    for link, channel in enumerate(channels):
        collided[link] = channel != SILENT and hears(sensing, collided[link])


@step
def _observe(
    ahead: Ahead, air: Air | None, slot: int, channels: Ints, reward: Floats, busy: Bools
) -> None:
    """`air` is an argument, so that numba compiles only the branch that it needs."""
    if air is None:
        cells = ahead.qos[:, :, ahead.first + slot]
        collide(cells, ahead.levels, channels, channels, ahead.senders, reward, busy)
    else:
        receive(air, ahead.first + slot, channels, ahead.full_power)
        for link, channel in enumerate(channels):
            reward[link] = ahead.levels[air.latest.level[link]] if channel != SILENT else 0
            busy[link] = air.latest.busy[link]
