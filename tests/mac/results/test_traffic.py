"""Delay and loss are reported honestly: when queues grow, at the run's end, and with few losses."""

import json
import math

import numpy as np
import pytest
from helpers import DATA, SIGMAS, steady, with_packets, write_plain
from scipy import stats

from slotwave import mac
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.mac.results.results import describe


def coin_flips(path, chance, slots, realizations, seed=0):
    draws = np.random.default_rng(seed).random((realizations, 1, 1, slots))
    return write_plain(path, (draws < chance).astype(np.uint8), [0.0, 1.0])


def test_a_growing_queue_has_no_mean_delay(fresh):
    trace = steady(fresh(), np.eye(2), 2000, 2)
    traffic = {"model": "poisson", "packets_per_slot": [0.5, 1.3]}
    with pytest.warns(SlotwaveWarning, match="unstable.* in 2 of 2 realizations, on average 1.0"):
        results = mac.replay(trace, "hungarian", traffic=traffic, progress=False)
    assert results["hungarian"].traffic.is_unstable.tolist() == [[False, True]] * 2
    row = json.loads(json.dumps(results.to_dict(), allow_nan=False))["policies"]["hungarian"]
    assert (row["stable"], row["delay_slots_mean"], row["delay_slots_p99"]) == (False, None, None)
    assert row["least_served"] == pytest.approx(1 / 1.3, abs=SIGMAS / math.sqrt(2 * 2600))
    assert results.summary().loc["hungarian", "delay_slots_mean"] == math.inf
    assert describe(results).rows[1].count("unstable") == 2


@pytest.mark.parametrize(("rate", "share"), [(0.9, 0), (1.05, 1)])
def test_the_verdict_is_right_on_both_sides_of_the_capacity(fresh, rate, share):
    trace = steady(fresh(), [[1]], 50_000, 40)
    packets = with_packets(trace, model="poisson", packets_per_slot=rate)["it"].traffic
    assert packets.is_unstable.mean() == share


@pytest.mark.parametrize("limit", [{"buffer_packets": 20}, {"deadline_slots": 20}])
def test_a_bounded_queue_is_stable_under_overload_and_loses_the_excess(fresh, limit):
    results = with_packets(
        steady(fresh(), [[1]], 2000), model="periodic", packets_per_slot=2, **limit
    )
    row = results.summary().loc["it"]
    assert (row["unstable_links"], row["delay_slots_p99"]) == (0, 20)
    cause = "buffer_loss" if "buffer_packets" in limit else "deadline_loss"
    assert row["packet_loss"] == row[cause] == pytest.approx(0.5, abs=20 / 2000)


def test_a_link_that_is_never_served_is_unstable_however_few_its_packets(fresh):
    trace = steady(fresh(), [[2], [1]], 1000)
    results = with_packets(trace, "hungarian", model="periodic", packets_per_slot=[0.1, 0.002])
    assert results["it"].traffic.is_unstable.tolist() == [[False, True]]


def test_the_packets_left_at_the_end_do_not_flatter_the_delay(fresh):
    # A packet comes every 50 slots, and its delay is geometric with a mean of 5 slots. The run ends
    # 5 slots after each link's second packet.
    links, count = 100, 10
    is_up = np.random.default_rng(0).random((count, links, links, 55)) < 0.2
    trace = write_plain(fresh(), is_up.astype(np.uint8), [0.0, 1.0])
    results = with_packets(trace, "random-orthogonal", model="periodic", packets_per_slot=0.02)
    packets, spread = results["it"].traffic, SIGMAS / math.sqrt(links * count)
    delays, shares = packets.delay_cdf()  # those of the delivered packets are up to 0.13 too high
    assert shares[:15] == pytest.approx(stats.geom.cdf(delays[:15], 0.2), abs=0.5 * spread)
    assert packets.mean_delay_slots.mean() == pytest.approx(5, abs=math.sqrt(20) * spread)
    assert "were still queued at the end" in " ".join(results.notes)


def test_no_loss_gives_an_upper_limit_and_a_note(fresh):
    trace = steady(fresh(), [[1]], 3000)
    results = with_packets(trace, model="periodic", packets_per_slot=1, deadline_slots=5)
    assert results["it"].traffic.loss_interval() == pytest.approx((0, 1 - 0.025 ** (1 / 3000)))
    assert "lost 0 of 3,000 packets, too few" in " ".join(results.notes)
    assert "0 (0 to 0.00123)" in describe(results).rows[1]


