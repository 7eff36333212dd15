"""The vector environment, and what both environments share."""

import math
import pickle
import tracemalloc

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers.vector import NormalizeReward, RecordEpisodeStatistics
from helpers import DATA, SIGMAS, slot_by_slot, values, write_plain
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test
from plain_sinr import PlainSinr, by_hand
from scipy import stats

from slotwave import datasets, mac
from slotwave.common import scratch
from slotwave.datasets import InputError, layout

LEVELS = np.arange(200.0) - 3
COUPLED = datasets.Trace(DATA / "trace-v2.h5")


def random_trace(plain, shape):
    return plain(np.random.default_rng(0).integers(200, size=shape, dtype=np.uint8), LEVELS)


@pytest.fixture
def trace(plain):
    return random_trace(plain, (5, 3, 4, 50))


@pytest.fixture
def large(plain):
    """A trace of 2.6 MB, in 32 blocks."""
    return random_trace(plain, (8, 2, 5, 4 * 8192))


class OneCopy(gymnasium.Env):
    """One copy as a single environment, since Gymnasium has a checker only for those."""

    def __init__(self, envs):
        self.envs = envs
        self.observation_space = envs.single_observation_space
        self.action_space = envs.single_action_space

    def reset(self, *, seed=None, options=None):
        observed, infos = self.envs.reset(seed=seed, options=options)
        self._np_random = self.envs._np_random
        return observed[0], infos

    def step(self, action):
        observed, *each, infos = self.envs.step(action[None])
        return observed[0], *(values.item() for values in each), infos


def test_gymnasiums_own_checker(trace):
    check_env(OneCopy(mac.vector_env(trace, 1, miss=0.2, listen=True)), skip_render_check=True)


@pytest.mark.parametrize("seed", [3, np.int64(3), [3]])
def test_a_seed_reaches_np_random_whose_draws_change_no_episode(trace, seed):
    drawn, untouched = (mac.vector_env(trace, 9, episode_steps=5) for _ in range(2))
    base = gymnasium.vector.VectorEnv()
    for envs, given_seed in ((drawn, seed), (untouched, seed), (base, 3)):
        envs.reset(seed=given_seed)
    assert drawn.np_random.random() == base.np_random.random()
    assert drawn.np_random_seed == (-1 if isinstance(seed, list) else 3)
    assert np.array_equal(drawn.reset()[1]["start"], untouched.reset()[1]["start"])
    assert drawn.np_random.random() == base.np_random.random()


@given(st.integers(1, 5), st.integers(1, 3), st.integers(1, 12), st.booleans(), st.integers(0, 99))
def test_each_copy_achieves_what_the_papers_equations_give(
    tmp_path_factory, links, channels, length, listen, seed
):
    qos = np.random.default_rng(seed).integers(200, size=(3, links, channels, 70), dtype=np.uint8)
    trace = write_plain(tmp_path_factory.mktemp("copies") / "a.h5", qos, LEVELS)
    frame = -(links // -channels)
    places = channels * frame
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "WINDOW_SAMPLES", 1)  # so that episodes straddle blocks
        envs = mac.vector_env(trace, 4, episode_steps=length, listen=listen)
    envs.action_space.seed(seed)
    _, infos = envs.reset(seed=seed)
    for _ in range(2):
        actions = np.array([envs.action_space.sample() for _ in range(length)])
        observed, totals, _, truncated, steps = zip(*map(envs.step, actions), strict=True)
        observed = np.array(observed)
        assert [flags.all() for flags in truncated] == [False] * (length - 1) + [True]
        for copy, (r, start) in enumerate(zip(infos["realization"], infos["start"], strict=True)):
            chosen = actions[:, copy]
            sent = np.where(chosen < places, chosen, -1)
            expected = slot_by_slot(LEVELS[qos[r, ..., start * frame :]], sent, frame)
            assert np.array_equal([step["link_rewards"][copy] for step in steps], expected)
            assert np.array_equal(np.array(totals)[:, copy], expected.sum(axis=1))
            assert np.array_equal(observed[:, copy, :, -1], expected)
            assert np.array_equal(observed[:, copy, :, :-2].argmax(axis=-1), chosen)
            tuned = np.where(chosen == places, -2, chosen % (places + 1))
            others = (tuned[:, :, None] == sent[:, None]) & ~np.eye(links, dtype=bool)
            assert np.array_equal(observed[:, copy, :, -2], others.any(axis=2))
        assert observed[-1] in envs.observation_space
        first, totals, _, truncated, infos = envs.step(actions[0])
        assert not any(map(np.any, (first, totals, truncated)))


