"""Links that contend without TDMA: ALOHA, the DCF, and the reference allocation."""

import itertools
import math

import numpy as np
import pytest
from helpers import SIGMAS, USE_CSI, long_among

from slotwave import mac
from slotwave.datasets import InputError
from slotwave.mac.interfaces.policy import traits_of
from slotwave.study.validation.contention import bianchi_mbps, csma_mbps, steady_trace

LEVELS = np.arange(10.0)


def contend(trace, policy, **options):
    return mac.replay(trace, {"it": policy}, tdma=False, progress=False, **options)["it"]


@pytest.mark.parametrize(("links", "channels", "p"), [(30, 6, 0.2), (10, 1, None), (3, 5, 0.9)])
def test_slotted_aloha_has_its_textbook_throughput(plain, links, channels, p):
    slots, chance = 20_000, p or channels / links
    outcome = contend(
        plain(np.ones((links, channels, slots), int), LEVELS), mac.make_policy("aloha", p=p)
    )
    expected = links * chance * (1 - chance / channels) ** (links - 1)
    within = SIGMAS * math.sqrt(expected / slots)  # a slot's successes vary less than Poisson's
    assert outcome.link_rate.sum() == pytest.approx(expected, abs=within)


def test_bianchis_model_has_the_values_that_ns3_is_held_to():
    model = [bianchi_mbps(stations) for stations in (5, 10, 20, 50)]
    assert model == pytest.approx([29.83, 28.15, 26.29, 23.56], abs=0.015)


@pytest.mark.parametrize(
    ("options", "cycle_us"),
    [
        ({}, 34 + 7.5 * 9 + 248 + 44),
        ({"priority_class": 1}, 25 + 1.5 * 9 + 248),
        ({"priority_class": 3, "ack_us": 20}, 43 + 7.5 * 9 + 248 + 20),
        ({"priority_class": 4, "cw_min": 0, "defer_us": 50}, 50 + 248),
    ],
)
def test_a_lone_station_defers_backs_off_and_sends(fresh, options, cycle_us):
    mbps = csma_mbps(steady_trace(fresh(), 1, 10), mac.make_policy("csma", **options))
    spread = 4.7 * 9 / cycle_us / math.sqrt(1e7 / cycle_us)  # of the mean of the back-offs
    assert mbps == pytest.approx(12_000 / cycle_us, rel=SIGMAS * spread)


def test_seven_tries_cost_what_they_cost_in_ns3(fresh):
    mbps = csma_mbps(steady_trace(fresh(), 50, 20), mac.make_policy("csma", tries=7))
    assert mbps == pytest.approx(22.36, rel=0.015)


@pytest.mark.parametrize("hop", [True, False])
def test_each_channel_is_a_contention_of_its_own(plain, hop):
    trace = plain(np.ones((60, 3, 300), int), [0.0, 54.0])
    outcome = contend(trace, mac.make_policy("csma", hop=hop), mini_slot_share=9e-4, record=(0, 50))
    assert outcome.link_rate.sum() == pytest.approx(3 * bianchi_mbps(20), rel=0.03)
    assert (outcome.record.groupby("link")["channel"].nunique().max() > 1) == hop


@pytest.mark.parametrize(
    ("options", "message"),
    [({"cw_min": 2000}, "above cw_max"), ({"frame_us": 20}, "longer than header_us")],
)
def test_options_that_contradict_each_other_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        mac.make_policy("csma", **options)


@pytest.mark.parametrize("seed", range(3))
def test_the_reference_serves_the_best_k_links(plain, seed):
    means = np.random.default_rng(seed).integers(1, 10, (5, 3))
    best = max(means[chosen, range(3)].sum() for chosen in itertools.permutations(range(5), 3))
    policies = ["hungarian", "clairvoyant", "greedy", "random-orthogonal"]
    trace = plain(np.tile(means[..., None], 7), LEVELS)
    results = mac.replay(trace, policies, tdma=False, progress=False)
    assert results["hungarian"].optimum == best
    assert results["hungarian"].efficiency == results["clairvoyant"].efficiency == 1
    for name in policies:
        assert results[name].collisions == 0
        assert np.count_nonzero(results[name].link_rate) == 3
    assert "serves the best 3" in results.notes[0]


@pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
@pytest.mark.parametrize(
    "name", long_among(mac.POLICIES, ["tracking-auction", "algorithm1", *USE_CSI])
)
def test_a_policy_contends_or_is_refused_and_with_a_channel_each_nothing_changes(plain, name):
    qos = np.random.default_rng(0).integers(10, size=(4, 4, 400))
    crowded, roomy = plain(qos[:, :2], LEVELS), plain(qos, LEVELS)
    if traits_of(mac.POLICIES[name]).needs_a_channel_each:
        with pytest.raises(InputError, match=f"{name} cannot run without TDMA.* 4 links have 2"):
            contend(crowded, name)
    else:
        assert contend(crowded, name, record=True).record["channel"].max() == 1
    in_frames = mac.replay(roomy, name, progress=False)[name]
    assert np.array_equal(contend(roomy, name).reward, in_frames.reward)
