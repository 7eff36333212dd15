"""Summing rays into taps, and converting taps to subcarriers, for many times at once."""

from typing import Annotated

import numpy as np

from ....common.arrays import Complexes, Floats, ceil_div
from ....common.kernels import inlined, kernel
from ....common.lanes import LANES, aligned, entry, full, load, store
from .functions import phasor
from .tiles import product


@inlined
def _phasors(scale: float, values: Annotated[Floats, "_value"], out: Floats, row: int) -> None:
    """Write exp(j 2 pi scale values) to `row` (real parts) and the next row (imaginary parts).

    Whole cycles are removed in double precision.
    """
    for i in range(len(values)):
        turns = scale * values[i]
        out[row, i] = turns - np.rint(turns)
    for i in range(0, len(values), LANES):
        cos, sin = phasor(load(out, (row, i)))
        store(out, (row, i), cos)
        store(out, (row + 1, i), sin)


@kernel
def sum_rays(
    gains: Annotated[Complexes, "series tap ray"],
    shifts_hz: Annotated[Floats, "series tap ray"],
    starts_s: Annotated[Floats, "start"],
    offsets_s: Annotated[Floats, "offset"],
    out: Annotated[Floats, "series 2*tap start*offset"],
) -> None:
    """Compute each tap at every start plus offset: all real parts, and then all imaginary parts.

    A sinusoid is its value at the start times its rotation over the offset, so it costs one complex
    multiply-add. The offsets must fill whole lanes.
    """
    (series, taps, rays), offsets = gains.shape, len(offsets_s)
    turned = aligned((2 * rays, offsets))
    begun = aligned((4, LANES * ceil_div(rays, LANES)))
    begun[:] = 0
    for i in range(series):
        for tap in range(taps):
            for ray in range(rays):
                _phasors(shifts_hz[i, tap, ray], offsets_s, turned, 2 * ray)
            for start in range(len(starts_s)):
                _phasors(starts_s[start], shifts_hz[i, tap], begun, 0)
                for ray in range(rays):
                    value = gains[i, tap, ray] * complex(begun[0, ray], begun[1, ray])
                    begun[2, ray], begun[3, ray] = value.real, value.imag
                for t in range(0, offsets, LANES):
                    real_real = imag_imag = real_imag = imag_real = full(0)
                    for ray in range(rays):
                        cos, sin = load(turned, (2 * ray, t)), load(turned, (2 * ray + 1, t))
                        real, imag = entry(begun, (2, ray)), entry(begun, (3, ray))
                        real_real, imag_imag = real_real + real * cos, imag_imag + imag * sin
                        real_imag, imag_real = real_imag + real * sin, imag_real + imag * cos
                    store(out, (i, tap, start * offsets + t), real_real - imag_imag)
                    store(out, (i, taps + tap, start * offsets + t), real_imag + imag_real)


@kernel
def to_subcarriers(
    steering: Annotated[Floats, "channel #layer row tap_part"],
    taps: Annotated[Floats, "#channel pair tap_part _time"],
    first: int,
    times: int,
    out: Annotated[Floats, "channel pair row _padded_time"],
) -> None:
    """Compute `steering` @ `taps` for `times` time samples from `first` on.

    The pairs are divided evenly among the layers, in order.
    """
    channels, pairs, rows, _ = out.shape
    near = aligned((taps.shape[2], LANES))  # a copy, as a long stride would cause cache conflicts
    for pair in range(pairs):
        layer = pair * steering.shape[1] // pairs
        for t in range(0, times, LANES):
            for channel in range(channels):
                if channel < len(taps):
                    for part in range(len(near)):
                        store(near, (part, 0), load(taps, (channel, pair, part, first + t)))
                product(steering[channel, layer], (0, rows), 0, near, 0, out[channel, pair], t)
