"""The options of `tracking-auction`, and its course."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ....common.arrays import Ints
from ...interfaces.policy import Policy
from ...interfaces.radio import Radio
from ...medium.air import SILENT
from ..estimates import cyclic_shifts
from .links import LinkStates, Tuning
from .timetable import Timetable

_SEATING_TRIES_A_CHANNEL = 6
_MOVE_ON = 0.75  # the chance of trying the next channel after a collision


class TrackingAuction(Policy):
    """Auction steady channels, and trade fading ones in pairs, as often as the price allows."""

    needs: ClassVar[str] = "K and the price; senses its own channel"

    sweeps: float = Field(
        80, ge=0, le=1e6, description="the first sweeps are about this x sqrt(price)"
    )
    optimism: float = Field(
        3,
        ge=0,
        le=100,
        description="the bonus on a channel's mean, in standard errors at a price of 0",
    )
    epsilon: float = Field(
        0.05, ge=0, le=100, description="a bid's least rise, in standard errors at a price of 0"
    )
    drift: float = Field(0.2, gt=0, le=100, description="the more, the rarer its sweeps")
    knock_cost: float = Field(5, ge=0, le=1e6, description="the more, the rarer its trades")

    def run(self, radio: Radio) -> None:
        table = Timetable(radio.channels, radio.mini_slot_share or 0.0)
        radio.phase("seat")
        seat = _take_seats(radio)
        links = LinkStates(radio, table, self._tuning(table), seat)
        radio.phase("explore")
        price = min(table.price, 1)
        sweeps = 2 + math.floor(self.sweeps * math.sqrt(price) * (1 + price / 2))
        for channels in cyclic_shifts(radio, seat, sweeps):
            links.read(np.where(seat == SILENT, SILENT, channels))
        for beat in table.beats(radio.slot):
            links.play(beat)

    def _tuning(self, table: Timetable) -> Tuning:
        """The dearer the mini-slots, the fewer and the coarser the changes of seat."""
        price = table.price
        return Tuning(
            optimism=self.optimism / (1 + 15 * price),
            epsilon=self.epsilon * (1 + 8 * min(price, 1)),
            review=min(0.1 + 6 * price, 2),
            patience=min(0.12 * price**2, 0.04),
            drift=self.drift * math.sqrt(0.5 + price),
            knock_cost=self.knock_cost * (0.05 + 2 * price) / table.beat_slots,
        )


def _take_seats(radio: Radio) -> Annotated[Ints, "link"]:
    """A link sits down after two mini-slots in a row alone. One left over will bid for a seat."""
    tried = (radio.rng.random(radio.links) * radio.channels).astype(np.int64)
    alone_for = np.zeros(radio.links, np.int64)
    for _ in range(_SEATING_TRIES_A_CHANNEL * radio.channels):
        seeking = alone_for < 2
        hit = seeking & radio.contend(tried, signal=seeking)
        alone_for = np.where(hit, 0, alone_for + 1)
        tried[hit] = (tried[hit] + (radio.rng.random(hit.sum()) < _MOVE_ON)) % radio.channels
    return np.where(alone_for < 2, SILENT, tried)
