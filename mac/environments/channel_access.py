"""A trace as a PettingZoo environment. Needs the `pettingzoo` extra."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import ClassVar, TypeVar, cast

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from ...common.arrays import Floats, Ints
from ...common.errors import InputError, require_count
from .episodes import Episodes

T = TypeVar("T")
Info = dict[str, int]


class ChannelAccessEnv(ParallelEnv):  # type: ignore[misc]
    """The PettingZoo environment that `parallel_env` returns."""

    metadata: ClassVar[dict[str, object]] = {
        "name": "slotwave_channel_access_v0",
        "render_modes": [],
    }
    render_mode = None

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self.possible_agents = [f"link_{link}" for link in range(episodes.links)]
        self.agents: list[str] = []
        self.action_spaces = {
            agent: spaces.Discrete(episodes.actions.count) for agent in self.possible_agents
        }
        low, high = episodes.observation_bounds()
        self.observation_spaces = {agent: spaces.Box(low, high) for agent in self.possible_agents}
        low, high = episodes.state_bounds()
        self.state_space = spaces.Box(low, high)

    def action_space(self, agent: str) -> spaces.Discrete[np.int64]:
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, int] | None = None
    ) -> tuple[dict[str, Floats], dict[str, Info]]:
        episodes = self._episodes
        observed = episodes.reset(seed, options)[0]
        self.agents = list(self.possible_agents)
        info = {"realization": int(episodes.realization[0])}
        if episodes.has_starts:
            info["start"] = int(episodes.start[0])
        return self._each(observed), {agent: dict(info) for agent in self.agents}

    def step(
        self, actions: Mapping[str, int | Ints]
    ) -> tuple[
        dict[str, Floats], dict[str, float], dict[str, bool], dict[str, bool], dict[str, Info]
    ]:
        if not self.agents:
            raise InputError("there is no episode under way: call reset()")
        if not isinstance(actions, Mapping):
            raise InputError("the actions must be a dictionary with an entry for each agent")
        chosen = np.array([[self._action(agent, actions.get(agent)) for agent in self.agents]])
        (observed,), (reward,) = self._episodes.step(chosen)
        over = self._episodes.is_over
        if over:
            self.agents = []
        terminated = dict.fromkeys(self.possible_agents, False)
        truncated = dict.fromkeys(self.possible_agents, over)
        infos: dict[str, Info] = {agent: {} for agent in self.possible_agents}
        return self._each(observed), self._each(reward.tolist()), terminated, truncated, infos

    def state(self) -> Floats:
        """Return the global state for a central critic: all observations, and the channels' QoS."""
        return np.asarray(self._episodes.state()[0])

    def _action(self, agent: str, action: object) -> int:
        if getattr(action, "shape", None) == (1,):  # a common shape of a neural network's output
            action = cast(Ints, action)[0]
        require_count(f"the action of {agent}", action, 0, self._episodes.actions.count - 1)
        return int(cast(int, action))

    def _each(self, values: Iterable[T]) -> dict[str, T]:
        return dict(zip(self.possible_agents, values, strict=True))