def test_power_and_listening_under_sinr_equal_a_plain_sum():
    shares, (_, links, channels, slots) = [0.5, 1, 0.01], COUPLED.shape
    envs = mac.vector_env(COUPLED, 3, episode_steps=slots - 2, listen=True, power_shares=shares)
    channel = [*range(channels), -1, *list(range(channels)) * 3]
    power = np.repeat([0.5, 0, 0, 1, 0.01], [channels, 1, channels, channels, channels])
    assert envs.single_action_space.nvec.tolist() == [len(channel)] * links
    envs.action_space.seed(0)
    rounding = np.diff(COUPLED.levels).max()
    _, infos = envs.reset(seed=0)
    plain = [PlainSinr(COUPLED, realization) for realization in infos["realization"]]
    alone = values(COUPLED)[infos["realization"]]
    for step in range(slots - 2):
        observed, *_ = envs.step(actions := envs.action_space.sample())
        assert observed in envs.observation_space
        for copy, own in enumerate(actions):
            play = infos["start"][copy] + step, np.take(channel, own), power[own]
            for link in np.flatnonzero(own != channels):
                *measured, busy, reward = observed[copy, link, -4:]
                powers = np.mean(plain[copy].powers(link, *play), axis=1)
                assert measured == pytest.approx(np.log2(1 + powers), rel=1e-4)
                assert busy == plain[copy].senses(link, *play[1:], threshold_db=10)
                slot, tuned, sent = play
                rate = plain[copy].rate(link, *play)
                if sent[link] == 1 and np.count_nonzero(sent[tuned == tuned[link]]) == 1:
                    rate = alone[copy, link, tuned[link], slot]  # on all of its subcarriers
                assert -0.01 < rate - reward < rounding + 0.01


def test_gymnasiums_wrappers_work_across_episodes(trace):
    envs = NormalizeReward(RecordEpisodeStatistics(mac.vector_env(trace, 6)))
    _, first = envs.reset(seed=0)
    for _ in range(2):
        *_, infos = [envs.step([[0, 1, 2]] * 6) for _ in range(50)][-1]
        totals = values(trace)[first["realization"]][:, [0, 1, 2], [0, 1, 2]].sum(axis=(1, 2))
        assert np.array_equal(infos["episode"]["r"], totals)
        assert (infos["episode"]["l"] == 50).all()
        *_, first = envs.step(envs.action_space.sample())


def test_sensing_errors_have_their_rates(trace):
    envs = mac.vector_env(trace, 4000, miss=0.2, false_alarm=0.1)
    envs.reset(seed=0)
    heard = envs.step(np.tile([0, 0, 1], (4000, 1)))[0][..., -2].mean(axis=0)
    assert heard == pytest.approx([0.8, 0.8, 0.1], abs=SIGMAS * 0.4 / 4000**0.5)
    assert not envs.step(np.full((4000, 3), 4))[0][..., -2].any()


def test_the_state_has_the_observations_and_the_channels(trace):
    envs, env = mac.vector_env(trace, 2, episode_steps=3), mac.parallel_env(trace, episode_steps=3)
    envs.reset(options={"realization": [4, 1], "start": 47})
    env.reset(options={"realization": 1, "start": 47})
    assert not envs.state()[:, :-12].any()
    for slot in (47, 48, 49):
        observed, *_ = envs.step([[0, 0, 3]] * 2)
        env.step({"link_0": 0, "link_1": 0, "link_2": 3})
        parts = observed[1], values(trace)[1, ..., slot], trace.mean_qos[1]
        expected = np.concatenate([part.ravel() for part in parts], dtype=np.float32)
        assert np.array_equal(envs.state()[1], expected)
        assert np.array_equal(env.state(), expected)
    assert env.state() in env.state_space
    assert envs.state()[0] in envs.single_state_space
    assert not env.agents


@pytest.mark.filterwarnings("ignore:reset.. ignored the option")
def test_pettingzoos_own_test_with_every_option():
    options = {"episode_steps": 3, "realizations": [0], "listen": True, "power_shares": [1, 0.1]}
    parallel_api_test(mac.parallel_env(COUPLED, **options), num_cycles=10)


@pytest.mark.parametrize("memory_mb", [1, 256])
def test_episodes_are_uniform_and_true_whether_or_not_the_trace_fits(large, memory_mb):
    allowed, rates = [1, 2, 3, 5, 6, 7], values(large)
    envs = mac.vector_env(large, 400, episode_steps=200, realizations=allowed, memory_mb=memory_mb)
    envs.reset(seed=0)
    for _ in range(3):
        _, infos = envs.reset()
    realization, start = infos["realization"], infos["start"]
    assert set(realization) == set(allowed)
    assert stats.chisquare(np.bincount(realization)[allowed]).pvalue > 1e-5
    assert stats.kstest(start, stats.uniform(0, large.shape.slots - 199).cdf).pvalue > 1e-5
    for step in range(200):
        rewards = envs.step(np.tile([4, 1], (400, 1)))[4]["link_rewards"]
        assert np.array_equal(rewards, rates[realization, :, :, start + step][:, [0, 1], [4, 1]])


