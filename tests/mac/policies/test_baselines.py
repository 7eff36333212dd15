"""Musical Chairs, MCTopM, SIC-MMAB and Selfish, against plain statements of their rules."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import SIGMAS, noisy
from scipy.optimize import brentq
from scipy.special import rel_entr

from slotwave import mac
from slotwave.datasets import layout
from slotwave.mac.policies import indices, musical_chairs, sic_mmab

pytestmark = pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
NAMES = ("musical-chairs", "mctopm", "sic-mmab", "selfish-ucb")
LEVELS = np.arange(10.0)
ALIKE = np.tile([2, 8, 1, 6, 3, 7], (3, 1))  # three links, whose best channels are 1, 3 and 5
UNLIKE = np.array([[8, 7, 1, 1, 2], [7, 1, 2, 1, 1], [1, 2, 1, 4, 1]])
TIE = 1e-8


def replay(trace, name, options=None, **conditions):
    policy = mac.make_policy(name, **options or {})
    return mac.replay(trace, policy, progress=False, **conditions)[name]


def plays_of(trace, name, **options):
    record = replay(trace, name, options, record=(0, trace.shape.slots)).record
    return record.pivot(index="start_slot", columns="link", values="channel").to_numpy()


def plain_index(kind, rewards, t, alpha=0.5):
    if not rewards:
        return math.inf
    mean, budget = sum(rewards) / len(rewards), alpha * math.log(max(t, 1)) / len(rewards)
    if kind == "ucb":
        return mean + math.sqrt(budget)

    def excess(q):
        return rel_entr(mean, q) + rel_entr(1 - mean, 1 - q) - 2 * budget

    top = 1 - 1e-13
    return 1 if mean >= top or excess(top) < 0 else brentq(excess, mean, top)


def history(qos, plays, link):
    """Yield for each slot the link's channel, whether it was alone, and its reward from 0 to 1."""
    for slot, channels in enumerate(plays.tolist()):
        channel = channels[link]
        alone = channels.count(channel) == 1
        yield channel, alone, alone * qos[link, channel, slot] / LEVELS[-1]


@pytest.mark.parametrize("mean", [0, 1e-4, 0.1, 0.5, 0.9, 0.9999, 1])
@pytest.mark.parametrize("samples", [1, 30, 10_000])
def test_the_kl_index_solves_its_equation(mean, samples):
    bandits = SimpleNamespace()
    indices.start_bandit(SimpleNamespace(channels=1, qos_min=0, qos_max=1), bandits, "kl-ucb")
    for _ in range(samples):
        indices.count(bandits, 0, float(mean), 1)
    assert indices.index_of(bandits, 0, 0.5 * math.log(50_000)) == pytest.approx(
        plain_index("kl-ucb", [mean] * samples, 50_000), abs=1e-10
    )


@pytest.mark.parametrize("kind", ["ucb", "kl-ucb"])
@pytest.mark.parametrize("window", [None, 1, 40])
def test_selfish_always_plays_a_highest_index(plain, kind, window):
    qos = noisy(np.random.default_rng(0), UNLIKE, 300)
    plays = plays_of(plain(qos, LEVELS), "selfish-ucb", index=kind, window=window)
    for link in range(3):
        past = list(history(qos, plays, link))
        for slot, (chosen, _, _) in enumerate(past):
            kept = past[:slot][-window:] if window else past[:slot]
            rewards = [[reward for used, _, reward in kept if used == k] for k in range(5)]
            index = [plain_index(kind, each, len(kept)) for each in rewards]
            if window and slot >= window:  # a forgotten channel may have to wait
                assert index[chosen] >= max(filter(math.isfinite, index)) - TIE
            else:
                assert index[chosen] >= max(index) - TIE


def test_selfish_breaks_ties_evenly(plain):
    """A link with a window of one slot has forgotten all channels but the last."""
    slots = 20_000
    plays = plays_of(plain(np.ones((2, 5, slots), int), LEVELS), "selfish-ucb", window=1)
    within = SIGMAS * 0.4 / math.sqrt(slots)
    assert np.bincount(plays[:, 0]) / slots == pytest.approx([0.2] * 5, abs=within)
    assert (plays[:, 0] == plays[:, 1]).mean() == pytest.approx(0.2, abs=1.1 * within)


@pytest.mark.parametrize("seed", range(4))
def test_a_window_follows_an_abrupt_change(plain, seed):
    """A link finds the better channel only if it explores again, and not in step with the other."""
    rng = np.random.default_rng(seed)
    before, after = [[5, 1, 1, 1], [1, 5, 1, 1]], [[5, 1, 8, 1], [1, 5, 1, 8]]
    trace = plain(np.concatenate([noisy(rng, before, 20_000), noisy(rng, after, 2000)], 2), LEVELS)
    found = {
        window: (
            plays_of(trace, "selfish-ucb", alpha=0.05, window=window)[20_000:] == [2, 3]
        ).mean()
        for window in (None, 200)
    }
    assert found[200] > 0.8
    assert found[None] < 0.2


