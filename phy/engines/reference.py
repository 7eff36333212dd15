"""The `sionna` engine: every sample goes through Sionna's and TensorFlow's own blocks."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from ...common.abandoning import stop_if_abandoned
from ...common.arrays import Array, Complexes, Ints, as_slice, power_of_two, split
from ...datasets.layout import index_type
from ...datasets.quantizer import quantize
from ..backend.loading import sionna, tf
from ..backend.types import Tensor
from ..fading import impulse_response
from ..fading.radio_paths import Paths
from ..fading.taps import Taps
from ..network.interferers import activity
from ..scenario.keys import STANDARD_TAPS
from ..scenario.scenario import Scenario
from ..scenario.settings import samples_per_slot

# Entries of the [tap, time, subcarrier] tensor that Sionna builds for one link.
_TENSOR_ENTRIES = 2**22


class _Heard(NamedTuple):
    """One interferer at one receiver, scaled to unit noise."""

    channel: int
    response: Annotated[Tensor, "1 slot symbol subcarrier rx 1"]


def piece_slots(scenario: Scenario) -> int:
    rx, tx = scenario.antennas.most
    per_slot = STANDARD_TAPS * scenario.frequencies_hz.size * rx * tx * samples_per_slot(scenario)
    return power_of_two(_TENSOR_ENTRIES / per_slot, 1, 4096)


def block_slots(scenario: Scenario) -> int:
    return max(piece_slots(scenario), 1024)


def cells(own: Paths, slots: range) -> Annotated[Ints, "link channel slot"]:
    """The level indices of a group of links, with their interferers counted."""
    scenario = own.scenario
    levels, aliens = scenario.qos.levels, own.interferers()
    qos = np.empty((len(own.links), len(own.channels), len(slots)), index_type(levels))
    for piece in split(slots, piece_slots(scenario)):
        on = [activity(scenario, own.realization, j, piece) for j in range(len(aliens))]
        each_source = [_responses(paths, own.links, piece) for paths in (own, *aliens)]
        by_link = zip(*each_source, strict=True)
        for link, (wanted, *unwanted) in zip(own.links, by_link, strict=True):
            stop_if_abandoned()
            heard = [
                _Heard(paths.channels.start, h * _scale(paths, link, active))
                for paths, h, active in zip(aliens, unwanted, on, strict=True)
            ]
            sinr = _sinr(scenario, wanted * _scale(own, link, np.ones(1)), heard)
            rate = _spectral_efficiency(scenario, sinr).numpy()
            qos[link - own.links.start, :, as_slice(piece, slots.start)] = quantize(rate, levels)
    return qos


def link_response(
    paths: Paths, link: int, slots: range
) -> Iterator[tuple[range, Annotated[Complexes, "channel sample subcarrier rx tx"]]]:
    """Pieces of `slots`, each with one link's H."""
    for piece in split(slots, piece_slots(paths.scenario)):
        (h,) = _responses(paths, range(link, link + 1), piece)
        yield piece, h.numpy().reshape(h.shape[0], -1, *h.shape[3:])


def _responses(
    paths: Paths, links: range, piece: range
) -> Iterator[Annotated[Tensor, "channel slot symbol subcarrier _rx _tx"]]:
    """For each link, H over one piece of slots."""
    scenario = paths.scenario
    static, symbols = scenario.fading.static_fraction, samples_per_slot(scenario)
    frozen = impulse_response.frozen(paths) if static else None
    doppler = None
    if scenario.fading.time == "doppler":
        samples = np.arange(piece.start * symbols, piece.stop * symbols)
        doppler = impulse_response.process(paths, samples * scenario.radio.symbol_duration_s)
    for link in links:
        path = link - paths.links.start
        if doppler is None:
            # A whole piece, even at the end, so that a longer trace starts with the shorter one.
            whole = range(piece.start, piece.start + piece_slots(scenario))
            h = _to_ofdm(paths, impulse_response.independent(paths, link, whole), slice(len(piece)))
        else:
            h = _to_ofdm(paths, doppler, slice(path, path + 1))
        if frozen is not None:
            still = _to_ofdm(paths, frozen.taps, slice(path, path + 1))
            h = still + float(frozen.moving_amplitude[path]) * h
        rx, tx = paths.antennas_of(link)
        yield tf.reshape(h[..., :rx, :tx], [len(paths.channels), len(piece), symbols, -1, rx, tx])


def _to_ofdm(
    paths: Paths, drawn: Taps, rows: slice
) -> Annotated[Tensor, "channel time subcarrier rx tx"]:
    """H, where time runs over the rows and then their samples."""
    gains, delays_s = (tf.constant(array[rows]) for array in drawn)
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


def _scale(
    paths: Paths, link: int, on: Annotated[Array, "slot"]
) -> Annotated[Tensor, "slot 1 subcarrier 1 1"]:
    """Amplitude over the noise, broadcast against H."""
    return tf.constant(
        np.multiply.outer(on, paths.amplitude(link))[:, None, :, None, None], tf.complex128
    )


def _sinr(
    scenario: Scenario,
    h: Annotated[Tensor, "channel slot symbol subcarrier rx tx"],
    heard: list[_Heard],
) -> Annotated[Tensor, "channel slot symbol subcarrier stream"]:
    """From responses scaled to unit noise."""
    channels, *grid, rx, tx = h.shape
    h = tf.reshape(h, [channels, -1, rx, tx])
    # Rows whose Gram matrix is the covariance of noise and interference, on each channel.
    rows = [tf.eye(rx, batch_shape=h.shape[1:2], dtype=h.dtype)] * channels
    for channel, g in heard:
        rows[channel] = tf.concat([tf.math.conj(tf.reshape(g, [-1, 1, rx])), rows[channel]], axis=1)
    if rx == tx == 1:
        noise = tf.stack([tf.reduce_sum(_power(part), axis=1, keepdims=True) for part in rows])
        sinr = _power(h) / noise
    else:
        # Forming the covariance itself would lose the noise under a strong interferer.
        root = tf.stack([tf.linalg.qr(part).r for part in rows])
        whitened = tf.linalg.triangular_solve(root, h, lower=False, adjoint=True)
        gram = tf.matmul(whitened, whitened, adjoint_a=True)
        modes = tf.nn.relu(tf.math.real(tf.linalg.eigvalsh(gram)))
        beamforming = scenario.antennas.mode == "beamforming"
        sinr = modes[..., -1:] if beamforming else modes[..., -min(rx, tx) :] / tx
    return tf.reshape(sinr, [channels, *grid, -1])


def _power(values: Tensor) -> Tensor:
    return tf.math.real(values * tf.math.conj(values))


def _spectral_efficiency(
    scenario: Scenario, sinr: Annotated[Tensor, "channel slot symbol subcarrier stream"]
) -> Annotated[Tensor, "channel slot"]:
    """In bit/s/Hz."""
    rate = scenario.rate
    if rate.model == "nr":
        from .reference_nr import adapt_link

        return adapt_link(sinr, rate, scenario.radio.symbols_per_slot)
    bits = tf.math.log1p(sinr / 10 ** (rate.gap_db / 10)) / np.log(2)
    if rate.cap_bps_hz:
        bits = tf.minimum(bits, rate.cap_bps_hz)
    return tf.reduce_mean(tf.reduce_sum(bits, axis=-1), axis=[2, 3])
