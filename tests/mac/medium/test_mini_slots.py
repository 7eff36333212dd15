"""Mini-slots that take time, against the plain medium of `plain_air`."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from plain_air import DATA, LISTEN, MINI_SLOT, REST, SIGNAL, SLOT, TICKS, WAIT, Action, Air
from shared_draws import recorded_draws

from slotwave import mac
from slotwave.datasets import layout
from slotwave.mac.policies.algorithm1 import protocol

LEVELS = np.arange(10.0)
SHARES = [0, 1e-6, 1 / 3, 0.504, 1, 1.3, 17.5]  # the last is longer than a window

pytestmark = pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")


@pytest.fixture(autouse=True)
def small_windows(monkeypatch):
    monkeypatch.setattr(layout, "WINDOW_SAMPLES", 1)  # which gives the least, of 16 slots


def assert_same_statistics(outcome, air):
    rates = np.array(air.reward) / (air.slots * air.frame)
    assert outcome.link_rate[0] == pytest.approx(rates, rel=1e-9)
    assert outcome.reward[0, -1] == pytest.approx(sum(air.reward), rel=1e-9)
    assert outcome.collisions[0] == pytest.approx(air.collisions, rel=1e-9)
    assert outcome.signalling_share[0] == pytest.approx(air.signalling_share, rel=1e-9)


class Call(NamedTuple):
    method: str
    rows: list  # [row][link] of (kind, channel), where the channel -1 waits


@st.composite
def scripts(draw):
    links, channels = draw(st.integers(1, 5)), draw(st.integers(1, 4))
    channel = st.integers(-1, channels * math.ceil(links / channels) - 1)

    def rows(*kinds, most):
        row = st.lists(st.tuples(st.sampled_from(kinds), channel), min_size=links, max_size=links)
        return st.lists(row, min_size=1, max_size=most)

    contend = st.builds(Call, st.just("contend"), rows(DATA, SIGNAL, LISTEN, most=5))
    transmit = st.builds(Call, st.just("transmit"), rows(DATA, LISTEN, most=3))
    hold = st.builds(lambda row, n: Call("hold", row * n), rows(DATA, most=1), st.integers(1, 20))
    calls = draw(st.lists(contend | transmit | hold, max_size=5))
    # With a whole slot in it, a script that repeats reaches the end at any mini-slot duration.
    return links, channels, draw(st.permutations([*calls, draw(contend), draw(transmit | hold)]))


def play_fast(radio, script, seen):
    for method, rows in itertools.cycle(script):
        kinds = np.array([[kind for kind, _ in row] for row in rows])
        channels = np.array([[channel for _, channel in row] for row in rows])
        if method == "contend":
            told = [radio.contend(channels, signal=kinds == SIGNAL, listen=kinds == LISTEN)]
        elif method == "transmit":
            told = radio.transmit(channels, listen=kinds == LISTEN)
        else:
            told = radio.hold(channels[0], len(rows))
        for link, own in enumerate(seen):
            own.append((radio.slot, *(part[..., link].tolist() for part in told)))


def play_plainly(link, script, seen):
    for method, rows in itertools.cycle(script):
        own = [(WAIT, None) if row[link][1] < 0 else row[link] for row in rows]
        if method != "contend":
            yield Action(*own[0], REST)
        sensed = []
        for kind, channel in own:
            sensed.append((yield Action(kind, channel, MINI_SLOT if method == "contend" else SLOT)))
        busy, qos, ticks = map(list, zip(*sensed, strict=True))
        clean = [each.qos for each in sensed if not each.busy and own[0][0] == DATA]
        if method == "hold":
            told = len(clean), sum(clean), sum(value**2 for value in clean)
        else:
            told = (busy,) if method == "contend" else (qos, busy)
        seen.append((math.ceil(ticks[-1] / TICKS), *told))


@pytest.mark.parametrize("share", SHARES)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=25)
@given(case=scripts(), slots=st.integers(5, 150), errs=st.booleans())
def test_any_script_against_the_plain_air(plain, share, case, slots, errs):
    links, channels, script = case
    qos = np.random.default_rng(slots).integers(1, 10, (links, channels, slots))
    # Random draws are matched by time, which cannot tell mini-slots of no duration apart.
    errors = {"miss": 0.3, "false_alarm": 0.2} if errs and share else {}
    fast, slow = [[] for _ in range(links)], [[] for _ in range(links)]

    class Scripted(mac.Policy):
        def run(self, radio):
            play_fast(radio, script, fast)

    trace = plain(qos, LEVELS)
    with recorded_draws() as draws:
        results = mac.replay(trace, Scripted, mini_slot_share=share, progress=False, **errors)
    air = Air(qos.tolist(), share, draws=draws, **errors)
    air.run([play_plainly(link, script, slow[link]) for link in range(links)])
    assert fast == slow
    assert_same_statistics(results["Scripted"], air)


def back_off_counter(calls):
    """A link of Algorithm 1. It is given its own plays and bids, but not who wins a round."""
    for window, plays in calls:
        if window is None:  # whole slots
            yield Action(*plays[0], REST)
            for play in plays:
                yield Action(*play, SLOT)
            continue
        for channel, counter in plays:
            gave_way = channel < 0
            for _ in range(window):
                if gave_way:
                    yield Action(WAIT, None, MINI_SLOT)
                elif counter:
                    counter -= 1
                    gave_way = (yield Action(LISTEN, channel, MINI_SLOT)).busy
                else:
                    yield Action(DATA, channel, MINI_SLOT)
            yield Action(LISTEN, 0, MINI_SLOT)  # the vote, which carries no data either way
    yield Action(WAIT, None, MINI_SLOT)  # the trace is over by now


@pytest.mark.parametrize("share", SHARES[:-1])
@pytest.mark.parametrize(("links", "channels"), [(3, 4), (4, 4), (5, 3)])
def test_algorithm1s_windows_against_back_off_counters(plain, monkeypatch, links, channels, share):
    calls = [[] for _ in range(links)]
    transmit, hold, play_windows = mac.Radio.transmit, mac.Radio.hold, protocol.play_windows

    def note_slots(rows):
        for own, column in zip(calls, np.transpose(rows).tolist(), strict=True):
            own.append((None, [(WAIT, None) if k < 0 else (DATA, k) for k in column]))

    def noting_transmit(radio, rows):
        note_slots(rows)
        return transmit(radio, rows)

    def noting_hold(radio, row, slots, **power):
        note_slots([row] * slots)
        return hold(radio, row, slots, **power)

    def noting_windows(contention, rounds, window):
        for link, own in enumerate(calls):
            bids = zip(rounds.channel[:, link].tolist(), rounds.back_off[:, link], strict=True)
            own.append((window, list(bids)))
        play_windows(contention, rounds, window)

    monkeypatch.setattr(mac.Radio, "transmit", noting_transmit)
    monkeypatch.setattr(mac.Radio, "hold", noting_hold)
    monkeypatch.setattr(protocol, "play_windows", noting_windows)
    qos = np.random.default_rng(0).integers(1, 10, (links, channels, 1000))
    policy = mac.make_policy("algorithm1", c1=20, c2=10, auction_rounds=12, bits=3)
    results = mac.replay(plain(qos, LEVELS), policy, mini_slot_share=share, progress=False)
    air = Air(qos.tolist(), share).run([back_off_counter(own) for own in calls])
    assert_same_statistics(results["algorithm1"], air)
