"""Results on a transceiver: their notes, and their file."""

from typing import ClassVar

import h5py
import numpy as np
import pytest
from helpers import DATA, write_plain
from radios import LEVELS, coupled, results_of, timed

from slotwave import mac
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
        ({"preset": "wifi", "retune_us": 400}, "of their time retuning or turning round"),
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
