"""Channel impulse responses, from every source of fading except a scene with motion."""

import functools
from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints, as_slice, split
from ..backend.random_streams import Purpose
from ..backend.sionna_generator import first_of_batch, generator_for, seeded
from ..network.trajectories import COORDINATES
from ..scenario.keys import STANDARD_TAPS
from ..scenario.movers import wavelength_m
from . import delay_profiles
from .clusters import cluster_rays, draw_clusters
from .delay_lines import delay_line_rays, draw_delay_line, draw_unfaded
from .listed import Listed
from .radio_paths import Paths
from .rays import Rays, by_delay, joined, still
from .taps import Draw, Taps
from .users_model import draw_users_model

# Sinusoids evaluated in one call. More would not be faster, and each takes about 60 bytes.
_CALL_SINUSOIDS = 2**20


class Frozen(NamedTuple):
    """The constant part of fading that has a static fraction.

    H(t) = taps + moving_amplitude * (the fading drawn for time t).
    """

    taps: Taps
    moving_amplitude: Annotated[Floats, "path"]


def process(paths: Paths, times_s: Annotated[Floats, "time"]) -> Taps:
    """Sample the Doppler process of each of `paths.links` at `times_s`, without `Paths.drift`."""
    if isinstance(paths.given, Listed):
        return _listed_taps(paths, paths.given, times_s)
    if (
        paths.trajectories
        and paths.channel_model is None
        and paths.scenario.fading.profile != "none"
    ):
        return _summed(paths, _unfrozen_rays(paths), times_s)  # Sionna models only straight motion
    seed = paths.sionna_seed(Purpose.FADING, paths.links.start)
    links = np.array(paths.links)
    per_time = len(links) * _sinusoids(paths)
    parts = [
        _draw(paths, links, times_s[as_slice(part)], seed, paths.direct_ray_moves).taps
        for part in split(range(len(times_s)), max(1, _CALL_SINUSOIDS // per_time))
    ]
    return Taps(np.concatenate([part.gains for part in parts], axis=-1), parts[0].delays_s)


def rays(paths: Paths) -> Rays:
    """Return the sinusoids that `process` sums, together with any frozen part.

    Under `iid` fading all Doppler shifts are 0.
    """
    fading, coordinates = paths.scenario.fading, COORDINATES if paths.trajectories else 0
    if isinstance(paths.given, Listed):
        gains, delays_s, shifts_hz = (values[paths.row] for values in paths.given[:3])
        rx, tx = paths.antennas
        return by_delay(gains[:, :rx, :tx, :, 0], shifts_hz, delays_s)
    if fading.profile == "none":
        return still(draw_unfaded(paths, np.array(paths.links), 1).taps, coordinates)
    moving = _unfrozen_rays(paths)
    if fading.time == "iid":
        moving = moving._replace(shifts_hz=np.zeros(moving.gains.shape))
    if not fading.static_fraction:
        return moving
    taps, amplitude = frozen(paths)
    moving = moving._replace(gains=moving.gains * amplitude.reshape(-1, 1, 1, 1, 1))
    return joined(moving, still(taps, coordinates))


def _unfrozen_rays(paths: Paths) -> Rays:
    draw = cluster_rays if paths.scenario.fading.has_clusters else delay_line_rays
    seed = paths.sionna_seed(Purpose.FADING, paths.links.start)
    return draw(paths, np.array(paths.links), seed, paths.direct_ray_moves)


def _summed(paths: Paths, rays: Rays, times_s: Annotated[Floats, "time"]) -> Taps:
    """Sum the rays into taps at `times_s`, directly and in double precision."""
    taps = np.empty((*rays.gains.shape[:-1], len(times_s)), complex)
    for path, link in enumerate(paths.links):
        if rays.directions:
            rates = np.stack([each[path] for each in rays.directions], axis=-1)
            gone = paths.moved_m(link, times_s) / wavelength_m(paths.scenario)
        else:
            rates, gone = rays.shifts_hz[path, ..., None], times_s[None]
        for part in split(range(len(times_s)), max(1, _CALL_SINUSOIDS // rays.gains[0].size)):
            turned = np.exp(2j * np.pi * (rates @ gone[:, as_slice(part)]))
            taps[path, ..., as_slice(part)] = (rays.gains[path, ..., None] * turned).sum(axis=-2)
    return Taps(taps, rays.delays_s)


def _listed_taps(paths: Paths, listed: Listed, times_s: Annotated[Floats, "time"]) -> Taps:
    if not listed.is_sampled:
        return _summed(paths, rays(paths), times_s)
    slots = np.floor(times_s / paths.scenario.radio.slot_duration_s + 1e-6).astype(int)
    rx, tx = paths.antennas
    gains = listed.gains[paths.row, :, :rx, :tx].take(slots - listed.first_slot, -1, mode="clip")
    return Taps(gains, listed.delays_s[paths.row])


def independent(paths: Paths, link: int, draws: range, wanted: int) -> Taps:
    """Draw one link's channel independently for each of `draws`, or at least the first `wanted`.

    The draws lie along the path axis. Their values do not depend on `wanted`, so that a longer
    trace starts with the shorter one.
    """
    seed = paths.sionna_seed(Purpose.FADING, link, draws.start)
    # A user's model may draw in any order, so it is always called for the whole batch.
    count = wanted if paths.channel_model is None else len(draws)
    with first_of_batch(count, len(draws)):
        return _draw(paths, np.full(count, link), None, seed, paths.direct_ray_moves).taps


def frozen(paths: Paths) -> Frozen:
    """Draw the constant part: the direct ray, and the static fraction of a scattered draw."""
    static = paths.scenario.fading.static_fraction
    seed = paths.sionna_seed(Purpose.FROZEN_FADING, paths.links.start)
    draw = functools.partial(_draw, paths, np.array(paths.links), np.zeros(1), seed)
    whole, direct_share = draw(direct_ray=True)
    scattered = draw(direct_ray=False).taps if direct_share.any() else whole
    # The draws share a seed, so this leaves the direct ray and sqrt(static) of the rest.
    surplus = (1 - np.sqrt(static)) * np.sqrt(1 - direct_share)
    gains = whole.gains - surplus.reshape(-1, 1, 1, 1, 1) * scattered.gains
    if paths.channel_model is not None:
        # A user's direct ray cannot be removed, and may have the same phase in every draw.
        turns = paths.stream(Purpose.FROZEN_PHASE, paths.links.start).random(len(gains))
        gains = gains * np.exp(2j * np.pi * turns).reshape(-1, 1, 1, 1, 1)
    return Frozen(Taps(gains, whole.delays_s), np.sqrt((1 - static) * (1 - direct_share)))


def _sinusoids(paths: Paths) -> int:
    """Estimate how many rays Sionna sums for one path at one time."""
    rx, tx = paths.antennas
    if paths.channel_model is not None or paths.scenario.fading.has_clusters:
        taps = STANDARD_TAPS
    elif paths.is_flat:
        taps = len(paths.channels)
    else:
        taps = len(delay_profiles.profile(paths.scenario.fading).delays_s)
    return delay_profiles.RAYS_PER_TAP * taps * rx * tx


def _draw(
    paths: Paths,
    links: Annotated[Ints, "path"],
    times_s: Annotated[Floats, "time"] | None,
    seed: int,
    direct_ray: bool,
) -> Draw:
    """Draw one path for each entry of `links`. If `times_s` is None, draw a single instant."""
    if paths.channel_model is not None:
        with seeded(seed, generator_for(paths.channel_model)):
            return Draw(
                draw_users_model(paths.channel_model, paths, len(links), times_s),
                np.zeros(len(links)),
            )
    if paths.scenario.fading.has_clusters:
        return draw_clusters(paths, links, times_s, seed, direct_ray)
    if paths.scenario.fading.profile == "none":
        return draw_unfaded(paths, links, 1 if times_s is None else len(times_s))
    return draw_delay_line(paths, links, times_s, seed, direct_ray)
