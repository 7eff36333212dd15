"""Tests of policies under SINR: those made for it, and the others, unchanged or refused."""

import numpy as np
import pytest
from helpers import DATA, SIGMAS, replay, steady
from hypothesis import given
from hypothesis import strategies as st
from plain_sinr import by_hand
from scipy import integrate

from slotwave import mac, phy
from slotwave.datasets import InputError
from slotwave.mac.interfaces.policy import traits_of
from slotwave.mac.interfaces.precomputed import exchanges
from slotwave.mac.medium.air import Detector

pytestmark = pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
SHORT = {"algorithm1": {"c1": 200, "c2": 100, "auction_rounds": 200, "epsilon": 0.5}}
REFUSED = {"beacon", "sic-mmab", "e3", "e3-thompson", "game-of-thrones", "listen-auction"}
MATCHINGS = {"cucb", "mctopm"}


@pytest.mark.parametrize("name", sorted(REFUSED | MATCHINGS))
def test_a_policy_that_does_not_fit_is_refused_with_its_reason(name):
    reason = "6 links have 2" if name in MATCHINGS else traits_of(mac.POLICIES[name]).unfit_for_sinr
    with pytest.raises(InputError, match=f"{name} cannot run .*{reason}.*--coupling collision"):
        mac.replay(DATA / "trace-v2.h5", name)


@pytest.mark.parametrize(
    "name", ["algorithm1", "tracking-auction", "selfish-ucb", "hungarian", "clairvoyant", "random"]
)
def test_where_all_sense_and_jam_each_other_nothing_changes(fresh, name):
    gains_db = np.where(np.eye(3), 10, 150)
    trace = by_hand(fresh(), gains_db, channels=4, slots=2500, rng=np.random.default_rng(0))
    policy = mac.make_policy(name, **SHORT.get(name, {}))
    sinr, collisions = (
        mac.replay(trace, policy, coupling=coupling, mini_slot_share=0.01, progress=False)[name]
        for coupling in ("sinr", "collision")
    )
    assert sinr.reward == pytest.approx(collisions.reward)
    assert sinr.collisions == pytest.approx(collisions.collisions)
    assert sinr.silent_share == pytest.approx(collisions.silent_share)


@pytest.mark.parametrize("name", ["algorithm1", "tracking-auction"])
def test_links_out_of_sensing_range_reuse_a_channel_for_better_or_worse(fresh, name):
    def last_rates(cross_db, heard_db):
        trace = by_hand(fresh(), np.where(np.eye(2), 30, cross_db), heard_db, slots=3000)
        outcome = replay(trace, name, **SHORT.get(name, {}))
        return np.median(outcome.spectral_efficiency[0, -300:])

    alone = np.log2(1001)
    assert last_rates(cross_db=-60, heard_db=0) == pytest.approx(alone, abs=0.01)
    assert last_rates(cross_db=30, heard_db=0) == pytest.approx(1, abs=0.01)  # hidden terminals
    assert last_rates(cross_db=-60, heard_db=20) == pytest.approx(alone / 2, abs=0.01)  # exposed


@given(st.data())
def test_back_off_within_sensing_range_against_playing_every_mini_slot(data):
    def draw(values, count):
        return np.array(data.draw(st.lists(values, min_size=count, max_size=count)))

    channels, delays = draw(st.integers(-1, 1), 6), draw(st.integers(0, 4), 6)
    sensed_power = draw(st.sampled_from([0, 0.5, 1]), 36).reshape(6, 6) * (1 - np.eye(6))
    on_channel = sensed_power * (channels[:, None] == channels)
    sending, expected = np.zeros(6, bool), np.full(6, exchanges.NOTHING)
    for now in range(5):
        sending |= (channels >= 0) & (delays == now) & (expected == exchanges.NOTHING)
        waits = (channels >= 0) & ~sending & (expected == exchanges.NOTHING)
        expected[waits & (on_channel @ sending >= 1)] = now

    detector = exchanges.Sensing(
        detector=Detector(miss=0.0, false_alarm=0.0, rng=np.random.default_rng(0)),
        sensed_power=sensed_power.astype(np.float32),
    )
    heard_at, collided, voted = np.empty(6, int), np.empty(6, bool), np.empty(6, bool)
    exchanges.back_off(detector, channels, delays, np.empty(2, int), heard_at, collided)
    exchanges.vote(detector, sending, voted, 1)
    assert heard_at.tolist() == expected.tolist()
    assert collided.tolist() == (sending & (on_channel @ sending >= 1)).tolist()
    assert voted.tolist() == (sending | (sensed_power @ sending >= 1)).tolist()


def test_random_power_against_its_integral(fresh):
    outcome = replay(
        by_hand(fresh(), [[20, 10], [10, 20]], channels=2, slots=20_000), "random-power"
    )
    alone = integrate.quad(lambda p: np.log2(1 + 100 * p), 0, 1)[0]
    shared = integrate.dblquad(lambda p, q: np.log2(1 + 100 * p / (1 + 10 * q)), 0, 1, 0, 1)[0]
    spread = 3  # of one slot's rate, at most
    expected = pytest.approx(
        2 / 3 * (2 * alone + shared) / 3, abs=SIGMAS * spread / np.sqrt(20_000)
    )
    assert outcome.link_rate.mean() == expected


@pytest.fixture(scope="module")
def subbands(tmp_path_factory):
    scenario = phy.Scenario.preset("subbands").replace(slots=2000, realizations=8)
    return phy.generate(scenario, tmp_path_factory.mktemp("subbands") / "a.h5", progress=False)


