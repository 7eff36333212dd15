"""The mutual information of Gray-coded QAM under bit-interleaved coded modulation (BICM).

Its mean over a block's symbols predicts whether the block decodes, whatever the fading is.
"""

import functools
from typing import Annotated

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import logsumexp

from ...common.arrays import Array, Floats

ORDERS = (2, 4, 6, 8)  # bits per symbol
DEGREE = 7
# A symbol's information saturates once log2(1 + SINR) is this far above its order.
_HEADROOM_BITS = 1.9
LEAST_BITS = 1e-4  # the floor on both `bits` and `order - bits` in `log_odds`
# A code word alternates between the layers. With about half of NR's lifting sizes, the weak bits
# then fall in the same parity checks. This is the mean loss, fitted to decoded blocks on TDL-C.
UNEVEN_LAYERS = 0.17


def exact_information(order: int, sinr: Annotated[Floats, "point"]) -> Annotated[Floats, "point"]:
    """Return the mutual information in bits per symbol, by numerical integration.

    Gauss-Hermite quadrature integrates over the noise on each of QAM's two axes.
    """
    index = np.arange(2 ** (order // 2))
    levels = (2 * index - index[-1]) / np.sqrt(2 / 3 * (2**order - 1))
    labels = (index ^ (index >> 1)) >> np.arange(order // 2)[:, None] & 1  # [bit, level]
    noise, weights = np.polynomial.hermite.hermgauss(40)
    apart = np.sqrt(sinr)[:, None, None, None] * np.subtract.outer(levels, levels)
    likelihoods = -((apart + noise[:, None, None]) ** 2)  # [point, noise, sent, guessed]
    missing = sum(
        logsumexp(likelihoods, axis=-1) - logsumexp(likelihoods, axis=-1, b=bit[:, None] == bit)
        for bit in labels
    )
    return np.asarray(order - 2 * np.mean(missing, axis=-1) @ weights / np.sqrt(np.pi) / np.log(2))


@functools.cache
def curves() -> Annotated[Floats, "order 9"]:
    """Return a polynomial fit of the mutual information, with a row for each modulation order.

    A row holds a limit `top`, and then the coefficients of a polynomial in min(log2(1 + SINR),
    top). The fit starts at 0, levels off at the order, and stays within 0.02 bit of the exact
    curve.
    """
    rows, u = [], np.linspace(0, 1, 60)
    for order in ORDERS:
        top = order + _HEADROOM_BITS
        ends = order * np.array([0, 2, -1])
        free = [polynomial.polymul([0] * k + [1], [1, -2, 1]) for k in range(1, DEGREE - 1)]
        basis = np.array([np.pad(terms, (0, DEGREE + 1 - len(terms))) for terms in free])
        rest = exact_information(order, 2 ** (top * u) - 1) - polynomial.polyval(u, ends)
        fitted = np.linalg.lstsq(polynomial.polyval(u, basis.T).T, rest)[0] @ basis
        rows.append([top, *polynomial.polyadd(fitted, ends) / top ** np.arange(DEGREE + 1)])
    return np.array(rows)


def information(sinr: Annotated[Array, "*batch"]) -> Annotated[Floats, "*batch order"]:
    """Return the fitted mutual information in bits per symbol, for each of `ORDERS`."""
    bits = np.log2(1 + np.asarray(sinr, dtype=float))
    by_order = [polynomial.polyval(np.minimum(bits, row[0]), row[1:]) for row in curves()]
    return np.stack(by_order, axis=-1)


def layer_information(sinr: Annotated[Array, "*batch layer"]) -> Annotated[Floats, "*batch order"]:
    """Return the mean information of a resource element's layers, less a loss for unequal layers.

    The loss is `UNEVEN_LAYERS` x the variance of the layers' information / order.
    """
    bits = information(sinr)
    return np.asarray(bits.mean(axis=-2) - UNEVEN_LAYERS * bits.var(axis=-2) / ORDERS)


def log_odds(
    bits: Annotated[Floats, "*#batch"], order: Annotated[Array, "*#batch"]
) -> Annotated[Floats, "*batch"]:
    """Return log2(bits / (order - bits)), which is about linear in the SINR in dB."""
    return np.asarray(np.log2(np.maximum(bits, LEAST_BITS) / np.maximum(order - bits, LEAST_BITS)))
