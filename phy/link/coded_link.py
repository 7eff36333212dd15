"""One transport block a slot, from the scheduler's choice to the CRC."""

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
    """What the transmitter does in each slot, and what a trace would expect of it."""

    choice: Choice
    precoders: Annotated[Complexes, "slot element tx rank"]
    bps_hz: Annotated[Floats, "slot"]  # if the block is received
    chance: Annotated[Floats, "slot"]  # of that


def plan(air: FadingSlots, snr_db: float, mcs: int | None, ranks: range) -> TransmissionPlan:
    """With this MCS at the last of `ranks`. Without one, by adaptation among them."""
    radio, rate, noise = air.scenario.radio, air.scenario.rate, 10 ** (-snr_db / 10)
    data = data_symbols(rate, radio.symbols_per_slot)

    def whitened(grid: Grid) -> Annotated[Complexes, "slot element rx tx"]:
        h = grid.h[:, data] / np.sqrt(noise + grid.leaked[:, data, ..., None])
        return np.asarray(h.reshape(len(h), -1, *h.shape[3:]))

    reported, met, precoders = slot_information(
        whitened(air.reported), whitened(air.now), ranks[-1]
    )
    table = slot_schemes(radio, rate, ranks[-1])
    if mcs is None:
        allowed = np.isin(np.arange(1, ranks[-1] + 1), ranks)[:, None]
        choice = choose(reported, table._replace(bps_hz=table.bps_hz * allowed), rate.bler_target)
    else:
        choice = Choice(np.full(len(met), ranks[-1]), np.full(len(met), mcs))
    bps_hz = np.where(choice.rank > 0, table.bps_hz[choice.rank - 1, choice.mcs], 0)
    return TransmissionPlan(
        choice, precoders.astype(np.complex64), bps_hz, chance_of(choice, met, table)
    )


def transmit(
    air: FadingSlots,
    slots: Annotated[Ints, "block"],
    mcs: int,
    precoders: Annotated[Complexes, "block element tx layer"],
    noise: Annotated[Floats, "block"],
    is_estimated: bool,
    rng: np.random.Generator,
) -> Annotated[Bools, "block"]:
    """Sends a block of random bits in each of `slots`, and says which are received."""
    radio, rate = air.scenario.radio, air.scenario.rate
    blocks, elements, tx, layers = precoders.shape
    data = data_symbols(rate, radio.symbols_per_slot)
    at_pilots = pilot_symbols(rate, radio.symbols_per_slot)
    code = coder(transport_blocks(rate.mcs_table, elements * layers)[mcs], layers)
    bits = rng.integers(2, size=(blocks, code.block.bits))
    precoders = precoders / np.sqrt(layers)

    # Control symbols hold random QPSK, since they too leak into their neighbours.
    shape = (blocks, radio.symbols_per_slot, radio.subcarriers, tx)
    sent = 1j ** (rng.integers(4, size=shape) + 0.5) / np.sqrt(tx)
    symbols = code.encode(bits).reshape(blocks, elements, layers, 1)
    sent[:, data] = (precoders @ symbols).reshape(blocks, len(data), -1, tx)
    sent[:, at_pilots] = pilots(len(at_pilots), radio.subcarriers, tx)
    heard = air.send(slots, sent, noise, rng)

    h, leaked = air.now.h[slots], air.now.leaked[slots]
    disturbance = noise[:, None, None, None] + leaked
    if is_estimated:  # it then knows only each beam's mean noise over the slot
        h, error = estimate(air, slots, heard, disturbance.mean(axis=(1, 2, 3)))
        h = air.on_beams(slots, h)
        disturbance = disturbance.mean(axis=(1, 2), keepdims=True) + error[..., None]
    heard = air.on_beams(slots, heard[..., None])[..., 0]
    root = np.sqrt(disturbance[:, data]).reshape(blocks, elements, -1)
    effective = h[:, data].reshape(blocks, elements, -1, tx) @ precoders / root[..., None]
    equalized, variance = _equalize(heard[:, data].reshape(root.shape) / root, effective)
    return code.is_received(bits, equalized.reshape(blocks, -1), variance.reshape(blocks, -1))


def _equalize(
    heard: Annotated[Complexes, "block element rx"],
    h: Annotated[Complexes, "block element rx layer"],
) -> tuple[Annotated[Complexes, "block element layer"], Annotated[Floats, "block element layer"]]:
    """Sionna's LMMSE receiver, in white noise of unit power: the symbols, and their noise."""
    white = tf.eye(heard.shape[-1], batch_shape=heard.shape[:2], dtype=tf.complex128)
    y, channel = tf.cast(heard, tf.complex128), tf.cast(h, tf.complex128)
    symbols, variance = sionna.phy.mimo.lmmse_equalizer(y, channel, white, precision="double")
    is_heard = np.isfinite(symbols) & (variance.numpy() < 1e12)  # or the layer has no gain at all
    return np.where(is_heard, symbols, 0), np.where(is_heard, np.maximum(variance, 1e-12), 1e12)
