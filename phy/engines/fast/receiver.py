"""What a link's receiver hears at one spot: its channel against noise, leakage and interferers."""

from typing import Annotated, NamedTuple

from ....common.arrays import Floats, Ints
from ....common.kernels import inlined, inplace_kernel
from ....common.lanes import LANES, Lanes, aligned, entry, full, load, sqrt, store
from ...link.nr_error_rates import RESOURCE_BLOCK
from . import antennas, two_by_two
from .tiles import Factors, Spot, respond, tile_powers

SPOT_SUBCARRIERS = RESOURCE_BLOCK  # with their lanes, they stay in the first cache


class LinkChannel(NamedTuple):
    """One link over a piece of slots. All factors are scaled to unit noise."""

    own: Factors
    rx: int
    tx: int
    has_isi_ici: bool
    leaks: int  # layers of `own` after the first, each a response whose power is noise
    combiner: Annotated[Floats, "_beam rx 2"]  # real and imaginary; no rows if each antenna is one
    isi_ici_gains: Annotated[Floats, "rx"]  # on the power of those layers
    floor: Annotated[Floats, "rx subcarrier"]  # the noise, with the steady part of the leakage
    aliens: Factors
    alien_channel: Annotated[Ints, "interferer"]
    alien_on: Annotated[Floats, "interferer sample"]  # 1 or 0; no samples if always on


class ReceiverBuffers(NamedTuple):
    h: Annotated[Floats, "_pair row lane"]
    heard: Annotated[Floats, "_interferer _rx row lane"]  # those on this channel
    noise: Annotated[Floats, "_rx subcarrier lane"]
    columns: Annotated[Floats, "_vector _entries"]  # H at one subcarrier, then the interferers
    vectors: Annotated[Floats, "_vector _entries"]
    powers: Annotated[Floats, "_vector lane"]


def scratch(scene: LinkChannel) -> ReceiverBuffers:
    rx, tx, rows = scene.rx, scene.tx, 2 * SPOT_SUBCARRIERS
    channels = scene.alien_channel.tolist()
    most_heard = max(map(channels.count, channels), default=0)
    return ReceiverBuffers(
        h=aligned(((1 + scene.leaks) * rx * tx, rows, LANES)),
        heard=aligned((most_heard, rx, rows, LANES)),
        noise=aligned((rx, SPOT_SUBCARRIERS, LANES)),
        columns=antennas.empty(tx + most_heard, rx + tx),
        vectors=antennas.empty(min(rx, tx), rx + tx),
        powers=aligned((min(rx, tx), LANES)),
    )


@inlined
def _power(h: Floats, pair: int, s: int) -> Lanes:
    real, imag = load(h, (pair, 2 * s, 0)), load(h, (pair, 2 * s + 1, 0))
    return real * real + imag * imag


@inlined
def listen(scene: LinkChannel, spot: Spot, work: ReceiverBuffers) -> tuple[bool, int]:
    """Work out H and what disturbs it.

    Returns whether `work.noise` is set, or else is 1, and how many interferers are in `work.heard`.
    """
    respond(scene.own, spot.channel, len(work.h), spot, work.h)
    if scene.has_isi_ici or len(scene.alien_channel):
        return _disturb(scene, spot, work)
    return False, 0


@inplace_kernel
def listen_apart(scene: LinkChannel, spot: Spot, work: ReceiverBuffers) -> tuple[bool, int]:
    """`listen`, compiled once for the kernels in which a call's cost does not count."""
    return listen(scene, spot, work)


@inlined
def _disturb(scene: LinkChannel, spot: Spot, work: ReceiverBuffers) -> tuple[bool, int]:
    heard, time = 0, spot.tile * scene.own.right.shape[4] + spot.sample
    for j in range(len(scene.alien_channel)):
        if scene.alien_channel[j] == spot.channel:
            g = work.heard[heard]
            respond(scene.aliens, j, scene.rx, spot, g)
            for rx in range(scene.rx if scene.alien_on.shape[1] else 0):
                on = load(scene.alien_on, (j, time))
                for row in range(2 * spot.subcarriers):
                    store(g, (rx, row, 0), on * load(g, (rx, row, 0)))
            heard += 1
    if len(scene.combiner):
        _combine(scene.combiner, heard, 2 * spot.subcarriers, work)
    as_noise = heard if scene.rx == 1 else 0  # one antenna can null nothing
    if not (as_noise or scene.has_isi_ici):
        return False, heard
    for rx in range(scene.rx):
        gain = entry(scene.isi_ici_gains, (rx,))
        for s in range(spot.subcarriers):
            noise = entry(scene.floor, (rx, spot.first + s))
            for leak in range(scene.tx, (1 + scene.leaks) * scene.tx):
                noise = noise + gain * _power(work.h, leak * scene.rx + rx, s)
            for j in range(as_noise):
                noise = noise + _power(work.heard[j], 0, s)
            store(work.noise, (rx, s, 0), noise)
    return True, heard - as_noise


