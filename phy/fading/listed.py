"""Rays that are given instead of drawn: the user's own, or those of a scene without motion."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Complexes, Floats, as_slice
from .scenes.solving import loss_db

_FAINT = 1e-6


class Listed(NamedTuple):
    """The gains, delays and Doppler shifts of given rays, for each source and link.

    The sources are each link's own transmitter, then each interferer, and then the transmitters of
    any cross paths.
    """

    gains: Annotated[Complexes, "source link rx tx ray _slot"]  # one slot unless `is_sampled`
    delays_s: Annotated[Floats, "source link ray"]
    shifts_hz: Annotated[Floats, "source link ray"]
    first_slot: int = 0

    @property
    def is_sampled(self) -> bool:
        """Whether the gains hold a separate impulse response for each slot."""
        return bool(self.gains.shape[-1] > 1)

    def part(self, links: range, slots: range) -> "Listed":
        rows = as_slice(links)
        # An extra slot keeps `is_sampled` true for a block of one slot.
        first = max(slots.start - 1, 0) if self.is_sampled else 0
        gains = self.gains[:, rows, ..., first : max(slots.stop, first + 2)]
        return Listed(gains, self.delays_s[:, rows], self.shifts_hz[:, rows], first)

    def at_unit_power(
        self, losses_db: Annotated[Floats, "source link"] | None = None
    ) -> tuple["Listed", Annotated[Floats, "source link"]]:
        """Scale each path to unit power, and return the scaled rays and the removed losses in dB.

        By default the losses follow from the rays' powers. A path without power gets one very weak
        ray, so that every path has a ray.
        """
        power = (np.abs(self.gains).astype(float) ** 2).sum(axis=4).mean(axis=(2, 3, 4))
        losses_db = loss_db(power) if losses_db is None else losses_db
        gains = self.gains * 10 ** (losses_db / 20).reshape(*power.shape, 1, 1, 1, 1)
        gains[power == 0, :, :, 0] = _FAINT
        return self._replace(gains=gains), losses_db
