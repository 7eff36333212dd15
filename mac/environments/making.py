"""The functions that make environments. PettingZoo and Gymnasium are optional, and load on use."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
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
    traffic: Mapping[str, object] | None = None,
    transceiver: str | Mapping[str, object] = "ideal",
) -> ChannelAccessEnv:
    """Make a PettingZoo `ParallelEnv` in which each link is an agent: see docs/learning.md.

    With K channels, a link picks a channel from 0 to K - 1, or K to stay silent. It observes its
    own last action (one-hot, K + 1 entries), whether it sensed a collision, and its reward in the
    trace's unit.

    `reset(options={"realization": r, "start": s})` picks the episode, which is otherwise drawn at
    random. `state()` has every observation, the latest slot's QoS and the realization's mean QoS.

    With more links than channels, a step is a TDMA frame, and K counts the frame's (channel, slot)
    pairs. Under SINR there are no frames. This function needs the `pettingzoo` extra.

    Args:
        trace: A `Trace`, or its path.
        miss, false_alarm: The probabilities of the two sensing errors, as in `replay`.
        coupling, sensing_threshold_db: The interference model and the carrier-sense threshold, as
            in `replay`.
        episode_steps: The length of an episode, which then starts at a random step. By default an
            episode is a whole realization.
        realizations: The realizations to draw episodes from, such as `range(80)`. By default all.
        listen: Add K actions that sense a channel without transmitting. They follow silence.
        power_shares: The transmit powers to choose from under SINR, as shares of full power. The
            first K actions use the first share, and each further share adds K actions at the end.
            A link then also observes log2(1 + signal / noise) and log2(1 + interference / noise),
            placed before the collision entry.
        tdma: False lets any number of links contend for the K channels, as in `replay`.
        traffic: The packets, as in `replay`. A link's reward is then the data that it delivers.
            After its last action it observes log2(1 + packets) in its queue, log2(1 + steps) that
            the oldest has waited, and whether it is active. Each episode starts with empty queues.
        transceiver: The links' radio, as in `replay`. It chooses the rates, and a reward is what
            arrives. Each episode starts with no readings.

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
        traffic=traffic,
        transceiver=transceiver,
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
    traffic: Mapping[str, object] | None = None,
    transceiver: str | Mapping[str, object] = "ideal",
) -> ChannelAccessVectorEnv:
    """Make a Gymnasium `VectorEnv` that steps many copies of the network: see docs/learning.md.

    Actions are [copy, link] and observations [copy, link, feature], each as in `parallel_env`. A
    reward [copy] is the sum over the links, and `infos["link_rewards"]` has each link's reward. All
    copies are truncated together, and the step after that begins their next episodes. `state()` is
    [copy, entry]. This function needs the `gymnasium` extra.

    Args:
        trace: A `Trace`, or its path.
        copies: The number of copies of the network. Each copy draws its own episodes.
        miss, false_alarm, coupling, sensing_threshold_db: The sensing errors, the interference
            model and the carrier-sense threshold, as in `replay`.
        episode_steps, realizations, listen, power_shares: The episodes and the optional actions,
            as in `parallel_env`.
        memory_mb: The memory limit for trace data, in MB. If the realizations do not fit, most
            copies draw a short episode near their last one, which saves reading.
        tdma: False lets any number of links contend for the K channels, as in `replay`.
        traffic, transceiver: The packets and the links' radio, as in `parallel_env`.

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
        traffic=traffic,
        transceiver=transceiver,
    )
    abilities = Abilities(listen=listen, power_shares=power_shares)
    setup = EnvSetup(conditions, abilities, episode_steps, realizations, copies, memory_mb)
    return ChannelAccessVectorEnv(Episodes(as_trace(trace), setup))
