"""Kernels that sum and count samples for every write and every replay.

They have their own module because numba is slow to load.
"""

from typing import Annotated

import numpy as np

from ..common.arrays import Floats, Ints
from ..common.kernels import kernel

u32 = np.uint32
_RUN = 2**16  # slots whose indices surely fit a 32-bit sum, which is far faster than a 64-bit one


@kernel
def count(
    qos: Annotated[Ints, "link channel slot"],
    top: int,
    index_sums: Annotated[Floats, "link channel"],
) -> tuple[int, int]:
    """Add the level indices to `index_sums`. Return the numbers of samples at 0 and at `top`."""
    dead = saturated = 0
    for link in range(qos.shape[0]):
        for channel in range(qos.shape[1]):
            for start in range(0, qos.shape[2], _RUN):
                run = qos[link, channel, start : start + _RUN]
                total, zeros, tops = u32(0), u32(0), u32(0)
                for t in range(len(run)):
                    total = u32(total + u32(run[t]))
                    zeros = u32(zeros + u32(run[t] == 0))
                    tops = u32(tops + u32(u32(run[t]) == u32(top)))
                index_sums[link, channel] += total
                dead += int(zeros)
                saturated += int(tops)
    return dead, saturated


@kernel
def add_values(
    qos: Annotated[Ints, "link channel slot"],
    levels: Annotated[Floats, "level"],
    sums: Annotated[Floats, "link channel"],
) -> None:
    """Add the QoS values of all slots to `sums`."""
    for link in range(qos.shape[0]):
        for channel in range(qos.shape[1]):
            total = 0.0
            for index in qos[link, channel]:
                total += levels[index]
            sums[link, channel] += total
