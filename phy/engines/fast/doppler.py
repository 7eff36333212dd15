"""The fast engine's Doppler fading: the rays are summed at the knots of each tile of time."""

import functools
import math
from typing import Annotated

import numpy as np

from ....common.arrays import Array, Complexes, Floats, as_slice, ceil_div
from ....common.lanes import LANES, MOST_LANES, aligned
from ...fading.rays import Rays, padded, steering
from ...scenario.keys import RadioSettings
from ...scenario.movers import segment_slots
from ...scenario.scenario import Scenario
from ...scenario.settings import moves, samples_per_slot
from .knots import KNOT_COST, Interpolator, every_sample, interpolator
from .ray_sums import sum_rays, to_subcarriers
from .tiles import TILE, Factors, ResponseSource, View, real_matrix

RUN_TILES = MOST_LANES  # tiles in a run, so that a run's knots fill whole lanes
CACHE_LINE = 16  # in entries
_SLOPES = 1.03  # a margin for hills, since the given speeds are horizontal
_SEGMENT_CYCLES = 0.5  # the bandwidth that an amplitude change adds, in cycles per segment


def doppler_interpolator(scenario: Scenario) -> Interpolator:
    sample_s, fades = _sample_s(scenario), scenario.fading.profile != "none"
    if not moves(scenario):
        if sample_s is None:
            return every_sample()
        return interpolator(fades * scenario.max_doppler_hz * sample_s)
    # No tile may span a snapshot, because a trajectory can turn a corner there.
    segment_samples = segment_slots(scenario) * samples_per_slot(scenario)
    if sample_s is None or segment_samples % MOST_LANES:
        return every_sample()
    widest = _SLOPES + np.abs(scenario.frequencies_hz).max() / (1e9 * scenario.radio.carrier_ghz)
    cycles = fades * widest * scenario.max_doppler_hz * sample_s + _SEGMENT_CYCLES / segment_samples
    # Under motion a knot costs more, because each ray needs a sine.
    return interpolator(float(cycles), math.gcd(segment_samples, TILE), 4 * KNOT_COST)


def _sample_s(scenario: Scenario) -> float | None:
    """Return the time between samples, or None if gaps between the slots make it uneven."""
    radio = scenario.radio
    if samples_per_slot(scenario) == 1:
        return radio.slot_duration_s
    return radio.symbol_duration_s if radio.slot_interval_ms is None else None


