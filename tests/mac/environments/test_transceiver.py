"""The environments have the transceiver of a replay."""

import pickle

import numpy as np
import pytest
from helpers import small

from slotwave import mac

pytestmark = [
    pytest.mark.long,
    pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning"),
]
RADIO = {"half_duplex": True, "retune_us": 300, "turnaround_us": 100, "feedback_slots": 2}
RADIO |= {"rate": "outer-loop", "harq_transmissions": 3}


def by_outcome(observations, rng=None):
    """The action follows from the last one and its outcome, so that any difference shows."""
    last, links = observations[..., :5].argmax(axis=-1), np.arange(observations.shape[-2])
    steps = 2 * observations[..., -2] + np.rint(1.7 * observations[..., -1])
    return (last + steps.astype(int) + (observations[..., -1] == 0) * (1 + links)) % 5


@pytest.mark.parametrize(
    ("coupling", "traffic"),
    [
        ("collision", {"model": "periodic", "packets_per_slot": 0.2, "deadline_slots": 9}),
        ("sinr", {"model": "full-buffer"}),
    ],
)
def test_an_episode_delivers_what_a_replay_does(generate, coupling, traffic):
    trace = generate(small("wifi", {"network.channels": 2, "network.fading_pool": 3}, slots=300))
    setting = {"coupling": coupling, "tdma": False, "traffic": traffic}
    agent = mac.agent_policy(by_outcome, listen=True, queues="deadline_slots" in traffic)
    real, ideal = (
        mac.replay(trace, {"it": agent}, transceiver=x, mini_slot_us=200, progress=False, **setting)
        for x in (RADIO, "ideal")
    )
    expected = 300 * real["it"].link_rate[0]
    assert expected.all()
    assert not np.allclose(expected, 300 * ideal["it"].link_rate[0])

    env = mac.vector_env(trace, 2, listen=True, transceiver=RADIO, **setting)
    (observations, _), total = env.reset(seed=0), 0
    for step in range(300):
        env = pickle.loads(pickle.dumps(env)) if step == 100 else env
        observations, _, _, _, infos = env.step(by_outcome(observations))
        assert env.observation_space.contains(observations)
        total = total + infos["link_rewards"]
    assert total == pytest.approx(np.tile(expected, (2, 1)))
