"""Every policy pays the same for a mini-slot, and the results say who did not."""

import json

import numpy as np
import pytest
from helpers import DATA, EVERY_POLICY, noisy, refusal, slotwave, small
from scipy.optimize import linear_sum_assignment

from slotwave import mac, study
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.mac.policies.collision_bits import Script, send
from slotwave.mac.results.results import describe

pytestmark = pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
LEVELS = np.arange(10.0)
SIGNALLERS = {"algorithm1", "listen-auction", "e3", "e3-thompson", "beacon", "sic-mmab"}
SIGNALLERS |= {"tracking-auction", "carousel", "opportunistic-csma", "quietest-channel"}
SIGNALLERS |= {"algorithm1-practical", "backlog-csma"}


def play(trace, policy, **conditions):
    return mac.replay(trace, {"it": policy}, progress=False, **conditions)["it"]


@pytest.fixture
def uniform(plain):
    """Every sample is 1, so any missing reward is lost time."""
    return plain(np.ones((3, 4, 6000), int), [0, 1])


@EVERY_POLICY
def test_the_time_spent_signalling_is_lost_and_changes_nothing_else(uniform, name):
    cheap, dear = (play(uniform, name, mini_slot_share=share) for share in (0.001, 0.5))
    if name in SIGNALLERS:
        assert 0 < cheap.signalling_share[0] < dear.signalling_share[0]
        assert dear.efficiency[0] <= 1 - dear.signalling_share[0] + 1e-9
    elif name == "csma":  # its frames are counted in mini-slots too, so the share stays
        for each in (cheap, dear):
            assert 0 < each.efficiency[0] <= 1 - each.signalling_share[0] + 1e-9
    else:
        assert dear.signalling_share[0] == 0
        assert np.array_equal(dear.reward, play(uniform, name).reward)


def test_what_algorithm_1_pays_by_hand(plain):
    """Alone on one channel it bids a hair above 0: 7 mini-slots of back-off, 1 of data, a vote."""
    policy = mac.make_policy("algorithm1", c1=10, c2=10**6, auction_rounds=20, bits=3, epsilon=0.01)
    outcome = play(plain(np.ones((1, 1, 1000), int), [0, 1]), policy, mini_slot_share=0.25)
    assert outcome.regret[0, -1] == 20 * 8 * 0.25
    assert outcome.packets.slot.tolist() == [10 + 20 * 9 * 0.25]


def test_what_e3_pays_by_hand(plain):
    """Two bids, each of 1 bit for the channel and 5 for up to 18 increments, which both hear."""
    trace = plain(np.tile(np.array([[9, 1], [1, 9]])[..., None], 1000), LEVELS)
    outcome = play(trace, mac.make_policy("e3", c1=2, epsilon=1), mini_slot_share=0.5)
    assert outcome.mini_slots[0] == 2 * (1 + 5)
    assert outcome.phase_regret["auction"][0] == 18 * 12 * 0.5


def test_a_1_sent_by_collision_costs_its_two_links_and_no_other(uniform):

    class Messenger(mac.Policy):
        def run(self, radio):
            script = Script()
            script.add(0, 1, [1, 0, 0, 0, 1])
            assert send(radio, np.arange(3), script) == [1, 0, 0, 0, 1]
            radio.hold([0, 1, 2])

    lost = 6000 * (1 - play(uniform, Messenger, mini_slot_share=0.3).link_rate[0])
    assert lost == pytest.approx([2 * 0.3, 2 * 0.3, 0], abs=1e-6)


@pytest.mark.parametrize("name", ["beacon", "sic-mmab"])
def test_at_a_slot_a_bit_a_baseline_has_its_published_overhead(plain, name):
    trace = plain(noisy(np.random.default_rng(0), [[1, 5, 3], [6, 2, 4]], 6000), LEVELS)
    assert play(trace, name, mini_slot_share=1).reward == pytest.approx(play(trace, name).reward)


