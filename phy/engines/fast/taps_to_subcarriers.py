"""From taps to subcarriers, on real matrices: the real parts, and then the imaginary ones."""

import functools
from collections.abc import Callable
from typing import Annotated

import numpy as np

from ....common.arrays import Complexes, Floats, ceil_div
from ...fading.radio_paths import Paths
from .interpolation import TERMS

# BLAS rounds by the shape of a product, so with one shape a trace's length changes no value.
_ROWS_PER_PRODUCT = 16 * TERMS


def planar(values: Annotated[Complexes, "*batch n"]) -> Annotated[Floats, "*batch 2*n"]:
    return np.concatenate([values.real, values.imag], axis=-1)


def real_matrix(values: Annotated[Complexes, "*batch m n"]) -> Annotated[Floats, "*batch 2*m 2*n"]:
    """The real matrix that acts alike on real parts followed by imaginary ones."""
    return planar(np.concatenate([values, 1j * values], axis=-2))


def to_subcarriers(
    paths: Paths, delays_s: Annotated[Floats, "path tap"]
) -> Callable[[int, Floats, Floats], Floats]:
    """The function from a path's gains on its taps to those on each channel's subcarriers."""
    frequencies_hz, flat = paths.frequencies_hz, paths.is_flat
    channels, subcarriers = frequencies_hz.shape

    @functools.lru_cache(maxsize=1)
    def matrix(
        delays: tuple[float, ...],
    ) -> Annotated[Floats, "channel planar_tap planar_subcarrier"]:
        return real_matrix(
            np.exp(-2j * np.pi * np.array(delays)[:, None] * frequencies_hz[:, None])
        )

    def spread(
        path: int,
        gains: Annotated[Floats, "row planar_tap"],
        amplitude: Annotated[Floats, "subcarrier"],
    ) -> Annotated[Floats, "channel padded_row planar_subcarrier"]:
        products = ceil_div(len(gains), _ROWS_PER_PRODUCT)
        padded: Floats = np.zeros((products, _ROWS_PER_PRODUCT, gains.shape[1]), np.float32)
        padded.reshape(-1, gains.shape[1])[: len(gains)] = gains
        if flat:  # each channel has a tap of its own
            padded = np.moveaxis(padded.reshape(products, -1, 2, channels), -1, 0).copy()
        delays = (0.0,) if flat else tuple(delays_s[path])
        phases = matrix(delays) * np.concatenate([amplitude, amplitude])
        product = padded @ phases.astype(np.float32)[:, None]
        return np.asarray(product.reshape(channels, -1, 2 * subcarriers))

    return spread
