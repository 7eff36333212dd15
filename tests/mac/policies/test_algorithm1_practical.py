"""`algorithm1-practical` against SciPy's assignment, and against the lengths on its page."""

import h5py
import numpy as np
import pytest
from helpers import noisy, steady
from scipy.optimize import linear_sum_assignment

from slotwave import mac

pytestmark = pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
# The greedy allocation takes the 9, and has 9 + 1 + 5 where the optimum has 8 + 8 + 5.
TRAP = np.array([[9, 8, 1], [8, 1, 1], [1, 1, 5]])
IDEAL = [{}, {"mini_slot_share": 0.01}, {"mini_slot_share": 1}]
REAL = [
    {"transceiver": {"half_duplex": True}},
    {"transceiver": "nr"},
    {"transceiver": "wifi"},
    {"transceiver": {"preset": "nr", "retune_us": 700}},
]
RADIOS = pytest.mark.parametrize(
    "radio", [*IDEAL, *(pytest.param(each, marks=pytest.mark.long) for each in REAL)], ids=str
)


def play(trace, conditions, **options):
    policy = {"it": mac.make_policy("algorithm1-practical", **options)}
    settings = {"record": (0, 10**6), "workers": 1, "progress": False} | conditions
    return mac.replay(trace, policy, **settings)["it"]


def write(fresh, rates, slots):
    path = fresh()
    steady(path, rates, slots)
    with h5py.File(path, "r+") as file:
        file.attrs["slot_duration_s"] = 500e-6
    return path


def last_channels(outcome):
    """Return the channel of each link's last action, which must be data that did not collide."""
    last = outcome.record.sort_values("start_slot").groupby("link").tail(1).sort_values("link")
    assert set(last.action) == {"data"}
    assert not last.collided.any()
    return last.channel.tolist()


def starts(outcome, action, link=0):
    rows = outcome.record
    return rows.start_slot[(rows.action == action) & (rows.link == link)].to_numpy()


@RADIOS
def test_it_finds_the_optimum_that_greedy_misses(fresh, radio):
    assert last_channels(play(write(fresh, TRAP, 2000), radio)) == [1, 0, 2]


@RADIOS
def test_links_with_exactly_equal_bids_end_on_channels_of_their_own(fresh, radio):
    """The most rounds would outlast the trace, so only a silent vote can end this auction."""
    outcome = play(write(fresh, [[9, 5, 5, 1]] * 4, 3000), radio, auction_rounds=10**4)
    assert sorted(last_channels(outcome)) == [0, 1, 2, 3]
    rows = outcome.record
    auction = rows[rows.start_slot >= rows.start_slot[rows.action == "signal"].min()]
    assert auction.collided[auction.action == "data"].any()
    assert rows.start_slot[rows.action == "listen"].max() < 1900


@pytest.mark.parametrize("shape", [(5, 5), (3, 6)])
def test_the_auction_ends_within_n_epsilon_of_the_optimum(fresh, shape):
    rng, epsilon = np.random.default_rng(0), 9 / 200
    for _ in range(4):
        means = rng.integers(1, 10, shape)
        channels = last_channels(play(write(fresh, means, 2000), {}, price_steps=200))
        optimum = means[linear_sum_assignment(means, maximize=True)].sum()
        assert means[range(len(means)), channels].sum() >= optimum - len(means) * epsilon


def test_the_phases_have_the_stated_lengths(fresh):
    """K = 2 and a share of 1 give 10 price steps, and at most 80 rounds of 25 slots."""
    outcome = play(write(fresh, [[9, 1]], 130_000), {"mini_slot_share": 1})
    explore, auction = 50 * 2, 80 * 25
    c2 = 10 * (explore + auction)
    epochs = np.cumsum([0, explore + auction + 2 * c2, explore + auction + 4 * c2])
    assert starts(outcome, "signal").tolist() == [start + explore for start in epochs[:2]]

    outcome = play(write(fresh, [[9, 1]], 600), {}, c1=20, auction_rounds=5, c2=30)
    assert starts(outcome, "signal").tolist() == [20, 20 + 85, 20 + 85 + 145, 20 + 85 + 145 + 265]


def test_the_overhead_of_one_link_by_hand(fresh):
    """With epsilon = 0.9, a lead of 5 is a bid of 6 steps, and so a delay of 8 mini-slots.

    The link wins in one round, holds in a second, and leaves after the vote of a third.
    """
    outcome = play(write(fresh, [[9, 4]], 1000), {"mini_slot_share": 1})
    assert outcome.mini_slots[0] == (1 + 1 + 8 + 1) + (1 + 1 + 8) + 1


def test_a_loser_learns_the_price_from_the_back_off(fresh):
    """Link 1 bids 3 steps and hears 9. So it bids 7 for channel 1, where its own price gives 1."""
    outcome = play(write(fresh, [[9, 1], [4, 2]], 1000), {"mini_slot_share": 1})
    second_round = outcome.record.query("link == 1 and action == 'data' and start_slot > 125")
    delay = 2 * (10 - 7) + 1
    assert second_round.start_slot.iloc[0] == 125 + 1 + 1 + delay


def test_links_that_the_auction_leaves_out_find_idle_channels(fresh):
    outcome = play(write(fresh, [[9, 5, 3, 1]] * 4, 600), {}, auction_rounds=1)
    assert sorted(last_channels(outcome)) == [0, 1, 2, 3]


def test_one_of_two_links_that_tied_for_the_only_channel_takes_it(fresh):
    outcome = play(write(fresh, [[9], [9]], 3000), {"tdma": False}, auction_rounds=1, c2=5000)
    assert outcome.final_efficiency[0] == pytest.approx(1)


@pytest.mark.long
@pytest.mark.parametrize("join_slot", [151, 700])
def test_a_link_that_joins_takes_the_idle_channel_and_then_bids_in_step(fresh, join_slot):
    conditions = {"mini_slot_share": 0.1, "traffic": {"schedule": [[1, join_slot]]}}
    for slots, channels in ((1500, [0, 1, 2]), (4000, [1, 0, 2])):
        outcome = play(write(fresh, TRAP, slots), conditions, c2=1000, auction_rounds=20)
        assert last_channels(outcome) == channels


@pytest.mark.long
@pytest.mark.parametrize("transceiver", ["ideal", "nr"])
def test_rare_sensing_errors_do_not_change_the_allocation(plain, transceiver):
    qos = noisy(np.random.default_rng(0), [TRAP] * 40, 2000)
    conditions = {"transceiver": transceiver, "miss": 0.01, "false_alarm": 0.01, "record": False}
    conditions |= {"mini_slot_share": 0.1} if transceiver == "ideal" else {}
    outcome = play(plain(qos, np.arange(11.0)), conditions)
    assert outcome.final_efficiency.min() > 0.85  # greedy has 15 / 21


def test_links_take_turns_on_one_channel_under_tdma(fresh):
    outcome = play(write(fresh, [[3], [6], [9]], 3000), {"mini_slot_share": 0.1})
    assert outcome.final_efficiency[0] == pytest.approx(1)


@pytest.mark.long
@pytest.mark.parametrize("preset", ["ideal", "nr"])
def test_at_a_fixed_rate_it_prefers_the_channel_that_delivers_it(plain, preset):
    """Channel 1 carries 5.5 on average, but half of its frames at the rate 4 are lost."""
    qos = np.stack([np.full(3000, 10), np.random.default_rng(0).choice([4, 18], 3000)])
    trace = plain(qos[None], np.arange(19) / 2, unit="bit/s/Hz")
    assert last_channels(play(trace, {"transceiver": {"preset": preset, "rate": 4}})) == [0]
