"""The fast engine's i.i.d. fading: Gaussian draws on a low-rank basis of the delay profile."""

import functools
import itertools
import math
from typing import Annotated

import numpy as np

from ....common.arrays import Complexes, Floats, as_slice, ceil_div, power_of_two
from ....common.lanes import MOST_LANES, aligned
from ...backend.random_streams import Purpose
from ...fading import correlation, delay_profiles
from ...fading.impulse_response import Frozen
from ...fading.radio_paths import Paths
from ...fading.rays import steering
from ...scenario.keys import Fading
from ...scenario.scenario import Scenario
from .gaussians import complex_normals
from .tiles import TILE, Factors, ResponseSource, View, real_matrix

RANK_POWER_ERROR = 1e-7  # the most power that any subcarrier may lose to the reduced rank


def iid_piece_slots(scenario: Scenario) -> int:
    """Return the number of slots in a piece of i.i.d. fading.

    Each piece has its own random stream, so changing this number would change the traces.
    """
    rx, tx = scenario.antennas.most
    per_slot = scenario.frequencies_hz.size * rx * tx
    return power_of_two((2**24 if rx * tx == 1 else 2**22) / per_slot, 1, 8192)


def iid_source(
    views: list[View], each_frozen: list[Frozen | None], link: int, slots: range
) -> ResponseSource:
    """Return the source of the views' responses, with a new channel in every slot.

    The terms of the right factor are a constant 1 for any frozen part, the Gaussians, and the phase
    of any direct ray.
    """
    paths = views[0].paths  # all views have the same antennas and number of channels
    (rx, tx), length = paths.antennas_of(link), iid_piece_slots(paths.scenario)
    left = np.concatenate(
        [_left(view, frozen, link) for view, frozen in zip(views, each_frozen, strict=True)]
    )
    first, has_ray, terms = int(bool(each_frozen[0])), bool(_specular_power(paths)), left.shape[3]
    rank, mixing = (terms - first) // 2 - has_ray, correlation.mixing(paths)
    tile = min(TILE, length)
    width, independent = max(tile, MOST_LANES), len(paths.channels) if paths.is_flat else 1
    # Draw all keys now: between kernels, whose data fill the caches, it takes four times as long.
    keys = {
        (k, i, j, start): view.paths.stream(
            Purpose.FADING, link, i, j, start
        ).bit_generator.random_raw()
        for k, view in enumerate(views)
        for i, j in np.ndindex(rx, tx)
        for start in slots[::length]
    }

    def factors(piece: range, lag_slots: int) -> Factors:
        tiles = ceil_div(len(piece), tile)
        right = aligned((len(views), tx, rx, independent, tiles, terms, width))
        right[..., :first, :] = 1
        for k, i, j in itertools.product(range(len(views)), range(rx), range(tx)):
            key = np.uint64(keys[k, i, j, piece.start])
            complex_normals(key, first, rank, tile, right[k, j, i])
        if mixing is not None:
            drawn = right[..., first : first + 2 * rank, :]
            drawn[:] = np.einsum("ijkl,vlk...->vji...", mixing.astype(np.float32), drawn)
        for view, part in zip(views, right, strict=True) if has_ray else ():
            turns = view.paths.stream(Purpose.SPECULAR_PHASE, link, piece.start).random(
                (tiles, tile)
            )
            at_antennas_rad = view.paths.direct_ray_phases_rad(link)[:rx, None, None, None]
            phase_rad = 2 * np.pi * np.pad(turns, [(0, 0), (0, width - tile)]) + at_antennas_rad
            part[..., -2, :], part[..., -1, :] = np.cos(phase_rad), np.sin(phase_rad)
        by_channel = np.moveaxis(right, 3, 1).reshape(-1, tx * rx, tiles, terms, width)
        if independent > 1:
            by_channel = by_channel[as_slice(views[0].channels)]
        return Factors(left, np.ascontiguousarray(by_channel), 0, 0, tiles, 0)

    return factors


def _specular_power(paths: Paths) -> float:
    """Return the power of the direct ray, or 0 if that ray is in the frozen part."""
    return delay_profiles.profile(paths.scenario.fading).specular_power * paths.direct_ray_moves


