import pickle

import numpy as np
import pytest
from helpers import noisy
from pettingzoo.test import parallel_api_test, parallel_seed_test

from slotwave import mac
from slotwave.datasets import InputError
from slotwave.mac.policies import beacon

pytestmark = pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
LEVELS = np.arange(10.0)
# Greedy choice earns 19 here, and the optimum 25.
MEANS = np.array([[8, 7, 1, 1, 2], [7, 1, 2, 1, 1], [1, 2, 1, 4, 1], [1, 1, 7, 6, 1]])


@pytest.fixture
def trace(plain):
    return plain(noisy(np.random.default_rng(0), np.tile(MEANS, (3, 1, 1)), 30_000), LEVELS)


@pytest.mark.parametrize("name", mac.POLICIES)
def test_every_policy_keeps_the_information_boundary(name):
    """`check_policy` also runs N = 1, K = 1, K > N, N > K and imperfect sensing."""
    mac.check_policy(name)


class Peeks(mac.Policy):
    def run(self, radio):
        radio.hold(radio._medium._qos[:, :, -1].argmax(axis=1), 10)
        radio.hold([-1] * radio.links)


class KnowsTheEnd(mac.Policy):
    def run(self, radio):
        radio.hold([0] * radio.links, radio._medium.steps // 2)
        radio.hold([-1] * radio.links)


class Unseeded(mac.Policy):
    def run(self, radio):
        while True:
            radio.hold(np.random.default_rng().integers(radio.channels, size=radio.links), 50)


class AsksForMeans(mac.Policy):
    def run(self, radio):
        radio.hold(radio.means.argmax(axis=1))


class Returns(mac.Policy):
    def run(self, radio):
        radio.transmit([0] * radio.links)


class OutOfRange(mac.Policy):
    def run(self, radio):
        radio.hold([radio.channels] * radio.links)


class Fractional(mac.Policy):
    def run(self, radio):
        radio.hold(np.zeros(radio.links))


class KeepsState(mac.Policy):
    def run(self, radio):
        self.counts = 0


class Stalls(mac.Policy):
    def run(self, radio):
        while True:
            radio.hold([0] * radio.links, 0)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (Peeks, "no link observed"),
        (KnowsTheEnd, "length of the trace"),
        (Unseeded, "radio.rng"),
        (AsksForMeans, "knows_means"),
        (Returns, "returned after 1 slots"),
        (OutOfRange, "chose channel 4"),
        (Fractional, "integers"),
        (Stalls, "never end"),
        (KeepsState, "local variables"),
    ],
)
def test_the_conformance_check_catches(policy, message):
    with pytest.raises(InputError, match=message):
        mac.check_policy(policy)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(
            (name, {})
            for name in ("algorithm1", "listen-auction", "e3", "e3-thompson", "beacon", "cucb")
        ),
        ("listen-auction", {"clock": "slot"}),
        ("game-of-thrones", {"epsilon": 0.01, "c": 1.4, "c1": 500, "c2": 20_000}),
    ],
)
def test_learners_find_the_optimum(trace, name, options):
    outcome = mac.replay(trace, {"it": mac.make_policy(name, **options)}, progress=False)["it"]
    assert outcome.final_efficiency.min() > (0.9 if name == "game-of-thrones" else 0.99)


@pytest.mark.parametrize("name", ["algorithm1", "listen-auction", "e3", "beacon", "hungarian"])
def test_more_links_than_channels(plain, name):
    means = np.array([[8, 1], [8, 2], [8, 3], [8, 5], [8, 7]])
    trace = plain(noisy(np.random.default_rng(1), means, 60_000), LEVELS)
    outcome = mac.replay(
        trace,
        mac.make_policy(name, **({"epsilon": 0.2} if name == "algorithm1" else {})),
        progress=False,
    )[name]
    assert outcome.optimum == pytest.approx((8 + 8 + 8 + 5 + 7) / 3, abs=0.02)
    assert outcome.final_efficiency > 0.99
    assert outcome.link_rate.min() > 1


