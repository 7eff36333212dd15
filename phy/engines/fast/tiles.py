"""A frequency response in tiles of time, each the product of two small real matrices.

Under `iid` the left factor is the profile's basis and the right one holds Gaussian draws. Under
`doppler` the left factor is H at a few knots of each tile, and the right one interpolates.
"""

from typing import Annotated, NamedTuple, Protocol

import numpy as np

from ....common.arrays import Complexes, Floats
from ....common.kernels import inlined, kernel
from ....common.lanes import LANES, Lanes, aligned, entry, full, load, store
from ...fading.radio_paths import Paths
from ...link.isi_ici import IsiIci

TILE = 256  # the most samples in a tile


class Factors(NamedTuple):
    """The two factors of H = left @ right, for each channel, antenna pair and tile.

    Within a layer of `IsiIci`, the pair index is tx index * receive antennas + rx index. Each
    layer's pairs follow those of the layer before. Row `2 * subcarrier` is the real part, and the
    next row is the imaginary part. If the factors of several interferers are stacked, the first
    axis is the interferer.
    """

    left: Annotated[Floats, "channel _pair row column"]  # a single pair applies to all
    right: Annotated[Floats, "#channel _pair #tile term sample"]  # the layers share it
    first_column: int  # where the first tile's terms start in `left`
    column_step: int  # columns from one tile's terms to the next; 0 if all tiles share them
    tiles: int
    skip: int  # samples of the first tile that come before the piece


class View(NamedTuple):
    """The channels that are wanted of one source's response at a link, and their amplitudes."""

    paths: Paths
    channels: range
    amplitudes: Annotated[Floats, "layer subcarrier"]
    isi_ici: IsiIci | None  # without it there is one layer: H itself


class ResponseSource(Protocol):
    def __call__(self, piece: range, lag_slots: int) -> Factors:
        """Return H over a piece of slots, as it was `lag_slots` earlier, with the views stacked."""


def real_matrix(values: Annotated[Complexes, "*batch m n"]) -> Annotated[Floats, "*batch 2*m 2*n"]:
    """Return the real form of a complex m x n matrix.

    The result maps n real parts followed by n imaginary parts to m (real, imaginary) pairs.
    """
    both = np.concatenate([values, 1j * values], axis=-1)
    rows = np.stack([both.real, both.imag], axis=-2).astype(np.float32)
    return rows.reshape(*values.shape[:-2], -1, both.shape[-1])


@inlined
def _six_rows(
    left: Floats, rows: tuple[int, int, int], column: int, right: Floats, sample: int
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Return six rows of the matrix product: each of `rows`, and the row after each.

    These sums fill a processor's 16 registers.
    """
    a, b, c = rows
    real_a = imag_a = real_b = imag_b = real_c = imag_c = full(0)
    for term in range(len(right)):
        x, k = load(right, (term, sample)), column + term
        real_a = real_a + entry(left, (a, k)) * x
        imag_a = imag_a + entry(left, (a + 1, k)) * x
        real_b = real_b + entry(left, (b, k)) * x
        imag_b = imag_b + entry(left, (b + 1, k)) * x
        real_c = real_c + entry(left, (c, k)) * x
        imag_c = imag_c + entry(left, (c + 1, k)) * x
    return real_a, imag_a, real_b, imag_b, real_c, imag_c


@inlined
def product(
    left: Floats,
    rows: tuple[int, int],
    column: int,
    right: Annotated[Floats, "term _sample"],
    sample: int,
    out: Floats,
    place: int,
) -> None:
    """Write left[rows, column:] @ right[:, lanes from `sample`] to out[:, lanes from `place`]."""
    first, stop = rows
    row = first
    while row + 6 <= stop:
        a, b, c, d, e, f = _six_rows(left, (row, row + 2, row + 4), column, right, sample)
        store(out, (row - first, place), a)
        store(out, (row - first + 1, place), b)
        store(out, (row - first + 2, place), c)
        store(out, (row - first + 3, place), d)
        store(out, (row - first + 4, place), e)
        store(out, (row - first + 5, place), f)
        row += 6
    for rest in range(row, stop):
        total = full(0)
        for term in range(len(right)):
            total = total + entry(left, (rest, column + term)) * load(right, (term, sample))
        store(out, (rest - first, place), total)


class Spot(NamedTuple):
    """The unit of work of a kernel: some subcarriers of one channel, for `LANES` samples."""

    channel: int
    tile: int
    sample: int  # the first, within the tile
    first: int  # subcarrier
    subcarriers: int


@inlined
def _matrices(factors: Factors, index: int, pair: int, tile: int) -> tuple[Floats, int, Floats]:
    """Return the left factor, the tile's first column in it, and the right factor."""
    left, right = factors.left, factors.right
    channel, drawn = min(index, right.shape[0] - 1), min(tile, right.shape[2] - 1)
    return (
        left[index, min(pair, left.shape[1] - 1)],
        factors.first_column + tile * factors.column_step,
        right[channel, pair % right.shape[1] if pair else 0, drawn],
    )


@inlined
def respond(
    factors: Factors, index: int, pairs: int, spot: Spot, h: Annotated[Floats, "_pair _row lane"]
) -> None:
    """Write H of the channel or interferer `index` at a spot to the first `pairs` of `h`."""
    rows = (2 * spot.first, 2 * (spot.first + spot.subcarriers))
    for pair in range(pairs):
        left, column, right = _matrices(factors, index, pair, spot.tile)
        product(left, rows, column, right, spot.sample, h[pair], 0)


@inlined
def tile_powers(
    factors: Factors, index: int, pair: int, spot: Spot, out: Annotated[Floats, "_row _sample"]
) -> None:
    """Write |H|^2 of one antenna pair to `out`, at the spot's subcarriers over its whole tile.

    With few terms, locating the rows takes longer than summing them, so it is done once per tile.
    """
    left, column, right = _matrices(factors, index, pair, spot.tile)
    last = spot.subcarriers - 1
    for p in range(0, spot.subcarriers, 3):
        q, r = min(p + 1, last), min(p + 2, last)  # past the end, repeat the last subcarrier
        rows = (2 * (spot.first + p), 2 * (spot.first + q), 2 * (spot.first + r))
        for sample in range(0, right.shape[1], LANES):
            a, b, c, d, e, f = _six_rows(left, rows, column, right, sample)
            store(out, (p, sample), a * a + b * b)
            store(out, (q, sample), c * c + d * d)
            store(out, (r, sample), e * e + f * f)


@kernel
def multiply_out(
    factors: Factors, out: Annotated[Complexes, "channel sample subcarrier pair"]
) -> None:
    """Multiply the factors, and write the complex response to `out`."""
    (channels, samples, subcarriers, pairs), width = out.shape, factors.right.shape[4]
    h = aligned((pairs, 2 * subcarriers, LANES))
    for channel in range(channels):
        for start in range(0, factors.skip + samples, LANES):
            spot = Spot(channel, start // width, start % width, 0, subcarriers)
            respond(factors, channel, pairs, spot, h)
            origin = start - factors.skip
            for lane in range(max(0, -origin), min(LANES, samples - origin)):
                for s in range(subcarriers):
                    for pair in range(pairs):
                        value = complex(h[pair, 2 * s, lane], h[pair, 2 * s + 1, lane])
                        out[channel, origin + lane, s, pair] = value
