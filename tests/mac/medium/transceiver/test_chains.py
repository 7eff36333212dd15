"""Switching, half duplex and back-off on a transceiver, and what must not change a result."""

import math
from typing import ClassVar

import numpy as np
import pytest
from helpers import DATA, SIGMAS
from radios import SLOT_US, coupled, on_radio, results_of, timed

from slotwave import mac
from slotwave.datasets import InputError, layout
from slotwave.study.validation.contention import RATE_MBPS, bianchi_mbps

pytestmark = pytest.mark.long


def steady(path, links, channels, slots):
    """A trace whose every rate is 4."""
    return timed(path, np.full((links, channels, slots), 8))


def fading(path, links=3, channels=4, slots=300):
    rng = np.random.default_rng(0)
    means = rng.integers(3, 12, (links, channels, 1))
    return timed(path, means + rng.integers(-3, 5, (links, channels, slots)))


def test_random_hopping_retunes_in_most_slots(fresh):
    slots = 20_000
    outcome = on_radio(
        steady(fresh(), 1, 4, slots), "random", {"retune_us": SLOT_US / 5}, mini_slot_share=0.1
    )
    within = SIGMAS * math.sqrt(3 / 16 / slots)
    assert 5 * outcome.switching_share[0] == pytest.approx(3 / 4, abs=within)
    assert outcome.link_rate.item() == pytest.approx(4 * (1 - outcome.switching_share[0]))


def test_listening_before_each_frame_costs_two_turnarounds(fresh):
    class Polite(mac.Policy):
        def run(self, radio):
            radio.transmit([[0]] * 100, listen=[[True], [False]] * 50)
            radio.hold([0])

    outcome = on_radio(steady(fresh(), 1, 1, 100), Polite(), "nr")
    assert outcome.switching_share[0] == pytest.approx(99 / 14 / 100)


def test_a_link_that_settles_retunes_once(fresh):
    class Moves(mac.LinkProtocol):
        def act(self, link, state):
            link.hold(1) if link.sent else link.send(0)

    outcome = on_radio(steady(fresh(), 1, 2, 10), Moves(compiled=False), "wifi")
    assert outcome.switching_share[0] == pytest.approx(250 / SLOT_US / 10)


@pytest.mark.parametrize("symbols", range(2, 9))
def test_a_link_that_is_ready_as_a_frame_ends_does_not_overlap_it(fresh, symbols):
    class Follows(mac.LinkProtocol):
        def act(self, link, state):
            if link.time_slots:
                link.signal(0) if link.index else link.wait()
            elif link.index:
                link.listen(0, mini_slots=symbols / 2)
            else:
                link.send(0, mini_slots=(symbols + 1) / 2)

    keys = {"preset": "nr", "whole_slots": False, "rate": "ideal"}
    outcome = on_radio(steady(fresh(), 2, 1, 1), Follows(compiled=False), keys)
    assert outcome.link_rate[0] == pytest.approx([4 * (symbols + 1) / 14, 0])


def test_a_link_has_no_false_alarm_while_it_retunes(fresh):
    seen = []

    class Hops(mac.LinkProtocol):
        def act(self, link, state):
            seen.append((link.busy, round(link.elapsed_mini_slots, 3)))
            if len(seen) < 3:
                link.listen(len(seen) - 1, mini_slots=2)
            else:
                link.listen_until_busy(0, math.inf)

    keys, conditions = {"retune_us": SLOT_US / 2}, {"mini_slot_share": 0.1, "false_alarm": 1}
    on_radio(steady(fresh(), 1, 2, 2), Hops(compiled=False), keys, **conditions)
    assert seen[1:4] == [(True, 2), (False, 2), (True, 6)]


def test_a_sounding_that_only_retunes_gives_no_reading(fresh):
    read = []

    class Hasty(mac.LinkProtocol):
        def act(self, link, state):
            read.append(link.reading_slot(1))
            link.sound(min(len(read) - 1, 1), mini_slots=1)

    keys = {"retune_us": SLOT_US / 4}
    on_radio(steady(fresh(), 1, 2, 1), Hasty(compiled=False), keys, mini_slot_share=0.25)
    assert read == [-1, -1, -1, 0]


