"""Results on a transceiver: their notes, and their file."""

from typing import ClassVar

import h5py
import numpy as np
import pytest
from helpers import DATA, write_plain
from radios import LEVELS, coupled, results_of, timed

from slotwave import datasets, mac
from slotwave.mac.policies.registry import DEFAULT_POLICIES


def test_a_file_of_format_5_opens_whole():
    results = mac.Results.load(DATA / "results-v5.h5")
    # One link sounds for a slot, and retunes for half a slot. Two of its four frames are lost.
    outcome = results["it"]
    assert results.to_dict()["transceiver"] == {"preset": "wifi", "rate": 2}
    assert (outcome.block_error_rate, outcome.switching_share) == ([0.5], [0.1])
    assert outcome.record["action"].tolist() == ["sound"] + ["data"] * 4
    assert outcome.record["reward"].tolist() == [0, 1, 0, 2, 0]


class Sounds(mac.LinkProtocol):
    uses_csi: ClassVar[bool] = True

    def act(self, link, state):
        link.send(1) if link.slot else link.sound(0)


@pytest.mark.long
@pytest.mark.parametrize(
    ("keys", "record", "version"), [("wifi", False, 5), ("ideal", True, 5), ("ideal", False, 1)]
)
def test_results_survive_a_file_of_the_lowest_version(fresh, keys, record, version):
    trace, path = timed(fresh(), np.tile([4, 4, 3, 5, 0], (1, 2, 1))), fresh()
    results = results_of(trace, {"it": Sounds(compiled=False)}, keys, record=record, tdma=True)
    results.save(path)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == version
    assert mac.Results.load(path).to_dict() == results.to_dict()
    assert ("block_error_rate" in results.table()) == (keys == "wifi")


@pytest.mark.long
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"preset": "wifi", "retune_us": 400}, "of their time on retuning and turnarounds"),
        ({"rate": 5}, "none of its blocks arrived"),
    ],
)
def test_warnings_on_a_policy_that_does_not_fit_its_radio(fresh, keys, words):
    trace = timed(fresh(), np.full((1, 4, 200), 8))
    assert words in str(results_of(trace, ["random"], keys).notes)
    assert words not in str(results_of(trace, ["random"], "nr").notes)


@pytest.mark.long
@pytest.mark.parametrize("width_khz", [None, 360])
def test_the_notes_say_whether_links_detect_energy(fresh, width_khz):
    trace = coupled(fresh(), 20 * np.eye(2), 0, np.ones((2, 2, 1, 5)), width_khz)
    notes = str(results_of(trace, ["random"], "wifi").notes)
    assert "the transceiver has half_duplex = true, retune_us = 250" in notes
    assert ("energy_detection = true" in notes) == bool(width_khz)
    assert ("so links sense the exact power" in notes) == (not width_khz)


@pytest.mark.long
def test_nr_warns_of_slots_that_are_not_14_symbols():
    notes = results_of(DATA / "trace-v1.h5", ["hungarian"], "nr").notes
    assert "is meant for slots of 14 symbols" in str(notes)


@pytest.mark.long
@pytest.mark.parametrize("tdma", [True, False])
def test_the_default_policies_run_on_a_real_radio(fresh, tdma):
    trace = timed(fresh(), np.full((3, 2, 200), 8))
    results = results_of(trace, DEFAULT_POLICIES, "nr", tdma=tdma)
    assert ("carousel" in results.policies, "algorithm1-practical" in results.policies) == (
        tdma,
        True,
    )


@pytest.mark.long
@pytest.mark.parametrize(("frame_us", "slots"), [(248, 1), (1200, 3)])
def test_csma_sends_whole_slots_where_the_radio_needs_them(fresh, frame_us, slots):
    policy = {"it": mac.make_policy("csma", frame_us=frame_us)}
    trace = write_plain(fresh(), np.full((1, 1, 200), 8), LEVELS, unit="bit/s/Hz")  # nr: 500 us
    results = results_of(trace, policy, "nr", record=(0, 150))
    frames = results["it"].record.query("action == 'data'")
    assert set(frames.duration_slots) == {slots}
    assert (frames.start_slot % 1 == 0).all()


