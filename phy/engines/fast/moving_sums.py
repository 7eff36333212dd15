"""Sums of rays under motion. Each ray's phase is recomputed at every knot."""

from typing import Annotated

import numpy as np

from ....common.arrays import Complexes, Floats
from ....common.kernels import inlined, kernel
from ....common.lanes import LANES, Lanes, aligned, entry, full, load, rint, store
from ...network.trajectories import COORDINATES
from .functions import phasor

_RUN_SUBCARRIERS = 32  # a phasor is rotated across this many subcarriers, and then recomputed


@kernel
def sum_along(
    sizes: Annotated[Floats, "series tap ray"],
    turns: Annotated[Floats, "series*tap*ray"],
    directions: Annotated[Floats, "coordinate series*tap*ray"],
    moved: Annotated[Floats, "coordinate knot"],
    amplitude: Annotated[Floats, "knot"],
    out: Annotated[Floats, "series 2*tap knot"],
) -> None:
    """Compute each tap as the sum of size exp(j 2 pi (turns + direction . moved)) over its rays.

    `moved` is in wavelengths. The phase at the first knot of each group of lanes is computed in
    double precision, and the change from there in single precision.
    """
    series, taps, rays = sizes.shape
    near, begun = aligned((COORDINATES, LANES)), np.empty(len(turns), np.float32)
    rounded = directions.astype(np.float32)
    for t in range(0, moved.shape[1], LANES):
        for axis in range(COORDINATES):
            for lane in range(LANES):
                near[axis, lane] = moved[axis, t + lane] - moved[axis, t]
        for n in range(len(turns)):
            whole = turns[n]
            for axis in range(COORDINATES):
                whole += directions[axis, n] * moved[axis, t]
            begun[n] = whole - np.rint(whole)
        for i in range(series):
            for tap in range(taps):
                real = imag = full(0)
                for ray in range(rays):
                    n = (i * taps + tap) * rays + ray
                    now = entry(begun, (n,))
                    for axis in range(COORDINATES):
                        now = now + entry(rounded, (axis, n)) * load(near, (axis, 0))
                    cos, sin = phasor(now - rint(now))
                    size = entry(sizes, (i, tap, ray))
                    real, imag = real + size * cos, imag + size * sin
                store(out, (i, tap, t), real * load(amplitude, (t,)))
                store(out, (i, taps + tap, t), imag * load(amplitude, (t,)))


@inlined
def _turned(per_m: float, lengths_m: Floats, work: Floats) -> tuple[Lanes, Lanes]:
    """Return exp(-j 2 pi per_m length). Whole cycles are removed in double precision."""
    for lane in range(LANES):
        turns = per_m * lengths_m[lane]
        work[lane] = np.rint(turns) - turns
    return phasor(load(work, (0,)))


@kernel
def sum_segment(
    gains: Annotated[Complexes, "2 ray"],
    lengths_m: Annotated[Floats, "4 ray"],
    shares: Annotated[Floats, "knot"],
    waves_per_m: Annotated[Floats, "channel subcarrier"],
    out: Annotated[Floats, "channel 2*subcarrier knot"],
) -> None:
    """Compute one antenna pair's H along a `Segment`.

    Each ray's delay drifts, so taps with fixed delays cannot be used.
    """
    channels, subcarriers = waves_per_m.shape
    spacing_per_m = waves_per_m[0, min(1, subcarriers - 1)] - waves_per_m[0, 0]
    h, work, now_m = aligned((channels, 2 * subcarriers, LANES)), aligned((LANES,)), np.empty(LANES)
    rounded = shares.astype(np.float32)
    for t in range(0, len(shares), LANES):
        h[:] = 0
        for ray in range(gains.shape[1]):
            a, b, c, d = lengths_m[:, ray]
            for lane in range(LANES):
                w = shares[t + lane]
                now_m[lane] = a + w * (b + w * (c + w * d))
            start, change, share = gains[0, ray], gains[1, ray] - gains[0, ray], load(rounded, (t,))
            gain_real, gain_imag = (
                start.real + share * change.real,
                start.imag + share * change.imag,
            )
            step_cos, step_sin = _turned(spacing_per_m, now_m, work)
            for channel in range(channels):
                for first in range(0, subcarriers, _RUN_SUBCARRIERS):
                    cos, sin = _turned(waves_per_m[channel, first], now_m, work)
                    x, y = gain_real * cos - gain_imag * sin, gain_real * sin + gain_imag * cos
                    for s in range(first, min(first + _RUN_SUBCARRIERS, subcarriers)):
                        store(h, (channel, 2 * s, 0), load(h, (channel, 2 * s, 0)) + x)
                        store(h, (channel, 2 * s + 1, 0), load(h, (channel, 2 * s + 1, 0)) + y)
                        x, y = x * step_cos - y * step_sin, x * step_sin + y * step_cos
        for channel in range(channels):
            for row in range(2 * subcarriers):
                store(out, (channel, row, t), load(h, (channel, row, 0)))
