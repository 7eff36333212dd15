"""The mutual information in each section of a slot, at each rank and modulation order."""

from typing import Annotated, NamedTuple

import numpy as np

from ....common import lanes
from ....common.arrays import Floats, Ints
from ....common.kernels import inlined, inplace_kernel
from ....common.lanes import LANES, Lanes, aligned, entry, full, if_less, load, store
from ...link.information import UNEVEN_LAYERS
from . import antennas, two_by_two
from .functions import log2, minimum
from .receiver import (
    SPOT_SUBCARRIERS,
    LinkChannel,
    ReceiverBuffers,
    eigenmodes,
    receive_not_inlined,
    tile_sinrs,
    whitened_columns,
    whitened_square,
)
from .tiles import Spot

_LANE = np.arange(LANES, dtype=np.float32)


class Layout(NamedTuple):
    """The map from a slot's samples and subcarriers to its sections.

    A section is the resource elements from one of `Schemes.edges` to the next. Those edges cut the
    band into parts. A run is some consecutive samples in which one part stays in one section.
    """

    slots: int  # of the piece
    samples: int  # per slot
    ends_part: Annotated[Ints, "spot"]  # 1 if a part ends with this spot's subcarriers
    first_run: Annotated[Ints, "part_and_end"]
    runs: Annotated[Ints, "run 4"]  # first sample, stop, section, symbols per sample
    curves: Annotated[Floats, "order coefficient"]  # `information.curves`


class InformationBuffers(NamedTuple):
    sums: Annotated[Floats, "when rank order lane"]  # over a part's subcarriers; 0 between parts
    sinr: Annotated[Floats, "when rank layer_of_subcarrier lane"]


def information_buffers(whens: int, ranks: int, orders: int) -> InformationBuffers:
    sums = aligned((whens, ranks, orders, LANES))
    sums.fill(0)
    return InformationBuffers(sums, aligned((whens, ranks, ranks * SPOT_SUBCARRIERS, LANES)))


