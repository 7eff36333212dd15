"""`info`, `import` and `replay` say where a figure means less than it seems to."""

import errno
import json
import re

import numpy as np
import pytest
from helpers import samples, slotwave, small
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from slotwave import datasets, mac
from slotwave.cli.output import _wrapped
from slotwave.cli.replay import replay as replay_command
from slotwave.datasets import SlotwaveWarning
from slotwave.datasets.summary import describe

CROWDED = {"network.links": 10, "network.channels": 10, "interferers.count": 4}


def rows(trace):
    return describe(trace.summary())


def printed_notes(done):
    """List the warnings and notes under a command's table, each joined into one line."""
    return [" ".join(note.split()) for note in re.split(r"\n(?=Warning|Note)", done.stdout)[1:]]


def imported(values, path):
    return datasets.import_trace(values, path, axes="link,channel,slot", quantity="reward")


@pytest.mark.parametrize("slots", [200, 20_000])
def test_means_that_swap_halfway(fresh, slots):
    means = np.repeat(np.array([[[0.9, 0.1], [0.1, 0.9]], [[0.1, 0.9], [0.9, 0.1]]]), slots // 2, 2)
    with pytest.warns(SlotwaveWarning, match="the channels drift with time"):
        trace = imported(means, fresh())
    # Following the swap achieves 0.9, and any fixed allocation 0.5.
    assert trace.summary()["drift_gain"] == pytest.approx(0.8, abs=0.04)
    with pytest.warns(SlotwaveWarning, match=f"{trace.path.name}: the channels drift with time"):
        results = mac.replay(trace, "hungarian", progress=False)
    results.save(path := fresh())
    assert mac.Results.load(path).notes == results.notes == (rows(trace)["Drift"],)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 3), st.integers(1, 6), st.integers(1, 6), st.integers(1, 3000))
def test_noise_is_not_taken_for_drift(plain, realizations, links, channels, slots):
    qos = np.random.default_rng(slots).integers(2, size=(realizations, links, channels, slots))
    assert plain(qos, [0, 1]).summary()["drift_gain"] == 0


def test_slow_fading_gets_a_note_and_no_warning(generate):
    trace = generate(small("uma", slots=30_000, realizations=3))
    (note,) = mac.replay(trace, "hungarian", progress=False).notes
    assert "more than the optimal static allocation" in note


@pytest.mark.parametrize(
    ("links", "optimum", "empty"), [(10, 10, 0), (11, 5.5, 0.45), (20, 10, 0), (21, 7, 0.3)]
)
def test_the_empty_part_of_a_tdma_frame(plain, links, optimum, empty):
    trace = plain(np.ones((links, 10, 60), int), [0, 1])
    summary, said = trace.summary(), f"({empty:.0%}) stay empty"
    assert (summary["optimal_sum_rate"], summary["tdma_empty_share"]) == pytest.approx(
        (optimum, empty)
    )
    notes = mac.replay(trace, "hungarian", progress=False).notes
    assert (said in rows(trace).get("TDMA", "")) == (said in "".join(notes)) == (empty > 0)


def test_tuned_options_and_free_signalling_stand_under_the_table(generate):
    trace = generate(small("selective", {"interferers.count": 0}, slots=3000))
    options = ["--set", "e3.c1=40", "--set", "algorithm1.auction_rounds=5"]
    done = slotwave("replay", trace.path, "-p", "algorithm1", "-p", "e3", *options)
    assert "100 % is the throughput of the optimal static allocation" in done.stdout
    # One auction of 5 rounds of 257 mini-slots, in 3,000 slots of 1/56 ms.
    assert printed_notes(done)[-3:] == [
        "Note: algorithm1: its 1,285 mini-slots of contention were not charged: at 9 us each they "
        "would take 0.012 s, in a trace of 0.054 s; to count that time, give `--mini-slot-us 9` "
        "(in Python, mini_slot_us=9)",
        "Note: algorithm1: run with auction_rounds = 5",
        "Note: e3: run with c1 = 40",
    ]


def test_a_first_replay_says_each_thing_once_in_100_columns(generate, fresh):
    """The paper's auction cannot fit, and with interferers it does not finish."""
    trace, path = generate(small("uma", CROWDED, slots=30_000, realizations=3)), fresh()
    done = slotwave("replay", trace.path, "-o", path)
    printed = done.stdout + done.stderr
    assert max(map(len, printed.splitlines())) <= 100
    assert printed.count("\nPolicy") == 1
    assert "warning" not in done.stderr.lower()
    wanted = [
        "Warning: algorithm1: its throughput is higher than a real network's.*`--mini-slot-us 9`",
        "Warning: algorithm1: .* auctions did not finish.*--set algorithm1.listen=true",
        "Note: the channels drift",
        "Note: hungarian, greedy, random-orthogonal: central references",
    ]
    for note, pattern in zip(printed_notes(done), wanted, strict=True):
        assert re.match(pattern, note)
    assert slotwave("info", path).stdout == done.stdout

    # A program gets the same warnings, and finds them first among the notes.
    with pytest.warns(SlotwaveWarning) as caught:
        results = mac.replay(trace, progress=False)
    assert tuple(str(warning.message) for warning in caught) == results.notes[:2]
    as_json = slotwave("replay", trace.path, "--json")
    assert json.loads(as_json.stdout)["notes"] == list(results.notes)
    warned = [line for line in as_json.stderr.splitlines() if line.startswith("warning")]
    assert warned == [f"warning: {note}" for note in results.notes[:2]]


