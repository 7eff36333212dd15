"""The record tells what every policy did: the totals follow from it again."""

import h5py
import numpy as np
import pytest
from helpers import DATA, EVERY_POLICY, RELEASED, long_among

from slotwave import datasets, mac
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.mac.interfaces.policy import traits_of
from slotwave.mac.medium import record

pytestmark = pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
SHORT = {"c1": 30, "c2": 20, "auction_rounds": 15}
OPTIONS = {
    "algorithm1": SHORT | {"bits": 2},
    "e3": SHORT,
    "musical-chairs": {"t0": 40},
    "beacon": {"first_samples": 2},
}
CASES = {
    "charged": ("fading-4x4", {"mini_slot_share": 0.13}),
    "errors in frames": ("fading-5x3", {"mini_slot_share": 0.4, "miss": 0.1, "false_alarm": 0.02}),
    "free": ("steady-3x5", {}),
    "sinr": ("sinr-3x4", {"mini_slot_share": 0.13}),
}


def stored(name):
    return datasets.Trace(RELEASED / "0.2.0" / f"{name}.h5")


def on_air_together(rows):
    """Find from the times alone whether another link was on the air during each row's action."""
    start = rows["start_slot"].to_numpy()
    stop = start + rows["duration_slots"].to_numpy()
    is_on_air, shared = (
        rows["action"].isin(["data", "signal", "sound"]).to_numpy(),
        np.zeros(len(rows), bool),
    )
    for _, others in rows[is_on_air].groupby(["link", "channel"]):
        (link, channel), theirs = others.iloc[0][["link", "channel"]], others.index.to_numpy()
        ours = np.flatnonzero((rows["channel"] == channel) & (rows["link"] != link))
        latest = np.searchsorted(start[theirs], stop[ours] - 1e-7) - 1
        shared[ours] |= (latest >= 0) & (stop[theirs][latest] > start[ours] + 1e-7)
    return shared


