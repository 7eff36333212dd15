"""Joining one solve to the next, so that a moving channel neither jumps nor beats.

A ray that both fixes have keeps its identity. Its length follows the cubic that has the right value
and slope at both, which gives its phase, its delay and its Doppler shift, and its gain goes
straight from one to the other. A ray that only one of them has fades in or out, as a plane wave.
"""

from typing import Annotated, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ....common.arrays import Complexes, Floats, Ints, as_slice
from ...backend.ray_tracer import Found
from ...network.course import Fixes
from .solving import Solved

_ROUNDING_M = 2e-3  # of lengths in single precision
_MOST_TURN = 1.0  # of a ray's directions along a leg, in about radians


class Leg(NamedTuple):
    """At the share w of the leg, H(f) is the sum of gain(w) exp(-j 2 pi f length(w) / c)."""

    gains: Annotated[Complexes, "2 ray"]  # at its start and its end
    lengths_m: Annotated[Floats, "rx tx 4 ray"]  # the factors of 1, w, w^2 and w^3


class Traced(NamedTuple):
    """A realization's solves, or a block's part of them, at unit power where each path starts."""

    fixes: Fixes
    links: range
    solved: Solved

    def part(self, fixes: Fixes, links: range) -> "Traced":
        times, rows = as_slice(fixes.numbers), as_slice(links)
        source_m, rx_m, rays, _ = self.solved
        rays = Found._make(values[times, :, rows] for values in rays)
        some = Solved(source_m[times, :, rows], rx_m[times, rows], rays, np.empty((0, 0)))
        return Traced(fixes, links, some)

    def leg(self, leg: int, source: int, link: int, rx: int, tx: int, wavelength_m: float) -> Leg:
        solved, row = self.solved, link - self.links.start
        rx_step_m = solved.rx_m[leg + 1, row] - solved.rx_m[leg, row]
        tx_step_m = solved.source_m[leg + 1, source, row] - solved.source_m[leg, source, row]
        first, last = (_present(solved.rays, (fix, source, row)) for fix in (leg, leg + 1))
        slopes_m = [
            -rays.arrival @ rx_step_m - rays.departure @ tx_step_m for rays in (first, last)
        ]
        step_m = float(np.linalg.norm(rx_step_m) + np.linalg.norm(tx_step_m))
        i, j = _same_rays(first, last, slopes_m, step_m)
        ending = np.setdiff1d(np.arange(len(first.gain)), i)
        beginning = np.setdiff1d(np.arange(len(last.gain)), j)

        at_first_m, at_last_m = (
            rays.length_m + extra_lengths_m(rays, rx, tx, wavelength_m) for rays in (first, last)
        )
        first_slope_m, last_slope_m = slopes_m
        ended_m, unborn_m = at_first_m + first_slope_m, at_last_m - last_slope_m
        start_m = np.dstack([at_first_m[..., i], at_first_m[..., ending], unborn_m[..., beginning]])
        end_m = np.dstack([at_last_m[..., j], ended_m[..., ending], at_last_m[..., beginning]])
        plane_m = [first_slope_m[ending], last_slope_m[beginning]]
        out_m, in_m = (
            np.hstack([first_slope_m[i], *plane_m]),
            np.hstack([last_slope_m[j], *plane_m]),
        )
        change_m = end_m - start_m
        cubic_m = (start_m, out_m, 3 * change_m - 2 * out_m - in_m, out_m + in_m - 2 * change_m)
        gains = [
            np.hstack([first.gain[i], first.gain[ending], np.zeros(len(beginning))]),
            np.hstack([last.gain[j], np.zeros(len(ending)), last.gain[beginning]]),
        ]
        return Leg(np.array(gains, complex), np.stack(np.broadcast_arrays(*cubic_m), axis=2))


def extra_lengths_m(
    rays: Found, rx: int, tx: int, wavelength_m: float
) -> Annotated[Floats, "*pair rx tx ray"]:
    """To each antenna of a line along y, half a wavelength apart, the first at the position."""
    at_rx = np.arange(rx)[:, None, None] * rays.arrival[..., None, None, :, 1].astype(float)
    at_tx = np.arange(tx)[:, None] * rays.departure[..., None, None, :, 1].astype(float)
    return np.asarray(-wavelength_m / 2 * (at_rx + at_tx))


def _present(rays: Found, pair: tuple[int, int, int]) -> Found:
    return Found._make(values[pair][rays.gain[pair] != 0] for values in rays)


def _same_rays(
    first: Found, last: Found, slopes_m: list[Floats], step_m: float
) -> tuple[Annotated[Ints, "match"], Annotated[Ints, "match"]]:
    """A ray's length changes by the mean of its slopes, but for a term in its turn squared."""
    change_m = last.length_m - first.length_m[:, None]
    miss_m = np.abs(change_m - (slopes_m[0][:, None] + slopes_m[1]) / 2)
    turn = np.maximum(
        np.linalg.norm(last.arrival - first.arrival[:, None], axis=-1),
        np.linalg.norm(last.departure - first.departure[:, None], axis=-1),
    )
    allowed_m = _ROUNDING_M + step_m * turn**2 / 4
    fits = (first.kind[:, None] == last.kind) & (turn < _MOST_TURN) & (miss_m < allowed_m)
    # The strong rays choose first: a weak one must not take the partner of one of them.
    weight = np.minimum(np.abs(first.gain[:, None]), np.abs(last.gain))
    likeness = fits * weight / (0.01 + turn + miss_m / (_ROUNDING_M + step_m / 10))
    i, j = linear_sum_assignment(likeness, maximize=True)
    return i[fits[i, j]], j[fits[i, j]]
