"""The `sionna` engine's frequency responses: Sionna's taps at every sample, on every subcarrier."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from ...common.arrays import Complexes, power_of_two
from ..backend.loading import sionna, tf
from ..backend.types import Tensor
from ..fading import impulse_response
from ..fading.radio_paths import Paths
from ..fading.taps import Taps
from ..link.leakage import Leakage, window_s
from ..scenario.keys import STANDARD_TAPS
from ..scenario.scenario import Scenario
from ..scenario.settings import samples_per_slot

# Entries of the [tap, time, subcarrier] tensor that Sionna builds for one link.
_TENSOR_ENTRIES = 2**22


def piece_slots(scenario: Scenario) -> int:
    rx, tx = scenario.antennas.most
    per_slot = STANDARD_TAPS * scenario.frequencies_hz.size * rx * tx * samples_per_slot(scenario)
    return power_of_two(_TENSOR_ENTRIES / per_slot, 1, 4096)


def responses(
    paths: Paths, links: range, piece: range, leakages: dict[int, Leakage]
) -> Iterator[list[Annotated[Tensor, "channel slot symbol subcarrier _rx _tx"]]]:
    """For each link over one piece of slots: H, or with leakage each of its layers."""
    scenario = paths.scenario
    frozen = impulse_response.frozen(paths) if scenario.fading.static_fraction else None
    by_moment = _process(paths, piece, bool(leakages)) if scenario.fading.time == "doppler" else []
    for link in links:
        path, leakage = link - paths.links.start, leakages.get(link)
        layers = []
        for layer, moment in enumerate(leakage.moments if leakage else [0]):
            if by_moment:
                h = _to_ofdm(paths, by_moment[moment], slice(path, path + 1), leakage, layer)
            else:
                # A whole piece, even at the end, so that a longer trace starts with the shorter.
                whole = range(piece.start, piece.start + piece_slots(scenario))
                drawn = impulse_response.independent(paths, link, whole)
                h = _to_ofdm(paths, drawn, slice(len(piece)), leakage, layer)
            if frozen is not None:
                still = _to_ofdm(paths, frozen.taps, slice(path, path + 1), leakage, layer)
                h = (1 - moment) * still + float(frozen.moving_amplitude[path]) * h
            rx, tx = paths.antennas_of(link)
            grid = (len(paths.channels), len(piece), samples_per_slot(scenario), -1, rx, tx)
            layers.append(tf.reshape(h[..., :rx, :tx], grid))
        yield layers


def _process(paths: Paths, piece: range, is_leaky: bool) -> list[Taps]:
    """The taps at each symbol. With leakage: their mean over the FFT window, and their slope."""
    radio = paths.scenario.radio
    symbols_s = radio.symbol_duration_s * np.arange(radio.symbols_per_slot)
    times_s = np.add.outer(radio.slot_duration_s * np.array(piece), symbols_s).ravel()
    if not is_leaky:
        return [impulse_response.process(paths, times_s)]
    turns = paths.scenario.max_doppler_hz * window_s(radio)
    places, weights = np.polynomial.legendre.leggauss(4 + int(4 * turns))
    within_s = np.add.outer(times_s, places * window_s(radio) / 2)
    gains, delays_s = impulse_response.process(paths, within_s.ravel())
    by_symbol: Complexes = gains.reshape(*gains.shape[:-1], *within_s.shape)
    return [Taps(by_symbol @ (weights / 2 * places**moment), delays_s) for moment in (0, 1)]


def _to_ofdm(
    paths: Paths, drawn: Taps, rows: slice, leakage: Leakage | None, layer: int
) -> Annotated[Tensor, "channel time subcarrier rx tx"]:
    """H, where time runs over the rows and then their samples."""
    gains, delays_s = (tf.constant(array[rows]) for array in drawn)
    if leakage:
        gains *= leakage.tap_weights(drawn.delays_s[rows][0])[layer, :, None]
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