@pytest.mark.long
def test_polite_reuse_doubles_the_random_rate_and_can_serve_everyone(subbands):
    """Compare ratios of rates on the same layouts. Another test checks the rates themselves."""
    serving = mac.make_policy("polite-reuse", serve_all=True)
    policies = {"random": "random-power", "polite": "polite-reuse", "serving": serving}
    table = mac.replay(subbands, policies, progress=False).summary()
    assert table.sum_rate["polite"] > 4.3 / 2.12 * table.sum_rate["random"]
    assert table.sum_rate["serving"] > 1.3 * table.sum_rate["random"]
    assert table.rate_p5["serving"] > 1.3 * table.rate_p5["random"] > table.rate_p5["polite"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("size", "published", "least"),
    [((5, 20, 1), 0.41, 1.5), ((5, 20, 4), 2.12, 4.3), ((10, 50, 10), 2.99, 5.2)],
)
def test_the_published_table(generate, size, published, least):
    network = dict(zip(("sites", "links", "channels"), size, strict=True))
    trace = generate(
        phy.Scenario.preset("subbands").replace(network=network, realizations=40, slots=2500)
    )
    rates = mac.replay(trace, ["random-power", "polite-reuse"], progress=False).summary()
    assert rates.spectral_efficiency["random-power"] == pytest.approx(published, rel=0.08)
    assert rates.spectral_efficiency["polite-reuse"] > least


def test_the_fifth_percentile_is_over_the_links_of_all_realizations(subbands):
    results = mac.replay(subbands, "random-power", progress=False)
    rates = np.sort(results["random-power"].link_rate, axis=None)
    assert rates[7] < results.summary().rate_p5.item() < rates[8]  # of 160


def test_polite_reuse_knows_the_cap_and_the_gap(generate):
    def rates(changes):
        scenario = phy.Scenario.preset("subbands").replace(changes, slots=300, realizations=1)
        return replay(generate(scenario), "polite-reuse").link_rate

    capped = {"rate.cap_bps_hz": 4}
    assert rates(capped) == pytest.approx(rates(capped | {"qos.max_bps_hz": 4}))
    assert rates({"rate.gap_db": 8, "radio.antenna_gain_db": 8}).mean() == pytest.approx(
        rates({}).mean(), rel=1e-3
    )


def test_polite_reuse_keeps_weak_links_on_where_none_interferes(fresh):
    gains_db = np.where(np.eye(4), [0, 5, 15, 40], -40)
    trace = by_hand(fresh(), gains_db, channels=2, slots=2000, rng=np.random.default_rng(0))
    assert (replay(trace, "polite-reuse").link_rate > 0.8 * trace.mean_qos.mean(axis=2)).all()


def test_a_polite_link_depends_on_no_link_that_it_cannot_measure(fresh):
    def first_pair(other_db):
        gains_db = np.full((4, 4), -300.0)
        gains_db[:2, :2], gains_db[2:, 2:] = [[30, 20], [15, 25]], other_db
        trace = by_hand(fresh(), gains_db, -300, 2, slots=500, rng=np.random.default_rng(0))
        return replay(trace, "polite-reuse").link_rate[0, :2]

    assert first_pair([[40, 0], [0, 10]]) == pytest.approx(first_pair([[5, 30], [30, 50]]))


@pytest.mark.long
@pytest.mark.parametrize("name", ["polite-reuse", "random-power", "local-search", "algorithm1"])
def test_the_rules_are_kept_under_sinr(name):
    mac.check_policy(mac.make_policy(name, **SHORT.get(name, {})), slots=450, coupling="sinr")


def test_the_check_sees_a_power_that_comes_from_an_unobserved_sample():
    class Peeks(mac.Policy):
        def run(self, radio):
            hidden = radio._medium.open_window().fading[0, -1, 0, 0]
            radio.hold([0] * radio.links, power_share=1 / (1 + hidden))

    with pytest.raises(InputError, match="no link observed"):
        mac.check_policy(Peeks, slots=30, coupling="sinr")


@pytest.mark.parametrize("seed", range(5))  # a random choice would pass one in four
@pytest.mark.parametrize("mini_slot_share", [None, 0.1])
def test_quietest_channel_pairs_the_links_that_are_far_apart(fresh, mini_slot_share, seed):
    """Links 0 and 1 are neighbours, and so are 2 and 3. There are two channels."""
    neighbours = np.kron(np.eye(2), np.ones((2, 2)))
    trace = by_hand(fresh(), np.where(np.eye(4), 30, 25 * neighbours), channels=2, slots=3000)
    results = mac.replay(
        trace, "quietest-channel", seed=seed, mini_slot_share=mini_slot_share, progress=False
    )
    outcome = results["quietest-channel"]
    first, second, third, fourth = outcome.usual_channel[0]
    assert (first != second, third != fourth) == (True, True)
    rates = outcome.link_rate[0]
    assert rates == pytest.approx(np.log2(1 + 1000 / 2), rel=0.08)
    assert outcome.metrics()["rate_geometric_mean"] == pytest.approx(rates.prod() ** (1 / 4))


def test_under_collisions_quietest_channel_finds_each_link_an_idle_channel(fresh):
    """A random choice would leave five links apart on five channels in 4 % of the networks."""
    trace = steady(fresh(), np.ones((5, 5)), 6000, realizations=4)
    outcome = mac.replay(trace, "quietest-channel", mini_slot_share=0.1, progress=False)
    assert (outcome["quietest-channel"].final_efficiency > 0.95).all()
