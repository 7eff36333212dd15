"""Complex Gaussian draws in single precision, written to vectorize."""

from typing import Annotated

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint64 as u64

from ....common.arrays import Floats
from ....common.kernels import kernel
from ....common.lanes import LANES, aligned, load, sqrt, store
from .functions import log2, maximum, phasor


@kernel
def splitmix(key: np.uint64, index: int) -> np.uint64:
    """Return word `index` of Steele, Lea and Flood's SplitMix64 generator.

    The generator needs no state, so it vectorizes.
    """
    z = key + u64(index + 1) * u64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    return z ^ (z >> u64(31))


@kernel
def complex_normals(
    key: np.uint64,
    first: int,
    rank: int,
    slots: int,
    out: Annotated[Floats, "channel tile row sample"],
) -> None:
    """Write complex Gaussians of unit power into `out`, by the Box-Muller method.

    From row `first` on come `rank` rows of real parts, and then `rank` rows of imaginary parts. A
    tile has `slots` draws, and its remaining samples only pad the lanes.
    """
    channels, tiles, _, width = out.shape
    uniforms = aligned((2, width))
    start = 0
    for tile in range(tiles):
        for channel in range(channels):
            for row in range(first, first + rank):
                for t in range(width):
                    word = splitmix(key, start + t)
                    uniforms[0, t] = (f32(i32(word >> u64(33))) + f32(0.5)) * f32(2.0**-31)
                    uniforms[1, t] = f32(i32(word)) * f32(2.0**-32)
                for t in range(0, width, LANES):
                    radius = sqrt(maximum(log2(load(uniforms, (0, t))) * -float(np.log(2)), 0.0))
                    cos, sin = phasor(load(uniforms, (1, t)))
                    store(out, (channel, tile, row, t), radius * cos)
                    store(out, (channel, tile, rank + row, t), radius * sin)
                start += slots