def test_a_hidden_terminal_loses_frames_at_a_fixed_rate(fresh):
    def block_error_rate(heard_db):
        trace = coupled(fresh(), np.full((2, 2), 20), heard_db, np.ones((2, 2, 1, 4000)))
        policy, keys = mac.make_policy("csma", cw_max=15), {"half_duplex": True, "rate": 6}
        return on_radio(trace, policy, keys, mini_slot_us=9).block_error_rate[0]

    # In Bianchi's model the other station sends in 2 of 17 mini-slots. There are 5,000 frames.
    assert block_error_rate(30) == pytest.approx(2 / 17, abs=SIGMAS * math.sqrt(2 * 0.1 / 5000))
    assert block_error_rate(0) > 0.99  # no pause of a hidden station is as long as a frame


@pytest.mark.parametrize(
    ("keys", "channels", "lost_us"),
    [({}, 1, 0), ({}, 4, 250 * 3 / 4), ({"turnaround_us": 5}, 4, 245 * 3 / 4)],
)
def test_a_lone_station_retunes_before_it_counts(fresh, keys, channels, lost_us):
    slots, cycle_us = 10_000, 34 + 7.5 * 9 + 248 + 44 + lost_us
    trace = steady(fresh(), 1, channels, slots)
    outcome = on_radio(trace, "csma", {"preset": "wifi", "rate": "ideal"} | keys)
    data_us = 248 - 25.78 - keys.get("turnaround_us", 0)
    spread = math.hypot(4.7 * 9, 110 * (channels > 1)) / math.sqrt(cycle_us * slots * SLOT_US)
    assert outcome.link_rate.item() == pytest.approx(4 * data_us / cycle_us, rel=SIGMAS * spread)


@pytest.mark.parametrize("turnaround_us", [0, 5])
def test_bianchis_model_holds_on_wifi(fresh, turnaround_us):
    keys = {"preset": "wifi", "rate": "ideal", "turnaround_us": turnaround_us}
    outcome = on_radio(steady(fresh(), 10, 1, 20_000), "csma", keys)
    mbps = outcome.link_rate.sum() / 4 * RATE_MBPS / (1 - turnaround_us / (248 - 25.78))
    # The model itself is 0.6 % off (docs/contention.md). About 28,000 frames add 0.2 % of noise.
    assert mbps == pytest.approx(bianchi_mbps(10), rel=0.006 + SIGMAS * 0.002)


RADIOS = ["nr", "wifi", {"rate": 4, "harq_transmissions": 3}, {"half_duplex": True}]


@pytest.mark.parametrize("keys", RADIOS, ids=str)
@pytest.mark.parametrize("links", [3, 6])
def test_hungarian_is_the_reference_on_any_radio(fresh, monkeypatch, keys, links):
    monkeypatch.setattr(layout, "WINDOW_SAMPLES", 1)
    outcome = on_radio(fading(fresh(), links), "hungarian", keys)
    assert outcome.efficiency == pytest.approx([1], rel=1e-12)


@pytest.mark.parametrize("keys", RADIOS, ids=str)
def test_the_fixed_local_search_is_the_reference_under_sinr(fresh, monkeypatch, keys):
    monkeypatch.setattr("slotwave.datasets.coupling.Coupling.window_slots", lambda *_: 16)
    rng = np.random.default_rng(0)
    gains_db = rng.uniform(0, 15, (5, 5)) + 15 * np.eye(5)
    trace = coupled(fresh(), gains_db, 10, rng.exponential(size=(5, 5, 2, 100)), 360)
    outcome = on_radio(trace, mac.make_policy("local-search", fixed=True), keys)
    assert outcome.efficiency == pytest.approx([1], rel=1e-12)


