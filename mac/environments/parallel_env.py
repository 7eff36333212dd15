"""Making an environment. The libraries that it needs are extras, so they load only here."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ...common.errors import InputError
from ...datasets.trace import Trace, as_trace
from ..medium.conditions import Conditions, CouplingName

if TYPE_CHECKING:
    from .channel_access import ChannelAccessEnv
else:
    ChannelAccessEnv = object  # for `typing.get_type_hints`


def parallel_env(
    trace: Trace | str | Path,
    *,
    miss: float = 0.0,
    false_alarm: float = 0.0,
    coupling: CouplingName | None = None,
    sensing_threshold_db: float | None = None,
) -> ChannelAccessEnv:
    """A PettingZoo `ParallelEnv` in which each link is an agent, and an episode is a realization.

    Of K channels a link picks one from 0 to K - 1, or K to stay silent. It observes its own last
    action (one-hot, K + 1 entries), whether it sensed a collision, and its reward in the trace's
    unit. `reset(options={"realization": r})` picks the realization, which is otherwise drawn.
    With more links than channels a step is a TDMA frame, and K counts the frame's channel and slot
    pairs. Under SINR there are no frames, and links send at full power.
    It needs the `pettingzoo` extra.

    Args:
        trace: A `Trace`, or its path.
        miss, false_alarm: The chances of sensing errors, as in `replay`.
        coupling, sensing_threshold_db: As in `replay`.

    >>> from slotwave import datasets, mac
    >>> means = [[0.9, 0.8, 0.1], [0.9, 0.2, 0.3]]  # each link's chance of success by channel
    >>> size = {"slots": 20_000, "realizations": 5}
    >>> trace = datasets.import_trace(means, "example.h5", axes="link,channel", force=True, **size)
    >>> env = mac.parallel_env(trace)
    >>> observations, infos = env.reset(seed=0)
    >>> observations, rewards, _, _, _ = env.step({"link_0": 2, "link_1": 2})
    >>> rewards
    {'link_0': 0.0, 'link_1': 0.0}
    >>> observations["link_0"]  # it was on channel 2, and collided
    array([0., 0., 1., 0., 1., 0.], dtype=float32)
    """
    try:
        from .channel_access import ChannelAccessEnv
    except ImportError:
        raise InputError("this needs PettingZoo: install slotwave's 'pettingzoo' extra") from None
    conditions = Conditions(
        miss=miss,
        false_alarm=false_alarm,
        coupling=coupling,
        sensing_threshold_db=sensing_threshold_db,
    )
    return ChannelAccessEnv(as_trace(trace), conditions)
