"""Making an environment. The libraries that it needs are extras, so they load only here."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ...common.errors import InputError
from ...datasets.trace import Trace, as_trace

if TYPE_CHECKING:
    from .channel_access import ChannelAccessEnv


def parallel_env(
    trace: Trace | str | Path, *, miss: float = 0.0, false_alarm: float = 0.0
) -> ChannelAccessEnv:
    """A PettingZoo `ParallelEnv` in which each link is an agent, and an episode is a realization.

    An action is a channel from 0 to K - 1, or K to stay silent. A link observes its own last
    action (one-hot, K + 1 entries), whether it sensed a collision, and its reward.
    `reset(options={"realization": r})` picks the realization, which is otherwise drawn.
    """
    try:
        from .channel_access import ChannelAccessEnv
    except ImportError:
        raise InputError("this needs PettingZoo: install slotwave's 'pettingzoo' extra") from None
    return ChannelAccessEnv(as_trace(trace), miss, false_alarm)
