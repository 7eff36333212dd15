"""Complex Gaussian draws in single precision, written to vectorize."""

from typing import Annotated

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint64 as u64

from ....common.arrays import Floats
from ....common.compiled import kernel
from .logarithm import log_mantissa, split_float


@kernel
def splitmix(key: np.uint64, index: int) -> np.uint64:
    """Word `index` of Steele, Lea and Flood's SplitMix64. It has no state, so it vectorizes."""
    z = key + u64(index + 1) * u64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    return z ^ (z >> u64(31))


@kernel
def _box_muller(size: np.int32, turn: np.int32) -> tuple[np.float32, np.float32]:
    """A complex Gaussian of unit power, from a uniform 31-bit size and a 32-bit turn."""
    mantissa, exponent = split_float(f32(size) + f32(0.5))
    radius = np.sqrt(f32(i32(31 - exponent)) * f32(np.log(2)) - log_mantissa(mantissa))
    # Taylor series for half the angle, which is within +-pi/2, and then doubled.
    x = f32(turn) * f32(np.pi / 2**32)
    q = x * x
    sin = f32(1 / 5040) - q * (f32(1 / 362880) - q * f32(1 / 39916800))
    sin = x * (f32(1) - q * (f32(1 / 6) - q * (f32(1 / 120) - q * sin)))
    cos = f32(1 / 720) - q * (f32(1 / 40320) - q * (f32(1 / 3628800) - q * f32(1 / 479001600)))
    cos = f32(1) - q * (f32(1 / 2) - q * (f32(1 / 24) - q * cos))
    return radius * (cos * cos - sin * sin), radius * f32(2) * sin * cos


@kernel
def complex_normals(
    key: np.uint64, first: int, rank: int, out: Annotated[Floats, "channel tile row sample"]
) -> None:
    """From row `first` on, write `rank` rows of real parts, and then as many of imaginary ones."""
    channels, tiles, _, width = out.shape
    sizes, turns = np.empty(width, i32), np.empty(width, i32)
    start = 0
    for tile in range(tiles):
        for channel in range(channels):
            for row in range(first, first + rank):
                for t in range(width):
                    word = splitmix(key, start + t)
                    sizes[t], turns[t] = i32(word >> u64(33)), i32(word)
                real, imag = out[channel, tile, row], out[channel, tile, rank + row]
                for t in range(width):
                    real[t], imag[t] = _box_muller(sizes[t], turns[t])
                start += width
