"""The highest stable load, against cases whose limit is known."""

import numpy as np
import pytest
from helpers import SIGMAS, steady

from slotwave import mac, study
from slotwave.datasets import InputError, SlotwaveWarning

CONTEND = {"conditions": {"tdma": False}, "progress": False}


@pytest.mark.long
def test_the_limits_of_aloha_of_a_static_allocation_and_of_maxweight(fresh):
    # Three links share a rate of 1 + 1/4 + 1/4. A static allocation leaves two of them with 1/4.
    trace = steady(fresh(), np.tile([1, 0.25, 0.25], (3, 1)), 8000, 3)
    policies = {"aloha": mac.make_policy("aloha", p=0.6), "static": "hungarian", "max": "maxweight"}
    loads = study.highest_load(trace, policies, **CONTEND)
    limits = np.array([0.6 * 0.8**2, 0.5, 1])
    # The verdict rests on the arrivals of a quarter of the run, and the search has steps of 2^-7.
    error = 2 * limits / np.sqrt(limits * 0.5 * 8000 / 4) + 2**-7
    assert (abs(loads["load"] - limits) < error).all(), loads
    assert loads["packets_per_slot"].tolist() == pytest.approx(1.5 * loads["load"])


@pytest.mark.long
def test_the_standing_queue_of_a_weak_link_does_not_lower_maxweights_limit(fresh):
    """MaxWeight equalizes queue times rate, so a link with a tenth of the rate is never empty."""
    trace = steady(fresh(), [[1], [1], [0.1]], 8000, 6)
    loads = study.highest_load(trace, "maxweight", traffic={"packet_size": 0.05}, **CONTEND)
    assert loads.loc["maxweight", "load"] == pytest.approx(1, abs=0.05)


def test_with_a_deadline_the_loss_sets_the_limit(fresh):
    traffic, trace = {"deadline_slots": 1}, steady(fresh(), [[1]], 50_000)
    load = study.highest_load(trace, "aloha", traffic=traffic, max_loss=0.1, **CONTEND)["load"]
    # Of the Poisson arrivals of a slot one is sent, so the loss is 1 - (1 - exp(-load)) / load.
    assert load.item() == pytest.approx(0.2146, abs=0.03)


def test_a_policy_that_carries_all_that_can_be_offered_gets_a_warning(fresh):
    traffic = {"model": "bernoulli"}
    with pytest.warns(SlotwaveWarning, match="may carry more"):
        loads = study.highest_load(steady(fresh(), [[4]], 500), "aloha", traffic=traffic, **CONTEND)
    assert loads["load"].item() == pytest.approx(0.25, abs=0.001)


@pytest.mark.parametrize(
    ("rate", "arguments", "message"),
    [
        (1, {"max_loss": 1}, "max_loss must be"),
        (1, {"traffic": {"model": "full-buffer"}}, "cannot be scaled"),
        (1, {"conditions": {"tmda": False}}, "tdma"),
        (0, {}, "rate of 0 on every channel"),
    ],
)
def test_bad_input_is_refused(fresh, rate, arguments, message):
    trace, traffic = steady(fresh(), [[1], [rate]], 20), {"traffic": {"packets_per_slot": 1}}
    with pytest.raises(InputError, match=message):
        study.highest_load(trace, "aloha", progress=False, **traffic | arguments)


@pytest.mark.long
def test_large_packets_give_a_rough_load_that_is_not_too_high(fresh):
    trace, traffic = steady(fresh(), [[1]], 20_000, 40), {"packet_size": 100}
    with pytest.warns(SlotwaveWarning, match="only about .* packets per link"):
        load = study.highest_load(trace, "aloha", traffic=traffic, **CONTEND)["load"].item()
    assert load == pytest.approx(1, abs=SIGMAS * 2 / np.sqrt(200 * 40))


@pytest.mark.filterwarnings("ignore:.*packets per link")
def test_the_loss_of_a_starved_link_is_not_hidden_among_the_others(fresh):
    trace = steady(fresh(), [[1], [0.9]], 4000)
    traffic = {"packets_per_slot": [1, 0.005], "deadline_slots": 50}
    assert study.highest_load(trace, "hungarian", traffic=traffic, **CONTEND)["load"].item() < 0.2
