"""The environments have the queues of a replay."""

import numpy as np
import pytest
from helpers import small, steady, with_packets
from pettingzoo.test import parallel_api_test
from plain_queues import as_table

from slotwave import mac
from slotwave.datasets import SlotwaveWarning

QUEUE = slice(-5, -2)


def by_backlog(observations, rng=None):
    """The channel is a function of the queue, so that any difference in the queue shows."""
    packets, waited, _ = np.moveaxis(np.rint(2 ** observations[..., QUEUE] - 1), -1, 0)
    return (packets + waited + np.arange(packets.shape[-1])).astype(int) % 3


@pytest.mark.parametrize(
    ("coupling", "tdma"),
    [("collision", True), ("collision", False), pytest.param("sinr", True, marks=pytest.mark.long)],
)
def test_an_episode_delivers_what_a_replay_does(generate, coupling, tdma):
    trace = generate(small("wifi", {"network.channels": 2, "network.fading_pool": 3}, slots=200))
    rng = np.random.default_rng(0)
    times, sizes = rng.integers(200, size=(3, 60)).tolist(), rng.uniform(1, 9, (3, 60)).tolist()
    traffic = {"model": "table", "arrivals": as_table(map(zip, times, sizes)), "deadline_slots": 8}
    traffic |= {"schedule": [[1, 20, 90], [1, 120]]}
    setting = {"coupling": coupling, "tdma": tdma}
    agent = mac.agent_policy(by_backlog, queues=True)
    expected = 200 * with_packets(trace, agent, setting, **traffic)["it"].link_rate[0]
    assert expected.all()

    env = mac.vector_env(trace, 2, traffic=traffic, **setting)
    (observations, _), total, ended = env.reset(seed=0), 0, np.array([False])
    while not ended.any():
        observations, _, _, ended, infos = env.step(by_backlog(observations))
        assert env.observation_space.contains(observations)
        total = total + infos["link_rewards"]
    assert total == pytest.approx(np.tile(expected, (2, 1)))


def test_a_link_observes_its_own_queue_and_nothing_while_it_is_absent(fresh):
    traffic = {"model": "periodic", "packets_per_slot": [1, 0.5], "schedule": [[1, 0, 4]]}
    env = mac.parallel_env(steady(fresh(), [[1], [1]], 9), tdma=False, traffic=traffic)
    seen = [env.reset(seed=0)[0]] + [env.step(dict.fromkeys(env.agents, 1))[0] for _ in range(4)]
    first, second = (np.array([each[agent] for each in seen]) for agent in env.agents)
    assert 2 ** first[:, QUEUE] - 1 == pytest.approx(np.c_[1:6, 0:5, [1] * 5], abs=1e-5)
    assert 2 ** second[:4, QUEUE][:, 0] - 1 == pytest.approx([1, 1, 2, 2], abs=1e-5)
    assert not second[4].any()


@pytest.mark.filterwarnings("ignore:reset.. ignored the option")  # which PettingZoo passes
def test_the_seed_decides_the_packets_and_each_copy_has_its_own(fresh):
    trace, traffic = steady(fresh(), np.ones((3, 3)), 30), {"model": "poisson", "load": 0.8}

    def queues(seed):
        env = mac.vector_env(trace, 2, traffic=traffic)
        env.reset(seed=seed)
        return np.array([env.step(np.full((2, 3), 3))[0] for _ in range(20)])

    assert np.array_equal(queues(0), queues(0))
    assert not np.array_equal(queues(0), queues(1))
    assert not np.array_equal(*queues(0).swapaxes(0, 1))
    parallel_api_test(mac.parallel_env(trace, traffic=traffic), 50)


def test_a_schedule_that_short_episodes_cut_gets_a_warning(fresh):
    with pytest.warns(SlotwaveWarning, match="count from the start of each episode"):
        mac.parallel_env(
            steady(fresh(), [[1]], 50), episode_steps=9, traffic={"schedule": [[0, 20]]}
        )
