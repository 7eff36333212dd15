"""The `sionna` engine, which computes every sample with Sionna's and TensorFlow's own functions."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from ...common.abandoning import stop_if_abandoned
from ...common.arrays import Array, Complexes, Ints, as_slice, split
from ...datasets.layout import index_type
from ...datasets.quantizer import quantize
from ..backend.loading import tf
from ..backend.types import Tensor
from ..fading import impulse_response
from ..fading.radio_paths import Paths
from ..link.isi_ici import IsiIci, isi_ici_model
from ..network.interferers import activity
from ..scenario.scenario import Scenario
from .reference_nr import nr_rate
from .reference_response import piece_slots as piece_slots
from .reference_response import responses


class _Interference(NamedTuple):
    """The channel and the response of one interferer at one receiver, scaled to unit noise."""

    channel: int
    response: Annotated[Tensor, "1 slot symbol subcarrier rx 1"]


def block_slots(scenario: Scenario) -> int:
    return max(piece_slots(scenario), 1024)


def level_indices(own: Paths, slots: range) -> Annotated[Ints, "link channel slot"]:
    """Return the QoS level indices of a group of links, with external interference included."""
    scenario, isi_ici_models = own.scenario, _isi_ici_models(own)
    levels, is_nr = scenario.qos.levels, scenario.rate.model == "nr"
    qos = np.empty((len(own.links), len(own.channels), len(slots)), index_type(levels))
    lag = scenario.rate.csi_delay_slots if is_nr else 0
    for piece in split(slots, piece_slots(scenario)):
        reports = _whitened(own, isi_ici_models, range(piece.start - lag, piece.stop - lag))
        for row, now in enumerate(_whitened(own, isi_ici_models, piece)):
            stop_if_abandoned()
            if is_nr:
                rate = nr_rate(scenario, (next(reports) if lag else now).numpy(), now.numpy())
            else:
                rate = _shannon_rate(scenario, now).numpy()
            qos[row, :, as_slice(piece, slots.start)] = quantize(rate, levels)
    return qos


def link_responses(
    paths: Paths, links: range, slots: range, subcarriers: Annotated[Ints, "subcarrier"]
) -> Iterator[tuple[int, range, Annotated[Complexes, "channel _sample subcarrier _rx _tx"]]]:
    """Yield (link, piece, H on `subcarriers`) for each of `links` and each piece of `slots`."""
    for piece in split(slots, piece_slots(paths.scenario)):
        for link, (h,) in zip(links, responses(paths, links, piece, {}), strict=True):
            yield link, piece, h.numpy().reshape(h.shape[0], -1, *h.shape[3:])[:, :, subcarriers]


def _isi_ici_models(paths: Paths) -> dict[int, IsiIci]:
    """Return the ISI and ICI model of each link, or no models if `radio.leakage` is off."""
    if not paths.scenario.radio.leakage:
        return {}
    rays = impulse_response.rays(paths)
    return {
        link: isi_ici_model(paths.scenario, rays.of(path, *paths.antennas_of(link)))
        for path, link in enumerate(paths.links)
    }


def _whitened(
    own: Paths, isi_ici_models: dict[int, IsiIci], piece: range
) -> Iterator[Annotated[Tensor, "channel slot symbol subcarrier _rx _tx"]]:
    """Yield each link's H, whitened so that noise plus interference is white with unit power."""
    scenario, interferers = own.scenario, own.interferers()
    on = [activity(scenario, own.realization, j, piece) for j in range(len(interferers))]
    each_source = [responses(own, own.links, piece, isi_ici_models)]
    each_source += [responses(paths, own.links, piece, {}) for paths in interferers]
    for link, (layers, *unwanted) in zip(own.links, zip(*each_source, strict=True), strict=True):
        isi_ici = isi_ici_models.get(link)
        interference = [
            _Interference(paths.channels.start, _on_beams(h, isi_ici) * _scale(paths, link, active))
            for paths, (h,), active in zip(interferers, unwanted, on, strict=True)
        ]
        signal, *modes = (_on_beams(h, isi_ici) * _scale(own, link, np.ones(1)) for h in layers)
        noise = tf.ones(signal.shape[:-1], tf.float64)
        if isi_ici:
            noise += (own.amplitude(link) ** 2 * isi_ici.steady).T
            for h, mode in zip(modes, isi_ici.modes, strict=True):
                noise += np.outer(mode.powers, isi_ici.precoder_gains) * tf.reduce_mean(
                    _power(h), -1
                )
        yield _whiten(signal, noise, interference)


def _on_beams(h: Tensor, isi_ici: IsiIci | None) -> Tensor:
    return h if isi_ici is None or isi_ici.combiner is None else tf.matmul(isi_ici.combiner, h)


def _scale(
    paths: Paths, link: int, on: Annotated[Array, "slot"]
) -> Annotated[Tensor, "slot 1 subcarrier 1 1"]:
    """Return a source's amplitude relative to the noise, in a shape that broadcasts against H."""
    return tf.constant(
        np.multiply.outer(on, paths.amplitude(link))[:, None, :, None, None], tf.complex128
    )


def _whiten(
    h: Annotated[Tensor, "channel slot symbol subcarrier rx tx"],
    noise: Annotated[Tensor, "channel slot symbol subcarrier rx"],
    interference: list[_Interference],
) -> Annotated[Tensor, "channel slot symbol subcarrier rx tx"]:
    rx = h.shape[-2]
    # Rows whose Gram matrix is the covariance of noise and interference, on each channel.
    rows = tf.unstack(tf.linalg.diag(tf.cast(tf.sqrt(noise), h.dtype)))
    for channel, g in interference:
        rows[channel] = tf.concat([tf.linalg.adjoint(g[0]), rows[channel]], axis=-2)
    if rx == 1:
        total = tf.stack([tf.reduce_sum(_power(part), axis=-2, keepdims=True) for part in rows])
        return h / tf.cast(tf.sqrt(total), h.dtype)
    # Forming the covariance itself would lose the noise under a strong interferer.
    root = tf.stack([tf.linalg.qr(part).r for part in rows])
    return tf.linalg.triangular_solve(root, h, lower=False, adjoint=True)


def _power(values: Tensor) -> Tensor:
    return tf.math.real(values * tf.math.conj(values))


def _shannon_rate(
    scenario: Scenario, h: Annotated[Tensor, "channel slot symbol subcarrier rx tx"]
) -> Annotated[Tensor, "channel slot"]:
    """Return Shannon's rate in bit/s/Hz, from the whitened response."""
    rate, (rx, tx) = scenario.rate, h.shape[-2:]
    if rx == tx == 1:
        sinr = _power(h[..., 0])
    else:
        modes = tf.nn.relu(tf.math.real(tf.linalg.eigvalsh(tf.matmul(h, h, adjoint_a=True))))
        beamforming = scenario.antennas.mode == "beamforming"
        sinr = modes[..., -1:] if beamforming else modes[..., -min(rx, tx) :] / tx
    bits = tf.math.log1p(sinr / 10 ** (rate.gap_db / 10)) / np.log(2)
    if rate.cap_bps_hz:
        bits = tf.minimum(bits, rate.cap_bps_hz)
    return tf.reduce_mean(tf.reduce_sum(bits, axis=-1), axis=[2, 3])
