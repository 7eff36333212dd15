"""Trace to results: the medium, the policies and their metrics."""

from pathlib import Path
from typing import Any

from ..datasets import InputError, Trace
from ..datasets.trace import as_trace
from .auctions import Auction, auction
from .conformance import check_policy
from .outcome import Outcome, confidence_interval
from .policy import Policy
from .radio import Radio
from .registry import POLICIES, make_policy
from .replaying import replay
from .results import Results

__all__ = [
    "POLICIES",
    "Auction",
    "Outcome",
    "Policy",
    "Radio",
    "Results",
    "auction",
    "check_policy",
    "confidence_interval",
    "make_policy",
    "parallel_env",
    "replay",
]


def parallel_env(trace: Trace | str | Path, *, miss: float = 0.0, false_alarm: float = 0.0) -> Any:
    """A PettingZoo `ParallelEnv` in which each link is an agent, and an episode is a realization.

    An action is a channel from 0 to K - 1, or K to stay silent. A link observes its own last
    action (one-hot, K + 1 entries), whether it sensed a collision, and its reward.
    `reset(options={"realization": r})` picks the realization, which is otherwise drawn.
    """
    try:
        from .environment import ChannelAccessEnv
    except ImportError:
        raise InputError("this needs PettingZoo: install slotwave's 'pettingzoo' extra") from None
    return ChannelAccessEnv(as_trace(trace), miss, false_alarm)
