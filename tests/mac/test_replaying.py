import itertools
import math

import numpy as np
import pytest
from helpers import SIGMAS, noisy, replay, slot_by_slot

from slotwave import mac
from slotwave.datasets import InputError, SlotwaveWarning, layout
from slotwave.mac.medium.conditions import Conditions

LEVELS = np.arange(10.0)
MEANS = np.array([[8, 5, 2, 1], [7, 2, 6, 1], [8, 1, 2, 4]])
lenient = pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")


def plain_algorithm1(values, rng, c1, c2, rounds, bits, listen):
    """The paper's box, a link and a slot at a time. Yields each slot's channels."""
    links, channels, slots = values.shape
    bound, most, now = 1 / (8 * channels), 1 / (4 * channels), 0
    dither, epsilon = (
        rng.uniform(-bound, bound, (links, channels)),
        rng.uniform(most / 2, most, links),
    )
    top = 9 + 2 * bound + most
    total, count = np.zeros((2, links, channels))
    for k in itertools.count(1):
        for row in rng.integers(channels, size=(c1, links)):
            yield row
            for n, i in enumerate(row):
                if list(row).count(i) == 1:
                    total[n, i] += values[n, i, now]
                    count[n, i] += 1
            now += 1
        estimate = total / np.maximum(count, 1) + dither
        price, choice = np.zeros((links, channels)), [-1] * links
        assigned, undecided, resting = ([False] * links for _ in range(3))
        voted = False
        for _ in range(rounds):
            delay = {}
            for n in range(links):
                if not assigned[n] and not undecided[n]:
                    profit = estimate[n] - price[n]
                    choice[n] = int(profit.argmax())
                    price[n, choice[n]] += profit.max() - np.sort(profit)[-2] + epsilon[n]
                delay[n] = max(0, 2**bits - 1 - math.floor(price[n, choice[n]] / top * 2**bits))
            active = [n for n in range(links) if not resting[n]]
            first = [
                min((delay[m] for m in active if choice[m] == choice[n]), default=math.inf)
                for n in range(links)
            ]
            row = [choice[n] if n in active and delay[n] == first[n] else -1 for n in range(links)]
            yield row
            for n in range(links):
                if n not in active:
                    undecided[n] = first[n] > delay[n]
                    resting[n] = undecided[n] and rng.random() < 0.5
                    continue
                tied = row[n] >= 0 and row.count(row[n]) > 1
                voted |= tied
                assigned[n] = row[n] >= 0 and (assigned[n] or not tied)
                undecided[n] = resting[n] = tied and not assigned[n]
                if listen and row[n] < 0:
                    price[n, choice[n]] = max(
                        price[n, choice[n]], top * (1 - (first[n] + 1) / 2**bits)
                    )
        yield from [[choice[n] if assigned[n] else -1 for n in range(links)]] * min(
            c2 * 2**k, slots
        )
        now += rounds + c2 * 2**k
        bits += voted


@lenient
@pytest.mark.parametrize("listen", [False, True])
@pytest.mark.parametrize(("bits", "rounds"), [(2, 40), (8, 3), (8, 60)])
def test_the_replay_equals_a_plain_simulation(plain, monkeypatch, listen, bits, rounds):
    monkeypatch.setattr(layout, "WINDOW_SAMPLES", 12 * 64)  # so that phases straddle windows
    qos = noisy(np.random.default_rng(1), [[8, 8, 2, 1], [7, 7, 6, 1], [8, 8, 2, 4]], 1000)
    options = {"c1": 30, "c2": 20, "bits": bits, "listen": listen}
    outcome = replay(plain(qos, LEVELS), "algorithm1", auction_rounds=rounds, **options)
    rng = Conditions(seed=0).policy_rng(realization=0)
    plays = itertools.islice(plain_algorithm1(qos, rng, rounds=rounds, **options), 1000)
    reward = slot_by_slot(qos, plays)
    assert outcome.reward[0] == pytest.approx(reward.sum(axis=1).cumsum())
    assert outcome.link_rate[0] == pytest.approx(reward.mean(axis=0))
    assert sum(outcome.phase_regret.values()) == pytest.approx(outcome.regret[:, -1])


