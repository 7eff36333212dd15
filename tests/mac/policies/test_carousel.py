"""`carousel` and its baseline `opportunistic-csma`, on channels whose best use is known."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from slotwave import mac

pytestmark = [
    pytest.mark.long,
    pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning"),
]
LEVELS = np.arange(193) / 16
SUPERFRAME = 640  # on nr with 10 channels: 64 periods of 4 + 5 + 1 slots
EXACT = {"preset": "nr", "pilots": None, "rate": "ideal"}
BOTH = pytest.mark.parametrize("name", ["carousel", "opportunistic-csma"])


@pytest.fixture
def trace_of(plain):
    return lambda rates: plain(np.rint(16 * np.asarray(rates)).astype(int), LEVELS, unit="bit/s/Hz")


def steady(means, slots):
    return np.repeat(np.asarray(means, float)[..., None], slots, axis=-1)


def waves(period, slots=6400):
    """Each link's best channel goes round, and no two links' best channels are the same."""
    offsets = (np.arange(10)[:, None] + 3 * np.arange(10)) % 10 / 10
    return 5 + 3 * np.cos(2 * np.pi * (np.arange(slots) / period + offsets[..., None]))


def play(trace, name="carousel", transceiver=EXACT, **conditions):
    return mac.replay(trace, {"it": name}, transceiver=transceiver, progress=False, **conditions)[
        "it"
    ]


def channels_at(outcome, slot):
    rows = outcome.record.query("action == 'data' and start_slot == @slot")
    return dict(zip(rows.link, rows.channel, strict=True))


def test_swaps_mend_a_greedy_choice(trace_of):
    """Link 0 stands out most on channel 0 and takes it, though channel 1 is nearly as good."""
    means = [[8, 7.5, 0], [6, 3, 4], [2, 2, 4]]
    outcome = play(trace_of(steady(means, 2000)), record=(1990, 2000))
    assert channels_at(outcome, 1995) == {0: 1, 1: 0, 2: 2}


@pytest.mark.parametrize("transceiver", [EXACT, "ideal"], ids=["nr", "ideal"])
@pytest.mark.parametrize("links", [1, 6, 10])
def test_it_ends_where_no_swap_and_no_idle_channel_would_gain(trace_of, links, transceiver):
    means = np.random.default_rng(links).integers(2, 20, (links, 10)) / 2
    outcome = play(trace_of(steady(means, 1280)), transceiver=transceiver, record=(1270, 1280))
    found = channels_at(outcome, 1275)
    assert len(set(found.values())) == links
    total = sum(means[link, channel] for link, channel in found.items())
    assert total >= 0.95 * means[linear_sum_assignment(-means)].sum()
    idle = sorted({*range(10)} - {*found.values()})
    assert all((means[link, idle] <= means[link, own]).all() for link, own in found.items())


def test_on_steady_channels_it_spends_only_a_vote_a_sweep_and_a_check_in_each_superframe(trace_of):
    means = np.random.default_rng(0).uniform(1, 9, (10, 10))
    outcome = play(trace_of(steady(means, 5 * SUPERFRAME)), record=(SUPERFRAME, 5 * SUPERFRAME))
    rows = outcome.record.query("start_slot >= @SUPERFRAME")
    assert (rows.action == "sound").sum() == 4 * 10 * 10
    frames = rows.query("action == 'data' and duration_slots > 0.999").groupby("link").size()
    assert frames.max() == 4 * (SUPERFRAME - 2 - 1)  # 12 mini-slots of 7 a slot
    assert frames.min() >= 4 * (SUPERFRAME - 2 - 1 - 3)  # two mini-slots for each of 9 channels


def sweeps_in_the_last_superframe(trace):
    slots = trace.shape.slots
    rows = play(trace, record=(slots - SUPERFRAME, slots)).record.query("action == 'sound'")
    assert not rows.busy.any()
    assert (rows.groupby(["link", rows.start_slot.round(6) // 1]).channel.nunique() == 10).all()
    return len(rows) // 100


def test_it_sweeps_less_often_the_slower_the_fading_and_only_once_if_that_is_too_fast(trace_of):
    fast, slow, slower = (sweeps_in_the_last_superframe(trace_of(waves(p))) for p in (37, 300, 800))
    assert fast == 1 < slower < slow


def test_it_does_not_follow_fading_that_offers_little_choice(trace_of):
    """All channels fade together, or they fade a little beside large static differences."""
    assert sweeps_in_the_last_superframe(trace_of(np.tile(waves(400)[:, :1], (1, 10, 1)))) == 1
    spoilt = 6 * (np.arange(10) < 4)[:, None]
    assert sweeps_in_the_last_superframe(trace_of(7 + waves(400) / 3 - spoilt)) == 1
    assert sweeps_in_the_last_superframe(trace_of(1 + waves(400) / 3)) > 1


def test_it_follows_a_drift_beneath_fading_that_is_too_fast(trace_of):
    """The best channel has nearly 8, and a static one 5. It learns only in the first superframe."""
    slots = 24 * SUPERFRAME
    fading = np.random.default_rng(0).uniform(-1, 1, (10, 10, slots))
    outcome = play(trace_of(waves(slots, slots) + fading))
    assert np.diff(outcome.reward[0, [499, -1]]) / (10 * slots / 2) > 6.5


def test_swaps_compare_gains_that_are_large_for_both_links(trace_of):
    """Both lose much on channel 1. Each claims channel 0 at its first turn, whatever it loses."""
    for loses_more in (0, 1):
        means = np.roll([[11, 4.5], [8, 2.5]], loses_more, axis=0)
        outcome = play(trace_of(steady(means, 1000)), record=(990, 1000))
        assert channels_at(outcome, 995)[loses_more] == 0


@pytest.mark.parametrize(("channels", "share"), [(14, None), (4, 0.25), (1, 1), (2, 3), (70, None)])
def test_a_stage_may_end_just_as_a_slot_begins(trace_of, channels, share):
    """14 symbols, and 4 mini-slots of a quarter, fill a slot. The readings are due in the next."""
    means = np.ones((min(channels, 2), channels))
    means[0, -1], means[-1, 0] = 9, 9
    radio = {"feedback_slots": 1} | ({} if share else EXACT)
    outcome = play(trace_of(steady(means, 6000)), transceiver=radio, mini_slot_share=share)
    assert np.diff(outcome.reward[0, 800:]).max() == 6 * 9 * len(means)


@BOTH
def test_following_slow_fading_gains_most_of_what_an_oracle_gains(trace_of, name):
    """All means are 5, and the best channel has nearly 8."""
    outcome = play(trace_of(waves(400)), name)
    assert 6.5 < outcome.link_rate.mean() < 8
    assert outcome.link_rate.min() > 6


@BOTH
@pytest.mark.parametrize("transceiver", [EXACT, "ideal"], ids=["nr", "ideal"])
def test_links_that_all_want_one_channel_settle_their_ties(trace_of, name, transceiver):
    rates = np.tile(waves(400)[:1], (10, 1, 1))
    outcome = play(trace_of(rates), name, transceiver, mini_slot_share=1 / 7)
    assert outcome.efficiency[0] > 0.5
    assert outcome.link_rate.min() > 0.5 * outcome.link_rate.mean()


def test_sensing_errors_cost_little(trace_of):
    trace = trace_of(waves(400))
    clean, erring = (play(trace, miss=x, false_alarm=x).efficiency[0] for x in (0, 0.01))
    assert clean - 0.03 < erring != clean


@pytest.mark.parametrize("joins", [True, False], ids=["join", "leave"])
def test_it_settles_again_within_three_superframes(trace_of, joins):
    """Links n and n + 5 both like channel n best, and only the first has a second choice."""
    means = np.ones((10, 10))
    for link in range(5):
        means[link, [link, link + 5]], means[link + 5, link] = (8, 6), 9
    schedule = [[link, 1000] if joins else [link, 0, 1000] for link in range(5, 10)]
    slot = 1000 + 3 * SUPERFRAME
    outcome = play(
        trace_of(steady(means, 3200)), traffic={"schedule": schedule}, record=(slot, slot + 1)
    )
    wanted = {link: (link + 5) % 10 for link in range(10)} if joins else {n: n for n in range(5)}
    assert channels_at(outcome, slot) == wanted


def test_it_prefers_a_steady_channel_only_if_rates_are_chosen_beforehand(trace_of):
    rates = steady([[6, 6.5]], 1000)
    rates[0, 1] += np.random.default_rng(0).choice([-2, 2], 1000)
    trace = trace_of(rates)
    ideal, real = (play(trace, "carousel", radio, record=(0, 1000)) for radio in (EXACT, "nr"))
    usual = (each.record.query("action == 'data'").channel.mode()[0] for each in (ideal, real))
    assert tuple(usual) == (1, 0)


def test_the_back_off_of_opportunistic_csma_falls_with_the_advantage(trace_of):
    """Advantages of 1 and 0.5 are 2/3 and 1/3 of the span, so the back-offs are 4 and 8."""
    policy = mac.make_policy("opportunistic-csma", tie_breaks=0, period=20)
    outcome = play(trace_of(steady([[5, 3], [4, 3]], 60)), policy, record=(44, 47))
    listens = outcome.record.query("action == 'listen'").groupby("link").size()
    assert (listens[0], channels_at(outcome, 46)) == (4, {0: 0, 1: 1})
    assert listens[1] == 12  # it then waits for the whole window on a channel below its mean


def test_on_the_ideal_radio_a_sweep_carries_data(trace_of):
    """A lone link keeps its best channel, and sends on the other for half a slot in every 20."""
    policy = mac.make_policy("opportunistic-csma", period=20)
    outcome = play(trace_of(steady([[9, 3]], 200)), policy, "ideal", mini_slot_share=0.5)
    assert np.diff(outcome.reward[0, [99, 199]]) == pytest.approx(5 * (19.5 * 9 + 0.5 * 3))
