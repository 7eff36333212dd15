"""A trace as a PettingZoo environment. Needs the `pettingzoo` extra."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import ClassVar, TypeVar, cast

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from ...common.arrays import Floats, Ints
from ...common.errors import InputError, require_count, warn
from ...datasets import Trace
from ...datasets.assignment import frame_slots
from ..medium.conditions import Conditions
from ..medium.log import Log
from ..medium.radio import Radio
from ..medium.sensing import SILENT
from ..medium.sinr.medium import open_medium, open_windows

T = TypeVar("T")
Info = dict[str, int]
_COLLIDED, _REWARD = -2, -1  # the last entries of an observation


class ChannelAccessEnv(ParallelEnv):  # type: ignore[misc]
    """See `parallel_env`."""

    metadata: ClassVar[dict[str, object]] = {
        "name": "slotwave_channel_access_v0",
        "render_modes": [],
    }
    render_mode = None

    def __init__(self, trace: Trace, conditions: Conditions) -> None:
        conditions.check()
        self._trace, self._conditions = trace, conditions.on(trace.coupling)
        self._seeded_rng: np.random.Generator | None = None
        _, links, self._channels, _ = trace.shape
        if self._conditions.coupling != "sinr":
            self._channels *= frame_slots(links, self._channels)
        self.possible_agents = [f"link_{link}" for link in range(trace.shape.links)]
        self.agents: list[str] = []
        # Its last action, one-hot with silence last; whether it sensed a collision; its reward.
        self._features = self._channels + 3
        low, high = np.zeros(self._features, np.float32), np.ones(self._features, np.float32)
        low[_REWARD], high[_REWARD] = min(trace.levels[0], 0), max(trace.levels[-1], 0)
        self.action_spaces = {
            agent: spaces.Discrete(self._channels + 1) for agent in self.possible_agents
        }
        self.observation_spaces = {agent: spaces.Box(low, high) for agent in self.possible_agents}

    def action_space(self, agent: str) -> spaces.Discrete[np.int64]:
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, int] | None = None
    ) -> tuple[dict[str, Floats], dict[str, Info]]:
        if seed is not None:
            try:
                self._seeded_rng = np.random.default_rng(seed)
            except (TypeError, ValueError):
                raise InputError(f"seed must be a whole number from 0, not {seed!r}") from None
        # Until it is seeded each episode takes fresh entropy, so that copies do not draw alike.
        rng = self._seeded_rng or np.random.default_rng()
        options = options or {}
        for key in options.keys() - {"realization"}:
            warn(f"reset() ignored the option {key!r}: the only one is 'realization'")
        count = self._trace.shape.realizations
        realization = options.get("realization", int(rng.integers(count)))
        require_count("realization", realization, 0, count - 1)
        self._medium = medium = open_medium(
            open_windows(self._trace, realization, self._conditions)
        )
        sensing = self._conditions.sensing(realization, medium.reach)._replace(rng=rng)
        self._radio = Radio(medium, Log(medium), rng, sensing, oracle=False)
        self.agents = list(self.possible_agents)
        nothing = np.zeros((len(self.agents), self._features), np.float32)
        return self._each(nothing), {agent: {"realization": realization} for agent in self.agents}

    def step(
        self, actions: Mapping[str, int | Ints]
    ) -> tuple[
        dict[str, Floats], dict[str, float], dict[str, bool], dict[str, bool], dict[str, Info]
    ]:
        if not self.agents:
            raise InputError("there is no episode under way: call reset()")
        chosen = np.array([self._action(agent, actions.get(agent)) for agent in self.agents])
        reward, collided = self._radio.transmit(np.where(chosen == self._channels, SILENT, chosen))
        observed = np.zeros((len(chosen), self._features), np.float32)
        observed[np.arange(len(chosen)), chosen] = 1
        observed[:, _COLLIDED], observed[:, _REWARD] = collided, reward
        over = self._medium.step == self._medium.steps
        if over:
            self.agents = []
        terminated = dict.fromkeys(self.possible_agents, False)
        truncated = dict.fromkeys(self.possible_agents, over)
        infos: dict[str, Info] = {agent: {} for agent in self.possible_agents}
        return self._each(observed), self._each(reward.tolist()), terminated, truncated, infos

    def _action(self, agent: str, action: object) -> int:
        if getattr(action, "shape", None) == (1,):  # as a network's output often is
            action = cast(Ints, action)[0]
        require_count(f"the action of {agent}", action, 0, self._channels)
        return int(cast(int, action))

    def _each(self, values: Iterable[T]) -> dict[str, T]:
        return dict(zip(self.possible_agents, values, strict=True))