@pytest.mark.parametrize("realizations", [1, 5])
def test_the_interval_holds_the_true_loss_also_when_losses_come_in_bursts(fresh, realizations):
    trials, hits, rng = 60, 0, np.random.default_rng(0)
    for _ in range(trials):
        is_up = rng.random((realizations, 1, 1, 500 // realizations)) > 0.1
        trace = write_plain(fresh(), is_up.repeat(20, axis=-1).astype(np.uint8), [0.0, 1.0])
        results = with_packets(trace, model="periodic", packets_per_slot=1, deadline_slots=1)
        low, high = results["it"].traffic.loss_interval()
        hits += low <= 0.1 <= high
    assert hits >= stats.binom.ppf(stats.norm.sf(SIGMAS), trials, 0.95)


def test_the_cdf_ends_below_1_by_the_loss(fresh):
    trace = coin_flips(fresh(), 0.5, 4000, 1)
    outcome = with_packets(trace, model="periodic", packets_per_slot=0.5, deadline_slots=2)["it"]
    first, second = trace.read(0)[0, 0].reshape(-1, 2).T > 0
    delays, shares = outcome.traffic.delay_cdf()
    assert delays.tolist() == [1, 2]
    assert shares == pytest.approx([first.mean(), (first | second).mean()])
    with pytest.raises(InputError, match="percent must be"):
        outcome.traffic.delay_percentile(0)


def test_a_results_file_keeps_every_figure(fresh):
    traffic = {"model": "poisson", "packets_per_slot": [0.2, 0.9], "buffer_packets": 3}
    results = with_packets(steady(fresh(), [[1], [1]], 300, 2), "csma", {"record": True}, **traffic)
    results.save(path := fresh())
    loaded = mac.Results.load(path)
    assert loaded.to_dict() == results.to_dict()
    assert loaded.table().equals(results.table())
    assert loaded["it"].record.equals(results["it"].record)


def test_a_file_of_format_4_opens_whole():
    outcome = mac.Results.load(DATA / "results-v4.h5")["hungarian"]
    # Two packets come in each of 12 slots. One is sent, and the buffer holds three.
    packets = outcome.traffic
    assert [packets.offered, packets.delivered, packets.lost_buffer, packets.queued] == [
        24,
        12,
        10,
        2,
    ]
    assert (packets.delay_percentile(100), packets.deadline_slots) == (3, 5)
    assert outcome.record.queue_packets.tolist() == [2] + [3] * 11


@pytest.mark.parametrize(
    ("policy", "conditions", "words", "is_said"),
    [
        ("csma", {"mini_slot_share": 0.1}, "set a shorter frame_us", True),
        ("csma", {}, "set a shorter frame_us", False),
        ("maxweight", {}, "can have less delay", True),
        (mac.make_policy("maxweight", follows_fading=True), {}, "can have less delay", False),
        ("cucb", {}, "sends a dummy", True),
        ("aloha", {}, "sends a dummy", False),
    ],
)
def test_a_note_says_what_could_mislead(fresh, policy, conditions, words, is_said):
    trace = steady(fresh(), [[1]], 50)
    results = with_packets(trace, policy, conditions, model="poisson", packets_per_slot=0.1)
    assert any(words in note for note in results.notes) == is_said


def test_bursts_of_a_stable_queue_are_seldom_taken_for_growth(fresh):
    bursts = {"model": "on-off", "mean_on_slots": 1000, "mean_off_slots": 3000}
    trace = steady(fresh(), [[1]], 20_000, 200)
    packets = with_packets(trace, **bursts, packets_per_slot=0.5)["it"].traffic
    assert packets.is_unstable.mean() < packets.is_in_doubt.mean()
    bounded = with_packets(trace, **bursts, packets_per_slot=0.5, buffer_packets=200)["it"].traffic
    assert not (bounded.is_unstable | bounded.is_in_doubt).any()


def test_an_overload_too_small_to_prove_gets_a_warning(fresh):
    traffic = {"model": "periodic", "packets_per_slot": 0.011, "packet_size": 100}
    results = with_packets(steady(fresh(), [[1]], 20_000), **traffic)
    assert "it may be unstable" in results.notes[0]


def test_a_run_too_short_for_its_files_says_so(fresh):
    traffic = {"model": "periodic", "packets_per_slot": 0.001, "packet_size": 400}
    results = with_packets(steady(fresh(), [[1]], 300), **traffic)
    assert "may only be too short" in results.notes[0]


def test_a_late_link_is_judged_on_its_own_time(fresh):
    traffic = {"model": "poisson", "packets_per_slot": 2, "schedule": [[0, 16_000]]}
    results = with_packets(steady(fresh(), [[1]], 20_000), **traffic)
    assert results["it"].traffic.is_unstable.all()
    assert "if all links are active" in str(describe(results))


def test_a_realization_without_packets_does_not_lower_the_loss(fresh):
    traffic = {"model": "poisson", "packets_per_slot": 0.01, "packet_size": 10}
    results = with_packets(steady(fresh(), [[1]], 100, 20), **traffic, deadline_slots=2)
    assert results["it"].traffic.offered.min() == 0
    assert results.summary().loc["it", "packet_loss"] == 1


def test_an_unfinished_file_counts_in_the_perceived_throughput(fresh):
    # The first file takes 4 slots. The second waits for 3, and has sent 6 when the run ends.
    rows = "link,slot,size\n0,0,4\n0,1,50\n0,2,1\n"
    results = with_packets(steady(fresh(), [[1]], 10), model="table", arrivals=rows)
    assert results["it"].traffic.perceived_rate == pytest.approx([(4 / 4 + 6 / 9 + 0) / 3])


def test_without_a_delivery_there_is_no_delay(fresh):
    traffic = {"model": "poisson", "packets_per_slot": 2, "deadline_slots": 1, "slotted": False}
    results = with_packets(steady(fresh(), [[1]], 200), **traffic)
    packets, row = results["it"].traffic, results.summary().loc["it"]
    assert packets.queued.any()
    assert np.isnan([row["delay_slots_mean"], row["delay_slots_p99"]]).all()
    assert not packets.delay_cdf()[1].any()
    assert "delivered none" in results.notes[0]
    assert "cannot meet the deadline" in results.notes[1]


@pytest.mark.parametrize(("size", "share"), [(2, 0.5), (5000, 0)])
def test_under_overload_the_cdf_ends_at_the_share_that_was_delivered(fresh, size, share):
    traffic = {"model": "periodic", "packets_per_slot": 1, "packet_size": size}
    packets = with_packets(steady(fresh(), [[1]], 1000, 2), **traffic)["it"].traffic
    assert packets.delay_cdf()[1][-1] == pytest.approx(share)
