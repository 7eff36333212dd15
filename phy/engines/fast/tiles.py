"""A frequency response in tiles of time, each the product of two small real matrices.

Under `iid` the left factor is the profile's basis and the right one holds Gaussian draws. Under
`doppler` the left factor holds each tile's polynomials and the right one the powers of time.
"""

from typing import Annotated, NamedTuple, Protocol

import numpy as np
from numpy import float32 as f32

from ....common.arrays import Complexes, Floats, power_of_two
from ....common.compiled import kernel
from ...scenario.scenario import Scenario
from ...scenario.settings import samples_per_slot

TILE = 256  # samples in one product: with 12 subcarriers its result stays in the L1 cache


class Factors(NamedTuple):
    """A tile of H is left.T @ right. A planar axis has the real parts, then the imaginary ones.

    If `polynomial`, all tiles share `right`. Otherwise they share `left`. Where the factors of
    several interferers are stacked, the first axis is the interferer.
    """

    left: Annotated[Floats, "#channel #tile term planar_subcarrier"]
    right: Annotated[Floats, "#channel #tile term sample"]
    polynomial: bool


class Source(Protocol):
    def __call__(
        self, link: int, rx: int, tx: int, piece: range, amplitude: Annotated[Floats, "subcarrier"]
    ) -> Factors:
        """H between two antennas of a link, over a piece of slots, and scaled by `amplitude`."""


def largest_piece_slots(scenario: Scenario) -> int:
    rx, tx = scenario.antennas.most
    per_slot = scenario.frequencies_hz.size * rx * tx * samples_per_slot(scenario)
    return power_of_two((2**24 if rx * tx == 1 else 2**22) / per_slot, 1, 2**17)


@kernel
def _multiply(
    factors: Factors, channel: int, tile: int, h: Annotated[Floats, "planar_subcarrier sample"]
) -> None:
    """One tile of one channel, into `h`."""
    left, right, polynomial = factors
    if polynomial:
        np.dot(left[channel, tile].T, right[0, 0], h)
    else:
        np.dot(left[channel, 0].T, right[channel if len(right) > 1 else 0, tile], h)


@kernel
def multiply_out(
    factors: Factors, channel: int, out: Annotated[Complexes, "sample subcarrier"]
) -> None:
    """One channel's complex response, into `out`."""
    (samples, subcarriers), width = out.shape, factors.right.shape[3]
    h = np.empty((2 * subcarriers, width), f32)
    for start in range(0, samples, width):
        _multiply(factors, channel, start // width, h)
        for t in range(min(width, samples - start)):
            for s in range(subcarriers):
                out[start + t, s] = complex(h[s, t], h[subcarriers + s, t])


@kernel
def tile_powers(
    factors: Factors,
    channel: int,
    tile: int,
    h: Annotated[Floats, "planar_subcarrier sample"],
    power: Annotated[Floats, "padded_subcarrier sample"],
) -> None:
    """|H|^2 of one tile of one channel, into `power`. `h` is scratch."""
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
def aligned(shape: tuple[int, ...]) -> Annotated[Floats, "..."]:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    size = 1
    for length in shape:
        size *= length
    raw = np.empty(size + 16, f32)
    skip = (64 - np.int64(raw.ctypes.data) % 64) % 64 // 4
    return raw[skip : skip + size].reshape(shape)
