"""The `fast` engine's three functions. It takes H as tiles, and has two ways to the rate."""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, NamedTuple

import numpy as np

from ....common.abandoning import stop_if_abandoned
from ....common.arrays import (
    Bools,
    Complexes,
    Floats,
    Ints,
    as_slice,
    ceil_div,
    power_of_two,
    split,
)
from ....datasets.layout import WINDOW_CELLS, index_type, uniform_step
from ....datasets.quantizer import quantize
from ...fading.radio_paths import GROUP_LINKS, Paths
from ...link.rate import rate_of
from ...link.sinr import sinr
from ...network.interferers import activity
from ...scenario.scenario import Scenario
from ...scenario.settings import samples_per_slot
from . import response
from .doppler import doppler_interpolator
from .quantizer import round_down
from .shannon import MAX_BITS, shannon
from .tiles import Factors, Source, aligned, multiply_out

# A rate held at its cap must not fall a level short through rounding in single precision.
_CAP_MARGIN = 1 + 2e-6


class _Alien(NamedTuple):
    """One interferer, as a group of links hears it."""

    paths: Paths
    source: Source
    on: Annotated[Bools, "sample"]


def block_slots(scenario: Scenario) -> int:
    """Long enough to make Sionna's calls few, and short enough to keep its taps small."""
    cells = min(scenario.network.links, GROUP_LINKS) * scenario.network.channels
    slots = WINDOW_CELLS / cells
    if scenario.fading.time == "doppler":
        paths = math.prod(scenario.antennas.most) * (1 + scenario.interferers.count)
        spacing = doppler_interpolator(scenario).spacing
        slots = min(slots, 4096 / paths * spacing / scenario.radio.symbols_per_slot)
    return power_of_two(slots, response.piece_slots(scenario), 2**17)


def cells(own: Paths, slots: range) -> Annotated[Ints, "link channel slot"]:
    """The level indices of a group of links, with their interferers counted."""
    scenario = own.scenario
    levels, symbols = scenario.qos.levels, samples_per_slot(scenario)
    step, top = uniform_step(levels), len(levels) - 1
    rate = _fused if _can_fuse(scenario) else _staged
    wanted = response.source(own, slots)
    aliens = []
    for j, paths in enumerate(own.interferers()):
        on = np.repeat(activity(scenario, own.realization, j, slots), symbols)
        aliens.append(_Alien(paths, response.source(paths, slots), on))
    qos = np.empty((len(own.links), len(own.channels), len(slots)), index_type(levels))
    for piece in split(slots, response.piece_slots(scenario)):
        here = as_slice(piece, slots.start)
        samples = slice(here.start * symbols, here.stop * symbols)
        aliens_here = [alien._replace(on=alien.on[samples]) for alien in aliens]
        for row, link in enumerate(own.links):
            stop_if_abandoned()
            bps_hz = rate(own, wanted, aliens_here, link, piece)
            if step is None:
                qos[row, :, here] = quantize(bps_hz[:, : len(piece)], levels)
            else:
                round_down(bps_hz, step, top, out=qos[row], start=here.start, slots=len(piece))
    return qos


def link_response(
    paths: Paths, link: int, slots: range
) -> Iterator[tuple[range, Annotated[Complexes, "channel sample subcarrier rx tx"]]]:
    """Pieces of `slots`, each with one link's H."""
    source, unit = response.source(paths, slots), np.ones(paths.scenario.radio.subcarriers)
    for piece in split(slots, response.piece_slots(paths.scenario)):
        of_channel = _response(paths, source, link, piece, unit)
        yield piece, np.stack([of_channel(channel) for channel in paths.channels])


