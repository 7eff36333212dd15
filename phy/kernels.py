"""The hot loops of the `fast` engine, in single precision and written to vectorize."""

from typing import TYPE_CHECKING

import numpy as np

from ..common.arrays import Array, Bools, Floats, Ints
from ..common.compiled import kernel

if TYPE_CHECKING:
    from .factors import Factors

f32 = np.float32
i32 = np.int32
u64 = np.uint64
# Four factors of 1 + SINR up to this size, times a mantissa, stay within single precision.
MAX_BITS = 30


@kernel
def _split(x: np.float32) -> tuple[np.float32, np.int32]:
    """A positive x as mantissa * 2^exponent, with the mantissa within [sqrt(1/2), sqrt(2))."""
    bits = f32(x).view(i32)
    exponent = i32(i32(bits - i32(0x3F3504F3)) >> i32(23))
    return i32(bits - i32(exponent << i32(23))).view(f32), exponent


@kernel
def _log(mantissa: np.float32) -> np.float32:
    """ln of a mantissa from `_split`, to 3e-8, by the series of 2 artanh((m - 1) / (m + 1))."""
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    q = s * s
    return s * (f32(2) + q * (f32(2 / 3) + q * (f32(2 / 5) + q * f32(2 / 7))))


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
    mantissa, exponent = _split(f32(size) + f32(0.5))
    radius = np.sqrt(f32(i32(31 - exponent)) * f32(np.log(2)) - _log(mantissa))
    # Taylor series for half the angle, which is within +-pi/2, and then doubled.
    x = f32(turn) * f32(np.pi / 2**32)
    q = x * x
    sin = f32(1 / 5040) - q * (f32(1 / 362880) - q * f32(1 / 39916800))
    sin = x * (f32(1) - q * (f32(1 / 6) - q * (f32(1 / 120) - q * sin)))
    cos = f32(1 / 720) - q * (f32(1 / 40320) - q * (f32(1 / 3628800) - q * f32(1 / 479001600)))
    cos = f32(1) - q * (f32(1 / 2) - q * (f32(1 / 24) - q * cos))
    return radius * (cos * cos - sin * sin), radius * f32(2) * sin * cos


@kernel
def complex_normals(key: np.uint64, first: int, rank: int, out: Floats) -> None:
    """Fill out [channel, tile, row, sample] from row `first`: `rank` real rows, then imaginary."""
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


@kernel
def _multiply(factors: "Factors", channel: int, tile: int, h: Floats) -> None:
    """One tile of one channel, into h [2 * subcarrier, sample]."""
    left, right, polynomial = factors
    if polynomial:
        np.dot(left[channel, tile].T, right[0, 0], h)
    else:
        np.dot(left[channel, 0].T, right[channel if len(right) > 1 else 0, tile], h)


@kernel
def multiply_out(factors: "Factors", channel: int, out: Array) -> None:
    """One channel's complex response, into out [sample, subcarrier]."""
    (samples, subcarriers), width = out.shape, factors.right.shape[3]
    h = np.empty((2 * subcarriers, width), f32)
    for start in range(0, samples, width):
        _multiply(factors, channel, start // width, h)
        for t in range(min(width, samples - start)):
            for s in range(subcarriers):
                out[start + t, s] = complex(h[s, t], h[subcarriers + s, t])


@kernel
def _powers(factors: "Factors", channel: int, tile: int, h: Floats, power: Floats) -> None:
    """|H|^2 of one tile of one channel, into power [subcarrier, sample]. `h` is scratch."""
    left, right, polynomial = factors
    subcarriers, width = len(h) // 2, h.shape[1]
    if not polynomial:
        _multiply(factors, channel, tile, h)
        for s in range(subcarriers):
            for t in range(width):
                power[s, t] = h[s, t] * h[s, t] + h[subcarriers + s, t] * h[subcarriers + s, t]
        return
    # Horner's rule in registers is twice as fast as the same product through BLAS.
    c = left[channel, tile]
    for s in range(subcarriers):
        i = subcarriers + s
        a0, a1, a2, a3, a4 = c[0, s], c[1, s], c[2, s], c[3, s], c[4, s]
        b0, b1, b2, b3, b4 = c[0, i], c[1, i], c[2, i], c[3, i], c[4, i]
        for t in range(width):
            u = right[0, 0, 1, t]
            real = a0 + u * (a1 + u * (a2 + u * (a3 + u * a4)))
            imag = b0 + u * (b1 + u * (b2 + u * (b3 + u * b4)))
            power[s, t] = real * real + imag * imag


@kernel
def aligned(shape: tuple[int, ...]) -> Floats:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    size = 1
    for length in shape:
        size *= length
    raw = np.empty(size + 16, f32)
    skip = (64 - np.int64(raw.ctypes.data) % 64) % 64 // 4
    return raw[skip : skip + size].reshape(shape)


@kernel
def _term(sinr: np.float32, most: np.float32) -> np.float32:
    term = f32(1) + sinr
    return term if term < most else most


@kernel
def shannon(
    own: "Factors", aliens: "Factors", on_channel: Ints, on: Bools, cap: float, out: Floats
) -> None:
    """The mean over subcarriers of min(log2(1 + SINR), cap), into out [channel, tile, sample].

    Both factors are scaled to unit noise. `aliens` has an interferer where `own` has a channel;
    each is `on_channel` [interferer] while `on` [interferer, tile, sample]. The terms are
    multiplied, to take one logarithm a cell.
    """
    channels, tiles, width = out.shape
    subcarriers = own.left.shape[3] // 2
    padded = -(subcarriers // -4) * 4  # rows of zeros add nothing to the rate
    h, sinr = aligned((2 * subcarriers, width)), aligned((padded, width))
    heard, noise = aligned((subcarriers, width)), aligned((subcarriers, width))
    product, exponents = aligned((width,)), aligned((width,)).view(i32)
    most, per_subcarrier = f32(2.0**cap), f32(1 / subcarriers)
    sinr[subcarriers:] = 0
    for tile in range(tiles):
        for channel in range(channels):
            _powers(own, channel, tile, h, sinr)
            jammed = False
            for j in range(len(on_channel)):
                if on_channel[j] == channel:
                    _powers(aliens, j, tile, h, heard)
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
                    product[t], exponent = _split(product[t] * pair)
                    exponents[t] += exponent
            for t in range(width):
                bits = f32(exponents[t]) + _log(product[t]) * f32(1 / np.log(2))
                out[channel, tile, t] = bits * per_subcarrier


@kernel
def round_down(rate: Floats, step: float, top: int, out: Ints, start: int, slots: int) -> None:
    """Level indices on an even grid from 0, from rate[:, :slots] to out[:, start:]."""
    per_step, highest = f32(1 / step), f32(top)
    for channel in range(len(out)):
        values, indices = rate[channel], out[channel, start:]
        for t in range(slots):
            level = values[t] * per_step
            indices[t] = i32(level if level < highest else highest)
