"""Sampling the taps of a Sionna channel model at arbitrary times.

A Sionna model redraws its channel at every call, and samples it at `range(n) / frequency`. With the
same seed and a *vector* of frequencies, it evaluates one process at any times. That keeps a Doppler
process continuous from block to block. Sionna does not document this behaviour, so the tests check
it.
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Complexes, Floats
from ...common.errors import InputError
from ..backend.loading import tf
from ..backend.types import SionnaObject, Tensor


class Taps(NamedTuple):
    """The complex gains and the delays of some paths' taps.

    Under a flat profile, tap k is the flat gain of the k-th channel.
    """

    gains: Annotated[Complexes, "path rx tx tap time"]
    delays_s: Annotated[Floats, "path tap"]


class Draw(NamedTuple):
    """Taps of unit mean power, and the direct ray's share of each path's power."""

    taps: Taps
    direct_share: Annotated[Floats, "path"]


def sample(
    model: Callable[[int, Tensor], tuple[Tensor, Tensor]],
    times_s: Annotated[Floats, "time"] | None,
    dtype: SionnaObject = tf.float64,
) -> Taps:
    """Sample `model(time steps, sampling frequencies)` at `times_s`, or at one instant if None."""
    if times_s is None:
        gains, delays_s = model(1, tf.ones(1, dtype))
        return Taps(first_pair(gains), _first_delays(delays_s))
    # Sample 0 is at t = 0 whatever its frequency, so it is drawn and dropped.
    with np.errstate(divide="ignore"):
        frequencies = np.concatenate([[1], np.arange(1, len(times_s) + 1) / times_s])
    gains, delays_s = model(len(frequencies), tf.constant(frequencies, dtype))
    return Taps(first_pair(gains)[..., 1:], _first_delays(delays_s))


def first_pair(
    gains: Annotated[Tensor, "path receiver rx transmitter tx tap time"],
) -> Annotated[Complexes, "path rx tx tap time"]:
    return np.asarray(gains)[:, 0, :, 0].astype(complex, copy=False)


def _first_delays(delays_s: Tensor) -> Annotated[Floats, "path tap"]:
    if len(delays_s.shape) != 4:
        raise InputError("the channel model's delays must be [batch, receiver, transmitter, tap]")
    return np.asarray(delays_s, dtype=float)[:, 0, 0]
