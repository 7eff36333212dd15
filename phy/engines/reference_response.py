"""The `sionna` engine's frequency responses: Sionna's taps at every sample, on every subcarrier."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from ...common.arrays import Complexes, Floats, power_of_two
from ..backend.loading import sionna, tf
from ..backend.types import Tensor
from ..fading import impulse_response
from ..fading.radio_paths import Paths
from ..fading.scenes.segments import Traced
from ..fading.taps import Taps
from ..link.isi_ici import IsiIci, window_s
from ..scenario.keys import STANDARD_TAPS
from ..scenario.movers import wavelength_m
from ..scenario.scenario import Scenario
from ..scenario.settings import SPEED_OF_LIGHT_M_S, sample_times_s, samples_per_slot

# Entries of the [tap, time, subcarrier] tensor that Sionna builds for one link.
_TENSOR_ENTRIES = 2**22


def piece_slots(scenario: Scenario) -> int:
    rx, tx = scenario.antennas.most
    per_slot = STANDARD_TAPS * scenario.frequencies_hz.size * rx * tx * samples_per_slot(scenario)
    return power_of_two(_TENSOR_ENTRIES / per_slot, 1, 4096)


def responses(
    paths: Paths, links: range, piece: range, isi_ici_models: dict[int, IsiIci]
) -> Iterator[list[Annotated[Tensor, "channel slot symbol subcarrier _rx _tx"]]]:
    """Yield each link's response over one piece of slots, as a list of layers.

    The list holds only H, or with ISI and ICI each layer of the link's `IsiIci`.
    """
    scenario, per_slot = paths.scenario, samples_per_slot(paths.scenario)
    times_s = sample_times_s(scenario, np.arange(piece.start * per_slot, piece.stop * per_slot))
    if isinstance(paths.given, Traced):
        for link in links:
            h = _along_segments(paths, paths.given, link, times_s)
            yield [tf.reshape(h, (len(paths.channels), len(piece), per_slot, *h.shape[2:]))]
        return
    frozen = impulse_response.frozen(paths) if scenario.fading.static_fraction else None
    is_process = scenario.fading.time == "doppler"
    by_moment = _process(paths, times_s, bool(isi_ici_models)) if is_process else []
    for link in links:
        path, isi_ici = link - paths.links.start, isi_ici_models.get(link)
        layers = []
        for layer, moment in enumerate(isi_ici.moments if isi_ici else [0]):
            if by_moment:
                h = _to_ofdm(paths, by_moment[moment], slice(path, path + 1), isi_ici, layer)
            else:
                whole = range(piece.start, piece.start + piece_slots(scenario))
                drawn = impulse_response.independent(paths, link, whole, len(piece))
                h = _to_ofdm(paths, drawn, slice(len(piece)), isi_ici, layer)
            if frozen is not None:
                still = _to_ofdm(paths, frozen.taps, slice(path, path + 1), isi_ici, layer)
                h = (1 - moment) * still + float(frozen.moving_amplitude[path]) * h
            if paths.trajectories:
                h *= paths.drift(link, times_s)[:, None, None, None].astype(complex)
            rx, tx = paths.antennas_of(link)
            grid = (len(paths.channels), len(piece), per_slot, -1, rx, tx)
            layers.append(tf.reshape(h[..., :rx, :tx], grid))
        yield layers


def _along_segments(
    paths: Paths, traced: Traced, link: int, times_s: Annotated[Floats, "time"]
) -> Annotated[Tensor, "channel time subcarrier rx tx"]:
    """Return H of a ray-traced path with motion.

    Each time sample has its own delays, so it is passed to Sionna as a separate batch entry.
    """
    lambda_m, (segments, shares) = wavelength_m(paths.scenario), traced.snapshots.locate(times_s)
    parts = []
    for number in np.unique(segments):
        segment = traced.segment(number, paths.row, link, *paths.antennas_of(link), lambda_m)
        w = np.clip(shares[segments == number], 0, 1)[:, None]
        lengths_m = np.einsum("tp,ijpr->tijr", w ** np.arange(4), segment.lengths_m)
        gains = ((1 - w) * segment.gains[0] + w * segment.gains[1])[:, None, None]
        gains = gains * np.exp(-2j * np.pi * lengths_m / lambda_m)
        h = sionna.phy.channel.cir_to_ofdm_channel(
            tf.constant(paths.frequencies_hz.ravel()),
            tf.constant(gains[:, None, :, None, :, :, None]),
            tf.constant(lengths_m[:, None, :, None] / SPEED_OF_LIGHT_M_S),
        )
        parts.append(h[:, 0, :, 0, :, 0])
    h = tf.concat(parts, axis=0)
    return tf.transpose(tf.reshape(h, [*h.shape[:3], *paths.frequencies_hz.shape]), [3, 0, 4, 1, 2])


def _process(paths: Paths, times_s: Annotated[Floats, "time"], has_isi_ici: bool) -> list[Taps]:
    """Return the taps at each symbol.

    With ISI and ICI, return their mean and their slope over the FFT window instead.
    """
    radio = paths.scenario.radio
    if not has_isi_ici:
        return [impulse_response.process(paths, times_s)]
    turns = paths.scenario.max_doppler_hz * window_s(radio)
    places, weights = np.polynomial.legendre.leggauss(4 + int(4 * turns))
    within_s = np.add.outer(times_s, places * window_s(radio) / 2)
    gains, delays_s = impulse_response.process(paths, within_s.ravel())
    by_symbol: Complexes = gains.reshape(*gains.shape[:-1], *within_s.shape)
    return [Taps(by_symbol @ (weights / 2 * places**moment), delays_s) for moment in (0, 1)]


def _to_ofdm(
    paths: Paths, drawn: Taps, rows: slice, isi_ici: IsiIci | None, layer: int
) -> Annotated[Tensor, "channel time subcarrier rx tx"]:
    """Convert some rows of taps to H, whose time axis runs over the rows, then their samples."""
    gains, delays_s = (tf.constant(array[rows]) for array in drawn)
    if isi_ici:
        gains *= isi_ici.tap_weights(drawn.delays_s[rows][0])[layer, :, None]
    channels, subcarriers = paths.frequencies_hz.shape
    if paths.is_flat:
        h = tf.repeat(tf.transpose(gains, [0, 1, 2, 4, 3]), subcarriers, axis=-1)
    else:
        h = sionna.phy.channel.cir_to_ofdm_channel(
            tf.constant(paths.frequencies_hz.ravel()),
            gains[:, None, :, None],
            delays_s[:, None, None],
        )[:, 0, :, 0]
    h = tf.reshape(tf.transpose(h, [0, 3, 4, 1, 2]), [-1, channels, subcarriers, *paths.antennas])
    return tf.transpose(h, [1, 0, 2, 3, 4])
