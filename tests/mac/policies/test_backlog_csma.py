"""`backlog-csma` against results that can be found by hand, on channels that do not fade."""

import numpy as np
import pytest
from helpers import SIGMAS, small, steady, values, with_packets
from plain_queues import as_table

from slotwave import mac

NAME = "backlog-csma"
NR = {"transceiver": {"preset": "nr", "rate": "ideal"}}
TIMED = {"mini_slot_share": 1 / 7}
ON_NR = pytest.param(NR, id="nr", marks=pytest.mark.long)
RADIOS = pytest.mark.parametrize("radio", [pytest.param(TIMED, id="ideal"), ON_NR])


def saturated(trace, conditions, policy=NAME):
    return with_packets(trace, policy, conditions, model="full-buffer")["it"]


@RADIOS
def test_it_carries_a_load_that_no_fixed_allocation_can(fresh, radio):
    """Each link needs 1/4, and three of the four channels give only 3/16."""
    trace = steady(fresh(), [[1, 3 / 16, 3 / 16, 3 / 16]] * 4, 8000)
    ours, fixed = (
        with_packets(trace, name, radio, model="poisson", packets_per_slot=0.25)["it"].traffic
        for name in (NAME, "hungarian")
    )
    assert fixed.is_unstable.sum() == 3
    assert not ours.is_unstable.any()
    assert ours.queued.sum() < 0.02 * ours.offered.sum()


def test_a_long_queue_also_uses_poor_channels(fresh):
    """Four links offer 1.25 in all, which the one good channel cannot carry."""
    trace = steady(fresh(), [[1, 3 / 16, 3 / 16, 3 / 16]] * 4, 20_000)
    packets = with_packets(trace, NAME, model="poisson", packets_per_slot=5 / 16)["it"].traffic
    assert packets.delivered.sum() > 1.2 * 20_000


@pytest.mark.parametrize(
    ("radio", "delay_slots"), [({}, 3), pytest.param(NR, 4, marks=pytest.mark.long)]
)
def test_a_lone_packet_takes_its_frames_and_one_contention(fresh, radio, delay_slots):
    """Each packet needs three frames. Only with whole slots does the contention cost one more."""
    arrivals = as_table([[(slot, 2.5) for slot in range(0, 500, 10)]])
    trace = steady(fresh(), [[1]], 500)
    packets = with_packets(trace, NAME, radio, model="table", arrivals=arrivals)["it"].traffic
    assert packets.delivered.sum() == 50
    assert packets.mean_delay_slots[0] == pytest.approx(delay_slots)
    assert packets.delay_percentile(100) == delay_slots


@pytest.mark.long
def test_a_full_buffer_loses_one_slot_in_each_turn(fresh):
    policy = mac.make_policy(NAME, most_hold_slots=9)
    rate = saturated(steady(fresh(), [[1]], 2000), NR, policy).link_rate.sum()
    assert (9 - 1 / 14) / 10 <= rate <= 9 / 10 + 1e-9  # a turnaround may shorten the first frame


def test_links_learn_their_good_channels(fresh):
    """It gets over halfway from a random allocation, with 2 for each link, to the best, with 5."""
    outcome = saturated(steady(fresh(), 1 + 4 * np.eye(4), 3000, realizations=96), {})
    rates = outcome.link_rate.mean(axis=1)  # some networks never try their best channels
    assert rates.mean() > 3.5 + SIGMAS * rates.std() / np.sqrt(len(rates))
    assert rates.max() > 4.7


@RADIOS
def test_thirty_full_buffers_share_one_channel(fresh, radio):
    """All of them have the same back-off, so only the pauses in the busy tone part them."""
    policy = mac.make_policy(NAME, most_hold_slots=20)
    shares = saturated(steady(fresh(), [[1]] * 30, 20_000), radio, policy).link_rate[0]
    assert shares.sum() > 0.75
    assert shares.min() > 0.4 * shares.mean()


@RADIOS
def test_links_that_join_get_their_share_from_links_that_never_empty(fresh, radio):
    """An equal share of half of the run is a rate of 1/4. Their first turns are shorter."""
    late = [[link, 4000] for link in range(3, 6)]
    trace = steady(fresh(), np.ones((6, 3)), 8000, realizations=16)
    rates = with_packets(trace, NAME, radio, model="full-buffer", schedule=late)["it"].link_rate
    shares = 4 * rates[:, 3:].mean(axis=1)
    assert shares.mean() > 0.5 + SIGMAS * shares.std() / np.sqrt(len(shares))
    assert rates.min() > 0


@RADIOS
def test_one_miss_does_not_destroy_a_frame(fresh, radio):
    """Nine links sense the channel in each slot, so single misses would hit 17 % of the frames."""
    trace = steady(fresh(), [[1]] * 10, 4000)
    exact, erring = (
        saturated(trace, radio | {"miss": error, "false_alarm": error}).link_rate.sum()
        for error in (0, 0.02)
    )
    assert erring > 0.97 * exact > 0.9


@pytest.mark.long
def test_slow_retuning_lets_no_link_keep_its_channel(generate):
    network = {"network.links": 4, "network.channels": 2, "radio.symbols_per_slot": 14}
    trace = generate(small("selective", network, slots=20_000))
    rates = saturated(trace, {"transceiver": {"preset": "wifi", "rate": "ideal"}}).link_rate
    assert (rates > 0.25 * values(trace).mean(axis=(2, 3))).all()
