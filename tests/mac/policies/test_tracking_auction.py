"""Tests of what `tracking-auction` achieves with all its signalling charged.

docs/comparison.md has the full runs.
"""

import itertools

import numpy as np
import pytest
from helpers import noisy
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from slotwave import mac, phy
from slotwave.mac.policies.tracking_auction.swaps import partner
from slotwave.mac.policies.tracking_auction.timetable import Timetable

pytestmark = pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
LEVELS = np.arange(13.0)
OURS = "tracking-auction"


def ours(trace, **conditions):
    return mac.replay(trace, OURS, progress=False, **conditions)[OURS]


def optimum(means):
    return means[linear_sum_assignment(means, maximize=True)].sum()


@pytest.mark.long
@pytest.mark.parametrize("preset", ["uma", "epa-alien"])
def test_it_gets_over_half_way_from_the_static_optimum_to_each_slots_optimum(generate, preset):
    trace = generate(phy.Scenario.preset(preset).replace(realizations=2, seed=7))
    results = mac.replay(trace, [OURS, "clairvoyant"], mini_slot_us=9, progress=False)
    gain, most = (results[name].efficiency - 1 for name in results)
    assert (most / 2 < gain).all()
    assert (gain < most).all()


def test_it_stops_tracking_where_that_gains_nothing(generate):
    scenario = phy.Scenario.preset("uma").replace({"fading.speed_kmh": 120}, realizations=1, seed=7)
    outcome = ours(generate(scenario), mini_slot_us=9)
    allocations = outcome.packet_columns["allocation"]
    assert outcome.efficiency[0] > 0.98
    assert (allocations[1:] == allocations[:-1]).all(axis=1).mean() > 0.8


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 6), st.integers(0, 3), st.sampled_from([0, 0.01, 0.5, 2]), st.integers(0, 99))
def test_on_constant_channels_it_settles_on_scipys_optimum(plain, links, spare, share, seed):
    means = np.random.default_rng(seed).integers(1, 13, (links, links + spare))
    outcome = ours(plain(np.tile(means[..., None], 20_000), LEVELS), mini_slot_share=share)
    last = outcome.packet_columns["allocation"][-1]
    assert len(set(last) - {-1}) == links
    assert means[range(links), last].sum() == optimum(means)


@pytest.mark.parametrize("share", [0.01, 0.126, 0.504])
def test_it_recovers_from_each_abrupt_change_within_3000_slots(plain, share):
    rng, window = np.random.default_rng(3), 10_000
    means = rng.integers(1, 12, (4, 10, 10))
    qos = np.concatenate([noisy(rng, table, window) for table in means], axis=2)
    outcome = ours(plain(qos, LEVELS), mini_slot_share=share)
    reward = dict(zip(outcome.slots, outcome.reward[0], strict=True))
    for number, table in enumerate(means):
        start = number * window + 3000
        assert (reward[start + 1000] - reward[start]) / 1000 > 0.95 * optimum(table)


@pytest.mark.long
@pytest.mark.parametrize("share", [0.01, 0.504])
@pytest.mark.parametrize(("miss", "false_alarm"), [(0.01, 0), (0, 0.01), (0.01, 0.01)])
def test_links_recover_after_sensing_errors(plain, share, miss, false_alarm):
    rng = np.random.default_rng(4)
    trace = plain(noisy(rng, rng.integers(1, 12, (4, 10, 10)), 40_000).astype("u1"), LEVELS)
    outcome = ours(trace, mini_slot_share=share, miss=miss, false_alarm=false_alarm)
    assert outcome.efficiency.mean() > 0.97
    assert not outcome.unserved_links.any()
    assert outcome.spared == ""


@pytest.mark.parametrize(("links", "channels"), [(6, 10), (16, 10), (32, 32), (7, 1)])
def test_no_link_is_left_out(plain, links, channels):
    rng = np.random.default_rng(5)
    means = rng.integers(2, 12, (links, channels))
    means[0] = 1  # with little to offer for any channel
    outcome = ours(plain(noisy(rng, means, 40_000), LEVELS), mini_slot_share=0.504)
    frame = -(links // -channels)
    assert outcome.unserved_links[0] == 0
    assert (outcome.link_rate[0] * frame > 0.8 * means.min(axis=1)).all()
    assert outcome.final_efficiency[0] > 0.98


@given(st.integers(1, 40))
def test_a_swap_phase_pairs_each_two_channels_once(channels):
    pairings = Timetable(channels, 0.1).pairings
    pairs = [(k, partner(k, i, pairings)) for i in range(pairings) for k in range(channels)]
    real = sorted(pair for pair in pairs if pair[1] < channels)
    assert real == list(itertools.permutations(range(channels), 2))


@given(st.integers(1, 300), st.floats(1e-6, 100) | st.just(0.0), st.integers(1, 10**5))
def test_every_part_of_a_superframe_fits_in_its_time(channels, share, first):
    table, start = Timetable(channels, share), first
    regular = (superframe for superframe in table.superframes(first) if not superframe.is_start_up)
    last_start = next(itertools.islice(regular, 5, None)).start
    for superframe in itertools.takewhile(
        lambda superframe: superframe.start < last_start, table.superframes(first)
    ):
        mini_slots = (
            superframe.rounds * table.round_mini_slots
            + superframe.opening * table.opening_mini_slots
        )
        mini_slots += table.control_mini_slots * (superframe.control_period is not None)
        assert start == superframe.start
        assert (
            superframe.start + mini_slots * share < superframe.measure_from < superframe.swap_from
        )
        assert superframe.rounds > 0
        if not superframe.is_start_up:
            assert superframe.swap_from - superframe.measure_from >= channels + 8
            assert superframe.swap_from + table.swap_mini_slots * share < superframe.stop
        start = superframe.stop
