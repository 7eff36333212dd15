"""A new channel in every slot: Gaussian draws on a low-rank basis of the delay profile."""

import functools
import math
from typing import Annotated

import numpy as np

from ....common.arrays import Complexes, Floats, ceil_div
from ...backend.random_streams import Purpose
from ...fading import delay_profiles
from ...fading.radio_paths import Paths
from ...scenario.keys import Fading
from ...scenario.scenario import Scenario
from .gaussians import complex_normals
from .taps_to_subcarriers import real_matrix
from .tiles import TILE, Factors, Source, aligned, largest_piece_slots

RANK_POWER_ERROR = 1e-7  # the most power that any subcarrier may lose to the reduced rank


def iid_piece_slots(scenario: Scenario) -> int:
    """Each piece has its own random stream, so this is part of every trace's identity."""
    return min(largest_piece_slots(scenario), 8192)


def iid_source(paths: Paths) -> Source:
    fading, flat = paths.scenario.fading, paths.is_flat
    # Gaussian taps look the same from any channel, so all interferers share the first one's basis.
    frequencies_hz = paths.scenario.frequencies_hz[: len(paths.channels)]
    channels, subcarriers = frequencies_hz.shape
    profile = delay_profiles.profile(fading)
    if flat:
        basis = np.ones((channels, 1, subcarriers), dtype=complex)
    else:
        basis = low_rank_basis(fading, frequencies_hz.tobytes(), channels)
    specular = profile.specular_power if paths.direct_ray_moves else 0.0
    diffuse_scale = math.sqrt((1 - specular) / (1 - profile.specular_power))  # to unit power in all
    first, rank = int(fading.static_fraction > 0), basis.shape[1]
    rows = [np.zeros((channels, first, 2 * subcarriers)), diffuse_scale * real_matrix(basis)]
    if specular:
        ray = np.exp(-2j * np.pi * profile.delays_s[0] * frequencies_hz)[:, None]
        rows.append(real_matrix(math.sqrt(specular) * ray))
    left = np.concatenate(rows, axis=1)[:, None]
    tile = min(TILE, iid_piece_slots(paths.scenario))

    def moving(
        link: int, rx: int, tx: int, piece: range, amplitude: Annotated[Floats, "subcarrier"]
    ) -> Factors:
        tiles = ceil_div(len(piece), tile)
        independent = channels if flat else 1
        right = aligned((independent, tiles, left.shape[2], tile))
        right[:, :, :first] = 1
        key = paths.stream(Purpose.FADING, link, rx, tx, piece.start).bit_generator.random_raw()
        complex_normals(np.uint64(key), first, rank, right)
        if specular:  # all antennas see one ray
            turns = paths.stream(Purpose.SPECULAR_PHASE, link, piece.start).random((tiles, tile))
            phase_rad = 2 * np.pi * turns + paths.direct_ray_phases_rad(link)[rx]
            right[0, :, -2], right[0, :, -1] = np.cos(phase_rad), np.sin(phase_rad)
        scaled = left * np.concatenate([amplitude, amplitude])
        return Factors(left=scaled.astype(np.float32, order="C"), right=right, polynomial=False)

    return moving


@functools.lru_cache(maxsize=16)
def low_rank_basis(
    fading: Fading, frequencies_hz: bytes, channels: int
) -> Annotated[Complexes, "channel rank subcarrier"]:
    """Unit Gaussians times this have the profile's covariance."""
    delays_s, powers, _ = delay_profiles.profile(fading)
    full = np.sqrt(powers)[:, None] * np.exp(
        -2j * np.pi * np.outer(delays_s, np.frombuffer(frequencies_hz))
    )
    _, strength, modes = np.linalg.svd(full, full_matrices=False)
    basis = strength[:, None] * modes
    power_from_here = np.cumsum(np.abs(basis[::-1]) ** 2, axis=0)[::-1].max(axis=1)
    basis = basis[power_from_here > RANK_POWER_ERROR]
    # A singular vector's phase is LAPACK's whim. Fixing it makes traces agree between machines.
    basis = basis * np.exp(-1j * np.angle(basis[:, :1]))
    return np.asarray(basis.reshape(len(basis), channels, -1).swapaxes(0, 1))
