"""Convert complex frequency responses to Shannon rates at a given SNR, without normalization."""

from typing import Annotated

import numpy as np

from ...common.arrays import Array, Floats
from ...common.errors import InputError, warn
from ...common.named_axes import in_order
from ..layout import AXES
from .options import Options

OPTIONS = ("snr_db", "channels")
MORE_AXES = ("subcarrier", "rx", "tx")
_USUAL_POWER_DB = 10  # the usual mean power is within this of 0 dB
_USUAL_SNRS_DB = 0, 60


def rates_bps_hz(
    response: Array, axes: list[str], options: Options
) -> Annotated[Floats, "realization link channel slot"]:
    """The mean over a channel's subcarriers of log2(1 + SNR |H|^2), on the strongest eigenmode."""
    if options.snr_db is None:
        raise InputError("a frequency response needs --snr-db: the SNR where |H| is 1")
    if "rx" in axes and "link" not in axes:
        raise InputError("rx is one receiver's antennas, so --axes must have link too")
    if "channel" in axes and options.channels:
        raise InputError("--channels does not apply to an array with a channel axis")
    if not ("channel" in axes or options.channels):
        raise InputError("--axes must have channel, or --channels must group the subcarriers")
    if not response.size:
        raise InputError(f"the response is empty: its shape is {response.shape}")
    h = in_order(response, axes, (*AXES, *MORE_AXES))
    if options.channels:
        if h.shape[4] % options.channels:
            raise InputError(
                f"{h.shape[4]} subcarriers do not make {options.channels} channels of equal width"
            )
        h = h.reshape(*h.shape[:2], h.shape[3], options.channels, -1, *h.shape[5:]).swapaxes(2, 3)
    if np.isinf(h).any():
        raise InputError("the response has infinite values")
    _warn_of_likely_mistakes(h, options.snr_db)
    snr = 10 ** (options.snr_db / 10)
    by_link = [[np.log2(1 + snr * _gain(link)).mean(axis=2) for link in each] for each in h]
    return np.array(by_link)


def _gain(h: Annotated[Array, "*sample rx tx"]) -> Annotated[Floats, "*sample"]:
    """The power gain of the strongest eigenmode. NaN stays NaN, and so marks a gap."""
    power = (np.abs(h).astype(float) ** 2).sum(axis=(-2, -1))
    if min(h.shape[-2:]) == 1:
        return np.asarray(power)
    strongest = np.linalg.svd(np.nan_to_num(h).astype(complex), compute_uv=False)[..., 0]
    return np.asarray(strongest**2 + 0 * power)


def _warn_of_likely_mistakes(
    h: Annotated[Array, "realization link channel slot subcarrier rx tx"], snr_db: float
) -> None:
    if not np.iscomplexobj(h) and not (h < 0).any():
        warn("the response is real and never negative: it is taken as |H|, not as a power")
    is_used = (np.abs(h) > 0).any(axis=(0, 1, 3, 5, 6))
    if is_used.any() and not is_used.all():
        warn(
            f"{(~is_used).sum():,} of {is_used.size:,} subcarriers are 0 throughout, and lower "
            "their channels' rates: leave out any guard subcarriers"
        )
    power = np.abs(h[~np.isnan(h)]).astype(float) ** 2
    power_db, (low_db, high_db) = 10 * np.log10(power.mean()) if power.any() else 0, _USUAL_SNRS_DB
    # Absolute gains come with a large SNR that makes up for them.
    if abs(power_db) > _USUAL_POWER_DB and not low_db <= power_db + snr_db <= high_db:
        warn(
            f"the response has a mean power of {power_db:.0f} dB and is not normalized, so the "
            f"mean SNR is {power_db + snr_db:.0f} dB"
        )