@pytest.mark.long
def test_a_measured_power_is_the_mean_over_the_time_on_the_air(fresh):
    class Scans(mac.Policy):
        def run(self, radio):
            seen = radio.measure([[0, 0], [1, 0], [0, 0]], power_share=[0, 1])
            assert seen.interference[:, 0] == pytest.approx([10, 0, 10], rel=1e-3)
            radio.hold([0, 1])

    trace = coupled(fresh(), np.where(np.eye(2), 20, 10), 0, np.ones((2, 2, 2, 5)))
    assert results_of(trace, [Scans], "wifi")["Scans"].switching_share > 0


@pytest.mark.long
@pytest.mark.parametrize("frame_us", [30, 60])
def test_a_warning_on_frames_that_are_shorter_than_their_pilots(fresh, frame_us):
    policy = mac.make_policy("csma", frame_us=frame_us, header_us=15)
    notes = results_of(timed(fresh(), np.full((1, 1, 200), 8)), [policy], "wifi").notes
    assert ("on the air for the sounding time" in str(notes)) == (frame_us - 15 < 20)


class Long(mac.LinkProtocol):
    def act(self, link, state):
        link.send(0, slots=70)


@pytest.mark.long
@pytest.mark.parametrize("keys", [{"rate": 3}, {"preset": "nr", "rate": 3}])
def test_a_long_block_counts_evenly_over_its_slots(fresh, keys):
    """The last block, of 60 slots, began before the last 1 % of the trace."""
    outcome = results_of(timed(fresh(), np.full((1, 1, 3000), 8)), [Long], keys)["Long"]
    assert outcome.reward[0] == pytest.approx(3 * outcome.slots)
    assert outcome.final_efficiency == pytest.approx(1)


@pytest.mark.long
def test_a_block_that_begins_within_a_slot_is_split_at_each_slot(fresh):
    class Late(mac.LinkProtocol):
        def act(self, link, state):
            link.send(0, mini_slots=10) if link.time_slots == 0.75 else link.wait(mini_slots=3)

    trace = timed(fresh(), np.full((1, 1, 5), 8))
    outcome = results_of(trace, [Late], {"rate": 2}, mini_slot_share=0.25)["Late"]
    assert np.diff(outcome.reward[0], prepend=0) == pytest.approx([0.5, 2, 2, 0.5, 0])


class AtItsRate(mac.LinkProtocol):
    uses_csi: ClassVar[bool] = True

    def act(self, link, state):
        link.send(0, rate=2)


class AtTheirRates(mac.Policy):
    uses_csi: ClassVar[bool] = True

    def run(self, radio):
        radio.transmit([0], rate=2)


@pytest.mark.long
@pytest.mark.parametrize("keys", ["ideal", "nr"])
@pytest.mark.parametrize("policy", [AtItsRate, AtTheirRates])
def test_a_policy_cannot_choose_rates_on_top_of_the_nr_rate(fresh, policy, keys):
    path = timed(fresh(), np.full((1, 1, 20), 8)).path
    with h5py.File(path, "r+") as file:
        file.attrs["scenario"] = "[rate]\nmodel = 'nr'\n"
    with pytest.raises(datasets.InputError, match="a policy's own rate would count twice"):
        results_of(path, [policy], keys)


@pytest.mark.long
def test_clairvoyant_counts_on_harq_at_a_fixed_rate(fresh):
    """At the rate 6, the channels that carry 1 and 3 need six and two transmissions."""
    trace = timed(fresh(), np.tile([[[2], [6]]], 200))
    keys = {"rate": 6, "harq_transmissions": 4}
    results = results_of(trace, ["clairvoyant"], keys)
    assert results["clairvoyant"].link_rate == pytest.approx(3)
    assert "no upper bound" in str(results.notes)
    assert "no upper bound" not in str(results_of(trace, ["clairvoyant"], "nr").notes)


@pytest.mark.long
def test_the_table_shows_much_switching_and_each_changed_key(fresh):
    trace = timed(fresh(), np.full((1, 4, 200), 8))
    hopping, staying = (
        results_of(trace, [name], {"preset": "wifi", "pilots": 8})._repr_html_()
        for name in ("random", "hungarian")
    )
    assert "Switching" in hopping
    assert "Switching" not in staying
    assert "Transceiver wifi. Its pilots = 8." in " ".join(staying.split())
