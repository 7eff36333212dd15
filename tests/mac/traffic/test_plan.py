"""The keys of the traffic, their units, and the user's own table of arrivals."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import small, steady, with_packets

from slotwave import mac, phy
from slotwave.datasets import InputError, SlotwaveWarning

POISSON = {"model": "poisson", "packets_per_slot": 0.1}
CLEAN = "link,time_ms,bytes\n0,0.5,32\n2,1.25,1500\n0,1.5,64\n"


@pytest.fixture(scope="module")
def hall(tmp_path_factory):
    path = tmp_path_factory.mktemp("hall") / "a.h5"
    return phy.generate(small("factory", slots=560), path, progress=False)


def figures(trace, **traffic):
    return with_packets(trace, **traffic).summary().loc["it"]


def test_a_trace_brings_the_traffic_of_its_scenario(hall):
    results = mac.replay(hall, progress=False)
    assert list(results) == ["maxweight", "csma", "aloha"]
    assert "packet_bytes = 32" in hall._repr_html_()
    packets = results["csma"].traffic
    assert (packets.offered.tolist(), packets.deadline_slots) == ([[20] * 3], 28)
    assert results.summary()["offered_mbps"].tolist() == pytest.approx([3 * 500 * 256e-6] * 3)
    full = mac.replay(hall, "hungarian", traffic={"model": "full-buffer"}, progress=False)
    assert "traffic" not in full.conditions
    assert full.summary().loc["hungarian", "efficiency"] == pytest.approx(1)


def test_either_unit_gives_the_same_replay(hall):
    bits_per_unit = 96 * 2  # the subcarriers times the symbols of a slot
    in_slots = {
        "packets_per_slot": 1 / 28,
        "packet_size": 256 / bits_per_unit,
        "deadline_slots": 28,
    }
    assert figures(hall, **in_slots).to_dict() == pytest.approx(
        figures(hall).to_dict(), nan_ok=True
    )


def test_a_replay_can_lift_the_scenarios_deadline(hall):
    assert with_packets(hall, deadline_ms=math.inf)["it"].traffic.deadline_slots == math.inf


def test_the_traffic_changes_no_sample(hall, generate):
    other = generate(small("factory", {"traffic.packets_per_slot": 0.2}, slots=560))
    assert np.array_equal(hall.read(0), other.read(0))
    assert phy.Scenario.load(other.path).traffic.packets_per_s is None


@pytest.mark.parametrize(
    ("traffic", "message"),
    [
        (7, "must be a dictionary of keys"),
        ({"model": "poison"}, "poisson"),
        ({"model": "poisson"}, "needs an arrival rate"),
        ({"packets_per_slot": 0.1}, "set traffic.model"),
        ({"model": "table"}, "needs a file in traffic.arrivals"),
        (POISSON | {"deadline": 3}, "deadline_ms|deadline_slots"),
        (POISSON | {"packets_per_slot": [0.1] * 3}, "has 3 entries, but there are 2 links"),
        (POISSON | {"packets_per_slot": 0}, "no packets"),
        (POISSON | {"packets_per_slot": math.nan}, "packets_per_slot"),
        (POISSON | {"packets_per_slot": -1}, "packets_per_slot"),
        (POISSON | {"deadline_slots": 1, "deadline_ms": 1}, "not both"),
        (POISSON | {"deadline_ms": 1}, "does not say how long its slots are"),
        (POISSON | {"packet_bytes": 32}, "as traffic.packet_size"),
        (POISSON | {"buffer_packets": 0}, "buffer_packets"),
        ({"model": "bernoulli", "packets_per_slot": 2}, "past the limit of 1 .* or poisson"),
        ({"model": "poisson", "load": 1, "packet_size": 1e-6}, "use larger packets"),
        ({"schedule": [[2, 0]]}, "names link 2: use 0 to 1"),
        ({"schedule": [[1, 5, 5]]}, "must leave after slot 5"),
        ({"mean_active_slots": 5}, "set both"),
    ],
)
def test_bad_keys_are_refused(fresh, traffic, message):
    with pytest.raises(InputError, match=message):
        mac.replay(steady(fresh(), np.ones((2, 2)), 9), "aloha", traffic=traffic, progress=False)


def test_limits_of_memory_and_of_rates_are_refused_at_once(fresh):
    with pytest.raises(InputError, match="past the limit of 16,777,216"):
        with_packets(steady(fresh(), np.ones((20, 1)), 9), **POISSON, buffer_packets=10**6)
    with pytest.raises(InputError, match="needs rates from 0"):
        with_packets(steady(fresh(), [[-1, 1]], 9), **POISSON)


def test_a_key_without_effect_gets_a_warning(fresh):
    traffic = POISSON | {"jitter_share": 0.5}
    with pytest.warns(SlotwaveWarning, match="jitter_share has no effect while traffic.model is"):
        results = mac.replay(steady(fresh(), [[1]], 9), "aloha", traffic=traffic, progress=False)
    assert results.conditions["traffic"] == POISSON


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        f"Packets of Tuesday\n\n{CLEAN}\n,,\n".encode(),
        b"Bytes, note, Link, Time_ms\n64,late,0,1.5\n1500,big,2,1.25\n32,,0,0.5\n",
        b"link,time_s,bytes\n0,5e-4,32\n2,0.00125,1500\n0,0.0015,64\n",
        b",link,slot,bytes\n0,0.0,7,32\n1,2.0,17.5,1500\n2,0.0,21,64\n",
    ],
)
def test_a_table_as_people_save_it_gives_the_same_packets(hall, fresh, saved):
    (path := fresh(".csv")).write_bytes(saved)
    clean, other = (with_packets(hall, model="table", arrivals=each) for each in (CLEAN, path))
    assert other.conditions == clean.conditions
    assert other["it"].traffic.offered.tolist() == [[2, 0, 1]]
    assert other.summary().loc["it", "offered_mbps"] == pytest.approx(8 * 1596 / 40_000)


def test_a_table_of_pandas_takes_the_size_of_the_keys_and_warns_of_late_rows(hall):
    table = pd.DataFrame({"slot": [3, 559, 560], "link": [1, 1, 1]})
    with pytest.warns(SlotwaveWarning, match="1 packets of traffic.arrivals come after the trace"):
        results = mac.replay(
            hall, "aloha", traffic={"model": "table", "arrivals": table}, progress=False
        )
    assert results.summary().loc["aloha", "offered_mbps"] == pytest.approx(2 * 256 / 40_000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("link,time\n0,1\n", "one of slot, time_s"),
        ("link,slot,time_s\n0,1,1\n", "one of slot, time_s"),
        ("link,slot\n", "no rows"),
        ("link,slot,length\n0,1,9\n", "name the column 'length'"),
        ("link,slot\n0,1\n3,1\n", "line 3 needs a link from 0 to 2"),
        ("link,slot\n0.5,1\n", "line 2 needs a link"),
        ("link,slot\n0,-1\n", "line 2 needs a time"),
        ("link,slot\n0,1\n1,\n", "line 3"),
        ("link,slot\n0,soon\n", "soon"),
        ("link,slot,bytes\n0,1,0\n", "line 2 needs a size"),
        ("link,time_s\n0,1700000000\n", "count the time from the start"),
    ],
)
def test_a_bad_table_is_refused(hall, text, message):
    with pytest.raises(InputError, match=message):
        with_packets(hall, model="table", arrivals=text)
