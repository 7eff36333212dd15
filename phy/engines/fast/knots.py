"""Interpolating a Doppler process from a few samples of each tile of time, called its knots.

The process is band-limited to its largest Doppler shift. Within a tile, all sinusoids in that band
lie close to a space of few dimensions, so one sample per dimension determines them. The error of
any one sinusoid, and so of any sum, stays under -100 dB.
"""

import functools
from typing import Annotated, NamedTuple

import numpy as np
from scipy import linalg

from ....common.arrays import Floats, Ints
from ....common.lanes import MOST_LANES, aligned
from .tiles import TILE

MOST_ERROR_DB = -103  # of the worst sinusoid, over a tile
# A knot's sum over rays and taps costs as much as interpolating from it to this many samples.
KNOT_COST = 55


class Interpolator(NamedTuple):
    knots: Annotated[Ints, "knot"]  # sample indices within a tile
    weights: Annotated[Floats, "knot sample"]

    @property
    def tile(self) -> int:
        return int(self.weights.shape[1])


@functools.lru_cache(maxsize=16)
def interpolator(
    cycles_per_sample: float, longest_tile: int = TILE, knot_cost: int = KNOT_COST
) -> Interpolator:
    """Return the cheapest interpolator for Doppler shifts up to `cycles_per_sample`."""
    tiles = (MOST_LANES, 64, 128, TILE)
    fits = [_fit(min(cycles_per_sample, 0.5), tile) for tile in tiles if tile <= longest_tile]
    return min(fits, key=lambda fit: len(fit.knots) * (1 + knot_cost / fit.tile))


@functools.cache
def every_sample() -> Interpolator:
    """Return the interpolator in which every sample is a knot, for unevenly spaced samples."""
    weights = aligned((MOST_LANES, MOST_LANES))
    weights[:] = np.eye(MOST_LANES)
    return Interpolator(np.arange(MOST_LANES), weights)


def _fit(cycles_per_sample: float, tile: int) -> Interpolator:
    count = 32 + int(4 * cycles_per_sample * tile)
    shifts = cycles_per_sample * np.cos(np.linspace(0, np.pi / 2, count))
    sinusoids = np.exp(2j * np.pi * np.outer(np.arange(tile), shifts))
    modes = np.linalg.svd(np.hstack([sinusoids.real, sinusoids.imag]), full_matrices=False)[0]
    for rank in range(max(1, int(2 * cycles_per_sample * tile)), modes.shape[1] + 1):
        knots = np.sort(linalg.qr(modes[:, :rank].T, pivoting=True, mode="r")[1][:rank])
        weights = np.linalg.solve(modes[knots, :rank].T, modes[:, :rank].T)
        error = np.abs(weights.T @ sinusoids[knots] - sinusoids) ** 2
        if error.mean(axis=0).max() < 10 ** (MOST_ERROR_DB / 10):
            break
    stored = aligned(weights.shape)
    stored[:] = weights
    return Interpolator(knots, stored)
