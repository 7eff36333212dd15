"""Channel impulse responses from Sionna, at any times.

A Sionna model redraws its channel at every call, and samples it at `range(n) / frequency`.
With the same seed and a *vector* of frequencies it evaluates one process at any times, which is
what keeps a Doppler process continuous from block to block. Sionna does not document this, so
the tests guard it.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...datasets.common.arrays import Complexes, Floats, Ints, as_slice, split
from ...datasets.common.errors import InputError
from ..paths import Paths
from ..streams import Purpose, stream
from . import profiles, tr38901
from .runtime import seeded, sionna, tf

# Sinusoids evaluated in one call. More would not be faster, and each takes about 60 bytes.
_CALL_SINUSOIDS = 2**20


class Taps(NamedTuple):
    """Axes: [path, rx antenna, tx antenna, tap, time] and [path, tap].

    Under the `rayleigh` profile tap k is the flat gain of the k-th channel.
    """

    gains: Complexes
    delays_s: Floats


def process(paths: Paths, times_s: Floats, purpose: Purpose = Purpose.FADING) -> Taps:
    """The Doppler process of each of `paths.links`, at `times_s`."""
    seed = paths.sionna_seed(purpose, paths.links.start)
    links = np.array(paths.links)
    per_time = len(links) * sinusoids(paths)
    parts = [
        _draw(paths, links, times_s[as_slice(part)], seed)
        for part in split(range(len(times_s)), max(1, _CALL_SINUSOIDS // per_time))
    ]
    return Taps(np.concatenate([part.gains for part in parts], axis=-1), parts[0].delays_s)


def frozen(paths: Paths) -> Taps:
    """The part of each link's channel that never changes: one more draw of the same model."""
    gains, delays_s = process(paths, np.zeros(1), Purpose.FROZEN_FADING)
    if paths.channel_model is not None or paths.scenario.fading.profile == "geometric":
        # Geometry gives the direct ray one phase in every draw, so the two parts would add up.
        turns = paths.stream(Purpose.FROZEN_PHASE, paths.links.start).random(len(gains))
        gains = gains * np.exp(2j * np.pi * turns).reshape(-1, 1, 1, 1, 1)
    return Taps(gains, delays_s)


def independent(paths: Paths, link: int, draws: range) -> Taps:
    """Independent draws of one link's channel, along the path axis."""
    seed = paths.sionna_seed(Purpose.FADING, link, draws.start)
    return _draw(paths, np.full(len(draws), link), None, seed)


def is_flat(paths: Paths) -> bool:
    """Flat within a channel and independent between channels."""
    return paths.channel_model is None and paths.scenario.fading.profile == "rayleigh"


def sinusoids(paths: Paths) -> int:
    """About how many rays Sionna sums for one path at one time."""
    rx, tx = paths.antennas
    if paths.channel_model is not None or paths.scenario.fading.profile == "geometric":
        taps = 24
    else:
        taps = (
            len(paths.channels)
            if is_flat(paths)
            else len(profiles.profile(paths.scenario.fading).delays_s)
        )
    return 20 * taps * rx * tx


def _draw(paths: Paths, links: Ints, times_s: Floats | None, seed: int) -> Taps:
    """One path for each entry of `links`. No times means a single instant."""
    scenario = paths.scenario
    if paths.channel_model is not None or scenario.fading.profile == "geometric":
        with seeded(seed):
            if paths.channel_model is None:
                return _geometric(paths, links, times_s)
            return _users_model(paths, len(links), times_s)
    channels, (rx, tx) = len(paths.channels), paths.antennas
    if is_flat(paths) and times_s is None:
        model = sionna.phy.channel.RayleighBlockFading(1, rx, 1, tx, precision="double")
        with seeded(seed):
            gains = first_pair(model(len(links) * channels, 1)[0])
    else:
        line = profiles.delay_line(scenario.fading, scenario.radio.carrier_ghz, rx, tx)
        batch = len(links) * (channels if is_flat(paths) else 1)
        gains, delays_s = sample(functools.partial(line, seed, batch), times_s)
        if not is_flat(paths):
            return Taps(gains, delays_s)
    gains = np.moveaxis(gains.reshape(len(links), channels, rx, tx, -1), 1, 3)
    return Taps(gains, np.zeros((len(links), channels)))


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


def _geometric(paths: Paths, links: Ints, times_s: Floats | None) -> Taps:
    scenario = paths.scenario
    model = tr38901.geometric_model(
        scenario.path_loss.model, scenario.radio.carrier_ghz, *paths.antennas
    )
    tx_m, rx_m, los = paths.ends(links)
    rng = stream(scenario.seed, paths.realization, Purpose.HEADING)
    heading = 2 * np.pi * rng.random(scenario.network.links)[links]
    velocity_m_s = scenario.fading.speed_kmh / 3.6 * np.stack([np.cos(heading), np.sin(heading)], 1)
    by_state = {}
    for state in np.unique(los):  # Sionna takes one LOS state for a whole batch
        model.set_topology(
            **tr38901.topology(scenario.path_loss, tx_m, rx_m, velocity_m_s), los=bool(state)
        )
        by_state[state] = sample(model, times_s)
    return Taps(
        np.stack([by_state[state].gains[path] for path, state in enumerate(los)]),
        np.stack([by_state[state].delays_s[path] for path, state in enumerate(los)]),
    )


def _users_model(paths: Paths, count: int, times_s: Floats | None) -> Taps:
    """Batch entries of the user's model are paths. Some models fix their own batch size."""
    model, (rx, tx) = paths.channel_model, paths.antennas
    parts: list[Taps] = []
    while (missing := count - sum(len(part.gains) for part in parts)) > 0:
        gains, delays_s = sample(functools.partial(model, missing), times_s, model.rdtype)
        if gains.shape[1] < rx or gains.shape[2] < tx:
            raise InputError(
                f"the channel model has {gains.shape[1]} rx and {gains.shape[2]} tx antennas, "
                f"but the scenario needs {rx} and {tx}"
            )
        # A data set of responses returns all its time steps, whatever is asked for.
        steps = 1 if times_s is None else len(times_s)
        parts.append(Taps(gains[:missing, :rx, :tx, :, :steps], delays_s[:missing]))
    return Taps(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