@pytest.mark.parametrize("name", mac.POLICIES)
@pytest.mark.parametrize(("miss", "false_alarm"), [(1, 0), (0, 1), (1, 1), (0.3, 0.3)])
def test_no_policy_hangs_or_crashes_under_bad_sensing(plain, name, miss, false_alarm):
    trace = plain(noisy(np.random.default_rng(2), MEANS, 8000), LEVELS)
    outcome = mac.replay(trace, name, miss=miss, false_alarm=false_alarm, progress=False)[name]
    assert 0 <= outcome.efficiency[0] < 1.01


@pytest.mark.parametrize("name", mac.POLICIES)
def test_a_dead_trace_has_no_regret_and_no_efficiency(plain, name):
    results = mac.replay(plain(np.zeros((3, 3, 4000), int), LEVELS), name, progress=False)
    summary = results.to_dict()["policies"][name]
    assert (summary["regret"], summary["efficiency"]) == (0, None)


def test_listen_auction_never_collides_and_keeps_to_256_mini_slots(trace):
    results = mac.replay(trace, ["listen-auction", "algorithm1", "beacon"], progress=False)
    ours = results["listen-auction"]
    assert not ours.collisions.any()
    assert not ours.unserved_links.any()
    packets = ours.packets.query("realization == 0")
    start, frames = packets.slot.to_numpy(), np.ceil(packets.rounds.to_numpy() / (256 // 19))
    # A round here has 2 + 12 + 3 + 2 mini-slots, and an epoch is as the manual describes it.
    assert np.array_equal(np.diff(start), np.ceil(3 * np.sqrt(start - frames))[:-1] + frames[1:])
    regret = results.summary().regret
    assert regret["listen-auction"] < min(regret["algorithm1"] / 4, regret["beacon"] / 3)


def test_beacons_seats_ranks_and_messages(plain):
    found = {}

    class Probe(mac.Policy):
        def run(self, radio):
            seats = found["seats"] = beacon._seat(radio)
            found["ranks"] = beacon._rank(radio, seats)
            found["moved"] = beacon._assign(
                radio, seats, 0, [1, 2, 3, 4], np.array([6, 5, 0, 3, 1])
            )
            radio.hold(seats)

    mac.replay(plain(np.ones((5, 7, 500), int), LEVELS), Probe, progress=False)
    assert len(set(found["seats"])) == 5
    assert found["ranks"].tolist() == found["seats"].argsort().argsort().tolist()
    assert found["moved"].tolist() == [6, 5, 0, 3, 1]


def test_beacon_survives_a_few_sensing_errors(trace):
    results = mac.replay(trace, "beacon", miss=0.01, false_alarm=0.001, progress=False)
    assert results["beacon"].collisions.max() < 0.05


def test_pettingzoos_own_tests(plain):
    trace = plain(noisy(np.random.default_rng(3), np.tile(MEANS, (3, 1, 1)), 50), LEVELS)
    parallel_api_test(mac.parallel_env(trace), num_cycles=200)
    parallel_seed_test(lambda: mac.parallel_env(trace, miss=0.2, false_alarm=0.2))


def test_the_environment_plays_the_trace(trace):
    env = mac.parallel_env(trace)
    env.reset(options={"realization": 2})
    env = pickle.loads(pickle.dumps(env))  # as vectorized training does
    observed, rewards, *_ = env.step({"link_0": 1, "link_1": 3, "link_2": 3, "link_3": 5})
    earned = trace.read(2)[0, 1, 0]
    assert list(rewards.values()) == [earned, 0, 0, 0]
    assert observed["link_0"].tolist() == [0, 1, 0, 0, 0, 0, 0, earned]
    assert observed["link_1"].tolist() == [0, 0, 0, 1, 0, 0, 1, 0]
    assert all(env.observation_space(agent).contains(value) for agent, value in observed.items())
    with pytest.raises(InputError, match="link_1"):
        env.step({"link_0": 0})
