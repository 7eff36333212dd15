"""The quantizer for evenly spaced levels, written to vectorize."""

from typing import Annotated

from numpy import float32 as f32
from numpy import int32 as i32

from ....common.arrays import Floats, Ints
from ....common.kernels import kernel


@kernel
def round_down(
    rate: Annotated[Floats, "channel padded_slot"],
    first: int,
    step: float,
    top: int,
    out: Annotated[Ints, "channel slot"],
    start: int,
    slots: int,
) -> None:
    """Round rate[:, first:] down to evenly spaced levels that start at 0.

    The level indices are written to out[:, start:].
    """
    per_step, highest = f32(1 / step), f32(top)
    for channel in range(len(out)):
        values, indices = rate[channel, first:], out[channel, start:]
        for t in range(slots):
            level = values[t] * per_step
            indices[t] = i32(level if level < highest else highest)
