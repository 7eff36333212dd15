"""The MATLAB file holds what a trace knows of time, bandwidth, positions and cross gains."""

import subprocess

import numpy as np
import pytest
from helpers import DATA, need_program
from scipy.io import loadmat

from slotwave import datasets, mac, phy


@pytest.fixture
def coupled(generate, tmp_path):
    trace = generate(phy.Scenario.preset("subbands").replace(slots=30, realizations=3))
    with pytest.warns(datasets.SlotwaveWarning, match="the fading of the cross gains stays"):
        datasets.export_trace(trace, tmp_path / "coupled.mat")
    return trace


def test_one_realization_comes_with_its_own_positions(generate, tmp_path):
    trace = generate(phy.Scenario.preset("drive").replace(slots=300, realizations=2))
    datasets.export_trace(trace, tmp_path / "a.mat", realization=1)
    stored = loadmat(tmp_path / "a.mat", simplify_cells=True)
    assert stored["slot_duration_s"] == pytest.approx(0.5e-3)
    assert stored["bandwidth_hz"] == 12 * 30e3
    for end in ("tx", "rx", "interferer"):
        name = f"{end}_position_m"
        assert np.array_equal(stored[name], trace.link_budget[name][1])
        assert np.array_equal(stored["motion"][name], trace.motion[name][1])
    assert np.array_equal(stored["motion"]["time_s"], trace.motion["time_s"])


def test_nothing_is_invented_for_a_trace_that_lacks_it(plain, tmp_path):
    datasets.export_trace(plain([0, 1], [0, 1]), tmp_path / "a.mat")
    names = {name for name in loadmat(tmp_path / "a.mat") if not name.startswith("__")}
    assert names == {"qos", "levels", "mean_qos", "unit", "delta_min"}


def test_an_export_imports_again(tmp_path):
    trace = datasets.Trace(DATA / "trace-v2-motion.h5")
    datasets.export_trace(trace, tmp_path / "a.mat")
    about = {"axes": "realization,link,channel,slot", "quantity": "reward", "variable": "qos"}
    again = datasets.import_trace(tmp_path / "a.mat", tmp_path / "a.h5", **about)
    assert np.array_equal(again.levels[again.read()], trace.read())


OCTAVE = """
load coupled.mat
rate = levels(double(qos) + 1);
printf('%.12g\\n', mean(rate(3, 7, 2, :)), slot_duration_s, bandwidth_hz * 14 / 15 / 1e6);
printf('%.12g\\n', norm(squeeze(tx_position_m(3, 7, :) - rx_position_m(3, 7, :))));
inr = 10 .^ (cross_gains.inr_db(3, :, 7) / 10);
inr(cross_gains.transmitter(3, 7) + 1) = 0;
printf('%.12g\\n', cross_gains.snr_db(3, 7) - 10 * log10(1 + sum(inr)));
"""


@pytest.mark.long
def test_octave_computes_the_same_figures_from_the_file(coupled, tmp_path):
    need_program("octave-cli")
    words = ["octave-cli", "--no-init-file", "--eval", OCTAVE]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True)
    row = mac.replay(coupled, "random", progress=False).summary().iloc[0]
    assert list(map(float, done.stdout.split())) == pytest.approx(
        [
            coupled.mean_qos[2, 6, 1],
            coupled.provenance["slot_duration_s"],
            row.mbps / row.sum_rate,
            coupled.link_budget["distance_m"][2, 6],
            coupled.cross_gains(2).full_load_sinr_db()[6],
        ],
        rel=1e-5,
    )
