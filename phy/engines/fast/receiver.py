"""A link's receiver at one `Spot`: its channel against noise, ISI and ICI, and interferers."""

from typing import Annotated, NamedTuple

from ....common.arrays import Floats, Ints
from ....common.kernels import inlined, inplace_kernel
from ....common.lanes import LANES, Lanes, aligned, entry, full, load, sqrt, store
from ...link.nr_error_rates import RESOURCE_BLOCK
from . import antennas, two_by_two
from .tiles import Factors, Spot, respond, tile_powers

SPOT_SUBCARRIERS = RESOURCE_BLOCK  # with their lanes, they stay in the L1 cache


class LinkChannel(NamedTuple):
    """One link's channel and interference over a piece of slots, all scaled to unit noise."""

    own: Factors
    rx: int
    tx: int
    has_isi_ici: bool
    isi_ici_layers: int  # layers of `own` after the first, each a response whose power is noise
    combiner: Annotated[Floats, "_beam rx 2"]  # real, imaginary; empty if antennas are the beams
    isi_ici_gains: Annotated[Floats, "rx"]  # on the power of those layers
    floor: Annotated[Floats, "rx subcarrier"]  # the noise plus the constant part of ISI and ICI
    interferers: Factors
    interferer_channel: Annotated[Ints, "interferer"]
    interferer_on: Annotated[Floats, "interferer sample"]  # 1 or 0; no samples if always on


class ReceiverBuffers(NamedTuple):
    h: Annotated[Floats, "_pair row lane"]
    interference: Annotated[Floats, "_interferer _rx row lane"]  # of those on this channel
    noise: Annotated[Floats, "_rx subcarrier lane"]
    columns: Annotated[Floats, "_vector _entries"]  # H at one subcarrier, then the interferers
    vectors: Annotated[Floats, "_vector _entries"]
    powers: Annotated[Floats, "_vector lane"]


def scratch(link: LinkChannel) -> ReceiverBuffers:
    rx, tx, rows = link.rx, link.tx, 2 * SPOT_SUBCARRIERS
    channels = link.interferer_channel.tolist()
    most_interferers = max(map(channels.count, channels), default=0)
    return ReceiverBuffers(
        h=aligned(((1 + link.isi_ici_layers) * rx * tx, rows, LANES)),
        interference=aligned((most_interferers, rx, rows, LANES)),
        noise=aligned((rx, SPOT_SUBCARRIERS, LANES)),
        columns=antennas.empty(tx + most_interferers, rx + tx),
        vectors=antennas.empty(min(rx, tx), rx + tx),
        powers=aligned((min(rx, tx), LANES)),
    )


@inlined
def _power(h: Floats, pair: int, s: int) -> Lanes:
    real, imag = load(h, (pair, 2 * s, 0)), load(h, (pair, 2 * s + 1, 0))
    return real * real + imag * imag


@inlined
def receive(link: LinkChannel, spot: Spot, work: ReceiverBuffers) -> tuple[bool, int]:
    """Compute H at a spot, with its noise and interference.

    Returns whether `work.noise` was written (if not, the noise is 1), and how many interferers are
    in `work.interference`.
    """
    respond(link.own, spot.channel, len(work.h), spot, work.h)
    if link.has_isi_ici or len(link.interferer_channel):
        return _add_interference(link, spot, work)
    return False, 0


@inplace_kernel
def receive_not_inlined(link: LinkChannel, spot: Spot, work: ReceiverBuffers) -> tuple[bool, int]:
    """Call `receive` without inlining it, for kernels in which the cost of a call does not matter.

    It is then compiled only once.
    """
    return receive(link, spot, work)


@inlined
def _add_interference(link: LinkChannel, spot: Spot, work: ReceiverBuffers) -> tuple[bool, int]:
    interferers, time = 0, spot.tile * link.own.right.shape[4] + spot.sample
    for j in range(len(link.interferer_channel)):
        if link.interferer_channel[j] == spot.channel:
            g = work.interference[interferers]
            respond(link.interferers, j, link.rx, spot, g)
            for rx in range(link.rx if link.interferer_on.shape[1] else 0):
                on = load(link.interferer_on, (j, time))
                for row in range(2 * spot.subcarriers):
                    store(g, (rx, row, 0), on * load(g, (rx, row, 0)))
            interferers += 1
    if len(link.combiner):
        _combine(link.combiner, interferers, 2 * spot.subcarriers, work)
    as_noise = interferers if link.rx == 1 else 0  # one antenna cannot null an interferer
    if not (as_noise or link.has_isi_ici):
        return False, interferers
    for rx in range(link.rx):
        gain = entry(link.isi_ici_gains, (rx,))
        for s in range(spot.subcarriers):
            noise = entry(link.floor, (rx, spot.first + s))
            for column in range(link.tx, (1 + link.isi_ici_layers) * link.tx):
                noise = noise + gain * _power(work.h, column * link.rx + rx, s)
            for j in range(as_noise):
                noise = noise + _power(work.interference[j], 0, s)
            store(work.noise, (rx, s, 0), noise)
    return True, interferers - as_noise


@inplace_kernel
def _combine(combiner: Floats, interferers: int, rows: int, work: ReceiverBuffers) -> None:
    """Convert the link's and the interferers' responses from antennas to beams, in place."""
    count, vector = len(combiner), work.columns
    own = len(work.h) // count
    for source in range(own + interferers):
        h = work.h[source * count :] if source < own else work.interference[source - own]
        for row in range(0, rows, 2):
            for rx in range(count):
                antennas.put(vector, 0, rx, load(h, (rx, row, 0)), load(h, (rx, row + 1, 0)))
            for beam in range(count):
                real = imag = full(0)
                for rx in range(count):
                    a, b = entry(combiner, (beam, rx, 0)), entry(combiner, (beam, rx, 1))
                    c, d = antennas.get(vector, 0, rx)
                    real, imag = real + a * c - b * d, imag + a * d + b * c
                store(h, (beam, row, 0), real)
                store(h, (beam, row + 1, 0), imag)