@inplace_kernel
def _combine(combiner: Floats, heard: int, rows: int, work: ReceiverBuffers) -> None:
    """Turns all that the antennas hear into what their beams do."""
    count, vector = len(combiner), work.columns
    own = len(work.h) // count
    for source in range(own + heard):
        h = work.h[source * count :] if source < own else work.heard[source - own]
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
    scene: LinkChannel, spot: Spot, work: Annotated[Floats, "_plane _row sample"]
) -> None:
    """With one antenna at each end: the SINR over the spot's whole tile, into `work[0]`.

    It overwrites `work[1]` and `work[2]`, and leaves further planes alone.
    """
    signal, noise, power = work[0], work[1], work[2]
    width, is_noisy = work.shape[2], scene.has_isi_ici
    tile_powers(scene.own, spot.channel, 0, spot, signal)
    for channel in scene.alien_channel:
        is_noisy |= channel == spot.channel
    if not is_noisy:
        return
    for s in range(spot.subcarriers):
        for t in range(0, width, LANES):
            store(noise, (s, t), entry(scene.floor, (0, spot.first + s)))
    for leak in range(1, 1 + scene.leaks):
        tile_powers(scene.own, spot.channel, leak, spot, power)
        for t in range(0, width, LANES):
            _add_noise(noise, entry(scene.isi_ici_gains, (0,)), power, spot.subcarriers, t)
    for j in range(len(scene.alien_channel)):
        if scene.alien_channel[j] == spot.channel:
            tile_powers(scene.aliens, j, 0, spot, power)
            for t in range(0, width, LANES):
                time = spot.tile * width + t
                on = load(scene.alien_on, (j, time)) if scene.alien_on.shape[1] else full(1)
                _add_noise(noise, on, power, spot.subcarriers, t)
    for s in range(spot.subcarriers):
        for t in range(0, width, LANES):
            store(signal, (s, t), load(signal, (s, t)) / load(noise, (s, t)))


@inlined
def _add_noise(noise: Floats, gain: Lanes, power: Floats, subcarriers: int, t: int) -> None:
    for s in range(subcarriers):
        store(noise, (s, t), load(noise, (s, t)) + gain * load(power, (s, t)))


@inlined
def whitened_columns(work: ReceiverBuffers, tx: int, s: int, is_noisy: bool, heard: int) -> None:
    """H at subcarrier `s`, against white noise of unit power, into `work.columns`."""
    h, columns, receivers = work.h, work.columns, len(work.noise)
    for rx in range(receivers):
        scale = 1 / sqrt(load(work.noise, (rx, s, 0))) if is_noisy else full(1)
        for i in range(tx):
            pair = i * receivers + rx
            real, imag = load(h, (pair, 2 * s, 0)), load(h, (pair, 2 * s + 1, 0))
            antennas.put(columns, i, rx, real * scale, imag * scale)
        for j in range(heard):
            real, imag = (
                load(work.heard, (j, rx, 2 * s, 0)),
                load(work.heard, (j, rx, 2 * s + 1, 0)),
            )
            antennas.put(columns, tx + j, rx, real * scale, imag * scale)
    if heard:
        antennas.whiten(columns, tx, heard, receivers)


@inlined
def whitened_square(work: ReceiverBuffers, s: int, is_noisy: bool, heard: int) -> two_by_two.Matrix:
    """The same for 2 x 2 antennas, in registers."""
    if heard:
        _whitened_columns_apart(work, 2, s, is_noisy, heard)
        return two_by_two.from_columns(work.columns)
    h = two_by_two.from_response(work.h, s)
    if is_noisy:
        return two_by_two.over_noise(h, load(work.noise, (0, s, 0)), load(work.noise, (1, s, 0)))
    return h


@inplace_kernel
def _whitened_columns_apart(
    work: ReceiverBuffers, tx: int, s: int, is_noisy: bool, heard: int
) -> None:
    whitened_columns(work, tx, s, is_noisy, heard)


@inlined
def take_rows(work: ReceiverBuffers, rx: int, tx: int) -> None:
    """The columns of H^H into `work.vectors`: fewer than H's if tx > rx, with its eigenvalues."""
    for i in range(tx):
        for k in range(rx):
            real, imag = antennas.get(work.columns, i, k)
            antennas.put(work.vectors, k, i, real, 0 - imag)


@inplace_kernel
def eigenmodes(work: ReceiverBuffers, rx: int, tx: int, with_precoders: bool) -> None:
    """The eigenvalues of H^H H, largest first, from `work.columns` into `work.powers`.

    With precoders, its eigenvectors go to `work.vectors`.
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
