"""Each arrival process against its law."""

import math

import numpy as np
import pytest
from helpers import SIGMAS, small, steady, with_packets
from scipy import stats

from slotwave import mac

SLOTS, LINKS = 2000, 100
LEAST_P = 2 * stats.norm.sf(SIGMAS)


@pytest.fixture
def arrivals(fresh):
    """A function that gives the packets [slot, link] of some traffic."""

    def counted(slots=SLOTS, seed=0, **traffic):
        queued = []

        class Watches(mac.Policy):
            def run(self, radio):
                while True:
                    queued.append(radio.queues.packets)
                    radio.transmit([-1] * radio.links)

        trace = steady(fresh(), np.ones((LINKS, 1)), slots)
        with_packets(trace, Watches, {"seed": seed, "workers": 1}, **traffic)
        return np.diff(queued[:slots], axis=0, prepend=0)

    return counted


def assert_independent(counts):
    centred = (counts - counts.mean()) / counts.std()
    for products in (centred[1:] * centred[:-1], centred[:, 1:] * centred[:, :-1]):
        assert abs(products.mean()) < SIGMAS / math.sqrt(products.size)


def test_bernoulli(arrivals):
    counts = arrivals(model="bernoulli", packets_per_slot=0.3)
    assert counts.max() == 1
    assert stats.binomtest(counts.sum(), counts.size, 0.3).pvalue > LEAST_P
    assert stats.binomtest(counts[0].sum(), LINKS, 0.3).pvalue > LEAST_P
    assert_independent(counts)
    assert arrivals(9, model="bernoulli", packets_per_slot=1).all()


def test_poisson(arrivals):
    counts = arrivals(model="poisson", packets_per_slot=1.5)
    law = np.append(stats.poisson.pmf(range(7), 1.5), stats.poisson.sf(6, 1.5))
    seen = np.bincount(np.minimum(counts.ravel(), 7))
    assert stats.chisquare(seen, law * counts.size).pvalue > LEAST_P
    assert_independent(counts)


@pytest.mark.parametrize("period", [1, 3, 7, 10, 49])
def test_a_whole_period_is_kept_exactly(arrivals, period):
    counts = arrivals(model="periodic", packets_per_slot=1 / period)
    assert (counts == (np.arange(SLOTS) % period == 0)[:, None]).all()


def test_offsets_and_jitter_are_uniform(arrivals):
    periodic = {"model": "periodic", "packets_per_slot": 0.1}
    shifted = arrivals(**periodic, random_offsets=True).reshape(-1, 10, LINKS)
    assert (shifted == shifted[0]).all()
    assert (shifted.sum(axis=1) == 1).all()
    assert stats.chisquare(shifted[0].sum(axis=1)).pvalue > LEAST_P
    late = arrivals(**periodic, jitter_share=0.4).reshape(-1, 10, LINKS)
    assert (late[:, :4].sum(axis=1) == 1).all()
    assert stats.chisquare(late[:, :4].sum(axis=(0, 2))).pvalue > LEAST_P


def test_on_off_has_the_mean_and_the_bursts_of_an_interrupted_poisson_process(arrivals):
    on, off, rate, window = 10, 30, 0.5, 100
    counts = arrivals(model="on-off", packets_per_slot=rate, mean_on_slots=on, mean_off_slots=off)
    sums = counts.reshape(-1, window, LINKS).sum(axis=1)
    decay = 1 / on + 1 / off
    memory = window / decay - (1 - math.exp(-decay * window)) / decay**2
    variance = rate * window + 2 * rate**2 * off / on * memory
    for by_link, expected in (
        (counts.mean(axis=0), rate),
        (counts[:3].mean(axis=0), rate),  # it starts in its steady state
        (((sums - rate * window) ** 2).mean(axis=0), variance),
    ):
        assert abs(by_link.mean() - expected) < SIGMAS * stats.sem(by_link)


def test_each_link_has_its_own_rate_and_each_seed_its_own_packets(arrivals):
    rates = np.linspace(0, 2, LINKS)
    first, again, other = (
        arrivals(300, seed, model="poisson", packets_per_slot=rates) for seed in (0, 0, 1)
    )
    assert (abs(first.sum(axis=0) - 300 * rates) <= SIGMAS * np.sqrt(300 * rates)).all()
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.long  # it compiles the step for traffic under SINR
def test_ftp_model_3_sends_files_of_half_a_megabyte(generate):
    trace = generate(small("wifi", {"network.fading_pool": 3}, slots=3000))
    results = with_packets(trace, "hungarian", model="ftp3", packets_per_s=2, slotted=True)
    row, packets = results.summary().loc["it"], results["it"].traffic
    assert packets.offered.sum() > 5
    assert row["offered_mbps"] * 3 == pytest.approx(4 * packets.offered.sum())
    # A file that does not wait for another goes at the link's rate, and no faster.
    assert 0.3 * 143 < row["perceived_mbps"] <= 143.4
