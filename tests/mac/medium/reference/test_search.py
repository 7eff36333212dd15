"""Local search, and the reference allocation, against exhaustive search on tiny networks."""

import itertools
import shutil

import h5py
import numpy as np
import pytest
from helpers import DATA, replay
from plain_sinr import FINE_LEVELS, PlainSinr, by_hand

from slotwave import datasets, mac
from slotwave.mac.medium.conditions import Conditions
from slotwave.mac.medium.reference import search
from slotwave.mac.medium.windows import Windows


def exhaustive(trace, powers, slots=slice(None)):
    """The highest mean sum rate over `slots`, of every channel and power for every link."""
    plain, (_, links, channels, _) = PlainSinr(trace), trace.shape
    power = np.array(list(itertools.product(powers, repeat=links)))
    best = 0
    for chosen in itertools.product(range(channels), repeat=links):
        total = 0
        for n, k in enumerate(chosen):
            gains = plain.inr[:, n, None] * plain.fading[plain.series[:, n], k, 0, slots]
            others = (np.array(chosen) == k) & (np.arange(links) != n)
            sinr = power[:, n, None] * gains[n] / (1 + (power * others) @ gains)
            total = total + np.minimum(np.log2(1 + sinr), FINE_LEVELS[-1]).mean(axis=1)
        best = max(best, total.max())
    return best


def tiny(path, seed, links, channels, slots):
    rng = np.random.default_rng(seed)
    gains_db = rng.uniform(0, 40, (links, links)) + 20 * np.eye(links)
    return by_hand(path, gains_db, channels=channels, slots=slots, rng=rng)


@pytest.mark.long
@pytest.mark.parametrize(("links", "channels"), [(3, 1), (3, 2), (4, 2)])
def test_the_reference_is_within_a_per_cent_of_exhaustive_search(fresh, links, channels):
    for seed in range(2 if links == 4 else 8):
        trace = tiny(fresh(), seed, links, channels, slots=8)
        share = replay(trace, "random").optimum[0] / exhaustive(trace, search.POWERS)
        assert 0.99 < share < 1 + 1e-3


def test_local_search_comes_near_the_best_of_each_slot_and_never_above(fresh):
    shares = []
    for seed in range(8):
        trace = tiny(fresh(), seed, 3, 2, slots=6)
        best = [exhaustive(trace, search.POWERS, slice(t, t + 1)) for t in range(6)]
        shares += list(np.diff(replay(trace, "local-search").reward[0], prepend=0) / best)
    assert max(shares) < 1 + 1e-3
    assert np.mean(shares) > 0.95


def test_no_single_move_improves_on_an_ascent():
    """The trace has shared base stations, an interferer, a gap, a cap and several points."""
    trace = datasets.Trace(DATA / "trace-v2.h5")
    windows, plain, links = (
        Windows(trace, 0, Conditions().on("sinr")),
        PlainSinr(trace),
        trace.shape.links,
    )

    def sum_rate(channels, power):
        return sum(plain.rate(link, 0, channels, power) for link in range(links))

    found, fading = search.Allocation.silent(links), windows.at(0)[1].fading[0]
    claimed = search.ascend(windows.gains, fading, trace.levels[-1], np.arange(links), found, 99)
    assert claimed == pytest.approx(sum_rate(*found), rel=1e-5)
    for link, channel, share in itertools.product(range(links), range(len(fading)), search.POWERS):
        channels, power = found.channel.copy(), found.power.copy()
        channels[link], power[link] = channel, share
        assert sum_rate(channels, power) < claimed + 2e-3


def test_the_fixed_search_is_the_reference_and_many_samples_do_not_overflow(fresh):
    trace = tiny(fresh(), 0, 4, 2, slots=3000)
    fixed = replay(trace, "local-search", fixed=True)
    assert (fixed.efficiency[0], fixed.final_efficiency[0]) == pytest.approx((1, 1))
    assert fixed.optimum[0] > 0.99 * exhaustive(trace, [0, 0.01, 1])


def test_local_search_never_falls_behind_the_reference(fresh):
    for seed in range(6):
        gains_db = np.random.default_rng(seed).uniform(0, 40, (8, 8)) + 20 * np.eye(8)
        still = by_hand(fresh(), gains_db, channels=2, slots=3)
        assert replay(still, "local-search").efficiency[0] > 1 - 1e-3


def test_coarse_levels_get_a_warning_since_the_search_does_not_round(fresh):
    path = shutil.copy(DATA / "trace-v2.h5", fresh())
    with h5py.File(path, "r+") as file:
        file["levels"][:] *= 16
        del file["mean_qos"]
    with pytest.warns(datasets.SlotwaveWarning, match="levels up to 1 apart"):
        mac.replay(path, "random", progress=False)
