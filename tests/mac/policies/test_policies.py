import numpy as np
import pytest
from helpers import EVERY_POLICY, SIGMAS, noisy

from slotwave import mac, phy
from slotwave.datasets import SlotwaveWarning
from slotwave.mac.policies import beacon, collision_bits

pytestmark = pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
LEVELS = np.arange(10.0)
# Greedy choice achieves 19 here, and the optimum 25.
MEANS = np.array([[8, 7, 1, 1, 2], [7, 1, 2, 1, 1], [1, 2, 1, 4, 1], [1, 1, 7, 6, 1]])


@pytest.fixture
def trace(plain):
    return plain(noisy(np.random.default_rng(0), np.tile(MEANS, (3, 1, 1)), 30_000), LEVELS)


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


@pytest.mark.long
@EVERY_POLICY
@pytest.mark.parametrize(("miss", "false_alarm"), [(1, 0), (0, 1), (1, 1), (0.3, 0.3)])
def test_no_policy_hangs_or_crashes_under_bad_sensing(plain, name, miss, false_alarm):
    trace = plain(noisy(np.random.default_rng(2), MEANS, 8000), LEVELS)
    outcome = mac.replay(trace, name, miss=miss, false_alarm=false_alarm, progress=False)[name]
    assert 0 <= outcome.efficiency[0] < 1.01


@EVERY_POLICY
def test_a_dead_trace_has_no_regret_and_no_efficiency(plain, name):
    results = mac.replay(plain(np.zeros((3, 3, 4000), int), LEVELS), name, progress=False)
    summary = results.to_dict()["policies"][name]
    assert (summary["regret"], summary["efficiency"]) == (0, None)


def test_listen_auction_never_collides_and_keeps_to_256_mini_slots(trace):
    ours = mac.replay(trace, "listen-auction", progress=False)["listen-auction"]
    assert not ours.collisions.any()
    assert not ours.unserved_links.any()
    epochs = ours.packets.query("realization == 0")
    start, frames = epochs.slot.to_numpy(), np.ceil(epochs.rounds.to_numpy() / (256 // 19))
    # A round here has 2 + 12 + 3 + 2 mini-slots, and an epoch is as the manual describes it.
    assert np.array_equal(np.diff(start), np.ceil(3 * np.sqrt(start - frames))[:-1] + frames[1:])


def test_a_name_means_its_authors_algorithm():
    assert (mac.make_policy("beacon").alpha, mac.make_policy("cucb").alpha) == (3, 1.5)
    with pytest.warns(SlotwaveWarning, match="never experiment.*c = 18.4"):
        mac.make_policy("game-of-thrones", epsilon=0.6, c=100)


def test_game_of_thrones_experiments_and_so_leaves_a_poor_allocation(plain):
    """Links that never experiment keep the first free channels, good or bad."""
    trace = plain(np.tile(np.array([[9, 6], [8, 1]], "u1")[..., None], (40, 1, 1, 100_000)), LEVELS)
    few = mac.make_policy("game-of-thrones", epsilon=0.01, c=1.4)
    results = mac.replay(trace, {"default": "game-of-thrones", "few": few}, progress=False)
    assert (results["few"].final_efficiency == 1).all()
    # Musical chairs would settle within a few slots, at the start of each of five negotiations.
    stuck = mac.make_policy("game-of-thrones", epsilon=0.9, c=1000)
    stuck_collisions = mac.replay(trace, stuck, progress=False)["game-of-thrones"].collisions
    assert (results["default"].collisions > stuck_collisions).mean() > 0.5


@pytest.mark.long
def test_game_of_thrones_outperforms_random_choice_among_interferers(generate):
    scenario = phy.Scenario.preset("epa-alien").replace(realizations=30)
    results = mac.replay(generate(scenario), ["game-of-thrones", "random"], progress=False)
    lead = results["game-of-thrones"].efficiency - results["random"].efficiency
    mean, half_width = mac.confidence_interval(lead)
    assert mean > half_width


@pytest.mark.long
def test_baselines_achieve_what_a_search_of_all_their_options_finds(generate):
    """A search of epsilon alone leaves Algorithm 1 at 3,400 slots."""
    tuned = {
        "algorithm1": mac.make_policy("algorithm1", c1=200, c2=3000, epsilon=0.1, listen=True),
        "beacon": mac.make_policy("beacon", alpha=0.001, first_samples=16, extra_bits=2),
    }
    trace = generate(phy.Scenario.preset("selective").replace(realizations=8))
    regret = mac.replay(trace, tuned, progress=False).summary().regret_slots
    assert regret.to_dict() == pytest.approx({"algorithm1": 972, "beacon": 753}, rel=0.25)


def test_e3_explores_in_turns_or_at_random(plain):
    trace, c1 = plain(np.ones((200, 4, 5, 100), int), LEVELS), 100
    policies = {way: mac.make_policy("e3", c1=c1, explore=way) for way in ("turns", "random")}
    results = mac.replay(trace, policies, progress=False)
    assert not results["turns"].collisions.any()
    assert results["random"].collisions.mean() == pytest.approx(
        1 - (4 / 5) ** 3, abs=SIGMAS * 0.5 / np.sqrt(200 * c1)
    )


def test_beacons_initial_channels_ranks_and_messages(plain):
    found = {}

    class Probe(mac.Policy):
        def run(self, radio):
            assigned = found["assigned"] = beacon._assign_initial_channels(radio)
            found["ranks"] = collision_bits.ranks(radio, assigned)
            found["moved"] = beacon._assign(
                radio, assigned, 0, [1, 2, 3, 4], np.array([6, 5, 0, 3, 1])
            )
            radio.hold(assigned)

    mac.replay(plain(np.ones((5, 7, 500), int), LEVELS), Probe, progress=False)
    assert len(set(found["assigned"])) == 5
    assert found["ranks"].tolist() == found["assigned"].argsort().argsort().tolist()
    assert found["moved"].tolist() == [6, 5, 0, 3, 1]


def test_beacon_survives_a_few_sensing_errors(trace):
    results = mac.replay(trace, "beacon", miss=0.01, false_alarm=0.001, progress=False)
    assert results["beacon"].collisions.max() < 0.05
