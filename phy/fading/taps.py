"""The taps of a Sionna channel model, at any times.

A Sionna model redraws its channel at every call, and samples it at `range(n) / frequency`.
With the same seed and a *vector* of frequencies it evaluates one process at any times, which is
what keeps a Doppler process continuous from block to block. Sionna does not document this, so
the tests guard it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Complexes, Floats
from ...common.errors import InputError
from ..backend.sionna_generator import tf


class Taps(NamedTuple):
    """Axes: [path, rx antenna, tx antenna, tap, time] and [path, tap].

    Under the `rayleigh` profile tap k is the flat gain of the k-th channel.
    """

    gains: Complexes
    delays_s: Floats


def sample(
    model: Callable[[int, Any], Any], times_s: Floats | None, dtype: Any = tf.float64
) -> Taps:
    if times_s is None:
        gains, delays_s = model(1, tf.ones(1, dtype))
    else:
        # Sample 0 is at t = 0 whatever its frequency, so it is drawn and dropped.
        with np.errstate(divide="ignore"):
            frequencies = np.concatenate([[1], np.arange(1, len(times_s) + 1) / times_s])
        gains, delays_s = model(len(frequencies), tf.constant(frequencies, dtype))
    return Taps(first_pair(gains)[..., 0 if times_s is None else 1 :], _first_delays(delays_s))


def first_pair(gains: Any) -> Complexes:
    return np.asarray(gains)[:, 0, :, 0].astype(complex, copy=False)


def _first_delays(delays_s: Any) -> Floats:
    if len(delays_s.shape) != 4:
        raise InputError("the channel model's delays must be [batch, receiver, transmitter, path]")
    return np.asarray(delays_s, dtype=float)[:, 0, 0]
