"""The coded link: one transport block in each slot, from link adaptation to the CRC check."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Bools, Complexes, Floats, Ints
from ..backend.loading import sionna, tf
from .coding import coder
from .estimation import estimate, pilots
from .fading_slots import FadingSlots, Grid
from .nr_adaptation import Choice, chance_of, choose, slot_information, slot_schemes
from .slot_format import data_symbols, pilot_symbols
from .transport_blocks import transport_blocks


class TransmissionPlan(NamedTuple):
    """The rank, MCS and precoders of each slot, and the result that the NR rate model predicts."""

    choice: Choice
    precoders: Annotated[Complexes, "slot element tx rank"]
    bps_hz: Annotated[Floats, "slot"]  # if the block is received
    chance: Annotated[Floats, "slot"]  # the probability that it is received


def plan(fading: FadingSlots, snr_db: float, mcs: int | None, ranks: range) -> TransmissionPlan:
    """Plan each slot with `mcs` at the last of `ranks`, or by link adaptation if `mcs` is None.

    Link adaptation chooses the MCS, and the rank among `ranks`.
    """
    radio, rate, noise = fading.scenario.radio, fading.scenario.rate, 10 ** (-snr_db / 10)
    data = data_symbols(rate, radio.symbols_per_slot)

    def whitened(grid: Grid) -> Annotated[Complexes, "slot element rx tx"]:
        h = grid.h[:, data] / np.sqrt(noise + grid.isi_ici_power[:, data, ..., None])
        return np.asarray(h.reshape(len(h), -1, *h.shape[3:]))

    reported, actual, precoders = slot_information(
        whitened(fading.reported), whitened(fading.now), ranks[-1]
    )
    table = slot_schemes(radio, rate, ranks[-1])
    if mcs is None:
        allowed = np.isin(np.arange(1, ranks[-1] + 1), ranks)[:, None]
        choice = choose(reported, table._replace(bps_hz=table.bps_hz * allowed), rate.bler_target)
    else:
        choice = Choice(np.full(len(actual), ranks[-1]), np.full(len(actual), mcs))
    bps_hz = np.where(choice.rank > 0, table.bps_hz[choice.rank - 1, choice.mcs], 0)
    return TransmissionPlan(
        choice, precoders.astype(np.complex64), bps_hz, chance_of(choice, actual, table)
    )


def transmit(
    fading: FadingSlots,
    slots: Annotated[Ints, "block"],
    mcs: int,
    precoders: Annotated[Complexes, "block element tx layer"],
    noise: Annotated[Floats, "block"],
    is_estimated: bool,
    rng: np.random.Generator,
) -> Annotated[Bools, "block"]:
    """Transmit a block of random bits in each of `slots`, and return which blocks are received."""
    radio, rate = fading.scenario.radio, fading.scenario.rate
    blocks, elements, tx, layers = precoders.shape
    data = data_symbols(rate, radio.symbols_per_slot)
    at_pilots = pilot_symbols(rate, radio.symbols_per_slot)
    code = coder(transport_blocks(rate.mcs_table, elements * layers)[mcs], layers)
    bits = rng.integers(2, size=(blocks, code.block.bits))
    precoders = precoders / np.sqrt(layers)

    # Control symbols hold random QPSK, since they also cause ISI in the neighbouring symbols.
    shape = (blocks, radio.symbols_per_slot, radio.subcarriers, tx)
    sent = 1j ** (rng.integers(4, size=shape) + 0.5) / np.sqrt(tx)
    symbols = code.encode(bits).reshape(blocks, elements, layers, 1)
    sent[:, data] = (precoders @ symbols).reshape(blocks, len(data), -1, tx)
    sent[:, at_pilots] = pilots(len(at_pilots), radio.subcarriers, tx)
    received = fading.send(slots, sent, noise, rng)

    h, isi_ici_power = fading.now.h[slots], fading.now.isi_ici_power[slots]
    disturbance = noise[:, None, None, None] + isi_ici_power
    if is_estimated:  # the receiver then knows only each beam's mean noise over the slot
        h, error = estimate(fading, slots, received, disturbance.mean(axis=(1, 2, 3)))
        h = fading.on_beams(slots, h)
        disturbance = disturbance.mean(axis=(1, 2), keepdims=True) + error[..., None]
    received = fading.on_beams(slots, received[..., None])[..., 0]
    root = np.sqrt(disturbance[:, data]).reshape(blocks, elements, -1)
    effective = h[:, data].reshape(blocks, elements, -1, tx) @ precoders / root[..., None]
    equalized, variance = _equalize(received[:, data].reshape(root.shape) / root, effective)
    return code.is_received(bits, equalized.reshape(blocks, -1), variance.reshape(blocks, -1))


def _equalize(
    received: Annotated[Complexes, "block element rx"],
    h: Annotated[Complexes, "block element rx layer"],
) -> tuple[Annotated[Complexes, "block element layer"], Annotated[Floats, "block element layer"]]:
    """Return the symbols and their noise variances after Sionna's LMMSE equalizer.

    The input must have white noise of unit power.
    """
    white = tf.eye(received.shape[-1], batch_shape=received.shape[:2], dtype=tf.complex128)
    y, channel = tf.cast(received, tf.complex128), tf.cast(h, tf.complex128)
    symbols, variance = sionna.phy.mimo.lmmse_equalizer(y, channel, white, precision="double")
    has_gain = np.isfinite(symbols) & (variance.numpy() < 1e12)  # false for a layer with no gain
    return np.where(has_gain, symbols, 0), np.where(has_gain, np.maximum(variance, 1e-12), 1e12)
