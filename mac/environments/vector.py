"""Many copies of a trace as one Gymnasium vector environment. Needs the `gymnasium` extra."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ...common.arrays import Array, Bools, Floats
from ...common.errors import InputError
from .episodes import Episodes

Infos = dict[str, Array]


class ChannelAccessVectorEnv(VectorEnv[Floats, ArrayLike, Array]):
    """The Gymnasium vector environment that `vector_env` returns."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes, self.num_envs = episodes, episodes.copies
        self._each_link, self._every_copy = np.ones(episodes.links), np.ones(self.num_envs, bool)
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}
        low, high = np.repeat(episodes.observation_bounds()[:, None], episodes.links, axis=1)
        self.single_observation_space = spaces.Box(low, high)
        self.single_action_space = spaces.MultiDiscrete([episodes.actions.count] * episodes.links)
        low, high = episodes.state_bounds()
        self.single_state_space = spaces.Box(low, high)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int] | None = None,
        options: Mapping[str, object] | None = None,
    ) -> tuple[Annotated[Floats, "copy link feature"], Infos]:
        episodes, options = self._episodes, dict(options or {})
        if not np.all(np.asarray(options.pop("reset_mask", True))):
            raise InputError("all copies begin together, so a reset_mask must name them all")
        observed = episodes.reset(seed, options)
        # Episodes have a generator of their own, so that draws from `np_random` do not affect them.
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        elif seed is not None:  # the base class takes no sequence
            self.np_random = np.random.default_rng(seed)
        infos = self._infos(realization=episodes.realization.copy(), start=episodes.start.copy())
        return observed, infos

    def step(
        self, actions: ArrayLike
    ) -> tuple[
        Annotated[Floats, "copy link feature"],
        Annotated[Floats, "copy"],
        Annotated[Bools, "copy"],
        Annotated[Bools, "copy"],
        Infos,
    ]:
        episodes = self._episodes
        rewards: Floats
        episodes.require_reset()
        if episodes.is_over:  # this step only begins the next episode
            (observed, infos), rewards = self.reset(), np.zeros((self.num_envs, episodes.links))
        else:
            (observed, rewards), infos = episodes.step(actions), {}
        terminated, truncated = np.zeros(self.num_envs, bool), self._every_copy & episodes.is_over
        infos |= self._infos(link_rewards=rewards)
        return observed, rewards @ self._each_link, terminated, truncated, infos

    def state(self) -> Annotated[Floats, "copy entry"]:
        """Return the global state for a central critic: all observations, and the channels' QoS."""
        return self._episodes.state()

    def _infos(self, **arrays: Array) -> Infos:
        """Add to each array Gymnasium's mask, which says which copies have that entry."""
        return arrays | {f"_{name}": self._every_copy.copy() for name in arrays}