@pytest.mark.parametrize(("links", "channels"), [(3, 4), (5, 2)])
def test_clairvoyant_achieves_each_slots_optimum(plain, links, channels):
    qos = np.random.default_rng(0).integers(10, size=(links, channels, 300))
    frames = np.split(qos, 300 // -(links // -channels), axis=2)
    tables = [frame.reshape(links, -1) for frame in frames]
    best = sum(table[linear_sum_assignment(table, maximize=True)].sum() for table in tables)
    assert play(plain(qos, LEVELS), "clairvoyant", mini_slot_share=1).reward[0, -1] == best


def test_microseconds_are_a_share_of_the_traces_slot(generate, fresh):
    trace = generate(small("selective", slots=3000))
    flags = ("replay", trace.path, "-p", "beacon", "-p", "hungarian", "--json")
    in_us = json.loads(slotwave(*flags, "--mini-slot-us", 9, "-o", path := fresh()).stdout)
    as_share = mac.replay(trace, "beacon", mini_slot_share=9 * 56 / 1000, progress=False)
    assert (in_us["mini_slot_us"], in_us["mini_slot_share"]) == (9, 0.504)
    assert in_us["policies"]["beacon"] == as_share.to_dict()["policies"]["beacon"]
    assert in_us["policies"]["beacon"]["signalling_share"] > 0
    assert (
        in_us["notes"][-1]
        == "hungarian: a central reference, with help from the simulator and no signalling overhead"
    )
    assert mac.Results.load(path).to_dict() == in_us


def test_a_trace_with_no_slot_duration_needs_a_share(uniform):
    assert "--mini-slot-share" in refusal(slotwave("replay", uniform.path, "--mini-slot-us", 9))


@pytest.mark.parametrize(
    ("durations", "message"),
    [
        ({"mini_slot_us": 9, "mini_slot_share": 0.5}, "not both"),
        *(({"mini_slot_share": bad}, "from 0") for bad in (-1, np.nan, np.inf, "9", True)),
        *(({"mini_slot_share": bad}, "1e-06 to 100 slots") for bad in (1e-9, 101)),
    ],
)
def test_bad_mini_slot_durations(uniform, durations, message):
    with pytest.raises(InputError, match=message):
        play(uniform, "random", **durations)


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({"channels": [0, 1, 4]}, "chose channel 4"),
        ({"channels": [0, 1]}, "one for each of the 3 links"),
        ({"channels": [0, 1, 2], "signal": True, "listen": [0, 1, 0]}, "both signal and listen"),
        ({"channels": [0, 1, 2], "listen": [0, 1]}, "listen must fit"),
    ],
)
def test_bad_mini_slots(uniform, actions, message):
    class Wrong(mac.Policy):
        def run(self, radio):
            radio.contend(**actions)

    with pytest.raises(InputError, match=message):
        play(uniform, Wrong, mini_slot_share=0.1)


def test_free_mini_slots_without_end_are_stopped(uniform, monkeypatch):
    class Endless(mac.Policy):
        def run(self, radio):
            while True:
                radio.contend([0, 1, 2])

    monkeypatch.setattr("slotwave.mac.interfaces.watchdog.MAX_CONTENTIONS", 1000)
    with pytest.raises(InputError, match="would never end"):
        play(uniform, Endless)


def test_without_a_duration_the_replay_warns_if_signalling_cannot_fit_at_9_us(generate):
    trace = generate(small("selective", {"interferers.count": 0}, slots=3000))
    with pytest.warns(SlotwaveWarning, match="cannot fit") as caught:
        results = mac.replay(trace, ["algorithm1", "e3", "greedy", "random"], progress=False)
    assert [str(w.message)[:10] for w in caught if "cannot fit" in str(w.message)] == ["algorithm1"]
    # One auction of 500 rounds of 257 mini-slots, each 0.504 of one of 3,000 slots.
    assert results["algorithm1"].signalling_share[0] == pytest.approx(500 * 257 * 0.504 / 3000)
    assert 0 < results["e3"].signalling_share[0] < 1
    assert "would take 21.6 times the duration of the trace" in results.notes[0]
    assert "Signalling\noverhead" not in describe(results).rows[0]