@pytest.mark.parametrize("kind", ["ucb", "kl-ucb"])
def test_mctopm_makes_only_its_authors_transitions(plain, kind):
    qos = noisy(np.random.default_rng(2), np.tile([4, 6, 5, 5, 3, 6], (3, 1)), 500)
    plays = plays_of(plain(qos, LEVELS), "mctopm", index=kind)
    seen = set()
    for link in range(3):
        rewards, index, is_fixed = [[] for _ in range(6)], [math.inf] * 6, False
        for slot, (held, alone, reward) in enumerate(history(qos, plays[:-1], link)):
            if alone:
                rewards[held].append(reward)
            before, index = index, [plain_index(kind, each, slot + 1) for each in rewards]
            third, chosen = sorted(index)[-3], plays[slot + 1, link]
            assert index[chosen] >= third - TIE
            if index[held] < third - TIE:
                assert before[chosen] <= before[held] + TIE
                is_fixed = False
                seen.add("dropped")
            elif alone or is_fixed:
                assert chosen == held
                is_fixed = True
                seen.add("stayed" if alone else "stayed in a collision")
            elif chosen != held:
                seen.add("drew again")
    assert len(seen) == 4


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("mctopm", {}),
        ("selfish-ucb", {"window": 50}),
        ("musical-chairs", {"t0": 3, "patience": 20}),
        ("sic-mmab", {"horizon": 10}),
    ],
)
def test_windows_and_batches_change_nothing(plain, monkeypatch, name, options):
    trace = plain(noisy(np.random.default_rng(3), np.tile(ALIKE, (5, 1, 1)), 2000), LEVELS)
    whole = replay(trace, name, options, miss=0.05, false_alarm=0.5)
    monkeypatch.setattr(sic_mmab, "BATCH_SLOTS", 3)
    monkeypatch.setattr(layout, "WINDOW_SAMPLES", 1)
    cut = replay(trace, name, options, miss=0.05, false_alarm=0.5)
    assert cut.link_rate == pytest.approx(whole.link_rate, rel=1e-12)


@pytest.mark.parametrize(("links", "channels"), [(1, 1), (1, 4), (3, 8), (6, 10), (5, 5)])
def test_musical_chairs_counts_the_links(links, channels):
    drawn = np.random.default_rng(4).integers(channels, size=(10_000, links))
    alone = (drawn[:, :, None] == drawn[:, None]).sum(axis=2) == 1
    assert (musical_chairs._estimate_links(alone.mean(axis=0), channels) == links).all()


def test_musical_chairs_counts_from_one_to_k():
    assert musical_chairs._estimate_links(np.array([0, 1e-3, 1]), 4).tolist() == [4, 4, 1]


def test_patience_finds_a_channel_for_a_link_that_counted_too_few(plain):
    trace = plain(np.tile(np.arange(1, 5)[:, None], (60, 4, 1, 2000)), LEVELS)
    assert replay(trace, "musical-chairs", {"t0": 20}).final_efficiency.min() < 0.9
    assert replay(trace, "musical-chairs", {"t0": 20, "patience": 20}).final_efficiency.min() == 1


@pytest.mark.parametrize("name", NAMES[:3])
def test_links_that_are_alike_settle_on_the_best_channels(plain, name):
    for seed in range(3):
        plays = plays_of(plain(noisy(np.random.default_rng(seed), ALIKE, 20_000), LEVELS), name)
        assert (np.sort(plays[-2000:]) == [1, 3, 5]).all(axis=1).mean() > 0.98


@pytest.mark.parametrize("share", [None, 0.1])
def test_sic_mmabs_messages_arrive_intact(plain, share):
    sums = np.random.default_rng(5).integers(9, size=(3, 4))
    sums[0, :2] = 0, 8
    found = {}

    class Probe(mac.Policy):
        def run(self, radio):
            home = np.array([2, 4, 0, 1])  # link 1 has settled, and takes no part
            found["totals"] = sic_mmab._exchange(radio, home, np.array([2, 3, 0]), sums, p=3)
            found["slots"] = radio.slot
            radio.hold(home)

    trace = plain(np.ones((4, 5, 500), int), LEVELS)
    mac.replay(trace, Probe, mini_slot_share=share, progress=False)
    assert (found["totals"] == sums.sum(axis=0)).all()
    assert found["slots"] == math.ceil(3 * 2 * 4 * (3 + 1) * (share or 1))


def test_sic_mmab_has_more_overhead_with_longer_mini_slots(plain):
    trace = plain(noisy(np.random.default_rng(6), ALIKE, 20_000), LEVELS)
    short, long = (replay(trace, "sic-mmab", mini_slot_share=share) for share in (0.1, 0.5))
    assert short.final_efficiency == long.final_efficiency == pytest.approx(1, abs=0.005)
    assert long.phase_regret["signal"] > 3 * short.phase_regret["signal"] > 0


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("shift", [-3, -20])
def test_negative_levels_do_not_hide_the_best_channel(plain, name, shift):
    qos = noisy(np.random.default_rng(7), [[2, 8, 1]], 20_000)
    assert (plays_of(plain(qos, LEVELS + shift), name)[-1000:] == 1).mean() > 0.95
