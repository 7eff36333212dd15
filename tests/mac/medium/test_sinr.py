"""Rewards, readings and sensing under SINR, against hand sums and a plain reference."""

import numpy as np
import pytest
from helpers import DATA
from hypothesis import given
from hypothesis import strategies as st
from plain_sinr import PlainSinr, by_hand, run

from slotwave import datasets, mac
from slotwave.datasets import InputError

# Cells that share base stations and a pool, with an interferer, a gap, a cap and several points.
TRACE = datasets.Trace(DATA / "trace-v2.h5")
_, LINKS, CHANNELS, SLOTS = TRACE.shape
PLAIN = PlainSinr(TRACE)
# Link 1 hears both of the others, which are hidden from each other.
LINE_DB = [[0, 20, 0], [20, 0, 20], [0, 20, 0]]
CHOICES = st.tuples(st.integers(-1, CHANNELS - 1), st.sampled_from([0, 1e-4, 0.3, 1]))


@given(st.lists(CHOICES, min_size=LINKS, max_size=LINKS), st.sampled_from([-10, 15, 40]))
def test_what_links_achieve_measure_and_sense(choices, threshold_db):
    channels, power = zip(*choices, strict=True)
    plays = np.tile(channels, (5, 1))
    seen, outcome = run(
        TRACE, lambda radio: radio.measure(plays, power), sensing_threshold_db=threshold_db
    )
    for slot, link in np.ndindex(plays.shape):
        signal, interference = PLAIN.powers(link, slot, channels, power)
        is_tuned = channels[link] >= 0
        assert seen.signal[slot, link] == pytest.approx(is_tuned * signal.mean(), 1e-4)
        assert seen.interference[slot, link] == pytest.approx(is_tuned * interference.mean(), 1e-4)
        assert seen.collided[slot, link] == PLAIN.senses(link, channels, power, threshold_db)
        senders = [n for n in range(LINKS) if channels[n] == channels[link] >= 0 and power[n]]
        if senders == [link] and power[link] == 1:
            assert seen.reward[slot, link] == TRACE.levels[TRACE.read()[link, channels[link], slot]]
        else:
            lost = PLAIN.rate(link, slot, channels, power) - seen.reward[slot, link]
            assert -1e-5 < lost < TRACE.levels[1] + 1e-5
    assert outcome.link_rate[0] * SLOTS == pytest.approx(seen.reward.sum(axis=0))
    sending = sum(channel >= 0 and share > 0 for channel, share in choices)
    assert outcome.silent_share[0] == pytest.approx(1 - 5 * sending / (SLOTS * LINKS))


def test_two_links_by_hand(fresh):
    trace = by_hand(fresh(), [[20, 0], [10, 20]])
    seen, outcome = run(trace, lambda radio: radio.transmit([0, 0], power_share=[1, 0.5]))
    assert seen.reward == pytest.approx(np.log2([1 + 100 / 6, 1 + 50 / 2]), abs=1e-3)
    assert outcome.usual_channel.tolist() == [[-1, -1]]


def test_a_hidden_terminal_hurts_unheard_and_weak_senders_add_up(fresh):
    def script(radio):
        hidden = radio.transmit([0, -1, 0])
        return hidden, *(radio.measure(on, [0.06, 0, 0.06]) for on in ([0, 0, -1], [0, 0, 0]))

    (hidden, one, both), _ = run(by_hand(fresh(), np.full((3, 3), 30), LINE_DB), script)
    assert not hidden.collided.any()
    assert hidden.reward == pytest.approx([1, 0, 1], abs=2e-3)
    assert (one.collided[1], both.collided[1]) == (False, True)


def test_mini_slots_are_charged_and_a_signal_interferes(fresh):
    def script(radio):
        heard = radio.contend([[0, 0, 0]] * 2, signal=[1, 0, 0], listen=[0, 1, 0])
        radio.transmit([-1, -1, 0], power_share=0.1)
        return heard

    trace = by_hand(fresh(), np.full((3, 3), 30), LINE_DB)
    heard, outcome = run(trace, script, mini_slot_share=0.125)
    assert heard.tolist() == [[False, True, False]] * 2
    achieved = 0.25 * np.log2(1 + 1000 / 1001) + 1.75 * np.log2(101)
    assert outcome.link_rate[0] * 10 == pytest.approx([0, 0, achieved], abs=3e-3)
    assert outcome.signalling_share[0] == pytest.approx(2 * 0.25 / 30)