def _response(
    paths: Paths,
    source: Source,
    link: int,
    piece: range,
    amplitude: Annotated[Floats, "subcarrier"],
) -> Callable[[int], Complexes]:
    """The function from a channel of `paths` to its H."""
    rx, tx = paths.antennas_of(link)
    pairs = [source(link, i, j, piece, amplitude) for i in range(rx) for j in range(tx)]
    shape = (len(piece) * samples_per_slot(paths.scenario), len(amplitude))

    def of(channel: int) -> Annotated[Complexes, "sample subcarrier rx tx"]:
        h = np.empty((len(pairs), *shape), np.complex64)
        for pair, out in zip(pairs, h, strict=True):
            multiply_out(pair, channel - paths.channels.start, out)
        return np.moveaxis(h.reshape(rx, tx, *shape), (0, 1), (2, 3))

    return of


def _can_fuse(scenario: Scenario) -> bool:
    single_antennas = scenario.antennas.most == (1, 1)
    # The kernel clips each subcarrier at MAX_BITS, which must be far above the top level.
    below_overflow = scenario.qos.levels[-1] <= MAX_BITS - 6
    return single_antennas and scenario.rate.model == "shannon" and bool(below_overflow)


def _fused(
    own: Paths, wanted: Source, aliens: list[_Alien], link: int, piece: range
) -> Annotated[Floats, "channel padded_slot"]:
    """Shannon's rate for single antennas, without forming H."""
    scenario = own.scenario
    rate, symbols = scenario.rate, samples_per_slot(scenario)
    signal = wanted(
        link, rx=0, tx=0, piece=piece, amplitude=own.amplitude(link) / 10 ** (rate.gap_db / 20)
    )
    width = signal.right.shape[3]
    grid = (ceil_div(len(piece) * symbols, width), width)
    heard = [
        alien.source(link, rx=0, tx=0, piece=piece, amplitude=alien.paths.amplitude(link))
        for alien in aliens
    ]
    stacked = signal  # with no interferer the kernel never looks at it
    if heard:
        stacked = Factors(
            left=np.concatenate([factors.left for factors in heard]),
            right=np.concatenate([factors.right for factors in heard]),
            polynomial=signal.polynomial,
        )
    on_channel = np.array([alien.paths.channels.start for alien in aliens], dtype=np.int64)
    on = np.zeros((len(aliens), math.prod(grid)), dtype=bool)
    for j, alien in enumerate(aliens):
        on[j, : len(alien.on)] = alien.on

    out = aligned((len(own.channels), *grid))
    cap = float(rate.cap_bps_hz * _CAP_MARGIN if rate.cap_bps_hz else MAX_BITS)
    shannon(signal, stacked, on_channel, on.reshape(len(aliens), *grid), cap, out)
    out = out.reshape(len(out), -1)
    if symbols == 1:
        return out
    return np.asarray(out[:, : len(piece) * symbols].reshape(-1, len(piece), symbols).mean(axis=2))


def _staged(
    own: Paths, wanted: Source, aliens: list[_Alien], link: int, piece: range
) -> Annotated[Floats, "channel slot"]:
    """The rate from H itself, through `link`: for antenna arrays and the NR rate."""
    scenario = own.scenario
    rate = scenario.rate
    if rate.cap_bps_hz:
        rate = rate.model_copy(update={"cap_bps_hz": rate.cap_bps_hz * _CAP_MARGIN})
    repeats = scenario.radio.symbols_per_slot // samples_per_slot(scenario)
    h = _response(own, wanted, link, piece, own.amplitude(link))
    out = np.empty((len(own.channels), len(piece)), np.float32)
    for channel in own.channels:
        heard = [
            _response(paths, source, link, piece, paths.amplitude(link))(channel)
            * on[:, None, None, None]
            for paths, source, on in aliens
            if channel in paths.channels
        ]
        g = np.concatenate(heard, axis=-1) if heard else None
        streams = sinr(h(channel), interference=g, mode=scenario.antennas.mode)
        out[channel] = rate_of(streams.reshape(len(piece), -1, streams.shape[-1]), rate, repeats)
    return out
