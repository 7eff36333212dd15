"""A link's frequency response over a piece of time, as a product of two small real matrices.

Under `iid` the left factor is the profile's basis and the right one holds Gaussian draws. Under
`doppler` the left factor holds each tile's polynomials and the right one the powers of time.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..common.arrays import Complexes, Floats, power_of_two
from . import kernels
from .backend import profiles, taps
from .interpolation import TERMS, Interpolator, interpolator
from .paths import Paths, samples_per_slot
from .scenario import Scenario
from .sections import Fading
from .streams import Purpose

TILE = 256  # samples in one product: with 12 subcarriers its result stays in the L1 cache
RANK_POWER_ERROR = 1e-7  # the most power that any subcarrier may lose to the reduced rank
# BLAS rounds by the shape of a product, so with one shape a trace's length changes no value.
_ROWS_PER_PRODUCT = 16 * TERMS


class Factors(NamedTuple):
    """A tile of H [2 * subcarrier, sample], real parts over imaginary, is left.T @ right.

    An axis of length 1 is shared: `right` by all tiles if `polynomial`, and `left` if not.
    """

    left: Floats  # [channel, tile or 1, R, 2 * subcarrier]
    right: Floats  # [channel or 1, tile or 1, R, sample]
    polynomial: bool


# (link, rx antenna, tx antenna, piece of slots, amplitude [subcarrier]) -> factors
Source = Callable[[int, int, int, range, Floats], Factors]


def _largest_piece(scenario: Scenario) -> int:
    rx, tx = scenario.antennas.most
    per_slot = scenario.frequencies_hz.size * rx * tx * samples_per_slot(scenario)
    return power_of_two((2**24 if rx * tx == 1 else 2**22) / per_slot, 1, 2**17)


def doppler_interpolator(scenario: Scenario) -> Interpolator:
    cycles_per_symbol = scenario.max_doppler_hz * scenario.radio.symbol_duration_s
    return interpolator(cycles_per_symbol, min(TILE, _largest_piece(scenario)))


def piece_slots(scenario: Scenario) -> int:
    """Slots worked on at once: whole tiles. Under `iid` each piece has its own random stream."""
    if scenario.fading.time == "iid":
        return min(_largest_piece(scenario), 8192)
    tile = doppler_interpolator(scenario).tile
    return power_of_two(
        256 * tile / scenario.radio.symbols_per_slot, tile, _largest_piece(scenario)
    )


def source(paths: Paths, slots: range) -> Source:
    """Draw from Sionna what `slots` need, and return the function that gives their factors."""
    moving = _iid(paths) if paths.scenario.fading.time == "iid" else _doppler(paths, slots)
    if not paths.scenario.fading.static_fraction:
        return moving
    frozen = taps.frozen(paths)
    steer = _steering(paths, frozen.taps.delays_s)

    def mixed(link: int, rx: int, tx: int, piece: range, amplitude: Floats) -> Factors:
        path = link - paths.links.start
        factors = moving(link, rx, tx, piece, frozen.moving_amplitude[path] * amplitude)
        gains = _planar(frozen.taps.gains[path, rx, tx].T)
        factors.left[:, :, 0] += steer(path, gains, amplitude)[:, :1]
        return factors  # row 0 of `right` is all ones under both time models

    return mixed


def _planar(values: Complexes) -> Floats:
    return np.concatenate([values.real, values.imag], axis=-1)


def _real_matrix(values: Complexes) -> Floats:
    """[..., R, S] as the [..., 2 R, 2 S] that acts on real parts followed by imaginary ones."""
    return _planar(np.concatenate([values, 1j * values], axis=-2))


def _steering(paths: Paths, delays_s: Floats) -> Callable[[int, Floats, Floats], Floats]:
    """The function from a path's gains [row, 2 * tap] to [channel, row or more, 2 * subcarrier]."""
    frequencies_hz, flat = paths.frequencies_hz, taps.is_flat(paths)
    channels, subcarriers = frequencies_hz.shape

    @functools.lru_cache(maxsize=1)
    def matrix(delays: tuple[float, ...]) -> Floats:
        return _real_matrix(
            np.exp(-2j * np.pi * np.array(delays)[:, None] * frequencies_hz[:, None])
        )

    def steer(path: int, gains: Floats, amplitude: Floats) -> Floats:
        padded: Floats = np.zeros(
            (-(len(gains) // -_ROWS_PER_PRODUCT), _ROWS_PER_PRODUCT, gains.shape[1]), np.float32
        )
        padded.reshape(-1, gains.shape[1])[: len(gains)] = gains
        if flat:  # each channel has a tap of its own
            padded = np.moveaxis(padded.reshape(len(padded), -1, 2, channels), -1, 0).copy()
        phases = matrix((0.0,) if flat else tuple(delays_s[path])) * np.concatenate(
            [amplitude, amplitude]
        )
        return np.asarray(
            (padded @ phases.astype(np.float32)[:, None]).reshape(channels, -1, 2 * subcarriers)
        )

    return steer


def _doppler(paths: Paths, slots: range) -> Source:
    radio, fit = paths.scenario.radio, doppler_interpolator(paths.scenario)

    def samples(part: range) -> range:
        return range(part.start * radio.symbols_per_slot, part.stop * radio.symbols_per_slot)

    drawn = fit.knots(samples(slots))
    process = taps.process(paths, np.array(drawn) * fit.spacing * radio.symbol_duration_s)
    steer = _steering(paths, process.delays_s)

    def moving(link: int, rx: int, tx: int, piece: range, amplitude: Floats) -> Factors:
        path, used = link - paths.links.start, fit.knots(samples(piece))
        gains = process.gains[path, rx, tx, :, used.start - drawn.start : used.stop - drawn.start]
        left = steer(path, fit.coefficients(gains, samples(piece)), amplitude)
        return Factors(
            left.reshape(len(left), -1, TERMS, left.shape[2]), fit.powers[None, None], True
        )

    return moving


def _iid(paths: Paths) -> Source:
    fading, flat = paths.scenario.fading, taps.is_flat(paths)
    # Gaussian taps look the same from any channel, so all interferers share the first one's basis.
    frequencies_hz = paths.scenario.frequencies_hz[: len(paths.channels)]
    channels, subcarriers = frequencies_hz.shape
    profile = profiles.profile(fading)
    if flat:
        basis = np.ones((channels, 1, subcarriers), dtype=complex)
    else:
        basis = low_rank_basis(fading, frequencies_hz.tobytes(), channels)
    specular = profile.specular_power if taps.direct_ray_moves(paths) else 0.0
    diffuse_scale = math.sqrt((1 - specular) / (1 - profile.specular_power))  # to unit power in all
    first, rank = int(fading.static_fraction > 0), basis.shape[1]
    rows = [np.zeros((channels, first, 2 * subcarriers)), diffuse_scale * _real_matrix(basis)]
    if specular:
        ray = np.exp(-2j * np.pi * profile.delays_s[0] * frequencies_hz)[:, None]
        rows.append(_real_matrix(math.sqrt(specular) * ray))
    left = np.concatenate(rows, axis=1)[:, None]
    tile = min(TILE, piece_slots(paths.scenario))

    def moving(link: int, rx: int, tx: int, piece: range, amplitude: Floats) -> Factors:
        tiles, independent = math.ceil(len(piece) / tile), channels if flat else 1
        right = kernels.aligned((independent, tiles, left.shape[2], tile))
        right[:, :, :first] = 1
        key = paths.stream(Purpose.FADING, link, rx, tx, piece.start).bit_generator.random_raw()
        kernels.complex_normals(np.uint64(key), first, rank, right)
        if specular:  # all antennas see one ray
            turns = paths.stream(Purpose.SPECULAR_PHASE, link, piece.start).random((tiles, tile))
            phase_rad = 2 * np.pi * turns + paths.direct_ray_phases_rad(link)[rx]
            right[0, :, -2], right[0, :, -1] = np.cos(phase_rad), np.sin(phase_rad)
        scaled = left * np.concatenate([amplitude, amplitude])
        return Factors(scaled.astype(np.float32, order="C"), right, False)

    return moving


@functools.lru_cache(maxsize=16)
def low_rank_basis(fading: Fading, frequencies_hz: bytes, channels: int) -> Complexes:
    """[channel, rank, subcarrier]: unit Gaussians times this have the profile's covariance."""
    delays_s, powers, _ = profiles.profile(fading)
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