@inplace_kernel
def single_antennas(
    link: LinkChannel,
    layout: Layout,
    work: Annotated[Floats, "3 subcarrier sample"],
    sums: Annotated[Floats, "_lanes_of_tile 1 order lane"],
    out: Annotated[Floats, "channel 1 order section padded_slot"],
) -> None:
    """Add each section's information to `out`, with one antenna at each end.

    `sums` must be all zeros, and is left so.
    """
    subcarriers, width = link.floor.shape[1], link.own.right.shape[4]
    for channel in range(len(out)):
        for tile in range(link.own.tiles):
            part, start = 0, tile * width - link.own.skip
            for first in range(0, subcarriers, SPOT_SUBCARRIERS):
                count = min(SPOT_SUBCARRIERS, subcarriers - first)
                tile_sinrs(link, Spot(channel, tile, 0, first, count), work)
                for i in range(len(sums)):
                    _add_information(work[0], i * LANES, count, 1, layout.curves, sums[i, 0])
                if layout.ends_part[first // SPOT_SUBCARRIERS]:
                    for i in range(len(sums)):
                        _move_to_sections(sums[i], layout, part, start + i * LANES, out[channel])
                    part += 1


@inplace_kernel
def antenna_arrays(
    old: LinkChannel,
    now: LinkChannel,
    layout: Layout,
    old_work: ReceiverBuffers,
    work: ReceiverBuffers,
    buffers: InformationBuffers,
    out: Annotated[Floats, "when channel rank order section padded_slot"],
) -> None:
    """Add each section's information to `out`, at each rank and summed over the layers.

    The first entry of the `when` axis is for the eigenmodes of `old`. A second entry, if `out` has
    one, is for `now` with the precoders of `old` and an LMMSE receiver.
    """
    (whens, channels, ranks), rx, tx = out.shape[:3], old.rx, old.tx
    subcarriers, width = old.floor.shape[1], old.own.right.shape[4]
    sums, sinr = buffers.sums, buffers.sinr
    for channel in range(channels):
        for time in range(0, old.own.tiles * width, LANES):
            part = 0
            for first in range(0, subcarriers, SPOT_SUBCARRIERS):
                count = min(SPOT_SUBCARRIERS, subcarriers - first)
                spot = Spot(channel, time // width, time % width, first, count)
                is_noisy, interferers = receive_not_inlined(old, spot, old_work)
                if whens > 1:
                    receive_not_inlined(now, spot, work)
                if rx == tx == 2:
                    _square_sinr(old_work, work, count, is_noisy, interferers, sinr)
                else:
                    _array_sinr(old_work, work, tx, count, is_noisy, interferers, sinr)
                for when in range(whens):
                    for r in range(ranks):
                        of_rank = sums[when, r]
                        _add_information(sinr[when, r], 0, count, r + 1, layout.curves, of_rank)
                if layout.ends_part[first // SPOT_SUBCARRIERS]:
                    for when in range(whens):
                        _move_to_sections(
                            sums[when], layout, part, time - old.own.skip, out[when, channel]
                        )
                    part += 1


@inlined
def _move_to_sections(sums: Floats, layout: Layout, part: int, start: int, out: Floats) -> None:
    """Move sums[rank, order, lane] to the slots and sections of the samples from `start` on."""
    lane = load(_LANE, (0,))
    for slot in range(max(start, 0) // layout.samples, layout.slots):
        origin = slot * layout.samples - start
        if origin >= LANES:
            break
        for run in range(layout.first_run[part], layout.first_run[part + 1]):
            first, stop = origin + layout.runs[run, 0], origin + layout.runs[run, 1]
            section, weight = layout.runs[run, 2], np.float32(layout.runs[run, 3])
            for rank in range(len(sums)):
                for order in range(sums.shape[1]):
                    early = if_less(lane, stop, load(sums, (rank, order, 0)), 0)
                    total = lanes.total(if_less(lane, first, 0, early))
                    out[rank, order, section, slot] += weight * total
    for rank in range(len(sums)):
        for order in range(sums.shape[1]):
            store(sums, (rank, order, 0), 0)


@inplace_kernel
def _add_information(
    sinr: Floats, t: int, elements: int, layers: int, curves: Floats, sums: Floats
) -> None:
    """Add the information of some elements' layers to sums[order, lane].

    Their SINRs are in sinr[:, lanes from `t`], which is overwritten. Elements are processed in
    pairs, so that the instructions of one hide the latency of the other.
    """
    bits, last = sinr, elements * layers - 1
    for i in range(0, last + 1, 2):
        j = min(i + 1, last)
        one, other = log2(1 + load(sinr, (i, t))), log2(1 + load(sinr, (j, t)))
        store(bits, (i, t), one)
        store(bits, (j, t), other)
    for order in range(len(curves)):
        curve, total = _curve(curves, order), load(sums, (order, 0))
        if layers == 1:
            for i in range(0, last, 2):
                one, other = load(bits, (i, t)), load(bits, (i + 1, t))
                total = total + (_information(one, curve) + _information(other, curve))
            if elements % 2:
                total = total + _information(load(bits, (last, t)), curve)
        else:
            loss, share = full(UNEVEN_LAYERS / (2 * order + 2)), full(1 / layers)
            for first in range(0, elements * layers, layers):
                both = squares = full(0)
                for i in range(first, first + layers):
                    carried = _information(load(bits, (i, t)), curve)
                    both, squares = both + carried, squares + carried * carried
                total = total + both - loss * (squares - share * both * both)
        store(sums, (order, 0), total)


@inlined
def _curve(curves: Floats, order: int) -> tuple[Lanes, ...]:
    """Return one order's row of `information.curves`: its top, and its coefficients from x^1 on."""
    low = entry(curves, (order, 2)), entry(curves, (order, 3)), entry(curves, (order, 4))
    high = entry(curves, (order, 5)), entry(curves, (order, 6)), entry(curves, (order, 7))
    return (entry(curves, (order, 0)), *low, *high, entry(curves, (order, 8)))


@inlined
def _information(bits: Lanes, curve: tuple[Lanes, ...]) -> Lanes:
    top, c1, c2, c3, c4, c5, c6, c7 = curve
    x = minimum(bits, top)
    return x * (c1 + x * (c2 + x * (c3 + x * (c4 + x * (c5 + x * (c6 + x * c7))))))


@inlined
def _array_sinr(
    old: ReceiverBuffers,
    now: ReceiverBuffers,
    tx: int,
    count: int,
    is_noisy: bool,
    interferers: int,
    sinr: Floats,
) -> None:
    """Write the SINRs of `count` subcarriers to sinr[when, rank, each layer of each subcarrier]."""
    whens, ranks, rx = sinr.shape[0], sinr.shape[1], len(old.noise)
    for s in range(count):
        whitened_columns(old, tx, s, is_noisy, interferers)
        eigenmodes(old, rx, tx, whens > 1)
        for rank in range(1, ranks + 1):
            _store_sinr(old.powers, 1 / rank, rank, s, sinr[0, rank - 1])
        if whens > 1:
            whitened_columns(now, tx, s, is_noisy, interferers)
            for rank in range(1, ranks + 1):
                antennas.multiply(now.columns, old.vectors, (rx, tx, rank), now.vectors)
                antennas.linear_sinr(now.vectors, rank, rx, now.powers)
                _store_sinr(now.powers, 1.0, rank, s, sinr[1, rank - 1])


@inlined
def _store_sinr(powers: Floats, share: float, layers: int, s: int, sinr: Floats) -> None:
    for layer in range(layers):
        store(sinr, (s * layers + layer, 0), share * load(powers, (layer, 0)))


@inlined
def _square_sinr(
    old: ReceiverBuffers,
    now: ReceiverBuffers,
    count: int,
    is_noisy: bool,
    interferers: int,
    sinr: Floats,
) -> None:
    """Compute the SINRs of `_array_sinr` in closed form, for 2 x 2 antennas."""
    for s in range(count):
        stronger, weaker, beam = two_by_two.eigenmodes(
            whitened_square(old, s, is_noisy, interferers)
        )
        _store_square_sinr((stronger, 0.5 * stronger, 0.5 * weaker), s, sinr[0])
        if len(sinr) > 1:
            actual = two_by_two.precoded_sinr(whitened_square(now, s, is_noisy, interferers), beam)
            _store_square_sinr(actual, s, sinr[1])


@inlined
def _store_square_sinr(layers: tuple[Lanes, Lanes, Lanes], s: int, sinr: Floats) -> None:
    store(sinr, (0, s, 0), layers[0])
    if len(sinr) > 1:
        store(sinr, (1, 2 * s, 0), layers[1])
        store(sinr, (1, 2 * s + 1, 0), layers[2])