def test_holding_is_sending_slot_by_slot_and_an_allocation_is_scored(fresh):
    trace = by_hand(fresh(), [[20, 5], [5, 20]], 0, slots=700, rng=np.random.default_rng(0))
    sent, _ = run(trace, lambda radio: radio.transmit([[0, 0]] * 600, power_share=[1, 0.5]))
    held, outcome = run(trace, lambda radio: radio.exploit([0, 0], 600, power_share=[1, 0.5]))
    assert held.samples.tolist() == [600, 600]
    assert held.reward == pytest.approx(sent.reward.sum(axis=0))
    assert held.squares == pytest.approx((sent.reward**2).sum(axis=0))
    assert outcome.final_efficiency[0] == pytest.approx(outcome.efficiency[0] * 7 / 6, rel=0.03)


def test_windows_do_not_show(monkeypatch):
    def rewards():
        results = mac.replay(TRACE, ["random-power", "selfish-ucb"], progress=False)
        return [outcome.reward.tolist() for outcome in results.policies.values()]

    whole = rewards()
    monkeypatch.setattr("slotwave.datasets.coupling.Coupling.window_slots", lambda *_: 4)
    assert rewards() == whole


def test_the_same_trace_under_collisions_is_its_samples_alone(plain):
    coupled = mac.replay(TRACE, ["hungarian", "random"], coupling="collision", progress=False)
    bare = mac.replay(plain(TRACE.read(), TRACE.levels), ["hungarian", "random"], progress=False)
    assert coupled.table().assign(mbps=np.nan).equals(bare.table())  # which has no bandwidth
    assert coupled.to_dict()["coupling"] == "collision"


@pytest.mark.parametrize("share", [-0.1, 1.5, 23, np.nan, "full", [1, 1]])
def test_a_power_that_is_no_share_is_refused(share):
    with pytest.raises(InputError, match="power_share must be"):
        run(TRACE, lambda radio: radio.transmit([0] * LINKS, power_share=share))


def test_what_needs_cross_gains_is_refused_without_them(plain):
    trace = plain(np.ones((2, 2, 5), int), [0, 1])
    with pytest.raises(InputError, match="coupled by SINR"):
        run(trace, lambda radio: radio.hold([0, 1], power_share=0.5))
    for conditions in ({"coupling": "sinr"}, {"sensing_threshold_db": 3}):
        with pytest.raises(InputError, match="coupling = 'sinr'"):
            mac.replay(trace, "random", **conditions)
    with pytest.raises(InputError, match="did you mean 'sinr'"):
        mac.replay(TRACE, "random", coupling="snr")


def test_results_name_their_reference_and_survive_a_file(fresh):
    results, path = mac.replay(TRACE, progress=False), fresh()
    results.save(path)
    loaded = mac.Results.load(path)
    assert list(loaded) == ["polite-reuse", "local-search", "random-power"]
    assert loaded.to_dict() == results.to_dict()
    assert np.array_equal(
        loaded["local-search"].usual_channel, results["local-search"].usual_channel
    )
    page = loaded._repr_html_()
    assert all(words in page for words in ("local search", "5th\npercentile", "Silent"))
    assert "optim" not in page + str(loaded.to_dict())


def test_an_environment_has_the_traces_coupling():
    env = mac.parallel_env(TRACE)
    env.reset(seed=0)
    rewards = env.step(dict.fromkeys(env.agents, 0))[1]
    seen, _ = run(TRACE, lambda radio: radio.transmit([0] * LINKS))
    assert list(rewards.values()) == seen.reward.tolist()
    assert seen.reward.any()
    assert env.action_space("link_0").n == CHANNELS + 1