def _left(
    view: View, frozen: Frozen | None, link: int
) -> Annotated[Floats, "channel _pair row term"]:
    paths, amplitudes = view.paths, view.amplitudes[:, None, :, None]
    profile, specular = delay_profiles.profile(paths.scenario.fading), _specular_power(paths)
    moving = frozen.moving_amplitude[link - paths.links.start] if frozen else 1.0
    scattered = moving * math.sqrt((1 - specular) / (1 - profile.specular_power))
    basis = _scattered_basis(view)[:, as_slice(view.channels, paths.channels.start)]
    columns = [real_matrix(scattered * basis * amplitudes)]
    if specular:
        ray = _on_subcarriers(view, profile.delays_s[:1])
        columns.append(real_matrix(math.sqrt(specular) * ray * amplitudes))
    left = np.concatenate(columns, axis=-1)  # [layer, channel, row, term]
    if frozen or len(left) > 1:
        left = np.repeat(left, math.prod(paths.antennas_of(link)), axis=0)
    if frozen:
        left = np.concatenate([_frozen_column(view, frozen, link), left], axis=-1)
    return np.array(left.swapaxes(0, 1), order="C")


def _scattered_basis(view: View) -> Annotated[Complexes, "layer channel subcarrier rank"]:
    """Return a basis of the scattered fading, on all of the source's channels.

    Unit Gaussians times this basis have the profile's diffuse power.
    """
    paths = view.paths
    fading, profile = paths.scenario.fading, delay_profiles.profile(paths.scenario.fading)
    if paths.is_flat or paths.scenario.radio.leakage:  # ISI and ICI need each tap
        whole = view._replace(channels=paths.channels)
        return np.asarray(
            _on_subcarriers(whole, profile.delays_s) * np.sqrt(profile.diffuse_powers)
        )
    # Gaussian taps have the same statistics on any channel, so interferers use channel 0's basis.
    frequencies_hz = paths.scenario.frequencies_hz[: len(paths.channels)]
    return low_rank_basis(fading, frequencies_hz.tobytes(), len(frequencies_hz)).swapaxes(1, 2)[
        None
    ]


def _on_subcarriers(
    view: View, delays_s: Annotated[Floats, "tap"]
) -> Annotated[Complexes, "layer channel subcarrier tap"]:
    weights = view.isi_ici.tap_weights(delays_s) if view.isi_ici else np.ones((1, len(delays_s)))
    frequencies_hz = view.paths.scenario.frequencies_hz[as_slice(view.channels)]
    return np.asarray(weights[:, None, None] * steering(frequencies_hz, delays_s))


def _frozen_column(
    view: View, frozen: Frozen, link: int
) -> Annotated[Floats, "pair channel row 1"]:
    paths = view.paths
    (rx, tx), path = paths.antennas_of(link), link - paths.links.start
    gains, delays_s = frozen.taps.gains[path, :rx, :tx, :, 0], frozen.taps.delays_s[path]
    if paths.is_flat:
        own = gains[..., as_slice(view.channels, paths.channels.start)]
        h = np.einsum("lcs,rtc->ltrcs", _on_subcarriers(view, delays_s[:1])[..., 0], own)
    else:
        h = np.einsum("lcsp,rtp->ltrcs", _on_subcarriers(view, delays_s), gains)
    h = h * view.amplitudes[:, None, None, None]
    return real_matrix(h.reshape(-1, *h.shape[3:], 1))[..., :1]


@functools.lru_cache(maxsize=16)
def low_rank_basis(
    fading: Fading, frequencies_hz: bytes, channels: int
) -> Annotated[Complexes, "channel rank subcarrier"]:
    """Return a low-rank basis that gives unit Gaussians the profile's covariance in frequency."""
    delays_s, powers, _ = delay_profiles.profile(fading)
    full = np.sqrt(powers)[:, None] * np.exp(
        -2j * np.pi * np.outer(delays_s, np.frombuffer(frequencies_hz))
    )
    _, strength, modes = np.linalg.svd(full, full_matrices=False)
    basis = strength[:, None] * modes
    power_from_here = np.cumsum(np.abs(basis[::-1]) ** 2, axis=0)[::-1].max(axis=1)
    basis = basis[power_from_here > RANK_POWER_ERROR]
    # LAPACK gives a singular vector an arbitrary phase. Set it, so that all machines agree.
    basis = basis * np.exp(-1j * np.angle(basis[:, :1]))
    return np.asarray(basis.reshape(len(basis), channels, -1).swapaxes(0, 1))
