"""The rate of a block, the outer loop and HARQ, against closed forms in Rayleigh fading."""

import math

import numpy as np
import pytest
from helpers import SIGMAS
from radios import on_radio, timed
from scipy import integrate, stats

from slotwave import mac

SLOTS, SNR = 60_000, 10
FINE = np.arange(256) / 32  # with more levels, the step would be compiled again

pytestmark = pytest.mark.long


def rayleigh(path, correlation=0.0):
    """One link, whose complex gain has this correlation from one slot to the next."""
    gain = np.random.default_rng(0).normal(size=(SLOTS, 2)) @ [1, 1j] / math.sqrt(2)
    for slot in range(1, SLOTS if correlation else 0):
        gain[slot] = correlation * gain[slot - 1] + math.sqrt(1 - correlation**2) * gain[slot]
    return timed(path, (32 * np.log2(1 + SNR * abs(gain) ** 2)).astype(int), FINE)


def outage(rate):
    return 1 - np.exp(-(2.0**rate - 1) / SNR)


def share(chance, trials=SLOTS):
    return pytest.approx(chance, abs=SIGMAS * math.sqrt(chance * (1 - chance) / trials))


@pytest.mark.parametrize("rate", [1, 4])
def test_a_fixed_rate_fails_in_outage(fresh, rate):
    outcome = on_radio(rayleigh(fresh()), "hungarian", {"rate": rate})
    assert outcome.block_error_rate[0] == share(outage(rate))
    assert outcome.link_rate.item() == pytest.approx(rate * (1 - outcome.block_error_rate[0]))


@pytest.mark.parametrize("transmissions", [2, 4])
def test_harqs_throughput_by_renewal_and_reward(fresh, transmissions):
    rate, one = 7, np.diff(outage(FINE))
    fails, information = [1.0], np.ones(1)  # fails[n]: n transmissions carry less than the block
    for _ in range(transmissions):
        information = np.convolve(information, one)
        fails.append(information[: 32 * rate].sum())
    keys = {"rate": rate, "harq_transmissions": transmissions}
    outcome = on_radio(rayleigh(fresh()), "hungarian", keys)
    # Whether a block arrives in a slot is negatively correlated, so the binomial error is a bound.
    assert outcome.link_rate.item() / rate == share((1 - fails[-1]) / sum(fails[:-1]))
    assert outcome.block_error_rate[0] == share(fails[1], SLOTS / transmissions)


@pytest.mark.parametrize("delay", [1, 5])
def test_a_late_reading_loses_what_the_correlation_says(fresh, delay):
    correlation = 0.9
    kept = correlation ** (2 * delay)

    def mean_reward(level):
        """Given the old power, the new one is noncentral chi-squared."""
        low, high = (2 ** np.array([level, level + 1 / 32]) - 1) / SNR
        scale, least = 2 / (1 - kept), low
        arrives = integrate.fixed_quad(
            lambda old: np.exp(-old) * stats.ncx2.sf(scale * least, 2, scale * kept * old),
            low,
            high,
        )
        return level * arrives[0]

    keys = {"rate": "outer-loop", "step_db": 0, "feedback_slots": delay}
    outcome = on_radio(rayleigh(fresh(), correlation), "hungarian", keys)
    within = SIGMAS * 2 * math.sqrt(10 / SLOTS)  # a reward deviates by 2, and decorrelates in 10
    expected = sum(map(mean_reward, FINE[1:]))
    assert outcome.link_rate.item() == pytest.approx(expected, abs=within)


@pytest.mark.parametrize(("target", "pilots"), [(0.1, 12), (0.3, None)])
def test_the_outer_loop_meets_its_target(fresh, target, pilots):
    qos = np.random.default_rng(0).integers(3 * 32, 6 * 32, SLOTS)
    keys = {"rate": "outer-loop", "target_bler": target, "pilots": pilots, "feedback_slots": 2}
    outcome = on_radio(timed(fresh(), qos, FINE), "hungarian", keys | {"harq_transmissions": 2})
    # The steps add up to the margin, which is within 20 dB. So this is no matter of chance.
    assert outcome.block_error_rate[0] == pytest.approx(target, abs=20 / (SLOTS / 2))


@pytest.mark.parametrize(("pilots", "rate"), [(1, 0), (12, 0.5), (104, 6)])
def test_a_reading_is_noncentral_chi_squared(fresh, pilots, rate):
    read = []

    class Reads(mac.Policy):
        def run(self, radio):
            while True:
                radio.sound([np.arange(radio.links), np.arange(radio.links)[::-1]])
                read.append(radio.readings.rate[radio.readings.slot >= 0])
                radio.hold([-1] * radio.links, 0)

    trace = timed(fresh(), np.full((10, 10, 500), int(2 * rate)))
    on_radio(trace, Reads(), {"pilots": pilots}, mini_slot_share=0.25)
    powers = 2 * pilots * (2 ** np.array(read) - 1)
    law = stats.ncx2(2, 2 * pilots * (2**rate - 1)) if rate else stats.chi2(2)
    assert powers.shape == (500, 20)
    assert stats.kstest(powers.ravel(), law.cdf).pvalue > 1e-5
    for one, other in ((powers[1:], powers[:-1]), (powers[:, 1:], powers[:, :-1])):
        assert abs(np.corrcoef(one.flat, other.flat)[0, 1]) < SIGMAS / math.sqrt(one.size)
