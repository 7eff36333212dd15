"""Estimating a slot's channel from its pilots.

On a pilot symbol the transmit antennas take the subcarriers in turn, unprecoded and at full power.
The receiver knows the delay profile and the largest Doppler shift, and applies a Wiener filter.
"""

from typing import Annotated

import numpy as np
from scipy.special import j0

from ...common.arrays import Complexes, Floats, Ints
from ..fading.rays import steering
from .fading_slots import FadingSlots
from .slot_format import pilot_symbols


def pilots(count: int, subcarriers: int, tx: int) -> Annotated[Complexes, "pilot subcarrier tx"]:
    """Return the pilots: a fixed QPSK sequence on each transmit antenna's comb of subcarriers."""
    values = 1j ** (np.random.default_rng(0).integers(4, size=(count, subcarriers, 1)) + 0.5)
    return np.asarray(values * (np.arange(subcarriers)[:, None] % tx == np.arange(tx)))


def estimate(
    fading: FadingSlots,
    slots: Annotated[Ints, "block"],
    received: Annotated[Complexes, "block symbol subcarrier rx"],
    noise: Annotated[Floats, "block"],
) -> tuple[
    Annotated[Complexes, "block symbol subcarrier rx tx"],
    Annotated[Floats, "block symbol subcarrier"],
]:
    """Return the estimate of H, and the variance of its error.

    The channel's covariance is taken to be the product of one in time and one in frequency.
    """
    scenario, radio, tx = fading.scenario, fading.scenario.radio, fading.scenario.antennas.most[1]
    at = pilot_symbols(scenario.rate, radio.symbols_per_slot)
    known = pilots(len(at), radio.subcarriers, tx)
    largest_shift_hz = np.abs(fading.rays.shifts_hz).max()
    apart_s = radio.symbol_duration_s * np.subtract.outer(range(radio.symbols_per_slot), at)
    in_time = j0(2 * np.pi * largest_shift_hz * apart_s)
    time_strengths, time_modes = np.linalg.eigh(in_time[at])
    to_symbols = in_time @ time_modes

    powers = (np.abs(fading.rays.gains[slots, 0, 0]) ** 2).sum(axis=-1)
    turned = [
        steering(scenario.frequencies_hz[0], delays) for delays in fading.rays.delays_s[slots]
    ]
    root = np.array(turned) * np.sqrt(powers)[:, None]  # a square root of the frequency covariance
    estimates, explained = [], []
    for antenna in range(tx):
        comb = slice(antenna, None, tx)
        modes, sizes, _ = np.linalg.svd(root[:, comb], full_matrices=False)
        to_subcarriers = root @ (root[:, comb].conj().swapaxes(1, 2) @ modes)
        strengths = np.maximum(time_strengths, 0)[:, None] * sizes[:, None] ** 2
        trust = 1 / (strengths + noise[:, None, None])
        seen = received[:, at][:, :, comb] * known[:, comb, antenna, None].conj()
        parts = np.einsum("pt,bsf,bpsr->btfr", time_modes, modes.conj(), seen, optimize=True)
        estimates.append(
            np.einsum(
                "lt,bsf,btf,btfr->blsr", to_symbols, to_subcarriers, trust, parts, optimize=True
            )
        )
        explained.append(to_symbols**2 @ trust @ np.abs(to_subcarriers.swapaxes(1, 2)) ** 2)
    error = powers.sum(axis=1)[:, None, None] - np.mean(explained, axis=0)
    return np.stack(estimates, axis=-1), np.maximum(error, 0)
