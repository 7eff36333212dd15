"""Elementary functions on SIMD lanes, in single precision. The C library's do not vectorize."""

import numpy as np

from ....common.kernels import inlined
from ....common.lanes import Lanes, if_less, split_exponent


@inlined
def minimum(x: Lanes, y: Lanes | float) -> Lanes:
    return if_less(x, y, x, y)


@inlined
def maximum(x: Lanes, y: Lanes | float) -> Lanes:
    return if_less(y, x, x, y)


@inlined
def log2(x: Lanes) -> Lanes:
    """Return log2 of a positive x, to within 1e-7.

    The logarithm of the mantissa m comes from the series of 2 artanh((m - 1) / (m + 1)).
    """
    mantissa, exponent = split_exponent(x)
    s = (mantissa - 1) / (mantissa + 1)
    q, c = s * s, 2 / float(np.log(2))
    return exponent + s * (c + q * (c / 3 + q * (c / 5 + q * (c / 7))))


@inlined
def phasor(turns: Lanes) -> tuple[Lanes, Lanes]:
    """Return the cosine and sine of 2 pi `turns`, for `turns` within +-1/2."""
    # Taylor series for half the angle, which is then doubled.
    x = turns * np.pi
    q = x * x
    sin = 1 / 5040 - q * (1 / 362880 - q * (1 / 39916800))
    sin = x * (1 - q * (1 / 6 - q * (1 / 120 - q * sin)))
    cos = 1 / 720 - q * (1 / 40320 - q * (1 / 3628800 - q * (1 / 479001600)))
    cos = 1 - q * (1 / 2 - q * (1 / 24 - q * cos))
    return cos * cos - sin * sin, 2 * sin * cos


@inlined
def normal_cdf(z: Lanes) -> Lanes:
    """Return the standard normal CDF to within 1e-6, by Abramowitz and Stegun's formula 26.2.19."""
    x = minimum(maximum(z, 0 - z), 8.0)
    power = 3.80036e-5 + x * (4.88906e-5 + x * 5.383e-6)
    power = 1 + x * (0.049867347 + x * (0.0211410061 + x * (0.0032776263 + x * power)))
    for _ in range(4):
        power = power * power
    tail = 0.5 / power
    return if_less(z, 0, tail, 1 - tail)
