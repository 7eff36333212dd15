"""Correlation between antennas: the Kronecker model of TS 38.101-4, annex B.2.3.1."""

from typing import Annotated

import numpy as np

from ...common.arrays import Floats
from .radio_paths import Paths

# The correlation of the outermost antennas, as (alpha at the transmitter, beta at the receiver).
_COEFFICIENTS = {"medium": (0.3, 0.9), "high": (0.9, 0.9)}


def mixing(paths: Paths) -> Annotated[Floats, "rx tx rx tx"] | None:
    """Return the linear map from independent gains, on its last two axes, to correlated gains.

    The result is None if the antennas are uncorrelated.
    """
    (rx, tx), level = paths.antennas, paths.scenario.antennas.correlation
    if level == "low" or rx * tx == 1:
        return None
    alpha, beta = _COEFFICIENTS[level]
    return np.asarray(np.einsum("ik,jl->ijkl", _root(beta, rx), _root(alpha, tx)))


def _root(outermost: float, antennas: int) -> Annotated[Floats, "antenna antenna"]:
    """Return the symmetric square root of R[i, j] = outermost ^ ((i - j) / (antennas - 1))^2."""
    place = np.linspace(0, 1, antennas)
    strengths, modes = np.linalg.eigh(outermost ** (np.subtract.outer(place, place) ** 2))
    return np.asarray(modes * np.sqrt(np.maximum(strengths, 0)) @ modes.T)
