"""Vetting a Sionna channel model that the user passes in."""

import functools
import zlib
from typing import Any

import numpy as np

from ...datasets.common.arrays import Complexes
from ...datasets.common.errors import InputError, warn
from .runtime import seeded, sionna, tf
from .taps import first_pair, sample

_DRAWS = 64
_MODEL_FAULTS = (tf.errors.OpError, AssertionError, AttributeError, TypeError, ValueError)


def vet(model: Any, doppler: bool) -> str | None:
    """Refuse a model that cannot serve, and warn of one that would mislead.

    Returns a digest that tells models apart, or None if the seed does not decide its draws.
    """
    name = type(model).__name__
    if not isinstance(model, sionna.phy.channel.ChannelModel):
        raise InputError(f"channel_model must be a Sionna ChannelModel, not {name}")
    try:
        first, again = _draw(model, _DRAWS, 1), _draw(model, _DRAWS, 1)
    except _MODEL_FAULTS as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{name} cannot be called ({cause}); does it need set_topology?") from None
    if doppler:
        _vet_process(model, name)
    power = float((np.abs(first) ** 2).sum(axis=3).mean())
    if not 0.5 < power < 2:
        warn(
            f"{name} has a mean power of {power:.3g}, not 1, which adds to the link budget; "
            "turn off its own path loss, shadowing and antenna gain"
        )
    if not np.array_equal(first, again):
        warn(f"{name} does not follow the seed, so its trace cannot be repeated or resumed")
        return None
    return f"{zlib.crc32(first.tobytes() + (_draw(model, 1, 6).tobytes() if doppler else b'')):08x}"


def _draw(model: Any, batch: int, steps: int) -> Complexes:
    with seeded(0):
        return first_pair(model(batch, steps, 1e3)[0])


def _vet_process(model: Any, name: str) -> None:
    plain = _draw(model, 1, 6)
    with seeded(0):
        try:
            sought = sample(
                functools.partial(model, 1), np.array([3e-3, 1e-3, 2e-3]), model.rdtype
            ).gains
        except _MODEL_FAULTS:
            sought = np.empty(0, complex)
    fits = (sought.shape[-1], plain.shape[-1]) == (3, 6)
    if not (fits and np.allclose(sought, plain[..., [3, 1, 2]], atol=1e-3 * np.abs(plain).max())):
        raise InputError(
            f"{name} cannot be evaluated at chosen times, so its fading would jump between "
            "blocks: use it with fading.time = 'iid'"
        )
    if (plain == plain[..., :1]).all():
        warn(f"{name} does not change with time: give it a speed of its own")
