"""Flat Rayleigh fading and tapped delay lines: sums of sinusoids, drawn by Sionna."""

import functools
from typing import Annotated

import numpy as np

from ...common.arrays import Complexes, Floats, Ints
from ..backend import corrections
from ..backend.loading import sionna
from ..backend.sionna_generator import seeded
from . import delay_profiles
from .radio_paths import Paths
from .taps import Draw, Taps, first_pair, sample


def draw_flat(
    paths: Paths, count: int, times_s: Annotated[Floats, "time"] | None, seed: int
) -> Taps:
    channels, (rx, tx) = len(paths.channels), paths.antennas
    if times_s is None:
        model = sionna.phy.channel.RayleighBlockFading(
            num_rx=1, num_rx_ant=rx, num_tx=1, num_tx_ant=tx, precision="double"
        )
        with seeded(seed):
            gains = first_pair(model(count * channels, 1)[0])
    else:
        gains = _scattered(paths, count * channels, times_s, seed)
    gains = np.moveaxis(gains.reshape(count, channels, rx, tx, -1), 1, 3)
    return Taps(gains, np.zeros((count, channels)))


def draw_delay_line(
    paths: Paths,
    links: Annotated[Ints, "path"],
    times_s: Annotated[Floats, "time"] | None,
    seed: int,
    direct_ray: bool,
) -> Draw:
    fading, count = paths.scenario.fading, len(links)
    profile = delay_profiles.profile(fading)
    gains = _scattered(paths, count, times_s, seed)
    share = profile.specular_power if direct_ray else 0.0
    if share:
        line = delay_profiles.direct_ray_line(fading, paths.scenario.radio.carrier_ghz)
        ray = sample(functools.partial(line, seed, count), times_s).gains[:, 0, 0, 0]
        distinct, which = np.unique(links, return_inverse=True)
        phases_rad = np.array([paths.direct_ray_phases_rad(int(link)) for link in distinct])
        gains = corrections.add_direct_ray(gains, ray, share, phases_rad[which])
    taps = Taps(gains, np.tile(profile.delays_s, (count, 1)))
    return Draw(taps, np.full(count, share))


def _scattered(
    paths: Paths, count: int, times_s: Annotated[Floats, "time"] | None, seed: int
) -> Annotated[Complexes, "path rx tx tap time"]:
    line = delay_profiles.scattered_line(paths.scenario.fading, paths.scenario.radio.carrier_ghz)

    def draw(batch: int) -> Annotated[Complexes, "line 1 1 tap time"]:
        return sample(functools.partial(line, seed, batch), times_s).gains

    return corrections.array_taps(draw, count, *paths.antennas)