def doppler_source(views: list[View], each_rays: list[Rays]) -> ResponseSource:
    """Return the source of the views' responses, given the rays of each view's one path."""
    scenario = views[0].paths.scenario
    fit, sample_s = doppler_interpolator(scenario), _sample_s(scenario)
    per_slot, terms = samples_per_slot(scenario), len(fit.knots)
    run_knots = np.add.outer(fit.tile * np.arange(RUN_TILES), fit.knots).ravel()
    most = np.max([rays.gains.shape[-2:] for rays in each_rays], axis=0)
    parts = [
        _view_terms(view, padded(rays, *most)) for view, rays in zip(views, each_rays, strict=True)
    ]
    gains, shifts_hz, scaled = map(np.concatenate, zip(*parts, strict=True))
    pairs = len(views[0].amplitudes) * each_rays[0].gains[..., 0, 0].size

    def factors(piece: range, lag_slots: int) -> Factors:
        first, skip = divmod(piece.start * per_slot, fit.tile)
        tiles = ceil_div(skip + len(piece) * per_slot, fit.tile)
        # Runs start at fixed tiles, so that no value depends on where a piece starts.
        runs = np.arange(first // RUN_TILES, ceil_div(first + tiles, RUN_TILES))
        starts = runs * RUN_TILES * fit.tile - lag_slots * per_slot
        taps = aligned((len(gains), 2 * gains.shape[1], len(runs) * len(run_knots)))
        if sample_s is None:
            _sum_between_gaps(scenario.radio, gains, shifts_hz, int(starts[0]), taps)
        else:
            sum_rays(gains, shifts_hz, sample_s * starts, sample_s * run_knots, taps)
        lanes, column = divmod(first % RUN_TILES * terms, LANES)
        knots = LANES * ceil_div(column + tiles * terms, LANES)
        # Rows that lie a multiple of 4 kB apart would all map to one set of the CPU cache.
        left = aligned((len(scaled), pairs, scaled.shape[2], knots + CACHE_LINE))
        to_subcarriers(scaled, taps.reshape(-1, pairs, *taps.shape[1:]), LANES * lanes, knots, left)
        return Factors(left, fit.weights[None, None, None], column, terms, tiles, skip)

    return factors


def _sum_between_gaps(
    radio: RadioSettings, gains: Complexes, shifts_hz: Floats, first: int, taps: Floats
) -> None:
    """Fill `taps` for every symbol from `first` on, if there are gaps between the slots.

    A symbol's time is the start of its slot plus its offset in the slot.
    """
    per_slot, count = radio.symbols_per_slot, taps.shape[2]
    first_slot, skip = divmod(first, per_slot)
    slots = first_slot + np.arange(ceil_div(skip + count, per_slot))
    symbols_s = radio.symbol_duration_s * np.arange(LANES * ceil_div(per_slot, LANES))
    sums = aligned((*taps.shape[:2], len(slots) * len(symbols_s)))
    sum_rays(gains, shifts_hz, radio.slot_duration_s * slots, symbols_s, sums)
    by_slot = sums.reshape(*taps.shape[:2], len(slots), -1)[..., :per_slot]
    taps[:] = by_slot.reshape(*taps.shape[:2], -1)[..., skip : skip + count]


def _view_terms(
    view: View, rays: Rays
) -> tuple[
    Annotated[Complexes, "series tap ray"],
    Annotated[Floats, "series tap ray"],
    Annotated[Floats, "channel layer row tap_part"],
]:
    """Return the gains and Doppler shifts to sum, and the matrix from those sums to subcarriers."""
    layers = view.isi_ici.layers(rays) if view.isi_ici else rays.gains[None]
    shifts_hz = np.broadcast_to(rays.shifts_hz, layers.shape)
    return in_series(layers, view), in_series(shifts_hz, view), to_rows(view, rays.delays_s)


def to_rows(
    view: View, delays_s: Annotated[Floats, "tap"]
) -> Annotated[Floats, "channel layer row tap_part"]:
    """Return the real matrix that converts taps to the view's subcarriers, at its amplitudes."""
    delays_s = delays_s[:1] if view.paths.is_flat else delays_s
    frequencies_hz = view.paths.scenario.frequencies_hz[as_slice(view.channels)]
    turned = _real_steering(frequencies_hz.tobytes(), len(frequencies_hz), delays_s.tobytes())
    scale = np.repeat(view.amplitudes, 2, axis=1)[..., None].astype(np.float32)
    return np.asarray(turned[:, None] * scale)


def in_series(
    values: Annotated[Array, "layer rx tx tap ray"], view: View
) -> Annotated[Array, "series _tap ray"]:
    """Arrange the values as series, in the order of the antenna pairs in `Factors`.

    Under a flat profile, the series of one channel follow those of the channel before.
    """
    by_pair = values.swapaxes(1, 2).reshape(-1, *values.shape[3:])
    if view.paths.is_flat:
        own = by_pair[:, as_slice(view.channels, view.paths.channels.start)]
        by_pair = own.swapaxes(0, 1).reshape(-1, 1, values.shape[-1])
    return np.array(by_pair, order="C")


@functools.lru_cache(maxsize=16)
def _real_steering(
    frequencies_hz: bytes, channels: int, delays_s: bytes
) -> Annotated[Floats, "channel row tap_part"]:
    grid_hz = np.frombuffer(frequencies_hz).reshape(channels, -1)
    return real_matrix(steering(grid_hz, np.frombuffer(delays_s)))
