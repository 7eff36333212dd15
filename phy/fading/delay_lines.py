"""Flat fading and tapped delay lines: sums of sinusoids, drawn by Sionna."""

import functools
from typing import Annotated

import numpy as np

from ...common.arrays import Array, Complexes, Floats, Ints
from ..backend import corrections
from ..backend.loading import sionna
from ..backend.random_streams import Purpose
from ..backend.sionna_generator import graph_draw, seeded
from ..network.trajectories import DIRECT_RAY
from . import correlation, delay_profiles
from .delay_profiles import RAYS_PER_TAP
from .radio_paths import Paths
from .rays import Rays, joined
from .taps import Draw, Taps, first_pair, sample

# Places in the sequence of random draws of Sionna's delay line. The first draw is its speed.
_ANGLES, _PHASES, _DIRECT_PHASE = 2, 3, 4


def draw_unfaded(paths: Paths, links: Annotated[Ints, "path"], steps: int) -> Draw:
    """Return constant gains of magnitude 1, for the profile `none`.

    A link's own antennas see a Fourier matrix, as in the static channel of TS 38.101-4.
    """
    rx, tx = paths.antennas
    sizes = np.array([max(paths.antennas_of(int(link))) for link in links])[:, None, None]
    fourier = np.exp(-2j * np.pi * np.outer(range(rx), range(tx)) / sizes)
    gains = np.exp(1j * _direct_phases_rad(paths, links))[:, :, None] * fourier
    shape = (*gains.shape, len(paths.channels), steps)
    taps = Taps(gains[..., None, None] * np.ones(shape), _delays_s(paths, len(links)))
    return Draw(taps, np.ones(len(links)))


def draw_delay_line(
    paths: Paths,
    links: Annotated[Ints, "path"],
    times_s: Annotated[Floats, "time"] | None,
    seed: int,
    direct_ray: bool,
) -> Draw:
    fading, count = paths.scenario.fading, len(links)
    gains = _scattered(paths, count, times_s, seed)
    if (mixing := correlation.mixing(paths)) is not None:
        gains = np.einsum("ijkl,pkl...->pij...", mixing, gains)
    share = delay_profiles.profile(fading).specular_power if direct_ray else 0.0
    if share:
        line = delay_profiles.direct_ray_line(fading.speed_kmh, paths.scenario.radio.carrier_ghz)
        ray = sample(functools.partial(line, seed, count), times_s).gains[:, 0, 0, 0]
        gains = np.sqrt(1 - share) * gains + np.sqrt(share) * _on_taps(paths, links, ray)
    return Draw(Taps(gains, _delays_s(paths, count)), np.full(count, share))


def delay_line_rays(
    paths: Paths, links: Annotated[Ints, "path"], seed: int, direct_ray: bool
) -> Rays:
    """Return the sinusoids that Sionna sums in `draw_delay_line`, from the same random numbers."""
    profile, (rx, tx) = delay_profiles.profile(paths.scenario.fading), paths.antennas
    count, largest_shift_hz = len(links), paths.scenario.max_doppler_hz
    lines = count * len(paths.channels) if paths.is_flat else count
    shape = (lines, rx, tx, len(profile.delays_s), RAYS_PER_TAP)
    sector_rad = 2 * np.pi / RAYS_PER_TAP
    angles_rad = sector_rad * np.arange(1, RAYS_PER_TAP + 1)
    angles_rad = angles_rad + graph_draw(seed, _ANGLES, shape, sector_rad / 2)
    # The Doppler shifts and, under motion, the directions.
    turning = [largest_shift_hz * np.cos(angles_rad), *_directions(paths, angles_rad)]
    powers = profile.diffuse_powers / profile.diffuse_powers.sum() / RAYS_PER_TAP
    gains = np.sqrt(powers)[:, None] * np.exp(1j * graph_draw(seed, _PHASES, shape, np.pi))
    if paths.is_flat:
        gains, *turning = (_channels_as_taps(values, count) for values in (gains, *turning))
    if (mixing := correlation.mixing(paths)) is not None:  # each antenna pair gets all pairs' rays
        gains = np.einsum("ijkl,pkltr->pijtklr", mixing, gains).reshape(*gains.shape[:4], -1)
        pooled = (np.moveaxis(x, 3, 1).reshape(count, 1, 1, *gains.shape[3:]) for x in turning)
        turning = [np.broadcast_to(values, gains.shape) for values in pooled]
    scattered = Rays(gains, turning[0], _delays_s(paths, count), tuple(turning[1:]))
    share = profile.specular_power if direct_ray else 0.0
    if not share:
        return scattered
    ray = _on_taps(paths, links, np.exp(1j * graph_draw(seed, _DIRECT_PHASE, (count, 1), np.pi)))
    shift_hz = np.full(ray.shape, largest_shift_hz * np.cos(corrections.DIRECT_RAY_ANGLE_RAD))
    directions = tuple(np.full(ray.shape, x) for x in DIRECT_RAY if paths.trajectories)
    direct = Rays(np.sqrt(share) * ray, shift_hz, scattered.delays_s, directions)
    return joined(scattered._replace(gains=np.sqrt(1 - share) * gains), direct)