@inlined
def tile_sinrs(
    link: LinkChannel, spot: Spot, work: Annotated[Floats, "_plane _row sample"]
) -> None:
    """Write the SINR over the spot's whole tile to `work[0]`, with one antenna at each end.

    It overwrites `work[1]` and `work[2]`, and leaves further planes unchanged.
    """
    signal, noise, power = work[0], work[1], work[2]
    width, is_noisy = work.shape[2], link.has_isi_ici
    tile_powers(link.own, spot.channel, 0, spot, signal)
    for channel in link.interferer_channel:
        is_noisy |= channel == spot.channel
    if not is_noisy:
        return
    for s in range(spot.subcarriers):
        for t in range(0, width, LANES):
            store(noise, (s, t), entry(link.floor, (0, spot.first + s)))
    for layer in range(1, 1 + link.isi_ici_layers):
        tile_powers(link.own, spot.channel, layer, spot, power)
        for t in range(0, width, LANES):
            _add_noise(noise, entry(link.isi_ici_gains, (0,)), power, spot.subcarriers, t)
    for j in range(len(link.interferer_channel)):
        if link.interferer_channel[j] == spot.channel:
            tile_powers(link.interferers, j, 0, spot, power)
            for t in range(0, width, LANES):
                time = spot.tile * width + t
                on = load(link.interferer_on, (j, time)) if link.interferer_on.shape[1] else full(1)
                _add_noise(noise, on, power, spot.subcarriers, t)
    for s in range(spot.subcarriers):
        for t in range(0, width, LANES):
            store(signal, (s, t), load(signal, (s, t)) / load(noise, (s, t)))


@inlined
def _add_noise(noise: Floats, gain: Lanes, power: Floats, subcarriers: int, t: int) -> None:
    for s in range(subcarriers):
        store(noise, (s, t), load(noise, (s, t)) + gain * load(power, (s, t)))


@inlined
def whitened_columns(
    work: ReceiverBuffers, tx: int, s: int, is_noisy: bool, interferers: int
) -> None:
    """Write H at subcarrier `s` to `work.columns`, whitened to noise of unit power."""
    h, columns, receivers = work.h, work.columns, len(work.noise)
    for rx in range(receivers):
        scale = 1 / sqrt(load(work.noise, (rx, s, 0))) if is_noisy else full(1)
        for i in range(tx):
            pair = i * receivers + rx
            real, imag = load(h, (pair, 2 * s, 0)), load(h, (pair, 2 * s + 1, 0))
            antennas.put(columns, i, rx, real * scale, imag * scale)
        for j in range(interferers):
            real, imag = (
                load(work.interference, (j, rx, 2 * s, 0)),
                load(work.interference, (j, rx, 2 * s + 1, 0)),
            )
            antennas.put(columns, tx + j, rx, real * scale, imag * scale)
    if interferers:
        antennas.whiten(columns, tx, interferers, receivers)


@inlined
def whitened_square(
    work: ReceiverBuffers, s: int, is_noisy: bool, interferers: int
) -> two_by_two.Matrix:
    """Return the whitened H at subcarrier `s` for 2 x 2 antennas, in registers."""
    if interferers:
        _whitened_columns_not_inlined(work, 2, s, is_noisy, interferers)
        return two_by_two.from_columns(work.columns)
    h = two_by_two.from_response(work.h, s)
    if is_noisy:
        return two_by_two.over_noise(h, load(work.noise, (0, s, 0)), load(work.noise, (1, s, 0)))
    return h


@inplace_kernel
def _whitened_columns_not_inlined(
    work: ReceiverBuffers, tx: int, s: int, is_noisy: bool, interferers: int
) -> None:
    whitened_columns(work, tx, s, is_noisy, interferers)


@inlined
def take_rows(work: ReceiverBuffers, rx: int, tx: int) -> None:
    """Write the columns of H^H to `work.vectors`.

    H^H has the same singular values as H, and fewer columns if tx > rx.
    """
    for i in range(tx):
        for k in range(rx):
            real, imag = antennas.get(work.columns, i, k)
            antennas.put(work.vectors, k, i, real, 0 - imag)


@inplace_kernel
def eigenmodes(work: ReceiverBuffers, rx: int, tx: int, with_precoders: bool) -> None:
    """Write the eigenvalues of H^H H to `work.powers`, largest first. H is in `work.columns`.

    If `with_precoders` is true, also write the eigenvectors to `work.vectors`.
    """
    vectors, count, entries = work.columns, min(rx, tx), max(rx, tx)
    if tx > rx:
        take_rows(work, rx, tx)
        vectors = work.vectors
    carried = tx if with_precoders and tx <= rx else 0
    antennas.append_identity(vectors, carried, entries, 1.0)
    antennas.to_eigenmodes(vectors, count, entries, carried)
    for i in range(count):
        squared = antennas.power(vectors, i, entries)
        store(work.powers, (i, 0), squared)
        if with_precoders:
            scale = full(1) if carried else 1 / sqrt(squared + antennas.TINY)
            for k in range(tx):
                real, imag = antennas.get(vectors, i, (entries if carried else 0) + k)
                antennas.put(work.vectors, i, k, real * scale, imag * scale)