def test_short_episodes_on_a_large_trace_read_little_but_move_on(large, monkeypatch):
    reads, read = [], datasets.Trace.read
    monkeypatch.setattr(datasets.Trace, "read", lambda *given: reads.append(1) or read(*given))
    envs, seen = mac.vector_env(large, 8, episode_steps=10, memory_mb=1), set()
    envs.reset(seed=0)
    tracemalloc.start()
    for _ in range(100):
        *_, infos = [envs.step(np.zeros((8, 2), int)) for _ in range(11)][-1]
        seen |= set(zip(infos["realization"], infos["start"] // 8192, strict=True))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(reads) <= 8 + 100 + 5  # one a reset, and not one a copy
    assert len(seen) > 25
    assert peak_bytes < 10**6


@pytest.mark.parametrize("steps", [0, 1, 4, 9, 10])
def test_a_pickle_leaves_the_samples_behind_and_plays_on(large, steps):
    envs, actions = mac.vector_env(large, 20, episode_steps=9, miss=0.5), np.zeros((20, 2), int)
    actions[::2, 0] = 1
    envs.reset(seed=1)
    for _ in range(steps):
        envs.step(actions)
    packed = pickle.dumps(envs)
    assert len(packed) < 50_000
    twin = pickle.loads(packed)
    assert np.array_equal(envs.state(), twin.state())
    assert all(np.array_equal(envs.step(actions)[0], twin.step(actions)[0]) for _ in range(20))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"copies": 0}, "copies must be from 1"),
        ({"episode_steps": 51}, "episode_steps must be from 1 to 50"),
        ({"realizations": [5]}, "from 0 to 4"),
        ({"realizations": []}, "empty"),
        ({"realizations": 3}, r"range\(3\)"),
        ({"power_shares": [1, 0.5]}, "coupled by SINR"),
        ({"power_shares": [2]}, "power_shares"),
    ],
)
def test_settings_that_are_refused(trace, options, message):
    with pytest.raises(InputError, match=message):
        mac.vector_env(trace, **{"copies": 2} | options)


def test_calls_that_are_refused(trace, large):
    envs = mac.vector_env(trace, 2, realizations=[0, 1])
    with pytest.raises(InputError, match="call reset"):
        envs.step([[0] * 3] * 2)
    with pytest.raises(InputError, match="realization 4 is not among"):
        envs.reset(options={"realization": 4})
    with pytest.raises(InputError, match="reset_mask"):
        envs.reset(options={"reset_mask": np.array([True, False])})
    envs.reset()
    for actions in (
        [0, 0, 0],
        ([[0] * 3] * 2, None),
        [[0.0] * 3] * 2,
        [[0, 0, 5]] * 2,
        [[0, 0, -1]] * 2,
    ):
        with pytest.raises(InputError, match="action"):
            envs.step(actions)
    with pytest.raises(InputError, match="memory_mb of 6 or more"):
        mac.vector_env(large, 60_000, memory_mb=1)


def test_without_tdma_links_contend_for_the_channels_themselves(plain):
    qos = np.arange(1, 9).reshape(4, 2, 1).repeat(5, axis=2)
    envs = mac.vector_env(plain(qos, np.arange(9.0)), 1, tdma=False)
    envs.reset(seed=0)
    assert envs.single_action_space.nvec.tolist() == [3] * 4
    assert envs.step([[0, 0, 1, 2]])[4]["link_rewards"].tolist() == [[0, 0, 6, 0]]


@pytest.mark.parametrize("has_disk", [True, False])
def test_blocks_shorter_than_a_chunk_are_read_once_and_play_alike(fresh, monkeypatch, has_disk):
    trace = by_hand(
        fresh(), np.full((4, 4), 10), channels=3, slots=8000, rng=np.random.default_rng(0)
    )
    reads, read = [], datasets.Trace.read
    monkeypatch.setattr(datasets.Trace, "read", lambda *given: reads.append(1) or read(*given))
    monkeypatch.setattr(scratch, "_LEAST_FREE_BYTES", 0 if has_disk else math.inf)

    def played(memory_mb):
        envs, rng = (
            mac.vector_env(trace, 60, episode_steps=150, memory_mb=memory_mb),
            np.random.default_rng(1),
        )
        envs.reset(seed=0)
        reads.clear()
        return [envs.step(rng.integers(4, size=(60, 4)))[0] for _ in range(150)]

    assert np.array_equal(played(256), played(1))
    assert len(reads) == 1 if has_disk else len(reads) > 60
