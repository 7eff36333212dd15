"""The load as a share of the capacity region, against every schedule of a small network."""

import itertools

import numpy as np
import pytest
from helpers import small, steady, with_packets
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linprog

from slotwave import mac
from slotwave.datasets import InputError
from slotwave.mac.medium.reference.capacity import most_under_collisions


def best_mix(served, demand):
    """The highest factor of `demand` that time sharing between the rows of `served` carries."""
    return 1 / linprog(np.ones(len(served)), -np.transpose(served), -demand).fun


def schedules(links, channels):
    return itertools.product(range(-1, channels), repeat=links)


@given(st.data(), st.integers(1, 4), st.integers(1, 3), st.sampled_from([1e-7, 1, 1e6]))
def test_the_linear_program_equals_the_best_mix_of_matchings(data, links, channels, scale):
    means = data.draw(arrays(float, (links, channels), elements=st.integers(0, 9)))
    demand = data.draw(arrays(float, links, elements=st.integers(0, 5)))
    means[:, 0], demand[0] = means[:, 0] + 0.1, demand[0] + 1
    served = [
        [means[n, k] * (k >= 0 and own.count(k) == 1) for n, k in enumerate(own)]
        for own in schedules(links, channels)
    ]
    found = most_under_collisions(means, demand * scale) * scale
    assert found == pytest.approx(best_mix(served, demand))


class Holds(mac.Policy):
    channels: tuple[int, ...]

    def run(self, radio):
        radio.hold(self.channels)


@pytest.mark.parametrize("radius_m", [15, 44])
def test_under_sinr_the_search_comes_close_to_the_best_mix(generate, radius_m):
    network = {"links": 5, "channels": 2, "radius_m": radius_m, "fading_pool": 5}
    trace = generate(small("wifi", slots=100).replace(network=network))
    every = {str(own): Holds(channels=own) for own in schedules(5, 2)}
    results = mac.replay(trace, every, traffic={"model": "full-buffer"}, progress=False)
    demand = np.array([1, 2, 1, 0.5, 1])
    most = best_mix([results[label].link_rate[0] for label in every], demand)
    load = with_packets(trace, packets_per_slot=demand, packet_size=1)["it"].traffic.load[0]
    assert 0.95 < 1 / load / most <= 1 + 1e-6


def test_a_load_scales_the_rates_and_keeps_their_proportions(fresh):
    trace = steady(fresh(), [[1], [4]], 1000)
    packets = {"model": "periodic", "load": 0.5, "packet_size": 2}
    assert with_packets(trace, **packets)["it"].traffic.offered.tolist() == [[125, 500]]
    alike = with_packets(trace, **packets, packets_per_slot=1)["it"].traffic
    assert (alike.offered.tolist(), alike.load.tolist()) == ([[200, 200]], [0.5])


def test_a_link_without_any_rate_has_no_load(fresh):
    trace, traffic = steady(fresh(), [[1], [0]], 50), {"model": "poisson", "packets_per_slot": 0.1}
    results = with_packets(trace, **traffic)
    assert "no policy can serve it" in " ".join(results.notes)
    assert results.to_dict()["policies"]["it"]["load"] is None
    with pytest.raises(InputError, match="has no meaning"):
        with_packets(trace, **traffic, load=0.5)
