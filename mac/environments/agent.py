"""A policy that lets a trained agent choose the actions."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_serializer

from ...common.arrays import Floats
from ..interfaces.policy import Policy
from ..interfaces.radio import Measurement, Radio
from .actions import Abilities, Actions

Act = Callable[[Floats, np.random.Generator], ArrayLike]


class Agent(Policy, Abilities):
    """The policy that `agent_policy` returns."""

    needs: ClassVar[str] = "training, on the observations of `parallel_env`"

    act: Act
    episode_steps: int | None = Field(None, ge=1)

    @field_serializer("act", when_used="json")
    def _by_name(self, act: Act) -> str:
        return getattr(act, "__name__", type(act).__name__)

    def run(self, radio: Radio) -> None:
        actions = Actions(radio.channels, self, radio.coupling == "sinr")
        has_memory = hasattr(self.act, "reset")
        act = copy.deepcopy(self.act) if has_memory else self.act
        while True:
            if has_memory:
                act.reset()  # type: ignore[attr-defined]
            observed: Floats = np.zeros((radio.links, actions.features), np.float32)
            for _ in range(self.episode_steps) if self.episode_steps else itertools.count():
                if self.queues:
                    actions.add_queues(observed, radio.queues)
                chosen = actions.choose(act(observed, radio.rng), (radio.links,))
                _, channels, power = chosen
                if self.power_shares:
                    seen = radio.measure(channels, power)
                else:
                    reward, collided = radio.transmit(channels, power == 0 if self.listen else None)
                    seen = Measurement(reward, collided, 0 * reward, 0 * reward)
                observed = actions.observations(chosen, seen)


def agent_policy(
    act: Act,
    *,
    listen: bool = False,
    power_shares: Sequence[float] | None = None,
    episode_steps: int | None = None,
    queues: bool = False,
) -> Policy:
    """Turn a trained agent into a policy, so that `replay` can compare it with other policies.

    Args:
        act: A function that takes the observations [link, feature] and a NumPy generator, and
            returns the actions [link], as in `parallel_env`. It should draw random numbers only
            from that generator. An agent with memory is a callable object that also has `reset()`.
            Each realization uses a copy of that object, which is reset as each episode begins.
        listen, power_shares: The values that the agent's training environment had.
        episode_steps: The length of an episode, in steps. By default a realization is one episode.
        queues: True for an agent that was trained with traffic, and so observes its own queue.

    >>> import numpy as np
    >>> from slotwave import datasets, mac
    >>> means = [[0.9, 0.8, 0.1], [0.9, 0.2, 0.3]]  # each link's chance of success by channel
    >>> size = {"slots": 2000, "realizations": 1}
    >>> trace = datasets.import_trace(means, "example.h5", axes="link,channel", force=True, **size)
    >>> def hop_on_collision(observations, rng):
    ...     last, collided = observations[:, :3].argmax(axis=1), observations[:, -2]
    ...     return np.where(collided, rng.integers(3, size=len(last)), last)
    >>> policies = {"mine": mac.agent_policy(hop_on_collision), "random": "random"}
    >>> mac.replay(trace, policies, progress=False).summary()["collisions"].round(1).to_dict()
    {'mine': 0.0, 'random': 0.3}
    """
    return Agent(
        act=act,
        listen=listen,
        power_shares=power_shares,
        episode_steps=episode_steps,
        queues=queues,
    )
