"""The PettingZoo environment."""

import pickle

import numpy as np
import pytest
from helpers import noisy
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, state_test
from pettingzoo.utils import parallel_to_aec

from slotwave import mac
from slotwave.datasets import InputError, SlotwaveWarning

LEVELS = np.arange(10.0)
MEANS = np.array([[8, 7, 1, 1, 2], [7, 1, 2, 1, 1], [1, 2, 1, 4, 1], [1, 1, 7, 6, 1]])


@pytest.fixture
def trace(plain):
    return plain(noisy(np.random.default_rng(0), np.tile(MEANS, (3, 1, 1)), 50), LEVELS)


@pytest.mark.filterwarnings("ignore:reset.. ignored the option")  # which they pass on purpose
@pytest.mark.filterwarnings("ignore:Observation numpy array is all zeros")  # before the first slot
def test_pettingzoos_own_tests(trace):
    parallel_api_test(mac.parallel_env(trace), num_cycles=200)
    parallel_seed_test(lambda: mac.parallel_env(trace, miss=0.2, false_alarm=0.2))
    in_turns = parallel_to_aec(mac.parallel_env(trace))
    api_test(in_turns, num_cycles=60)
    state_test(in_turns, mac.parallel_env(trace))


def test_the_environment_plays_the_trace(trace):
    env = mac.parallel_env(trace)
    env.reset(options={"realization": 2})
    env = pickle.loads(pickle.dumps(env))  # as vectorized training does
    observed, rewards, *_ = env.step({"link_0": 1, "link_1": 3, "link_2": 3, "link_3": 5})
    reward = trace.read(2)[0, 1, 0]
    assert list(rewards.values()) == [reward, 0, 0, 0]
    assert observed["link_0"].tolist() == [0, 1, 0, 0, 0, 0, 0, reward]
    assert observed["link_1"].tolist() == [0, 0, 0, 1, 0, 0, 1, 0]
    assert all(env.observation_space(agent).contains(value) for agent, value in observed.items())
    with pytest.raises(InputError, match="link_1"):
        env.step({"link_0": 0})


@pytest.mark.parametrize("played", [False, True])
def test_unseeded_copies_of_an_environment_draw_apart_and_seeded_ones_alike(plain, played):
    def episodes(env):
        copy = pickle.loads(pickle.dumps(env))
        return tuple(copy.reset()[1]["link_0"]["realization"] for _ in range(12))

    env = mac.parallel_env(plain(np.ones((50, 1, 1, 2), int), LEVELS))
    if played:
        env.reset()
    assert len({episodes(env) for _ in range(4)}) == 4  # by chance, once in 10^19 times
    env.reset(seed=3)
    assert episodes(env) == episodes(env)


def test_the_environment_takes_boxed_actions_and_warns_of_unknown_options(trace):
    env = mac.parallel_env(trace)
    with pytest.warns(SlotwaveWarning, match="'realisation'.*'realization'"):
        env.reset(seed=0, options={"realisation": 1})
    observed, *_ = env.step({agent: np.array([n]) for n, agent in enumerate(env.agents)})
    assert [row[:6].argmax() for row in observed.values()] == [0, 1, 2, 3]
    for action in (np.array([0.5]), np.array([0, 1]), np.array(1.0)):
        with pytest.raises(InputError, match="whole number"):
            env.step(dict.fromkeys(env.agents, action))
