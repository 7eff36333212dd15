"""Making an environment. The libraries that it needs are extras, so they load only here."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ...common.errors import InputError
from ...datasets.trace import Trace, as_trace
from ..medium.conditions import Conditions, CouplingName
from .actions import Abilities
from .episodes import MEMORY_MB, EnvSetup, Episodes

if TYPE_CHECKING:
    from .channel_access import ChannelAccessEnv
    from .vector import ChannelAccessVectorEnv
else:
    ChannelAccessEnv = ChannelAccessVectorEnv = object  # for `typing.get_type_hints`


def parallel_env(
    trace: Trace | str | Path,
    *,
    miss: float = 0.0,
    false_alarm: float = 0.0,
    coupling: CouplingName | None = None,
    sensing_threshold_db: float | None = None,
    episode_steps: int | None = None,
    realizations: Iterable[int] | None = None,
    listen: bool = False,
    power_shares: Sequence[float] | None = None,
    tdma: bool = True,
) -> ChannelAccessEnv:
    """A PettingZoo `ParallelEnv` in which each link is an agent: see docs/learning.md.

    Of K channels a link picks one from 0 to K - 1, or K to stay silent. It observes its own last
    action (one-hot, K + 1 entries), whether it sensed a collision, and its reward in the trace's
    unit. `reset(options={"realization": r, "start": s})` picks the episode, which is otherwise
    drawn. `state()` has every observation, the latest slot's QoS and the realization's mean QoS.
    With more links than channels a step is a TDMA frame, and K counts the frame's channel and slot
    pairs. Under SINR there are no frames. It needs the `pettingzoo` extra.

    Args:
        trace: A `Trace`, or its path.
        miss, false_alarm: The chances of sensing errors, as in `replay`.
        coupling, sensing_threshold_db: As in `replay`.
        episode_steps: An episode's length. It then starts at random. By default it is a whole
            realization.
        realizations: Those to draw from, such as `range(80)`. By default all.
        listen: Add K actions, after silence, that sense a channel and do not send.
        power_shares: Under SINR, the shares of full power to choose from. The first K actions send
            at the first, and each other adds K more at the end. A link then also observes
            log2(1 + signal / noise) and log2(1 + interference / noise), before the collision.
        tdma: False lets any number of links contend for the K channels, as in `replay`.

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
        tdma=tdma,
    )
    abilities = Abilities(listen=listen, power_shares=power_shares)
    setup = EnvSetup(conditions, abilities, episode_steps, realizations)
    return ChannelAccessEnv(Episodes(as_trace(trace), setup))


def vector_env(
    trace: Trace | str | Path,
    copies: int,
    *,
    miss: float = 0.0,
    false_alarm: float = 0.0,
    coupling: CouplingName | None = None,
    sensing_threshold_db: float | None = None,
    episode_steps: int | None = None,
    realizations: Iterable[int] | None = None,
    listen: bool = False,
    power_shares: Sequence[float] | None = None,
    memory_mb: int = MEMORY_MB,
    tdma: bool = True,
) -> ChannelAccessVectorEnv:
    """A Gymnasium `VectorEnv` that steps many copies of the network at once: see docs/learning.md.

    Actions are [copy, link] and observations [copy, link, feature], each as in `parallel_env`. A
    reward [copy] is the sum over the links, and `infos["link_rewards"]` has each one's. All copies
    are truncated together, and the step after that begins their next episodes. `state()` is
    [copy, entry]. It needs the `gymnasium` extra.

    Args:
        trace: A `Trace`, or its path.
        copies: How many networks. Each draws its own episodes.
        miss, false_alarm, coupling, sensing_threshold_db: As in `replay`.
        episode_steps, realizations, listen, power_shares: As in `parallel_env`.
        memory_mb: The most that it holds of the trace. If the realizations do not fit, most copies
            draw a short episode near their last one, which saves reading.
        tdma: As in `replay`.

    >>> from slotwave import datasets, mac
    >>> means = [[1, 0.5, 1], [1, 1, 0.2]]  # each link's chance of success by channel
    >>> size = {"slots": 1000, "realizations": 5}
    >>> trace = datasets.import_trace(means, "example.h5", axes="link,channel", force=True, **size)
    >>> envs = mac.vector_env(trace, 3, episode_steps=100, realizations=range(4))
    >>> observations, infos = envs.reset(seed=0)
    >>> observations, rewards, _, _, infos = envs.step([[0, 0], [0, 1], [2, 3]])
    >>> observations.shape, rewards
    ((3, 2, 6), array([0., 2., 1.]))
    >>> infos["link_rewards"][2]  # its second link was silent
    array([1., 0.])
    """
    try:
        from .vector import ChannelAccessVectorEnv
    except ImportError:
        raise InputError("this needs Gymnasium: install slotwave's 'gymnasium' extra") from None
    conditions = Conditions(
        miss=miss,
        false_alarm=false_alarm,
        coupling=coupling,
        sensing_threshold_db=sensing_threshold_db,
        tdma=tdma,
    )
    abilities = Abilities(listen=listen, power_shares=power_shares)
    setup = EnvSetup(conditions, abilities, episode_steps, realizations, copies, memory_mb)
    return ChannelAccessVectorEnv(Episodes(as_trace(trace), setup))
