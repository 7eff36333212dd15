"""Where a figure means less than it seems to, `info`, `import` and `replay` say so."""

import numpy as np
import pytest
from helpers import slotwave, small
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from slotwave import datasets, mac
from slotwave.datasets import SlotwaveWarning
from slotwave.datasets.summary import describe


def rows(trace):
    return describe(trace.summary())


def imported(values, path):
    return datasets.import_trace(values, path, axes="link,channel,slot", quantity="reward")


@pytest.mark.parametrize("slots", [200, 20_000])
def test_means_that_swap_halfway(fresh, slots):
    means = np.repeat(np.array([[[0.9, 0.1], [0.1, 0.9]], [[0.1, 0.9], [0.9, 0.1]]]), slots // 2, 2)
    with pytest.warns(SlotwaveWarning, match="yardstick is the best fixed allocation"):
        trace = imported(means, fresh())
    # Following the swap earns 0.9, and any fixed allocation 0.5.
    assert trace.summary()["drift_gain"] == pytest.approx(0.8, abs=0.04)
    with pytest.warns(SlotwaveWarning, match="yardstick is the best fixed allocation"):
        results = mac.replay(trace, "hungarian", progress=False)
    results.save(path := fresh())
    assert mac.Results.load(path).notes == results.notes == (rows(trace)["Drift"],)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 3), st.integers(1, 6), st.integers(1, 6), st.integers(1, 3000))
def test_luck_is_not_taken_for_drift(plain, realizations, links, channels, slots):
    qos = np.random.default_rng(slots).integers(2, size=(realizations, links, channels, slots))
    assert plain(qos, [0, 1]).summary()["drift_gain"] == 0


def test_slow_fading_gets_a_note_and_no_warning(generate):
    trace = generate(small("uma", slots=30_000, realizations=3))
    (note,) = mac.replay(trace, "hungarian", progress=False).notes
    assert "best fixed allocation" in note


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
    done = slotwave("replay", trace.path, "-p", "algorithm1", "-p", "e3", "--set", "e3.c1=40")
    assert "The yardstick is the best fixed allocation" in done.stdout
    # One auction of 500 rounds of 257 mini-slots, in 3,000 slots of 1/56 ms.
    assert done.stdout.splitlines()[-2:] == [
        "Note: algorithm1: its 128,500 mini-slots of contention were not charged; "
        "at 9 us each they would take 1.2 s, in a trace of 0.054 s",
        "Note: e3: run with c1 = 40",
    ]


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
    with pytest.warns(SlotwaveWarning, match="every cell is at the lowest level"):
        assert "nothing to earn" in rows(imported(values, fresh()))["Dead links"]
    values[0], values[1, 1, 77] = 1, 1
    with pytest.warns(SlotwaveWarning, match="1 of 3 links"):
        assert imported(values, fresh()).summary()["dead_links"] == 1


def test_a_failure_stays_with_the_stored_results(plain, fresh):
    trace, path = plain(np.ones((1, 2, 2, 50), int), [0, 1]), fresh()
    with pytest.warns(SlotwaveWarning, match="use more slots"):
        mac.replay(trace, "algorithm1", progress=False).save(path)
    note = "algorithm1: the trace ended before its first exploitation phase"
    assert note in mac.Results.load(path).notes
