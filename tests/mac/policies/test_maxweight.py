"""MaxWeight takes the heaviest matching, and so carries any load within the capacity region."""

import itertools

import numpy as np
import pytest
from helpers import BOTH_COUPLINGS, small, steady, with_packets, write_plain
from plain_queues import as_table

from slotwave import mac


@pytest.mark.parametrize("follows_fading", [False, True])
def test_each_slot_has_the_heaviest_matching(fresh, follows_fading):
    qos = np.random.default_rng(0).integers(5, size=(3, 2, 150))
    trace = write_plain(fresh(), qos, np.arange(5.0))
    policy = mac.make_policy("maxweight", follows_fading=follows_fading)
    results = with_packets(trace, policy, {"record": True}, model="poisson", load=0.9)
    for slot, rows in results["it"].record.groupby("start_slot"):
        rates = qos[..., int(slot)] if follows_fading else qos.mean(axis=2)
        weights = rows.sort_values("link").queue_packets.to_numpy()[:, None] * rates
        best = max(weights[pair, [0, 1]].sum() for pair in itertools.permutations(range(3), 2))
        sent = rows.query("action == 'data'")
        assert weights[sent.link, sent.channel].sum() == pytest.approx(best, rel=1e-6)


@BOTH_COUPLINGS
def test_it_is_stable_inside_the_region_and_not_outside(generate, coupling):
    network = {"links": 6, "channels": 2, "radius_m": 20, "fading_pool": 6}
    trace = generate(small("wifi", {"fading.speed_kmh": 30}, slots=6000).replace(network=network))
    inside, outside = (
        with_packets(trace, "maxweight", {"coupling": coupling}, load=load)["it"].traffic
        for load in (0.9, 1.15)
    )
    assert not inside.is_unstable.any()
    assert inside.queued.sum() < 0.01 * inside.offered.sum()
    assert outside.is_unstable.any()


def test_the_deadline_rule_serves_an_urgent_packet_before_a_long_queue(fresh):
    arrivals = as_table([[(0, 1)] * 3, [(2, 1)] * 2])
    traffic = {"model": "table", "arrivals": arrivals, "deadline_slots": 3}
    trace = steady(fresh(), [[1], [1]], 9)
    policies = [mac.make_policy("maxweight", deadline_rule=rule) for rule in (True, False)]
    lost = [with_packets(trace, p, **traffic)["it"].traffic.lost_deadline.sum() for p in policies]
    assert lost == [0, 1]