@pytest.mark.filterwarnings("ignore:.*auctions did not finish")
def test_a_high_overhead_is_the_first_warning_and_its_advice_works(generate):
    trace = generate(small("selective", CROWDED, slots=100_000, realizations=2))
    with pytest.warns(SlotwaveWarning):
        default = mac.replay(trace, "algorithm1", mini_slot_us=9, progress=False)
    assert default.notes[0].startswith("algorithm1: signalling took 9")
    assert "auctions did not finish" in default.notes[1]
    assert "more auction_rounds" not in " ".join(default.notes)

    advice = {name: int(value) for name, value in re.findall(r" (\w+)=(\d+)", default.notes[0])}
    policy = mac.make_policy("algorithm1", **advice)
    advised = mac.replay(trace, policy, mini_slot_us=9, progress=False)
    assert advised["algorithm1"].signalling_share.mean() < 0.1
    assert advised["algorithm1"].efficiency.mean() > 5 * default["algorithm1"].efficiency.mean()


def test_an_option_whose_default_is_an_array(plain):
    class Weighted(mac.Policy):
        weights: object = np.zeros(2)
        scale: int

        def run(self, radio):
            radio.hold([0])

    policies = {"a": Weighted(scale=1), "b": Weighted(scale=2, weights=np.ones(2))}
    assert mac.replay(plain(np.ones((1, 1, 9), int), [0, 1]), policies, progress=False).notes == (
        "a: run with scale = 1",
        "b: run with weights = [1.0, 1.0], scale = 2",
    )


def test_a_trace_at_speed_0_says_that_it_stands_still(generate, fresh):
    still, moving = (generate(small("uma", {"fading.speed_kmh": speed})) for speed in (0, 3))
    assert "never change" in rows(still)["No fading"]
    assert rows(moving).keys().isdisjoint({"No fading", "Dead links"})
    with pytest.warns(SlotwaveWarning, match="never change"):
        imported(still.levels[still.read()], fresh())


def test_dead_links_and_a_trace_of_zeros(fresh):
    values = np.zeros((3, 2, 5000))
    with pytest.warns(SlotwaveWarning, match="every sample is at the lowest level"):
        assert "nothing to learn" in rows(imported(values, fresh()))["Dead links"]
    values[0], values[1, 1, 77] = 1, 1
    with pytest.warns(SlotwaveWarning, match="1 of 3 links"):
        assert imported(values, fresh()).summary()["dead_links"] == 1


def test_a_failure_stays_with_the_stored_results(plain, fresh):
    trace, path = plain(np.ones((1, 2, 2, 50), int), [0, 1]), fresh()
    with pytest.warns(SlotwaveWarning, match="use more slots"):
        mac.replay(trace, "algorithm1", progress=False).save(path)
    note = (
        "algorithm1: the trace ended before its first exploitation phase; use more slots, or "
        "shorten the earlier phases with the policy's options"
    )
    assert note in mac.Results.load(path).notes


@pytest.mark.parametrize(
    ("keys", "is_clipped"),
    [
        ({"qos.max_bps_hz": 4}, True),
        ({"qos.max_bps_hz": 4, "rate.cap_bps_hz": 6}, True),
        ({"qos.max_bps_hz": 4, "rate.cap_bps_hz": 4.05}, False),  # more levels would stay empty
        ({"qos.levels_bps_hz": [0, 2, 4]}, False),
        ({"qos.max_bps_hz": 40}, False),
    ],
)
def test_clipping_at_the_highest_level(generate, keys, is_clipped):
    trace = generate(small("rayleigh", keys))
    share = (samples(trace) == len(trace.levels) - 1).mean()
    assert (share > 0.1) == (trace.levels[-1] == 4)
    notes = mac.replay(trace, "hungarian", progress=False).notes
    said = [note.partition(" of the samples")[0] for note in notes if "qos.max_bps_hz" in note]
    assert said == [f"{share:.0%}"] * is_clipped


@pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
def test_only_algorithm1_is_told_to_shorten_its_auction(plain):
    trace = plain(np.ones((1, 2, 2, 3000), int), [0, 1])
    results = mac.replay(trace, ["algorithm1", "csma"], mini_slot_share=0.2, progress=False)
    assert (results.summary()["signalling_share"] > 0.25).all()
    assert [note.partition(":")[0] for note in results.notes if "to shorten" in note] == [
        "algorithm1"
    ]


@pytest.mark.filterwarnings("ignore:.*clock = slot has no effect")
@pytest.mark.parametrize("share", [None, 0])
def test_mini_slots_take_whole_slots_only_without_a_duration(plain, share):
    trace = plain(np.ones((1, 1, 2, 100), int), [0, 1])
    policy = mac.make_policy("algorithm1").replace(clock="slot", c1=10, bits=2, auction_rounds=3)
    notes = mac.replay(trace, policy, mini_slot_share=share, progress=False).notes
    said = "its 15 mini-slots of contention each took a whole slot"  # 3 rounds of 2^2 + 1
    assert any(said in note for note in notes) == (share is None)


def test_the_table_and_its_warnings_survive_a_failed_save(plain, fresh, monkeypatch, capsys):
    def save(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(mac.Results, "save", save)
    trace = plain(np.ones((1, 2, 2, 50), int), [0, 1])
    with pytest.raises(OSError, match="No space left"):
        replay_command(trace.path, ["algorithm1"], output=fresh())
    assert "Warning: algorithm1: the trace ended before" in capsys.readouterr().out


@given(st.integers(0, 100))
def test_wrapping_keeps_a_flag_or_a_unit_with_its_value(offset):
    pieces = ["--set e3.c1=40", "--mini-slot-us 9", "9 us", "0.3 s", "100 %", "12 bit/s/Hz"]
    lines = _wrapped("x" * offset + " " + " and ".join(pieces))
    assert all(any(piece in line for line in lines) for piece in pieces)
