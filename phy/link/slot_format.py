"""The slot format: which OFDM symbols carry control, pilots and data."""

from typing import Annotated

import numpy as np

from ...common.arrays import Ints
from ..scenario.keys import Rate

# DM-RS of PDSCH mapping type A in a slot of 14: TS 38.211 table 7.4.1.1.2-3.
_LATER_PILOTS = {1: (), 2: (11,), 3: (7, 11), 4: (5, 8, 11)}


def pilot_symbols(rate: Rate, symbols: int) -> Annotated[Ints, "pilot"]:
    """Return the indices of the pilot symbols in a slot.

    They follow NR's pattern if it has one, and are otherwise spread evenly after the control.
    """
    count, control = rate.pilot_symbols, rate.control_symbols
    if symbols == 14 and control <= 3 and count in _LATER_PILOTS:
        return np.array([max(control, 2), *_LATER_PILOTS[count]])
    return control + (2 * np.arange(count) + 1) * (symbols - control) // max(2 * count, 1)


def data_symbols(rate: Rate, symbols: int) -> Annotated[Ints, "data_symbol"]:
    return np.setdiff1d(np.arange(rate.control_symbols, symbols), pilot_symbols(rate, symbols))
