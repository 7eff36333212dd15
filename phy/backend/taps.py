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

from ...common.arrays import Complexes, Floats, Ints, as_slice, split
from ...common.errors import InputError
from ..paths import Paths
from ..streams import Purpose, stream
from . import corrections, profiles, tr38901
from .runtime import generator_for, seeded, sionna, tf

# Sinusoids evaluated in one call. More would not be faster, and each takes about 60 bytes.
_CALL_SINUSOIDS = 2**20


class Taps(NamedTuple):
    """Axes: [path, rx antenna, tx antenna, tap, time] and [path, tap].

    Under the `rayleigh` profile tap k is the flat gain of the k-th channel.
    """

    gains: Complexes
    delays_s: Floats


class Frozen(NamedTuple):
    """With a static fraction, H(t) = taps + moving_amplitude [path] * what is drawn at time t."""

    taps: Taps
    moving_amplitude: Floats


def process(paths: Paths, times_s: Floats) -> Taps:
    """The Doppler process of each of `paths.links`, at `times_s`."""
    seed = paths.sionna_seed(Purpose.FADING, paths.links.start)
    links = np.array(paths.links)
    per_time = len(links) * sinusoids(paths)
    parts = [
        _draw(paths, links, times_s[as_slice(part)], seed, direct_ray_moves(paths))[0]
        for part in split(range(len(times_s)), max(1, _CALL_SINUSOIDS // per_time))
    ]
    return Taps(np.concatenate([part.gains for part in parts], axis=-1), parts[0].delays_s)


def independent(paths: Paths, link: int, draws: range) -> Taps:
    """Independent draws of one link's channel, along the path axis."""
    seed = paths.sionna_seed(Purpose.FADING, link, draws.start)
    return _draw(paths, np.full(len(draws), link), None, seed, direct_ray_moves(paths))[0]


def direct_ray_moves(paths: Paths) -> bool:
    """A path has one direct ray, since two would beat. Under a static fraction it is frozen."""
    return not paths.scenario.fading.static_fraction


def frozen(paths: Paths) -> Frozen:
    """What never changes: the direct ray, and the static fraction of one more scattered draw."""
    static = paths.scenario.fading.static_fraction
    seed = paths.sionna_seed(Purpose.FROZEN_FADING, paths.links.start)
    draw = functools.partial(_draw, paths, np.array(paths.links), np.zeros(1), seed)
    whole, direct_share = draw(direct_ray=True)
    scattered = draw(direct_ray=False)[0] if direct_share.any() else whole
    surplus = (1 - np.sqrt(static)) * np.sqrt(1 - direct_share)
    gains = whole.gains - surplus.reshape(-1, 1, 1, 1, 1) * scattered.gains
    if paths.channel_model is not None:
        # Its direct ray cannot be taken out, and may have one phase in every draw.
        turns = paths.stream(Purpose.FROZEN_PHASE, paths.links.start).random(len(gains))
        gains = gains * np.exp(2j * np.pi * turns).reshape(-1, 1, 1, 1, 1)
    return Frozen(Taps(gains, whole.delays_s), np.sqrt((1 - static) * (1 - direct_share)))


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


def _draw(
    paths: Paths, links: Ints, times_s: Floats | None, seed: int, direct_ray: bool
) -> tuple[Taps, Floats]:
    """One path for each entry of `links`, at unit power, and the share of that in its direct ray.

    No times means a single instant.
    """
    if paths.channel_model is not None:
        with seeded(seed, generator_for(paths.channel_model)):
            return _users_model(paths, len(links), times_s), np.zeros(len(links))
    if paths.scenario.fading.profile == "geometric":
        with seeded(seed):
            return _geometric(paths, links, times_s, direct_ray)
    if is_flat(paths):
        return _flat(paths, len(links), times_s, seed), np.zeros(len(links))
    return _delay_line(paths, links, times_s, seed, direct_ray)


def _flat(paths: Paths, count: int, times_s: Floats | None, seed: int) -> Taps:
    channels, (rx, tx) = len(paths.channels), paths.antennas
    if times_s is None:
        model = sionna.phy.channel.RayleighBlockFading(1, rx, 1, tx, precision="double")
        with seeded(seed):
            gains = first_pair(model(count * channels, 1)[0])
    else:
        gains = _scattered(paths, count * channels, times_s, seed)
    gains = np.moveaxis(gains.reshape(count, channels, rx, tx, -1), 1, 3)
    return Taps(gains, np.zeros((count, channels)))


def _delay_line(
    paths: Paths, links: Ints, times_s: Floats | None, seed: int, direct_ray: bool
) -> tuple[Taps, Floats]:
    fading, count = paths.scenario.fading, len(links)
    profile = profiles.profile(fading)
    gains = _scattered(paths, count, times_s, seed)
    share = profile.specular_power if direct_ray else 0.0
    if share:
        line = profiles.direct_ray_line(fading, paths.scenario.radio.carrier_ghz)
        ray = sample(functools.partial(line, seed, count), times_s).gains[:, 0, 0, 0]
        distinct, which = np.unique(links, return_inverse=True)
        phases_rad = np.array([paths.direct_ray_phases_rad(int(link)) for link in distinct])
        gains = corrections.add_direct_ray(gains, ray, share, phases_rad[which])
    return Taps(gains, np.tile(profile.delays_s, (count, 1))), np.full(count, share)


def _scattered(paths: Paths, count: int, times_s: Floats | None, seed: int) -> Complexes:
    line = profiles.scattered_line(paths.scenario.fading, paths.scenario.radio.carrier_ghz)

    def draw(batch: int) -> Complexes:
        return sample(functools.partial(line, seed, batch), times_s).gains

    return corrections.array_taps(draw, count, *paths.antennas)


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


def _geometric(
    paths: Paths, links: Ints, times_s: Floats | None, direct_ray: bool
) -> tuple[Taps, Floats]:
    scenario = paths.scenario
    model = tr38901.geometric_model(
        scenario.path_loss.model, scenario.radio.carrier_ghz, *paths.antennas, direct_ray
    )
    tx_m, rx_m, los = paths.ends(links)
    rng = stream(scenario.seed, paths.realization, Purpose.HEADING)
    heading = 2 * np.pi * rng.random(scenario.network.links)[links]
    velocity_m_s = scenario.fading.speed_kmh / 3.6 * np.stack([np.cos(heading), np.sin(heading)], 1)
    by_state = {}
    direct_share: Floats = np.zeros(len(links))
    for state in np.unique(los):  # Sionna takes one LOS state for a whole batch
        model.set_topology(
            **tr38901.topology(scenario.path_loss, tx_m, rx_m, velocity_m_s), los=bool(state)
        )
        by_state[state] = sample(model, times_s)
        if state and direct_ray:
            direct_share = model.direct_share * los
    drawn = Taps(
        np.stack([by_state[state].gains[path] for path, state in enumerate(los)]),
        np.stack([by_state[state].delays_s[path] for path, state in enumerate(los)]),
    )
    return drawn, direct_share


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
