"""H at the knots of each tile, for channels that are not a sum of constant sinusoids."""

import functools
import math
from collections.abc import Callable
from typing import Annotated

import numpy as np

from ....common.arrays import Array, Floats, Ints, as_slice, ceil_div
from ....common.lanes import LANES, aligned
from ...fading.listed import Listed
from ...fading.rays import Rays
from ...fading.scenes.segments import Traced
from ...scenario.movers import wavelength_m
from ...scenario.settings import SPEED_OF_LIGHT_M_S, sample_times_s, samples_per_slot
from .doppler import CACHE_LINE, doppler_interpolator, in_series, to_rows
from .moving_sums import sum_along, sum_segment
from .ray_sums import to_subcarriers
from .tiles import Factors, ResponseSource, View

# Writes one view's H at some samples, which fill whole lanes, to [channel, pair, row, knot].
Respond = Callable[[Annotated[Ints, "knot"], Floats], None]


def moving_source(views: list[View], responders: list[Respond], link: int) -> ResponseSource:
    paths = views[0].paths
    fit, per_slot = doppler_interpolator(paths.scenario), samples_per_slot(paths.scenario)
    each, pairs = len(views[0].channels), math.prod(paths.antennas_of(link))
    size = (each * len(views), pairs, 2 * paths.scenario.radio.subcarriers)

    def factors(piece: range, lag_slots: int) -> Factors:
        first, skip = divmod(piece.start * per_slot, fit.tile)
        tiles = ceil_div(skip + len(piece) * per_slot, fit.tile)
        knots = np.add.outer(fit.tile * (first + np.arange(tiles)), fit.knots).ravel()
        samples = _in_whole_lanes(knots - lag_slots * per_slot)
        left = aligned((*size, len(samples) + CACHE_LINE))
        for number, respond in enumerate(responders):
            respond(samples, left[each * number : each * (number + 1)])
        return Factors(left, fit.weights[None, None, None], 0, len(fit.knots), tiles, skip)

    return factors


def along_trajectories(view: View, rays: Rays, link: int) -> Respond:
    """Return a function that computes H of drawn rays: plane waves that the ends move through."""
    paths, gains = view.paths, in_series(rays.gains[None], view)
    directions = np.array([in_series(each[None], view).ravel() for each in rays.directions])
    sizes, turns = np.abs(gains).astype(np.float32), np.angle(gains).ravel() / (2 * np.pi)
    steering = to_rows(view, rays.delays_s)

    def respond(samples: Ints, out: Floats) -> None:
        times_s = sample_times_s(paths.scenario, samples)
        moved = np.ascontiguousarray(paths.moved_m(link, times_s) / wavelength_m(paths.scenario))
        taps = aligned((len(gains), 2 * gains.shape[1], len(samples)))
        amplitude = paths.drift(link, times_s).astype(np.float32)
        sum_along(sizes, turns, directions, moved, amplitude, taps)
        by_pair = taps.reshape(-1, out.shape[1], *taps.shape[1:])
        to_subcarriers(steering, by_pair, 0, len(samples), out)

    return respond


def along_segments(view: View, traced: Traced, link: int) -> Respond:
    paths, scenario = view.paths, view.paths.scenario
    (rx, tx), lambda_m = paths.antennas_of(link), wavelength_m(scenario)
    offsets_hz = scenario.frequencies_hz[as_slice(view.channels)]
    waves_per_m = 1 / lambda_m + offsets_hz / SPEED_OF_LIGHT_M_S
    amplitudes = np.repeat(view.amplitudes[0], 2)[:, None].astype(np.float32)
    joined = functools.lru_cache(maxsize=4)(traced.segment)

    def respond(samples: Ints, out: Floats) -> None:
        segments, shares = traced.snapshots.locate(sample_times_s(scenario, samples))
        for number, first, count in zip(
            *np.unique(segments, return_index=True, return_counts=True), strict=True
        ):
            segment, here = (
                joined(number, paths.row, link, rx, tx, lambda_m),
                slice(first, first + count),
            )
            within = _in_whole_lanes(np.clip(shares[here], 0, 1))
            h = aligned((len(out), out.shape[2], len(within)))
            for j, i in np.ndindex(tx, rx):
                sum_segment(
                    segment.gains,
                    np.ascontiguousarray(segment.lengths_m[i, j]),
                    within,
                    waves_per_m,
                    h,
                )
                np.multiply(h[..., :count], amplitudes, out=out[:, j * rx + i, :, here])

    return respond


def from_samples(view: View, listed: Listed, link: int) -> Respond:
    """Return the function that computes H from an impulse response for each slot.

    A slot's response applies to all of its symbols.
    """
    paths, per_slot = view.paths, samples_per_slot(view.paths.scenario)
    (rx, tx), row = paths.antennas_of(link), link - paths.links.start
    gains = listed.gains[paths.row, row, :rx, :tx].swapaxes(0, 1)
    gains = gains.reshape(1, rx * tx, *gains.shape[2:])
    steering = to_rows(view, listed.delays_s[paths.row, row])

    def respond(samples: Ints, out: Floats) -> None:
        now = gains.take(samples // per_slot - listed.first_slot, axis=3, mode="clip")
        taps = np.concatenate([now.real, now.imag], axis=2).astype(np.float32, order="C")
        to_subcarriers(steering, taps, 0, len(samples), out)

    return respond


def drifting(source: ResponseSource, views: list[View], link: int) -> ResponseSource:
    """Scale a source of i.i.d. draws, slot by slot, to follow the mean power under motion."""
    slot_s = views[0].paths.scenario.radio.slot_duration_s

    def factors(piece: range, lag_slots: int) -> Factors:
        drawn = source(piece, lag_slots)
        tiles, _, width = drawn.right.shape[2:]
        times_s = slot_s * (piece.start + np.arange(tiles * width))
        for view, right in zip(views, np.split(drawn.right, len(views)), strict=True):
            right *= view.paths.drift(link, times_s).reshape(tiles, 1, width).astype(np.float32)
        return drawn

    return factors


def _in_whole_lanes(values: Array) -> Array:
    return np.pad(values, (0, -len(values) % LANES), mode="edge")
