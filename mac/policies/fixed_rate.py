"""What a channel is worth to a link whose transceiver has one fixed rate."""

from typing import TypeVar

import numpy as np

from ...common.arrays import Floats

_Qos = TypeVar("_Qos", float, Floats)
_ROUNDING = 1e-6  # so that 2.1 is three times 0.7


def delivered(qos: _Qos, rate: float, most_transmissions: int) -> _Qos:
    """Return the throughput where channels carry `qos`: the rate over a block's transmissions."""
    needed = np.ceil(rate * (1 - _ROUNDING) / np.maximum(qos, rate / (2 * most_transmissions)))
    return rate / needed * (needed <= most_transmissions)  # type: ignore[no-any-return]
