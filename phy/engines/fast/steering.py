"""From taps to subcarriers, on real matrices: the real parts, and then the imaginary ones."""

import functools
from collections.abc import Callable

import numpy as np

from ....common.arrays import Complexes, Floats
from ...fading.radio_paths import Paths
from .interpolation import TERMS

# BLAS rounds by the shape of a product, so with one shape a trace's length changes no value.
_ROWS_PER_PRODUCT = 16 * TERMS


def planar(values: Complexes) -> Floats:
    return np.concatenate([values.real, values.imag], axis=-1)


def real_matrix(values: Complexes) -> Floats:
    """[..., R, S] as the [..., 2 R, 2 S] that acts on real parts followed by imaginary ones."""
    return planar(np.concatenate([values, 1j * values], axis=-2))


def steering(paths: Paths, delays_s: Floats) -> Callable[[int, Floats, Floats], Floats]:
    """The function from a path's gains [row, 2 * tap] to [channel, row or more, 2 * subcarrier]."""
    frequencies_hz, flat = paths.frequencies_hz, paths.is_flat
    channels, subcarriers = frequencies_hz.shape

    @functools.lru_cache(maxsize=1)
    def matrix(delays: tuple[float, ...]) -> Floats:
        return real_matrix(
            np.exp(-2j * np.pi * np.array(delays)[:, None] * frequencies_hz[:, None])
        )

    def steer(path: int, gains: Floats, amplitude: Floats) -> Floats:
        padded: Floats = np.zeros(
            (-(len(gains) // -_ROWS_PER_PRODUCT), _ROWS_PER_PRODUCT, gains.shape[1]), np.float32
        )
        padded.reshape(-1, gains.shape[1])[: len(gains)] = gains
        if flat:  # each channel has a tap of its own
            padded = np.moveaxis(padded.reshape(len(padded), -1, 2, channels), -1, 0).copy()
        phases = matrix((0.0,) if flat else tuple(delays_s[path])) * np.concatenate(
            [amplitude, amplitude]
        )
        return np.asarray(
            (padded @ phases.astype(np.float32)[:, None]).reshape(channels, -1, 2 * subcarriers)
        )

    return steer
