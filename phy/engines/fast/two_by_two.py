"""Closed forms for 2 x 2 MIMO, the commonest array. The matrix stays in registers from H to SINR.

The results are those that `antennas` gives at any size, without its loops and memory accesses.
"""

from typing import TypeAlias

from ....common.arrays import Floats
from ....common.kernels import inlined
from ....common.lanes import Lanes, if_less, load, sqrt
from .antennas import TINY, get
from .functions import maximum

Number: TypeAlias = tuple[Lanes, Lanes]  # the real and the imaginary part
Vector: TypeAlias = tuple[Number, Number]
Matrix: TypeAlias = tuple[Vector, Vector]  # by columns


@inlined
def from_response(h: Floats, s: int) -> Matrix:
    """Load the 2 x 2 matrix at subcarrier `s` of a spot's response."""
    return (_gain(h, 0, s), _gain(h, 1, s)), (_gain(h, 2, s), _gain(h, 3, s))


@inlined
def from_columns(columns: Floats) -> Matrix:
    return (get(columns, 0, 0), get(columns, 0, 1)), (get(columns, 1, 0), get(columns, 1, 1))


@inlined
def over_noise(h: Matrix, upper_noise: Lanes, lower_noise: Lanes) -> Matrix:
    """Divide each row of H by the square root of its antenna's noise power."""
    (a, c), (b, d) = h
    upper, lower = 1 / sqrt(upper_noise), 1 / sqrt(lower_noise)
    return (_scaled(a, upper), _scaled(c, lower)), (_scaled(b, upper), _scaled(d, lower))


@inlined
def stream_terms(h: Matrix, scale: float) -> tuple[Lanes, Lanes]:
    """Return two factors of det(I + scale H^H H), because their product could overflow."""
    first = 1 + scale * (_length_squared(h[0]) + _length_squared(h[1]))
    real, imag = _determinant(h)
    weight = scale * scale / first
    return first, 1 + real * (real * weight) + imag * (imag * weight)


@inlined
def eigenmodes(h: Matrix) -> tuple[Lanes, Lanes, Vector]:
    """Return the eigenvalues of H^H H, the larger first, and the unit eigenvector of the larger."""
    left, right = _length_squared(h[0]), _length_squared(h[1])
    total = left + right
    unit = 1 / (total + TINY)  # so that no square overflows
    gap, overlap = (left - right) * unit * 0.5, _scaled(_inner(h[0], h[1]), unit)
    overlap_squared = _squared(overlap)
    radius = sqrt(gap * gap + overlap_squared)
    weaker = _squared(_scaled(_determinant(h), unit)) * total / (0.5 + radius)

    major = radius + maximum(gap, 0 - gap) + 1e-12
    length = 1 / sqrt(major * major + overlap_squared)
    major, (real, imag) = major * length, _scaled(overlap, length)
    upper = if_less(gap, 0, real, major), if_less(gap, 0, imag, 0)
    lower = if_less(gap, 0, major, real), if_less(gap, 0, 0, 0 - imag)
    return total * (0.5 + radius), weaker, (upper, lower)


@inlined
def precoded_sinr(h: Matrix, beam: Vector) -> tuple[Lanes, Lanes, Lanes]:
    """Return the SINR of one layer precoded with `beam`, and the SINRs of two layers after LMMSE.

    The two layers have half the power each. The first uses `beam`, and the second the orthogonal
    beam.
    """
    (a, c), (b, d) = h
    (upper_real, upper_imag), (lower_real, lower_imag) = beam
    across = (0 - lower_real, lower_imag), (upper_real, 0 - upper_imag)
    along = _squared(_dot((a, b), beam)) + _squared(_dot((c, d), beam))
    other = _squared(_dot((a, b), across)) + _squared(_dot((c, d), across))
    determinant = _determinant(h)
    return along, _linear_sinr(along, other, determinant), _linear_sinr(other, along, determinant)


@inlined
def _linear_sinr(own: Lanes, other: Lanes, determinant: Number) -> Lanes:
    """Return (own + |determinant|^2 / 2) / (2 + other), from the two columns' squared norms."""
    (real, imag), share = determinant, 0.5 / (2 + other)
    return 2 * own * share + real * (real * share) + imag * (imag * share)


@inlined
def _gain(h: Floats, pair: int, s: int) -> Number:
    return load(h, (pair, 2 * s, 0)), load(h, (pair, 2 * s + 1, 0))


@inlined
def _scaled(x: Number, factor: Lanes) -> Number:
    return x[0] * factor, x[1] * factor


@inlined
def _squared(x: Number) -> Lanes:
    return x[0] * x[0] + x[1] * x[1]


@inlined
def _length_squared(x: Vector) -> Lanes:
    return _squared(x[0]) + _squared(x[1])


@inlined
def _dot(x: Vector, y: Vector) -> Number:
    ((a, b), (c, d)), ((e, f), (g, h)) = x, y
    return a * e - b * f + c * g - d * h, a * f + b * e + c * h + d * g


@inlined
def _inner(x: Vector, y: Vector) -> Number:
    """Return the inner product x^H y."""
    ((a, b), (c, d)), ((e, f), (g, h)) = x, y
    return a * e + b * f + c * g + d * h, a * f - b * e + c * h - d * g


@inlined
def _determinant(matrix: Matrix) -> Number:
    ((a, b), (c, d)), ((e, f), (g, h)) = matrix
    return a * g - b * h - c * e + d * f, a * h + b * g - c * f - d * e