class Probes(mac.LinkProtocol):
    """A protocol that sounds, backs off and chooses some of its rates."""

    def act(self, link, state):
        channel, drawn = link.rng.integers(link.channels), link.rng.random()
        if drawn < 0.3:
            link.sound(channel, mini_slots=link.retune_mini_slots + link.sounding_mini_slots + 1)
        elif drawn < 0.5:
            link.back_off(channel, 3)
        elif drawn < 0.7 and link.reading_slot(channel) >= 0:
            link.send(channel, slots=2, rate=0.8 * link.reading(channel))
        else:
            link.hold(channel, 2)


class Sweeps(mac.Policy):
    def run(self, radio):
        while True:
            radio.sound((np.arange(radio.links) + np.arange(4)[:, None]) % radio.channels)
            radio.contend(np.arange(radio.links), mini_slots=30)
            radio.transmit(np.nan_to_num(radio.readings.rate).argmax(axis=1))


def figures(outcome):
    return [each.tolist() for each in (outcome.reward, outcome.block_error_rate, outcome.link_rate)]


@pytest.mark.parametrize("preset", ["nr", "wifi"])
def test_what_must_not_change_a_result(fresh, monkeypatch, preset):
    trace = fading(fresh())
    alone = [figures(on_radio(trace, policy, preset, miss=0.1)) for policy in (Probes(), Sweeps())]
    monkeypatch.setattr(layout, "WINDOW_SAMPLES", 1)
    policies = {"first": "random", "probes": Probes(compiled=False), "sweeps": Sweeps()}
    beside = results_of(trace, policies, preset, miss=0.1, record=True)
    for name, expected in zip(("probes", "sweeps"), alone, strict=True):
        for figure, wanted in zip(figures(beside[name]), expected, strict=True):
            assert np.array(figure) == pytest.approx(np.array(wanted), rel=1e-12)
    assert figures(on_radio(trace, Probes(), preset, miss=0.1, seed=1)) != alone[0]


def test_workers_do_not_matter():
    one, two = (
        results_of(DATA / "trace-v1.h5", ["random"], "wifi", workers=workers) for workers in (1, 2)
    )
    assert len(one["random"].reward) > 1
    assert one.to_dict() == two.to_dict()


@pytest.mark.parametrize("name", ["csma", "selfish-ucb", "e3"])
@pytest.mark.parametrize("share", [None, 0.07])
def test_keeping_readings_does_not_change_the_ideal_radio(fresh, monkeypatch, name, share):
    trace, policy = fading(fresh(), slots=1500), mac.make_policy(name)
    without = on_radio(trace, policy, "ideal", mini_slot_share=share)
    monkeypatch.setattr(type(policy), "uses_csi", True)
    outcome = on_radio(trace, policy, "ideal", mini_slot_share=share)
    for metric in ("link_rate", "collisions", "signalling_share", "silent_share", "mini_slots"):
        assert getattr(outcome, metric) == pytest.approx(getattr(without, metric)), metric


def test_a_link_that_joins_again_has_no_readings(fresh):
    known = []

    class Asks(mac.LinkProtocol):
        def act(self, link, state):
            known.append((link.slot, link.reading_slot(0)))
            link.send(0)

    traffic = {"model": "poisson", "packets_per_slot": 30, "schedule": [[0, 0, 3], [0, 4, 9]]}
    keys = {"feedback_slots": 2}
    on_radio(steady(fresh(), 1, 1, 7), Asks(compiled=False), keys, traffic=traffic)
    assert known == [(0, -1), (1, -1), (2, 0), (4, -1), (5, -1), (6, 4)]


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda link: link.send(0, rate=-1), "a rate must be a number from 0"),
        (lambda link: link.send(0, rate=link.reading(0)), "not nan"),
        (lambda link: link.sound(0, mini_slots=0.5), "takes link.sounding_mini_slots"),
        (lambda link: link.reading(2), "there is no channel 2"),
    ],
)
def test_mistakes_of_a_protocol(fresh, action, words):
    class Errs(mac.LinkProtocol):
        uses_csi: ClassVar[bool] = True

        def act(self, link, state):
            action(link)

    with pytest.raises(InputError, match=words):
        on_radio(steady(fresh(), 1, 2, 3), Errs(compiled=False), "ideal", mini_slot_share=0.1)
