"""An agent achieves the same rewards in a replay as in its environment."""

import numpy as np
import pytest
from helpers import DATA, slotwave

from slotwave import datasets, mac
from slotwave.datasets import InputError

COUPLED = datasets.Trace(DATA / "trace-v2.h5")


class Restless:
    """An agent with memory, whose action depends on every entry of an observation."""

    def __init__(self, actions):
        self.actions = actions

    def reset(self):
        self.total = 0

    def __call__(self, observations, rng):
        weights = np.arange(1, observations.shape[1] + 1)
        self.total += (7 * observations @ weights).astype(int) + np.arange(len(observations))
        return self.total % self.actions


@pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
@pytest.mark.parametrize(
    ("coupling", "abilities"),
    [
        ("collision", {}),
        ("collision", {"listen": True}),
        ("sinr", {"listen": True}),
        ("sinr", {"listen": True, "power_shares": [1, 0.1]}),
    ],
)
def test_a_replay_equals_the_episodes(coupling, abilities):
    env = mac.parallel_env(COUPLED, coupling=coupling, episode_steps=2, **abilities)
    agent = Restless(env.action_space("link_0").n)
    policy = mac.agent_policy(agent, episode_steps=2, **abilities)
    outcome = mac.replay(COUPLED, policy, coupling=coupling, progress=False)["Agent"]
    assert not hasattr(agent, "total")
    achieved = []
    for start in range(0, outcome.reward.shape[1] - 1, 2):
        observed, _ = env.reset(options={"realization": 0, "start": start})
        agent.reset()
        while env.agents:
            actions = agent(np.array(list(observed.values())), None)
            observed, rewards, *_ = env.step(dict(zip(env.agents, actions, strict=True)))
            achieved.append(sum(rewards.values()))
    assert len(achieved) > 3
    assert sum(achieved) > 0
    assert outcome.reward[0, : len(achieved)] == pytest.approx(np.cumsum(achieved))


def test_the_command_line_replays_an_agent_from_a_module(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from slotwave import mac\n"
        "policy = mac.agent_policy(lambda seen, rng: rng.integers(2, size=len(seen)))\n"
    )
    done = slotwave("replay", DATA / "trace-v1.h5", "-p", "mine:policy", "-o", "r.h5", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert mac.Results.load(tmp_path / "r.h5")["mine:policy"].collisions.min() > 0


def test_a_wrong_action_is_refused():
    policy = mac.agent_policy(lambda seen, rng: np.full(len(seen), 99))
    with pytest.raises(InputError, match="not 99"):
        mac.replay(DATA / "trace-v1.h5", policy, progress=False)
