"""Interpolating the rays between snapshots, so that a moving channel has no jumps or false fades.

A ray that is found at both snapshots is treated as one ray. Its length follows the cubic that has
the right value and slope at both, and that length gives its phase, delay and Doppler shift. Its
gain is interpolated linearly. A ray that is found at only one snapshot fades in or out.
"""

import functools
from typing import Annotated, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ....common.arrays import Complexes, Floats, Ints, as_slice
from ...backend.ray_tracer import Found
from ...network.trajectories import Snapshots
from .solving import Solved

_ROUNDING_M = 2e-3  # the rounding error of lengths in single precision
_MOST_TURN = 1.0  # the largest change of a ray's direction in a segment, in about radians


class Segment(NamedTuple):
    """The rays of one path between two consecutive snapshots.

    At the fraction w of the segment, H(f) is the sum of gain(w) exp(-j 2 pi f length(w) / c).
    """

    gains: Annotated[Complexes, "2 ray"]  # at its start and its end
    lengths_m: Annotated[Floats, "rx tx 4 ray"]  # the coefficients of 1, w, w^2 and w^3


class Traced(NamedTuple):
    """The solved snapshots of a realization or a block. Each path starts at unit power."""

    snapshots: Snapshots
    links: range
    solved: Solved

    def part(self, snapshots: Snapshots, links: range) -> "Traced":
        times, rows = as_slice(snapshots.numbers), as_slice(links)
        source_m, rx_m, rays, _ = self.solved
        rays = Found._make(values[times, :, rows] for values in rays)
        some = Solved(source_m[times, :, rows], rx_m[times, rows], rays, np.empty((0, 0)))
        return Traced(snapshots, links, some)

    def segment(
        self, segment: int, source: int, link: int, rx: int, tx: int, wavelength_m: float
    ) -> Segment:
        solved, row = self.solved, link - self.links.start
        ends_m = np.stack([solved.rx_m[:, row], solved.source_m[:, source, row]], axis=1)
        steps_m = ends_m[segment + 1] - ends_m[segment]
        first, last = (
            _present(solved.rays, (snapshot, source, row)) for snapshot in (segment, segment + 1)
        )
        i, j = _same_rays(first, last, steps_m)
        dying, born = (
            Found._make(np.delete(values, kept, axis=0) for values in rays)
            for rays, kept in ((first, i), (last, j))
        )
        first, last = Found._make(x[i] for x in first), Found._make(x[j] for x in last)
        start_gains = np.hstack([first.gain, dying.gain, 0 * born.gain])
        end_gains = np.hstack([last.gain, 0 * dying.gain, born.gain])
        at = functools.partial(_end, steps_m=steps_m, rx=rx, tx=tx, wavelength_m=wavelength_m)
        start_m, out_m = np.concatenate([at(first, 0), at(dying, 0), at(born, -1)], axis=-1)
        end_m, in_m = np.concatenate([at(last, 0), at(dying, 1), at(born, 0)], axis=-1)
        change_m = end_m - start_m
        cubic_m = (start_m, out_m, 3 * change_m - 2 * out_m - in_m, out_m + in_m - 2 * change_m)
        return Segment(np.array([start_gains, end_gains], complex), np.stack(cubic_m, axis=2))


def _slopes_m(rays: Found, steps_m: Annotated[Floats, "2 xyz"]) -> Annotated[Floats, "2 ray"]:
    """Return what the receiver's and the source's steps add to each length, to first order."""
    return -np.array([rays.arrival @ steps_m[0], rays.departure @ steps_m[1]])


def _end(
    rays: Found, segments_on: int, steps_m: Floats, rx: int, tx: int, wavelength_m: float
) -> Annotated[Floats, "2 rx tx ray"]:
    """Return the rays' lengths and slopes, `segments_on` segments after their snapshot.

    The rays are extrapolated as spherical waves.
    """
    slopes_m = _slopes_m(rays, steps_m)
    slope_m, across_m2 = slopes_m.sum(axis=0), (steps_m**2).sum() - (slopes_m**2).sum(axis=0)
    along_m = rays.length_m + segments_on * slope_m
    length_m = np.sqrt(along_m**2 + segments_on**2 * np.maximum(across_m2, 0))
    slope_m = (along_m * slope_m + segments_on * across_m2) / np.maximum(length_m, _ROUNDING_M)
    at_antennas_m = length_m + extra_lengths_m(rays, rx, tx, wavelength_m)
    return np.array(np.broadcast_arrays(at_antennas_m, slope_m))


def extra_lengths_m(
    rays: Found, rx: int, tx: int, wavelength_m: float
) -> Annotated[Floats, "*pair rx tx ray"]:
    """Return the length that each antenna pair adds to each ray.

    The antennas form a line along y with half-wavelength spacing, and the first is at the position
    of the transmitter or receiver.
    """
    at_rx = np.arange(rx)[:, None, None] * rays.arrival[..., None, None, :, 1].astype(float)
    at_tx = np.arange(tx)[:, None] * rays.departure[..., None, None, :, 1].astype(float)
    return np.asarray(-wavelength_m / 2 * (at_rx + at_tx))


def _present(rays: Found, pair: tuple[int, int, int]) -> Found:
    return Found._make(values[pair][rays.gain[pair] != 0] for values in rays)


def _same_rays(
    first: Found, last: Found, steps_m: Annotated[Floats, "2 xyz"]
) -> tuple[Annotated[Ints, "match"], Annotated[Ints, "match"]]:
    """Match the rays of two consecutive snapshots, and return the indices of the matched pairs.

    A ray's length changes by the mean of its two slopes, apart from a term in the square of its
    change of direction.
    """
    slopes_m = [_slopes_m(rays, steps_m).sum(axis=0) for rays in (first, last)]
    step_m = np.linalg.norm(steps_m, axis=1).sum()
    change_m = last.length_m - first.length_m[:, None]
    miss_m = np.abs(change_m - (slopes_m[0][:, None] + slopes_m[1]) / 2)
    turn = np.maximum(
        np.linalg.norm(last.arrival - first.arrival[:, None], axis=-1),
        np.linalg.norm(last.departure - first.departure[:, None], axis=-1),
    )
    allowed_m = _ROUNDING_M + step_m * turn**2 / 4
    fits = (first.kind[:, None] == last.kind) & (turn < _MOST_TURN) & (miss_m < allowed_m)
    # Strong rays have priority, so that a weak ray cannot take a strong ray's match.
    weight = np.minimum(np.abs(first.gain[:, None]), np.abs(last.gain))
    likeness = fits * weight / (0.01 + turn + miss_m / (_ROUNDING_M + step_m / 10))
    i, j = linear_sum_assignment(likeness, maximize=True)
    return i[fits[i, j]], j[fits[i, j]]