def _directions(paths: Paths, arrivals_rad: Floats) -> list[Floats]:
    """Return the rays' directions, one array for each coordinate of motion, or none if at rest.

    Sionna draws the arrival angles. The departure angles also cover the whole circle, in a random
    order.
    """
    if paths.trajectories is None:
        return []
    rng = paths.stream(Purpose.DEPARTURES, paths.links.start)
    sectors = rng.permuted(np.broadcast_to(np.arange(RAYS_PER_TAP), arrivals_rad.shape), axis=-1)
    departures_rad = 2 * np.pi / RAYS_PER_TAP * (sectors + rng.random(sectors.shape))
    planes = [part(x) for x in (arrivals_rad, departures_rad) for part in (np.cos, np.sin)]
    return [*planes, np.zeros(sectors.shape)]


def _scattered(
    paths: Paths, count: int, times_s: Annotated[Floats, "time"] | None, seed: int
) -> Annotated[Complexes, "path rx tx tap time"]:
    rx, tx = paths.antennas
    lines = count * len(paths.channels) if paths.is_flat else count
    if paths.is_flat and times_s is None:
        model = sionna.phy.channel.RayleighBlockFading(
            num_rx=1, num_rx_ant=rx, num_tx=1, num_tx_ant=tx, precision="double"
        )
        with seeded(seed):
            return _channels_as_taps(first_pair(model(lines, 1)[0]), count)
    line = delay_profiles.scattered_line(paths.scenario.fading, paths.scenario.radio.carrier_ghz)

    def draw(batch: int) -> Annotated[Complexes, "line 1 1 tap time"]:
        return sample(functools.partial(line, seed, batch), times_s).gains

    gains = corrections.array_taps(draw, lines, rx, tx)
    return _channels_as_taps(gains, count) if paths.is_flat else gains


def _channels_as_taps(
    values: Annotated[Array, "line rx tx 1 last"], count: int
) -> Annotated[Array, "path rx tx channel last"]:
    return np.moveaxis(values[:, :, :, 0].reshape(count, -1, *values[:, :, :, 0].shape[1:]), 1, 3)


def _delays_s(paths: Paths, count: int) -> Annotated[Floats, "path tap"]:
    if paths.is_flat:
        return np.zeros((count, len(paths.channels)))
    return np.tile(delay_profiles.profile(paths.scenario.fading).delays_s, (count, 1))


def _direct_phases_rad(
    paths: Paths, links: Annotated[Ints, "path"]
) -> Annotated[Floats, "path rx"]:
    distinct, which = np.unique(links, return_inverse=True)
    return np.array([paths.direct_ray_phases_rad(int(link)) for link in distinct])[which]


def _on_taps(
    paths: Paths, links: Annotated[Ints, "path"], ray: Annotated[Complexes, "path last"]
) -> Annotated[Complexes, "path rx tx tap last"]:
    """Put a direct ray on the first tap or, under a flat profile, on every channel's tap."""
    taps = _delays_s(paths, 1).shape[1]
    arrives = np.ones(taps) if paths.is_flat else np.eye(taps)[0]
    at_antennas = corrections.steer_direct_ray(ray, _direct_phases_rad(paths, links))
    return at_antennas[:, :, None, None] * np.ones((paths.antennas[1], 1, 1)) * arrives[:, None]
