"""Small complex matrices, one in each SIMD lane: whitening, eigenmodes and linear receivers.

The functions work on H itself and never on H^H H, which single precision could not hold at a high
SNR. A set of vectors is an array with a row for each vector. Each entry of a vector is stored as
its real lanes, and then its imaginary lanes. These all lie on one axis, so that the compiler knows
their strides.
"""

from ....common.arrays import Floats
from ....common.kernels import inlined, inplace_kernel
from ....common.lanes import LANES, Lanes, aligned, full, if_less, largest, load, sqrt, store
from .functions import maximum

TINY = 1e-30
_MOST_SWEEPS = 12
_SETTLED = 1e-5  # stop at this squared cosine between vectors; the last sweep squares it again


def empty(count: int, entries: int) -> Floats:
    return aligned((count, entries * 2 * LANES))


@inlined
def get(vectors: Floats, i: int, k: int) -> tuple[Lanes, Lanes]:
    return load(vectors, (i, 2 * k * LANES)), load(vectors, (i, (2 * k + 1) * LANES))


@inlined
def put(vectors: Floats, i: int, k: int, real: Lanes, imag: Lanes) -> None:
    store(vectors, (i, 2 * k * LANES), real)
    store(vectors, (i, (2 * k + 1) * LANES), imag)


@inlined
def power(vectors: Floats, i: int, entries: int) -> Lanes:
    """Return the squared norm of vector i."""
    of_real = of_imag = full(0)
    for k in range(entries):
        real, imag = get(vectors, i, k)
        of_real, of_imag = of_real + real * real, of_imag + imag * imag
    return of_real + of_imag


@inlined
def _inner(vectors: Floats, i: int, j: int, entries: int) -> tuple[Lanes, Lanes]:
    """Return the inner product of vector i, conjugated, and vector j."""
    real_real = imag_imag = real_imag = imag_real = full(0)
    for k in range(entries):
        (a, b), (c, d) = get(vectors, i, k), get(vectors, j, k)
        real_real, imag_imag = real_real + a * c, imag_imag + b * d
        real_imag, imag_real = real_imag + a * d, imag_real + b * c
    return real_real + imag_imag, real_imag - imag_real


@inlined
def _remove_along(vectors: Floats, i: int, j: int, scale: Lanes, entries: int) -> None:
    """Subtract `scale` times (i^H j) i from vector j."""
    real, imag = _inner(vectors, i, j, entries)
    real, imag = real * scale, imag * scale
    for k in range(entries):
        (a, b), (c, d) = get(vectors, i, k), get(vectors, j, k)
        put(vectors, j, k, c - real * a + imag * b, d - real * b - imag * a)


@inplace_kernel
def whiten(vectors: Floats, wanted: int, interferers: int, entries: int) -> None:
    """Multiply the first `wanted` vectors by a square root of (I + G G^H)^-1.

    The vectors after them are the columns of G.
    """
    for i in range(wanted + interferers - 1, wanted - 1, -1):
        root = sqrt(1 + power(vectors, i, entries))
        scale = 1 / (root * (root + 1))
        for j in range(i):
            _remove_along(vectors, i, j, scale, entries)


@inlined
def append_identity(vectors: Floats, count: int, entries: int, diagonal: float) -> None:
    for i in range(count):
        for k in range(count):
            put(vectors, i, entries + k, full(diagonal if i == k else 0), full(0))


@inlined
def orthogonalize(vectors: Floats, count: int, entries: int, powers: Floats) -> None:
    """Apply Gram-Schmidt after `append_identity`, and store squared norms in `powers`."""
    for i in range(count):
        squared = power(vectors, i, entries + i + 1)  # the rest of it is still 0
        store(powers, (i, 0), squared)
        if i + 1 < count:
            scale = 1 / squared
            for j in range(i + 1, count):
                _remove_along(vectors, i, j, scale, entries + i + 1)


@inplace_kernel
def to_eigenmodes(vectors: Floats, count: int, entries: int, carried: int) -> None:
    """Rotate the vectors until they are orthogonal, longest first: Hestenes's Jacobi method.

    `carried` further entries of each vector are rotated too, but do not count in norms or angles.
    """
    for _ in range(_MOST_SWEEPS):
        unsettled = full(-1)
        for i in range(count):
            for j in range(i + 1, count):
                unsettled = maximum(_rotate(vectors, i, j, entries, carried), unsettled)
        if count <= 2 or largest(unsettled) <= 0:
            break


@inlined
def _rotate(vectors: Floats, i: int, j: int, entries: int, carried: int) -> Lanes:
    """Make two vectors orthogonal. Returns a positive number if they were far from orthogonal."""
    first, second = power(vectors, i, entries), power(vectors, j, entries)
    real, imag = _inner(vectors, i, j, entries)
    unit = 1 / (first + second + TINY)  # so that no square overflows
    real, imag, gap = real * unit, imag * unit, (first - second) * unit * 0.5
    overlap = real * real + imag * imag
    cos = sqrt(gap * gap + overlap) + maximum(gap, 0 - gap) + 1e-12
    length = 1 / sqrt(cos * cos + overlap)
    turn = if_less(gap, 0, 0 - length, length)  # the smaller of the two angles that would do
    cos, real, imag = cos * length, real * turn, imag * turn
    for k in range(entries + carried):
        (a, b), (c, d) = get(vectors, i, k), get(vectors, j, k)
        e, f = cos * a + real * c + imag * d, cos * b + real * d - imag * c
        g, h = cos * c - real * a + imag * b, cos * d - real * b - imag * a
        put(vectors, i, k, if_less(gap, 0, g, e), if_less(gap, 0, h, f))
        put(vectors, j, k, if_less(gap, 0, e, g), if_less(gap, 0, f, h))
    return overlap - _SETTLED * (first * unit * (second * unit) + 1e-9)


@inlined
def multiply(columns: Floats, vectors: Floats, sizes: tuple[int, int, int], out: Floats) -> None:
    """Multiply a matrix by some vectors. `sizes` counts its rows, its columns and the vectors."""
    rows, inner, count = sizes
    for i in range(count):
        for row in range(rows):
            real = imag = full(0)
            for k in range(inner):
                (a, b), (c, d) = get(columns, k, row), get(vectors, i, k)
                real, imag = real + a * c - b * d, imag + a * d + b * c
            put(out, i, row, real, imag)


@inplace_kernel
def linear_sinr(vectors: Floats, layers: int, entries: int, sinr: Floats) -> None:
    """Compute each layer's SINR after an LMMSE receiver, if the layers share unit power.

    The SINR is 1 / [(I + A^H A / layers)^-1]_kk - 1, where the columns of A are the vectors.
    """
    append_identity(vectors, layers, entries, layers**0.5)
    orthogonalize(vectors, layers, entries, sinr)
    for j in range(layers):
        store(sinr, (j, 0), 1 / load(sinr, (j, 0)))
    for k in range(layers):
        error = full(0)
        for j in range(k, layers):
            real, imag = get(vectors, j, entries + k)
            error = error + (real * real + imag * imag) * load(sinr, (j, 0))
        store(sinr, (k, 0), maximum(1 / error - 1, 0.0))