def test_regret_grows_by_a_constant_an_epoch(plain):
    realizations, c1 = 20, 400
    qos = noisy(np.random.default_rng(2), np.tile(MEANS, (realizations, 1, 1)), 64_000).astype(
        np.uint8
    )
    results = mac.replay(
        plain(qos, LEVELS),
        {
            "it": mac.make_policy("algorithm1", c1=c1, c2=500, auction_rounds=112),
            "best": "hungarian",
        },
        progress=False,
    )
    epochs = results["it"].packets
    assert (epochs.efficiency == 1).all()
    starts = np.unique(epochs.slot)
    regret = results["it"].regret - results["best"].regret
    added = np.diff([np.interp(starts + 64, results["it"].slots, row) for row in regret])
    exploring = c1 * (19 - (3 / 4) ** 2 * MEANS.mean(axis=1).sum())
    auction = results["it"].phase_regret["auction"].mean() / len(starts)
    error = SIGMAS * added.std(axis=0, ddof=1) / np.sqrt(realizations)
    assert len(starts) == 6
    assert (np.abs(added.mean(axis=0) - exploring - auction) < error).all()


def test_b_rises_after_a_tie_and_then_settles(plain):
    qos = np.repeat(np.array([[8, 2], [7, 2]])[..., None], 30_000, axis=2)
    bits = replay(
        plain(qos, LEVELS), "algorithm1", bits=1, c1=50, c2=10, auction_rounds=200
    ).packets.bits.tolist()
    assert bits[:2] == [1, 2]
    assert set(np.diff(bits)) == {0, 1}
    assert bits[-4:] == [bits[-1]] * 4


def test_the_two_clocks(plain):
    trace = plain(noisy(np.random.default_rng(3), MEANS, 2500), LEVELS)
    options = {"c1": 200, "c2": 2000, "auction_rounds": 20, "bits": 6}
    frame, slot = (
        replay(trace, "algorithm1", clock=clock, **options) for clock in ("frame", "slot")
    )
    assert (frame.packets.slot[0], slot.packets.slot[0]) == (220, 200 + 20 * 65)
    assert frame.mini_slots == slot.mini_slots == 20 * 65
    assert slot.phase_regret["auction"] == pytest.approx(slot.optimum * 20 * 65)
    with pytest.warns(SlotwaveWarning, match="before its first exploitation"):
        replay(trace, "algorithm1", c1=100, clock="slot")


def test_the_theorems_lengths(plain):
    trace = plain(np.ones((2, 2, 1000), int), [0, 1, 2])
    outcome = replay(trace, "algorithm1", c1="theorem", auction_rounds="theorem")
    assert outcome.packets.slot[0] == math.ceil(2 * 128 / 9 * 2**2 * 2**2) + 4 * 2**2 * 2 * (
        2 + 1 / 2
    )


def test_an_unfinished_auction_is_loud_and_leaves_links_silent(plain):
    trace = plain(np.repeat(np.array([[9, 9, 0]] * 3)[..., None], 3000, axis=2), LEVELS)
    with pytest.warns(SlotwaveWarning, match=r"did not finish.*silent.*listen.*epsilon"):
        outcome = replay(trace, "algorithm1", auction_rounds=20)
    assert outcome.unserved_links >= 1
    assert -1 in outcome.packets.allocation[0]


def test_the_references(plain):
    trace = plain(np.tile(np.array([[9, 8], [7, 1]])[..., None], (200, 1, 1, 200)), LEVELS)
    results = mac.replay(
        trace, ["hungarian", "greedy", "random-orthogonal", "random"], progress=False
    )
    assert not results["hungarian"].regret.any()
    assert results["greedy"].final_efficiency == pytest.approx(10 / 15)
    assert set(results["random-orthogonal"].reward[:, 0]) == {10, 15}
    assert results["random"].collisions.mean() == pytest.approx(0.5, abs=SIGMAS * 0.5 / 200)


def test_a_result_depends_on_the_seed_and_not_on_its_company(plain):
    trace = plain(noisy(np.random.default_rng(4), MEANS, 500), LEVELS)
    runs = [(["random"], 0), (["hungarian", "random-orthogonal", "random"], 0), (["random"], 1)]
    alone, together, other = (
        mac.replay(trace, p, seed=s, progress=False)["random"].reward for p, s in runs
    )
    assert np.array_equal(alone, together)
    assert not np.array_equal(alone, other)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": ["algoritm1"]}, "did you mean 'algorithm1'"),
        ({"policies": ["e3", "e3"]}, "named twice"),
        ({"policies": []}, "at least one"),
        ({"policies": ["no_such_module:X"]}, "no module"),
        ({"policies": ["math:pi"]}, "not a policy"),
        ({"miss": 1.5}, "probability"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments(plain, arguments, message):
    with pytest.raises(InputError, match=message):
        mac.replay(plain(np.ones((1, 1, 1), int), LEVELS), **arguments)


def test_a_last_allocation_that_collides_is_reported(plain):
    class Crowd(mac.Policy):
        def run(self, radio):
            radio.exploit([0, 0])

    with pytest.warns(SlotwaveWarning, match="collide or are silent"):
        replay(plain(np.ones((2, 2, 9), int), LEVELS), Crowd)
