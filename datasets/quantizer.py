"""Quantize values to QoS levels."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats, Ints
from ..common.errors import InputError
from .layout import check_levels, index_type, uniform_step


def quantize(
    values: Annotated[ArrayLike, "*shape"], levels: Annotated[ArrayLike, "level"]
) -> Annotated[Ints, "*shape"]:
    """Round each value down to a QoS level and return its index, or 0 if it is below all levels.

    Rates are rounded down, since a link cannot send more than its channel carries.

    Args:
        values: An array of any shape, in the unit of `levels`.
        levels: The QoS levels: 2 to 65,536 numbers, strictly ascending.

    >>> from slotwave import phy
    >>> phy.quantize([0.4, 1.0, 2.9, 99], levels=[0, 1, 2, 4])
    array([0, 1, 2, 3], dtype=uint8)
    """
    table, numbers = np.asarray(levels, dtype=float), np.asarray(values, dtype=float)
    check_levels(table)
    if np.isnan(numbers).any():
        raise InputError("cannot quantize NaN")
    if (step := uniform_step(table)) is None:
        reached = np.searchsorted(thresholds(table), numbers, side="right")
    else:  # several times as fast: the nearest level, or else the one below
        nearest = np.rint((numbers.clip(table[0], table[-1]) - table[0]) / step).astype(np.intp)
        reached = nearest - (numbers < np.append(-np.inf, thresholds(table))[nearest])
    return np.asarray(reached, dtype=index_type(table))


def thresholds(levels: Annotated[Floats, "level"]) -> Annotated[Floats, "level-1"]:
    """The smallest value that is quantized to each level above the lowest.

    Each is slightly below its level, so that a value typed as 0.3 gets the level that was
    computed as 3 * 0.1.
    """
    return np.asarray(levels[1:] - 1e-9 * np.diff(levels))
