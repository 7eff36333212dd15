"""Computing the SINR of each spatial stream from a frequency response."""

from __future__ import annotations

from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, Complexes, Floats
from ...common.errors import InputError, unknown

MAX_RATIO_DB = 260  # over the noise; beyond it double precision no longer resolves a null


def sinr(
    response: Annotated[ArrayLike, "*#batch rx tx"],
    snr_db: Annotated[ArrayLike, "*#batch"] = 0.0,
    interference: Annotated[ArrayLike, "*#batch rx interferer"] | None = None,
    mode: Literal["beamforming", "multiplexing"] = "beamforming",
) -> Annotated[Floats, "*batch stream"]:
    """Compute the linear SINR of each spatial stream [..., stream], strongest first.

    The SINRs come from the eigenvalues of snr H^H R^-1 H, where R = I + G G^H. `beamforming` gives
    the largest eigenvalue. `multiplexing` gives min(rx, tx) eigenvalues, each divided by tx. With
    one antenna at each end, the SINR is `snr |H|^2 / (1 + sum |G|^2)`.

    Args:
        response: The channel H [..., rx antenna, tx antenna], of unit mean power.
        snr_db: The mean SNR, broadcast against the leading axes.
        interference: The interferers' channels G [..., rx antenna, interferer], scaled so that
            `|G|^2` is the interference-to-noise ratio (INR).
        mode: The MIMO mode, `beamforming` (one stream) or `multiplexing` (several streams).

    >>> from slotwave import phy
    >>> phy.sinr([[1]], snr_db=20, interference=[[3]])  # 100 / (1 + 9)
    array([10.])
    >>> phy.sinr([[2, 0], [0, 1]], snr_db=10, mode="multiplexing")  # half the power each
    array([20.,  5.])
    """
    if mode not in ("beamforming", "multiplexing"):
        raise unknown("mode", mode, ("beamforming", "multiplexing"))
    h = _matrices("response", response)
    rx, tx = h.shape[-2:]
    leading = (
        h.shape[:-2],
        np.shape(snr_db),
        np.shape(interference)[:-2] if interference is not None else (),
    )
    try:
        np.broadcast_shapes(*leading)
    except ValueError:
        raise InputError(
            f"the leading axes of response, snr_db and interference differ: {leading}"
        ) from None
    if not (np.asarray(snr_db) <= MAX_RATIO_DB).all():
        raise InputError(f"snr_db must be a number of dB, up to {MAX_RATIO_DB}")
    if interference is not None:
        g = _matrices("interference", interference)
        if g.shape[-2] != rx:
            raise InputError(f"interference has {g.shape[-2]} rx antennas, but response has {rx}")
        if np.abs(g).max(initial=0) > 10 ** (MAX_RATIO_DB / 20):
            raise InputError(f"interference is past the limit of {MAX_RATIO_DB} dB over the noise")
        h = _whiten(h, g)
    modes = _eigenmodes(h)
    modes = modes[..., :1] if mode == "beamforming" else modes / tx
    return np.asarray(modes * 10 ** (np.asarray(snr_db, dtype=modes.dtype)[..., None] / 10))


def _matrices(name: str, values: ArrayLike) -> Annotated[Array, "*batch row column"]:
    array = np.asarray(values)
    if array.ndim < 2 or max(array.shape[-2:]) > 1024 or not np.isfinite(array).all():
        raise InputError(
            f"{name} must be finite, with antennas on its last two axes; "
            "for single antennas pass x[..., None, None]"
        )
    return array if array.dtype.kind in "fc" else array.astype(float)


def _power(values: Annotated[Array, "*shape"]) -> Annotated[Floats, "*shape"]:
    return np.asarray(values.real**2 + values.imag**2)


def _whiten(
    h: Annotated[Array, "*#batch rx tx"], g: Annotated[Array, "*#batch rx interferer"]
) -> Annotated[Array, "*batch rx tx"]:
    if h.shape[-2] == 1:
        return np.asarray(h / np.sqrt(1 + _power(g).sum(axis=-1, keepdims=True)))
    # One interferer at a time: in I + G G^H a strong one would round the noise away.
    h, g = h.astype(complex), g.astype(complex)
    while g.shape[-1]:
        first, g = g[..., :1], g[..., 1:]
        h, g = _shrink_along(first, h), _shrink_along(first, g)
    return h


def _shrink_along(
    g: Annotated[Complexes, "*#batch rx 1"], columns: Annotated[Complexes, "*#batch rx column"]
) -> Annotated[Complexes, "*batch rx column"]:
    """Multiply `columns` by (I + g g^H)^(-1/2), which whitens one interferer g."""
    root = np.sqrt(1 + _power(g).sum(axis=-2, keepdims=True))
    along = (g.conj() * columns).sum(axis=-2, keepdims=True)
    return np.asarray(columns - g * (along / (root * (root + 1))))


def _eigenmodes(h: Annotated[Array, "*batch rx tx"]) -> Annotated[Floats, "*batch stream"]:
    """Return the squared singular values. Up to two have closed forms, which are far faster."""
    if h.shape[-2] > h.shape[-1]:
        h = h.swapaxes(-1, -2)
    if h.shape[-2] == 1:
        return np.asarray(_power(h).sum(axis=-1))
    h = h.astype(complex)
    if h.shape[-2] > 2:
        return np.maximum(np.linalg.eigvalsh(h @ h.conj().swapaxes(-1, -2))[..., ::-1], 0)
    # The Gram matrix is [[a, c], [c*, b]]. A sum over such a short axis is faster as a loop.
    a = b = c = np.zeros(())
    for column in np.moveaxis(h, -1, 0):
        a = a + _power(column[..., 0])
        b = b + _power(column[..., 1])
        c = c + column[..., 0] * column[..., 1].conj()
    spread = np.sqrt((a - b) ** 2 + 4 * _power(c))
    return np.stack([(a + b + spread) / 2, np.maximum(a + b - spread, 0) / 2], axis=-1)