def test_with_a_duration_the_table_shows_the_overhead_and_warns_of_a_high_one(uniform):
    with pytest.warns(SlotwaveWarning, match="signalling took"):
        results = mac.replay(
            uniform, ["algorithm1", "greedy", "e3"], mini_slot_share=0.5, progress=False
        )
    header, *rows = describe(results).rows
    column = [row[header.index("Signalling\noverhead")] for row in rows]
    high, low = (results[name].signalling_share.mean() for name in ("algorithm1", "e3"))
    assert column == [f"{high:.2%}", "central", f"{low:.2%}"]
    assert low < 0.5 < high
    noted = [note.partition(";")[0] for note in results.notes if "signalling took" in note]
    assert noted == [f"algorithm1: signalling took {high:.0%} of its time"]


def test_a_duration_overrides_the_slot_clock_and_says_so(uniform):
    with pytest.warns(SlotwaveWarning, match="clock = slot has no effect"):
        slot = play(uniform, mac.make_policy("algorithm1", clock="slot"), mini_slot_share=0.001)
    assert np.array_equal(slot.reward, play(uniform, "algorithm1", mini_slot_share=0.001).reward)


def test_ideal_signalling_is_marked_only_under_sensing_errors(plain):
    trace = plain(noisy(np.random.default_rng(0), [[1, 5], [6, 2]], 3000), LEVELS)
    for miss, mark in ((0, ""), (0.01, " (ideal signalling)")):
        results = mac.replay(trace, ["e3", "tracking-auction"], miss=miss, progress=False)
        assert [row[0] for row in describe(results).rows[1:]] == [f"e3{mark}", "tracking-auction"]
        assert study.plot_regret(results).lines[0].get_label() == f"e3{mark}"
        assert any("every bid is decoded" in note for note in results.notes) == bool(mark)


def test_results_of_format_1_have_no_signalling_share():
    results = mac.Results.load(DATA / "results-v1.h5")
    assert results.summary().signalling_share.isna().all()
    assert not any("Signalling" in header for header in describe(results).rows[0])


def test_a_sweep_over_the_mini_slot_duration(tmp_path):
    (path := tmp_path / "study.toml").write_text(
        'preset = "rayleigh"\npolicies = ["e3"]\n[set]\nslots = 2000\nrealizations = 1\n'
        '[grid]\n"replay.mini_slot_us" = [0, 1, 2]'
    )
    table = study.sweep(path, tmp_path / "out", progress=False)
    free, once, twice = table.signalling_share
    assert (free, twice) == pytest.approx((0, 2 * once))
    assert once > 0


def test_a_sweep_refuses_a_duration_past_the_limit_before_any_work(tmp_path):
    (path := tmp_path / "study.toml").write_text(
        'preset = "uma"\npolicies = ["e3"]\n[grid]\n"replay.mini_slot_us" = [9, 9000]'
    )
    with pytest.raises(InputError, match="not 504"):
        study.sweep(path, tmp_path / "out", progress=False)
    assert not (tmp_path / "out").exists()


def test_a_duration_of_0_says_how_many_mini_slots_were_free(uniform):
    (note,) = mac.replay(uniform, "e3", mini_slot_share=0, progress=False).notes
    assert "mini-slots of contention were not charged" in note


def test_an_option_of_a_users_policy_does_not_make_it_central(uniform):
    class Mine(mac.Policy):
        central: int = 1
        shield: int = 1

        def run(self, radio):
            radio.hold([0, 1, 2])

    assert play(uniform, Mine, miss=0.1).spared == ""
