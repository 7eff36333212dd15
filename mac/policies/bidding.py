"""The choice of a channel to bid for, which all the auctions share."""

from typing import Annotated

import numpy as np

from ...common.arrays import Floats
from ...common.kernels import kernel


@kernel
def best_offer(
    values: Annotated[Floats, "channel"], prices: Annotated[Floats, "channel"]
) -> tuple[int, float]:
    """A link's most profitable channel, and its margin over the second best (0 if K = 1)."""
    choice, best, second = 0, -np.inf, -np.inf
    for channel in range(len(values)):
        profit = values[channel] - prices[channel]
        if profit > best:
            choice, best, second = channel, profit, best
        elif profit > second:
            second = profit
    margin = best - second if len(values) > 1 else 0.0
    return choice, margin