@pytest.mark.parametrize("case", long_among(CASES, list(CASES)[1:]))
@EVERY_POLICY
def test_the_totals_follow_from_the_record(name, case):
    trace, conditions = stored(CASES[case][0]), CASES[case][1] | {"progress": False}
    policy = {"it": mac.make_policy(name, **OPTIONS.get(name, {}))}
    if case == "sinr" and traits_of(policy["it"]).unfit_for_sinr:
        return
    outcome = mac.replay(trace, policy, record=(0, 10**6), **conditions)["it"]
    unrecorded = mac.replay(trace, policy, **conditions)["it"]
    assert outcome.reward == pytest.approx(unrecorded.reward, rel=1e-12)

    rows, (_, links, channels, _) = outcome.record, trace.shape
    frame = -(-links // channels)
    slots, data = outcome.slots[-1] // frame, rows[rows["action"] == "data"]
    by_link = rows.groupby("link")[["duration_slots", "reward"]].sum()
    assert by_link["duration_slots"].tolist() == pytest.approx([slots] * links)
    assert by_link["reward"].tolist() == pytest.approx(outcome.link_rate[0] * slots * frame)
    turns = links * slots
    assert rows["collided_slots"].sum() / turns == pytest.approx(outcome.collisions[0])
    assert 1 - data["duration_slots"].sum() / turns == pytest.approx(outcome.silent_share[0])
    if case != "free":
        signalling = rows["duration_slots"] @ rows["signalling"]
        assert signalling / turns == pytest.approx(outcome.signalling_share[0])
    if case in ("sinr", "free"):
        return

    # And from the actions alone, with the trace.
    assert np.array_equal(data["collided"], on_air_together(rows)[data.index])
    qos = trace.levels[trace.read()][..., : slots * frame].reshape(links, channels, slots, frame)
    so_far = np.pad(qos.transpose(0, 3, 1, 2).cumsum(axis=3), [(0, 0)] * 3 + [(1, 0)])
    for (link, pair), own in data[~data["collided"]].groupby(["link", "channel"]):
        curve = np.arange(slots + 1), so_far[link, pair // channels, pair % channels]
        ends = own["start_slot"], own["start_slot"] + own["duration_slots"]
        before, after = (np.interp(time, *curve) for time in ends)
        assert own["reward"].to_numpy() == pytest.approx(after - before, abs=1e-6)


@pytest.mark.parametrize("name", ["algorithm1", "e3", "listen-auction", "tracking-auction"])
def test_bids_and_votes_are_on_the_air(name):
    policy = {"it": mac.make_policy(name, **OPTIONS.get(name, {}))}
    options = {"mini_slot_share": 0.01, "record": True, "progress": False}
    rows = mac.replay(stored("fading-4x4"), policy, **options)["it"].record
    assert (rows["action"] == "signal").any()
    assert rows.query("action == 'listen'")["busy"].any()


def test_a_span_has_the_actions_that_overlap_it():
    def rows(**options):
        options |= {"mini_slot_share": 0.3, "progress": False}
        return mac.replay(DATA / "trace-v1.h5", "csma", **options)["csma"].record

    whole = rows(record=True, record_realization=1)
    part = whole.query("start_slot < 12 and start_slot + duration_slots > 10")
    assert rows(record=range(10, 12), record_realization=1).equals(part.reset_index(drop=True))
    assert not rows(record=True).equals(whole)


def test_what_a_link_sensed_is_what_it_was_told(plain):
    told = []

    class Probes(mac.Policy):
        def run(self, radio):
            told.append(radio.transmit([[0, 0, 1, -1]] * 50).collided)
            radio.hold([-1] * 4)

    trace, errors = plain(np.ones((4, 4, 50), int), [0.0, 1.0]), {"miss": 0.5, "false_alarm": 0.5}
    rows = mac.replay(trace, Probes, record=True, progress=False, **errors)["Probes"].record
    assert rows["sensed"].tolist() == told[0].ravel().tolist()
    assert rows["busy"].tolist() == [True, True, False, False] * 50


@pytest.mark.parametrize("name", ["csma", "hungarian", "random"])
def test_a_record_ends_where_its_rows_run_out_and_says_so(monkeypatch, name):
    options = {"mini_slot_share": 0.3, "record": True, "progress": False}
    whole = mac.replay(stored("fading-4x4"), name, **options)[name].record
    monkeypatch.setattr(record, "MOST_ROWS", 30)
    with pytest.warns(SlotwaveWarning, match="its record ends at slot"):
        results = mac.replay(stored("fading-4x4"), name, **options)
    rows = results[name].record
    assert 30 <= len(rows) <= 34
    assert rows.equals(whole[whole["start_slot"] <= rows["start_slot"].max()])
    assert any("its record ends" in note for note in results.notes)


@pytest.mark.parametrize(
    ("options", "version"), [({}, 1), ({"record": True}, 3), ({"tdma": False}, 3)]
)
def test_a_file_keeps_the_record_in_the_lowest_version_that_can(fresh, options, version):
    results = mac.replay(stored("fading-5x3"), ["aloha", "random"], progress=False, **options)
    results.save(path := fresh())
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == version
    loaded = mac.Results.load(path)
    assert loaded.conditions == results.conditions
    if "record" in options:
        assert all(loaded[name].record.equals(results[name].record) for name in results)
    else:
        with pytest.raises(InputError, match="have no record"):
            _ = loaded["aloha"].record


def test_a_stored_file_of_version_3_opens_whole():
    results = mac.Results.load(DATA / "results-v3.h5")
    rows = results["csma"].record
    assert results.conditions["tdma"] is False
    assert set(rows["action"]) == {"back-off", "data", "signal"}
    assert rows["reward"].sum() == pytest.approx(results["csma"].reward[0, -1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"record": (5, 5)}, "stop must be from 6"),
        ({"record": (-1, 5)}, "start must be from 0"),
        ({"record": (0.5, 5)}, "whole number"),
        ({"record": 100}, "a pair"),
        ({"record": range(0, 9, 2)}, "a pair"),
        ({"record": (10**6, 10**7)}, "but the trace has"),
        ({"record": True, "record_realization": 99}, "record_realization must be from 0"),
        ({"record_realization": 1}, "needs record"),
        ({"tdma": "no"}, "true or false"),
    ],
)
def test_a_record_that_cannot_be_made_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        mac.replay(DATA / "trace-v1.h5", "random", **options)
