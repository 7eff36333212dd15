"""Train Stable-Baselines3's PPO on a trace, and replay it on realizations that it has not seen.

    pip install stable-baselines3
    slotwave generate selective -o trace.h5 --realizations 50 --slots 10000
    python examples/train_ppo.py trace.h5

All links share one neural network, and each link acts on its own observation alone.
"""

import argparse
import time

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from slotwave import datasets, mac

COPIES, EPISODE_STEPS = 32, 128
PPO_OPTIONS = {
    "learning_rate": 3e-3,
    "n_steps": 32,
    "batch_size": 2048,
    "n_epochs": 3,
    "gamma": 0.8,
    "ent_coef": 0.02,
}
BASELINES = ("random", "random-orthogonal", "selfish-ucb", "hungarian")


class Links(VecEnv):
    """An adapter that presents each link of each copy as one Stable-Baselines3 environment."""

    def __init__(self, envs, seed):
        self.envs, self.first_seed = envs, seed
        each = envs.single_observation_space
        actions = spaces.Discrete(envs.single_action_space.nvec[0])
        count = envs.num_envs * each.shape[0]
        super().__init__(count, spaces.Box(each.low[0], each.high[0]), actions)

    def reset(self):
        observations, _ = self.envs.reset(seed=self.first_seed)
        self.first_seed = None
        return observations.reshape(self.num_envs, -1)

    def step_async(self, actions):
        self.actions = actions.reshape(self.envs.num_envs, -1)

    def step_wait(self):
        observations, _, _, truncated, infos = self.envs.step(self.actions)
        observations, is_over = observations.reshape(self.num_envs, -1), truncated[0]
        notes = [{}] * self.num_envs
        if is_over:  # Stable-Baselines3 begins the next episode within the same step
            notes = [{"terminal_observation": o, "TimeLimit.truncated": True} for o in observations]
            observations = self.reset()
        return observations, infos["link_rewards"].ravel(), np.full(self.num_envs, is_over), notes

    def close(self):
        self.envs.close()

    def get_attr(self, attr_name, indices=None):
        return [getattr(self.envs, attr_name)] * self.num_envs

    def env_is_wrapped(self, wrapper_class, indices=None):
        return [False] * self.num_envs

    set_attr = env_method = None  # PPO calls neither


def train(trace, realizations, steps, seed):
    """Train PPO on some realizations of a trace, and return the agent as a policy."""
    envs = mac.vector_env(trace, COPIES, episode_steps=EPISODE_STEPS, realizations=realizations)
    links = VecNormalize(Links(envs, seed), gamma=PPO_OPTIONS["gamma"])
    network = PPO("MlpPolicy", links, seed=seed, **PPO_OPTIONS).learn(steps).policy
    actor = torch.nn.Sequential(network.mlp_extractor.policy_net, network.action_net)
    mean, spread = links.obs_rms.mean, np.sqrt(links.obs_rms.var + links.epsilon)
    most = links.clip_obs

    def ppo(observations, rng):
        scaled = ((observations - mean) / spread).clip(-most, most).astype(np.float32)
        with torch.no_grad():
            logits = actor(torch.from_numpy(scaled)).numpy()
        return (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)  # samples from the softmax

    return mac.agent_policy(ppo)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trace")
    parser.add_argument(
        "--steps", type=int, default=4_000_000, help="training steps, summed over the links"
    )
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    trace = datasets.Trace(arguments.trace)
    first_held_out = trace.shape.realizations * 3 // 5

    start_s = time.perf_counter()
    agent = train(trace, range(first_held_out), arguments.steps, arguments.seed)
    print(f"Trained on {first_held_out} realizations in {time.perf_counter() - start_s:.0f} s")

    policies = {"ppo": agent, **{name: name for name in BASELINES}}
    table = mac.replay(trace, policies, seed=arguments.seed).table()
    held_out = table[table.realization >= first_held_out]
    print(f"Efficiency on {held_out.realization.nunique()} test realizations, with 95 % intervals:")
    for name, rows in held_out.groupby("policy", sort=False):
        mean, half_width = mac.confidence_interval(rows.efficiency)
        print(f"{name:>18}  {mean:.3f} +- {half_width:.3f}")


if __name__ == "__main__":
    main()
