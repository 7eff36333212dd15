"""From Sionna's coarse samples of a Doppler process (knots) to a polynomial for each tile of time.

The process has no content beyond its largest Doppler shift, so a least-squares fit over that band
holds for every realization. The spacing and the tile follow the speed, and keep the error under
-100 dB.
"""

import functools
import math
from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Complexes, Floats, ceil_div, power_of_two

KNOTS_PER_CYCLE = 2.4  # of the largest Doppler shift, at least
TERMS = 5  # of a tile's polynomial
TILE_PHASE_RAD = 0.65  # the most that any ray turns within a tile
_SLOWEST_CYCLE_SAMPLES = 2**16  # a slower process is simply fitted as if it were this fast


class Interpolator(NamedTuple):
    weights: Annotated[Floats, "knot tile_and_term"]
    powers: Annotated[Floats, "term sample"]  # 1, u, u^2, ... for u from -1 to 1 across a tile
    spacing: int  # samples from knot to knot. At 1 nothing is interpolated

    @property
    def tile(self) -> int:
        return int(self.powers.shape[1])

    def knots(self, samples: range) -> range:
        """The knots that `samples` depend on. Knot i is at sample i * spacing."""
        before = (len(self.weights) - 1) // 2
        last = (samples.stop - 1) // self.spacing
        return range(samples.start // self.spacing - before, last - before + len(self.weights))

    def coefficients(
        self, values: Annotated[Complexes, "series knot"], samples: range
    ) -> Annotated[Floats, "tile_and_term 2*series"]:
        """Each tile's polynomial, real parts first, from the values at `knots(samples)`."""
        planar = np.concatenate([values.real, values.imag]).T.copy()
        windows = np.lib.stride_tricks.sliding_window_view(planar, len(self.weights), axis=0)
        rows = (self.weights.T @ windows.swapaxes(1, 2)).reshape(-1, planar.shape[1])
        first = samples.start % self.spacing // self.tile
        stop = first + ceil_div(len(samples), self.tile)
        return np.asarray(rows[TERMS * first : TERMS * stop])


@functools.lru_cache(maxsize=16)
def interpolator(cycles_per_sample: float, max_tile: int) -> Interpolator:
    """For Doppler shifts up to `cycles_per_sample`. Runs of samples must start on a tile."""
    cycle = 1 / max(cycles_per_sample, 1 / _SLOWEST_CYCLE_SAMPLES)
    tile = power_of_two(TILE_PHASE_RAD * cycle / (2 * np.pi), 1, max_tile)
    spacing = tile * max(1, min(int(cycle / KNOTS_PER_CYCLE / tile), 128))
    powers = np.vander((2 * np.arange(tile) + 1) / tile - 1, TERMS, increasing=True).T
    if spacing == 1:
        weights = np.eye(1, TERMS)
    else:
        # Kaiser's estimate of the filter length for 110 dB, which grows as the knots thin out.
        count = 2 * math.ceil(3.9 / (1 - 2 * spacing / cycle))
        shifts = 2 * np.pi / cycle * np.cos(np.linspace(0, np.pi, 4 * count))[:, None]
        at_knots = np.exp(1j * shifts * spacing * (np.arange(count) - (count - 1) // 2))
        exact = np.exp(1j * shifts * np.arange(spacing)).reshape(len(shifts), -1, tile)
        wanted = (exact @ np.linalg.pinv(powers)).reshape(len(shifts), -1)
        weights = np.linalg.lstsq(at_knots, wanted, rcond=1e-10)[0].real
    return Interpolator(weights, np.ascontiguousarray(powers, dtype=np.float32), spacing)
