"""A logarithm in single precision that vectorizes, which the C library's does not."""

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32

from ....common.compiled import kernel


@kernel
def split_float(x: np.float32) -> tuple[np.float32, np.int32]:
    """A positive x as mantissa * 2^exponent, with the mantissa within [sqrt(1/2), sqrt(2))."""
    bits = f32(x).view(i32)
    exponent = i32(i32(bits - i32(0x3F3504F3)) >> i32(23))
    return i32(bits - i32(exponent << i32(23))).view(f32), exponent


@kernel
def log_mantissa(mantissa: np.float32) -> np.float32:
    """ln of a `split_float` mantissa m, to 3e-8, by the series of 2 artanh((m - 1) / (m + 1))."""
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    q = s * s
    return s * (f32(2) + q * (f32(2 / 3) + q * (f32(2 / 5) + q * f32(2 / 7))))
