"""What the medium's kernels write to, under either coupling."""

from typing import Annotated, NamedTuple

from ...common.arrays import Floats, Ints

TICKS = 10**9  # in a step. Time is a whole number of them, so that mini-slots add up exactly.
# Its columns: rewards drawn, the same plays' mean QoS, turns that collided, and turns with data.
REWARD, EXPECTED, COLLISIONS, SENT = range(4)


class State(NamedTuple):
    """What the kernels read, and the books that they keep, while one window is played."""

    qos: Annotated[Ints, "link resource window_step"]
    window_start: int
    steps: int  # of the whole realization
    levels: Annotated[Floats, "level"]
    means: Annotated[Floats, "link resource"]
    ledger: Annotated[Floats, "checkpoint 4"]
    link_reward: Annotated[Floats, "link"]
    steps_sent: Annotated[Floats, "link resource"]  # kept under SINR only
