"""A histogram of delays, of fixed size, and its correction for packets that are still queued.

The bins are those of a floating-point number with 7 bits of fraction. So they are at most 0.8 %
wide, and each whole number up to 256 is the upper edge of a bin.
"""

from typing import Annotated

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.kernels import inlined

_SHIFT = 52 - 7
_FIRST, _LAST = (int(np.float64(2.0**power).view(np.int64)) >> _SHIFT for power in (-20, 30))
BINS = _LAST - _FIRST + 1


@inlined
def bin_of(delay_slots: float) -> int:
    """Return the first bin whose upper edge is not below a delay."""
    return max(int((np.float64(delay_slots).view(np.int64) - 1) >> _SHIFT) + 1 - _FIRST, 0)


def upper_edges(bins: Annotated[Ints, "bin"]) -> Annotated[Floats, "bin"]:
    """Return the longest delay of each of some bins, in slots."""
    return ((bins.astype(np.int64) + _FIRST) << _SHIFT).view(np.float64)


def with_waiting(
    delivered: Annotated[Ints, "bin"], waiting: Annotated[Ints, "bin"]
) -> Annotated[Floats, "bin"]:
    """Add the packets that are still queued to a histogram, at delays beyond their present ages.

    Each is spread evenly over the packets that took or have waited longer. This is Efron's form of
    the Kaplan-Meier estimate. A packet that none exceeds counts with its age.
    """
    both = delivered + waiting
    longer = both.sum() - both.cumsum()
    growth = 1 + waiting / np.maximum(longer, 1)
    weight = np.append(1.0, growth[:-1].cumprod())
    return np.asarray(weight * np.where(longer > 0, delivered, both))
