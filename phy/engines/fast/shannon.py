"""Shannon's rate for single antennas, in single precision and vectorized."""

from typing import Annotated

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32

from ....common.arrays import Bools, Floats, Ints, ceil_div
from ....common.compiled import kernel
from .logarithm import log_mantissa, split_float
from .tiles import Factors, aligned, tile_powers

# Four factors of 1 + SINR up to this size, times a mantissa, stay within single precision.
MAX_BITS = 30


@kernel
def _term(sinr: np.float32, most: np.float32) -> np.float32:
    term = f32(1) + sinr
    return term if term < most else most


@kernel
def shannon(
    own: Factors,
    aliens: Factors,
    on_channel: Annotated[Ints, "interferer"],
    on: Annotated[Bools, "interferer tile sample"],
    cap: float,
    out: Annotated[Floats, "channel tile sample"],
) -> None:
    """The mean over subcarriers of min(log2(1 + SINR), cap), into `out`.

    Both factors are scaled to unit noise. `aliens` has an interferer where `own` has a channel;
    each is `on_channel` while `on`. The terms are multiplied, to take one logarithm a cell.
    """
    channels, tiles, width = out.shape
    subcarriers = own.left.shape[3] // 2
    padded = 4 * ceil_div(subcarriers, 4)  # rows of zeros add nothing to the rate
    h, sinr = aligned((2 * subcarriers, width)), aligned((padded, width))
    heard, noise = aligned((subcarriers, width)), aligned((subcarriers, width))
    product, exponents = aligned((width,)), aligned((width,)).view(i32)
    most, per_subcarrier = f32(2.0**cap), f32(1 / subcarriers)
    sinr[subcarriers:] = 0
    for tile in range(tiles):
        for channel in range(channels):
            tile_powers(own, channel, tile, h, sinr)
            jammed = False
            for j in range(len(on_channel)):
                if on_channel[j] == channel:
                    tile_powers(aliens, j, tile, h, heard)
                    for s in range(subcarriers):
                        for t in range(width):
                            before = noise[s, t] if jammed else f32(1)
                            noise[s, t] = before + (heard[s, t] if on[j, tile, t] else f32(0))
                    jammed = True
            if jammed:
                for s in range(subcarriers):
                    for t in range(width):
                        sinr[s, t] /= noise[s, t]
            for t in range(width):
                product[t], exponents[t] = 1, 0
            for s in range(0, padded, 4):
                for t in range(width):
                    pair = _term(sinr[s, t], most) * _term(sinr[s + 1, t], most)
                    pair *= _term(sinr[s + 2, t], most) * _term(sinr[s + 3, t], most)
                    product[t], exponent = split_float(product[t] * pair)
                    exponents[t] += exponent
            for t in range(width):
                bits = f32(exponents[t]) + log_mantissa(product[t]) * f32(1 / np.log(2))
                out[channel, tile, t] = bits * per_subcarrier
