"""Means over realizations, and their intervals."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ...common.arrays import Floats
from ...common.errors import InputError


def ratio(
    part: Annotated[ArrayLike, "*#shape"], whole: Annotated[ArrayLike, "*#shape"]
) -> Annotated[Floats, "*shape"]:
    """Divide, giving NaN where `whole` is not positive, as when every channel has a QoS of 0."""
    return np.asarray(np.divide(part, np.where(np.greater(whole, 0), whole, np.nan)))


def paired_difference(
    values: Annotated[Floats, "realization"], baseline: Annotated[Floats, "realization"]
) -> Annotated[Floats, "realization"]:
    """Subtract in each realization. An infinite delay on either side leaves no difference."""
    if np.isinf([values, baseline]).any():
        return np.full(len(values), np.nan)
    return values - baseline


def confidence_interval(
    values: Annotated[ArrayLike, "realization *shape"], level: float = 0.95
) -> tuple[Annotated[Floats, "*shape"], Annotated[Floats, "*shape"]]:
    """The mean over the first axis, and the half-width of Student's interval for it.

    The half-width is t s / sqrt(n), for n values with the sample standard deviation s. NaN entries
    are left out. With fewer than two values, or an infinite one, the half-width is NaN.

    Args:
        values: Independent samples [realization, ...], such as an `Outcome`'s arrays.
        level: The chance that such an interval covers the true mean.

    >>> from slotwave import mac
    >>> mean, half_width = mac.confidence_interval([0.90, 0.94, 0.92, 0.96])
    >>> print(f"{mean:.3f} +- {half_width:.3f}")
    0.930 +- 0.041
    """
    if not 0 < level < 1:
        raise InputError(f"a confidence level must be between 0 and 1, not {level}")
    samples = np.asarray(values, dtype=float)
    count = (~np.isnan(samples)).sum(axis=0)
    mean = ratio(np.nansum(samples, axis=0), count)
    is_finite = np.isfinite(mean)
    squares = np.nansum((samples - np.where(is_finite, mean, 0)) ** 2, axis=0)
    error = np.sqrt(ratio(squares, count * (count - 1) * is_finite))
    return mean, stdtrit(count - 1, (1 + level) / 2) * error
