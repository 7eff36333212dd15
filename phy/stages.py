"""The stages between a frequency response and a rate, on plain arrays."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Floats
from ..common.errors import InputError, unknown
from .consistency import MIN_NR_ELEMENTS
from .sections import Rate

MAX_RATIO_DB = 260  # over the noise; beyond it double precision no longer resolves a null


def sinr(
    response: ArrayLike,
    snr_db: ArrayLike = 0.0,
    interference: ArrayLike | None = None,
    mode: Literal["beamforming", "multiplexing"] = "beamforming",
) -> Floats:
    """The linear SINR of each spatial stream [..., stream], strongest first.

    With R = I + G G^H these are the eigenvalues of snr H^H R^-1 H: the largest under
    `beamforming`, and min(rx, tx) of them, over tx, under `multiplexing`. With one antenna at each
    end that is snr |H|^2 / (1 + sum |G|^2).

    Args:
        response: H [..., rx antenna, tx antenna], of unit mean power.
        snr_db: The mean SNR, broadcast against the leading axes.
        interference: G [..., rx antenna, interferer], scaled so that |G|^2 is the INR.
        mode: How several antennas are used.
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


def spectral_efficiency(sinr: ArrayLike, **rate: Any) -> Floats:
    """bit/s/Hz [...], from linear SINR [..., resource element, stream].

    The keywords are those of a scenario's `[rate]` table. By default this is the mean over the
    elements of the sum over the streams of log2(1 + SINR).
    """
    values = np.asarray(sinr)
    if values.ndim < 2 or not values.size or np.iscomplexobj(values) or not (values >= 0).all():
        raise InputError("sinr must be linear (not dB), with axes [..., resource element, stream]")
    if np.isinf(values).any():
        raise InputError("sinr must be finite")
    settings = Rate(**rate)
    if settings.model == "nr" and values.shape[-2] < MIN_NR_ELEMENTS:
        raise InputError(
            f"the NR rate needs at least {MIN_NR_ELEMENTS} resource elements, not "
            f"{values.shape[-2]}: give every subcarrier of every symbol in the slot"
        )
    return rate_of(values, settings)


def rate_of(sinr: Floats, rate: Rate, repeats: int = 1) -> Floats:
    """`spectral_efficiency`, where each element stands for `repeats` equal ones."""
    if rate.model == "nr":
        return nr_link(sinr, rate, repeats)[0]
    bits = np.log2(1 + sinr / 10 ** (rate.gap_db / 10))
    if rate.cap_bps_hz:
        bits = np.minimum(bits, rate.cap_bps_hz)
    return np.asarray(bits.reshape(*bits.shape[:-2], -1).sum(axis=-1) / bits.shape[-2])


def nr_link(sinr: Floats, rate: Rate, repeats: int = 1) -> tuple[Floats, Array]:
    """The goodput and index of the highest MCS that meets the BLER target, or 0 and -1."""
    from .backend.nr import mcs_table

    elements, streams = sinr.shape[-2:]
    table = mcs_table(rate.mcs_table, repeats * elements * streams)
    sinr = sinr.reshape(*sinr.shape[:-2], -1)
    weakest = sinr.min(axis=-1)
    excess = weakest[..., None] - sinr  # factoring the weakest out keeps exp() from underflowing
    goodput, chosen = np.zeros(weakest.shape), np.full(weakest.shape, -1)
    low_db, step_db = table.sinr_db[0], table.sinr_db[1] - table.sinr_db[0]
    for index, beta, bits, curve in zip(*table[:4], strict=True):
        effective = weakest - beta * np.log(np.exp(excess / float(beta)).mean(axis=-1))
        position = (10 * np.log10(np.maximum(effective, 1e-30)) - low_db) / step_db
        bler = curve[np.clip(np.round(position), 0, len(curve) - 1).astype(int)]
        meets = bler <= rate.bler_target
        goodput = np.where(meets, streams * bits * (1 - bler), goodput)
        chosen = np.where(meets, index, chosen)
    return goodput, chosen


def _matrices(name: str, values: ArrayLike) -> Array:
    array = np.asarray(values)
    if array.ndim < 2 or max(array.shape[-2:]) > 1024 or not np.isfinite(array).all():
        raise InputError(
            f"{name} must be finite, with antennas on its last two axes; "
            "for single antennas pass x[..., None, None]"
        )
    return array if array.dtype.kind in "fc" else array.astype(float)


def _power(values: Array) -> Array:
    return np.asarray(values.real**2 + values.imag**2)


def _whiten(h: Array, g: Array) -> Array:
    if h.shape[-2] == 1:
        return np.asarray(h / np.sqrt(1 + _power(g).sum(axis=-1, keepdims=True)))
    # One interferer at a time: in I + G G^H a strong one would round the noise away.
    h, g = h.astype(complex), g.astype(complex)
    while g.shape[-1]:
        first, g = g[..., :1], g[..., 1:]
        h, g = _shrink_along(first, h), _shrink_along(first, g)
    return h


def _shrink_along(g: Array, columns: Array) -> Array:
    """(I + g g^H)^(-1/2) columns, for one interferer g [..., rx, 1]."""
    root = np.sqrt(1 + _power(g).sum(axis=-2, keepdims=True))
    along = (g.conj() * columns).sum(axis=-2, keepdims=True)
    return np.asarray(columns - g * (along / (root * (root + 1))))


def _eigenmodes(h: Array) -> Array:
    """The squared singular values. Up to two have closed forms, which are far faster."""
    if h.shape[-2] > h.shape[-1]:
        h = h.swapaxes(-1, -2)
    if h.shape[-2] == 1:
        return np.asarray(_power(h).sum(axis=-1))
    h = h.astype(complex)
    if h.shape[-2] > 2:
        return np.maximum(np.linalg.eigvalsh(h @ h.conj().swapaxes(-1, -2))[..., ::-1], 0)
    columns = np.moveaxis(h, -1, 0)
    a, b = (sum(_power(column[..., row]) for column in columns) for row in (0, 1))
    cross = _power(np.asarray(sum(column[..., 0] * column[..., 1].conj() for column in columns)))
    spread = np.sqrt((a - b) ** 2 + 4 * cross)
    return np.stack([(a + b + spread) / 2, np.maximum(a + b - spread, 0) / 2], axis=-1)
