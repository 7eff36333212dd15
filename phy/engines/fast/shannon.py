"""Shannon's rate, fused with the computation of the response, so that H stays in the L1 cache."""

from typing import Annotated, NamedTuple

from ....common.arrays import Floats
from ....common.kernels import inlined, inplace_kernel
from ....common.lanes import LANES, Lanes, full, load, split_exponent, store
from . import antennas, two_by_two
from .functions import log2, minimum
from .receiver import (
    SPOT_SUBCARRIERS,
    LinkChannel,
    ReceiverBuffers,
    eigenmodes,
    receive,
    take_rows,
    tile_sinrs,
    whitened_columns,
    whitened_square,
)
from .tiles import Spot

MAX_BITS = 60  # of one stream: two such terms, times a mantissa, stay within single precision
_RUN_SAMPLES = 2048  # few enough that the Gaussians, which all channels share, stay in L2 cache


class Formula(NamedTuple):
    """The constants of a stream's rate, which is log2(min(1 + scale * eigenvalue, most))."""

    streams: int
    scale: float
    most: float
    root_noise: float  # scale ** -0.5
    is_determinant: bool  # all streams count and none is capped, so no eigenvalue is needed


@inplace_kernel
def single_antennas(
    link: LinkChannel,
    formula: Formula,
    work: Annotated[Floats, "4 subcarrier _sample"],
    out: Annotated[Floats, "channel sample"],
) -> None:
    """Write each sample's mean rate over the subcarriers to `out`, with one antenna at each end.

    The terms (the arguments of log2) are multiplied, so that only one logarithm is needed.
    """
    subcarriers, width, so_far = (link.floor.shape[1], link.own.right.shape[4], work[3])
    for run in range(0, link.own.tiles, _RUN_SAMPLES // width):
        for channel in range(len(out)):
            for tile in range(run, min(run + _RUN_SAMPLES // width, link.own.tiles)):
                for first in range(0, subcarriers, SPOT_SUBCARRIERS):
                    count = min(SPOT_SUBCARRIERS, subcarriers - first)
                    tile_sinrs(link, Spot(channel, tile, 0, first, count), work)
                    for t in range(0, width, LANES):
                        product, bits = _single_terms(work[0], count, t, formula)
                        if first:
                            product, exponent = split_exponent(product * load(so_far, (0, t)))
                            bits = bits + exponent + load(so_far, (1, t))
                        store(so_far, (0, t), product)
                        store(so_far, (1, t), bits)
                for t in range(0, width, LANES):
                    bits = load(so_far, (1, t)) + log2(load(so_far, (0, t)))
                    store(out, (channel, tile * width + t), bits * (1 / subcarriers))


@inlined
def _single_terms(sinrs: Floats, count: int, t: int, formula: Formula) -> tuple[Lanes, Lanes]:
    """Return the product of `count` subcarriers' terms, as a mantissa and an exponent."""
    scale, most = full(formula.scale), full(formula.most)
    product, bits = full(1), full(0)
    for s in range(0, count, 2):
        terms = minimum(1 + scale * load(sinrs, (s, t)), most)
        if s + 1 < count:
            terms = terms * minimum(1 + scale * load(sinrs, (s + 1, t)), most)
        product, exponent = split_exponent(product * terms)
        bits = bits + exponent
    return product, bits


@inplace_kernel
def antenna_arrays(
    link: LinkChannel,
    formula: Formula,
    work: ReceiverBuffers,
    out: Annotated[Floats, "channel sample"],
) -> None:
    """Write each sample's mean rate over the subcarriers to `out`, summed over the MIMO streams."""
    subcarriers, width = link.floor.shape[1], link.own.right.shape[4]
    for channel in range(len(out)):
        for time in range(0, link.own.tiles * width, LANES):
            product, bits = full(1), full(0)
            for first in range(0, subcarriers, SPOT_SUBCARRIERS):
                count = min(SPOT_SUBCARRIERS, subcarriers - first)
                spot = Spot(channel, time // width, time % width, first, count)
                is_noisy, interferers = receive(link, spot, work)
                for s in range(count):
                    if link.rx == link.tx == 2:
                        terms = _square_terms(
                            whitened_square(work, s, is_noisy, interferers), formula
                        )
                        product, exponent = split_exponent(product * terms)
                        bits = bits + exponent
                        continue
                    whitened_columns(work, link.tx, s, is_noisy, interferers)
                    offset = _stream_powers(work, link.rx, link.tx, formula)
                    for stream in range(formula.streams):
                        term = offset + formula.scale * load(work.powers, (stream, 0))
                        product, exponent = split_exponent(product * minimum(term, formula.most))
                        bits = bits + exponent
            store(out, (channel, time), (bits + log2(product)) * (1 / subcarriers))


@inlined
def _square_terms(h: two_by_two.Matrix, formula: Formula) -> Lanes:
    """Return the product of the terms of a 2 x 2 link's streams."""
    if formula.is_determinant:
        first, second = two_by_two.stream_terms(h, formula.scale)
    else:
        stronger, weaker, _ = two_by_two.eigenmodes(h)
        first = 1 + formula.scale * stronger
        second = 1 + (formula.streams - 1) * formula.scale * weaker
    return minimum(first, formula.most) * minimum(second, formula.most)


@inlined
def _stream_powers(work: ReceiverBuffers, rx: int, tx: int, formula: Formula) -> float:
    """Fill `work.powers`, and return an offset: a stream's term is offset + `scale` * its power."""
    if not formula.is_determinant:
        eigenmodes(work, rx, tx, False)
        return 1.0
    vectors, entries = work.columns, max(rx, tx)
    if tx > rx:
        take_rows(work, rx, tx)
        vectors = work.vectors
    antennas.append_identity(vectors, formula.streams, entries, formula.root_noise)
    antennas.orthogonalize(vectors, formula.streams, entries, work.powers)
    return 0.0
