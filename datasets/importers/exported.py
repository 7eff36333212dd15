"""Recognize a table that `export` wrote, so that importing it gives the same samples again."""

from typing import Annotated

import numpy as np

from ...common.arrays import Floats
from ..layout import AXES, MAX_LEVELS
from .axes import Axis
from .headers import TableHeader
from .measured import RATE_STEP, RATE_TOP

_PARTS = 2**10 * 10**6  # of 1 bit/s/Hz. Decimal and binary steps are whole numbers of them
_MOST_LISTED_LEVELS = 256


def is_export(header: TableHeader, found: dict[str, Axis]) -> bool:
    """Whether a table has the header and the rows of an export.

    An export lists every sample, with realizations in order and slots in consecutive runs.
    """
    if header.text not in (",".join((*AXES, name)) for name in ("spectral_efficiency", "reward")):
        return False
    if found.keys() != set(AXES) or found["slot"].labels[0] != 0:
        return False
    if (np.diff(found["realization"].places) < 0).any():  # they have no names to keep an order by
        return False
    slots, count = found["slot"].places, len(found["slot"].labels)
    is_whole = len(slots) == np.prod([len(axis.labels) for axis in found.values()])
    return bool(is_whole and (slots[: min(count, 16)] == np.arange(min(count, 16))).all())


def levels_of(
    rates: Annotated[Floats, "realization link channel slot"],
) -> Annotated[Floats, "level"] | None:
    """Recover the QoS levels of rates that are already quantized, so none is rounded again."""
    distinct = np.unique(rates)
    if len(distinct) > MAX_LEVELS or not distinct[-1] < MAX_LEVELS:  # or is NaN
        return None
    parts = np.rint(distinct * _PARTS).astype(np.int64)
    common = int(np.gcd.reduce(parts))
    step = RATE_STEP if common % (RATE_STEP * _PARTS) == 0 else common / _PARTS
    count = np.floor(max(RATE_TOP, distinct[-1]) / step + 1e-9) + 1
    if count <= MAX_LEVELS and np.allclose(parts / _PARTS, distinct, rtol=1e-12, atol=0):
        return step * np.arange(count)
    repeats = len(distinct) <= min(_MOST_LISTED_LEVELS, rates.size / 4)
    return np.union1d(distinct, [0]) if repeats else None
