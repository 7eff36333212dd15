"""A sweep over the traffic gives what single replays give, and shows what is unstable."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure

from slotwave import mac, study
from slotwave.datasets import InputError, SlotwaveWarning

pytestmark = pytest.mark.long

TEXT = """
preset = "rayleigh"
policies = ["maxweight", "aloha"]

[set]
slots = 1500
realizations = 2
network = { links = 2, channels = 2 }
traffic = { model = "poisson", packet_size = 8 }

[grid]
"traffic.load" = [0.1, 0.9]
"""
TABLE = """
preset = "rayleigh"
policies = ["hungarian"]
set = { slots = 50, realizations = 1, traffic = { model = "table", arrivals = "packets.csv" } }
grid = { "network.links" = [2] }
"""


@pytest.fixture
def loads(sweep, tmp_path):
    with pytest.warns(SlotwaveWarning, match="aloha.*unstable"):
        sweep(TEXT, keep_traces=True)
    return study.Sweep(tmp_path / "out")


def test_all_loads_share_one_trace_and_equal_a_replay(loads, tmp_path):
    (trace,) = (tmp_path / "out/traces").glob("*.h5")
    traffic = {"model": "poisson", "packet_size": 8, "load": 0.9}
    alone = mac.replay(trace, "maxweight", traffic=traffic, progress=False).summary().iloc[0]
    rows = loads.summary().set_index(["traffic.load", "policy"])
    for name in ("load", "delay_slots_mean", "delay_slots_p99", "mbps"):
        assert rows.loc[(0.9, "maxweight"), name] == pytest.approx(alone[name])
    assert rows.loc[(0.9, "aloha"), "delay_slots_mean"] == math.inf


def test_an_unstable_point_is_named_in_a_table_and_marked_in_a_plot(loads, tmp_path):
    study.save_table(loads, tmp_path / "table.md", metrics=["delay_slots_mean"])
    rows = [line for line in (tmp_path / "table.md").read_text("utf-8").splitlines() if "|" in line]
    assert ["unstable" in row for row in rows[2:]] == [False, False, False, True]

    ax = study.plot_sweep(loads, Figure().subplots(), metric="delay_slots_mean")
    curves = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert np.isnan(curves["aloha"]).tolist() == [False, True]
    assert np.isfinite(curves["maxweight"]).all()
    marks = [shape.get_offsets().tolist() for shape in ax.collections if not shape.get_clip_on()]
    assert marks == [[[0.9, 0.96]]]


def test_the_delay_cdf_of_one_point_is_that_of_its_packets(loads):
    ax = study.plot_delay_cdf(loads, Figure().subplots(), where={"traffic.load": 0.9})
    assert [line.get_label() for line in ax.lines] == ["maxweight", "aloha (unstable)"]
    delay_ms, share = ax.lines[0].get_data()
    row = loads.summary().set_index(["traffic.load", "policy"]).loc[(0.9, "maxweight")]
    assert delay_ms[np.argmax(share >= 0.99)] == pytest.approx(row["delay_ms_p99"])


@pytest.mark.filterwarnings("ignore:.*unstable")
def test_it_can_be_repeated(loads, tmp_path):
    assert study.repeat(tmp_path / "out", tmp_path / "again", progress=False).agrees


def test_a_table_lies_beside_its_study_and_an_edit_is_noticed(sweep, tmp_path):
    (tmp_path / "packets.csv").write_text("link,slot\n0,1\n1,7\n")
    assert sweep(TABLE)["offered_packets_per_slot"].tolist() == [2 / 50]
    (tmp_path / "packets.csv").write_text("link,slot\n0,1\n1,7\n1,8\n")
    (tmp_path / "out/results.csv").unlink()
    with pytest.raises(InputError, match="different settings"):
        sweep(TABLE)


def test_bad_traffic_is_refused_before_any_work(sweep, tmp_path):
    with pytest.raises(InputError, match=r"traffic\.load"):
        sweep(TEXT.replace("0.9]", "-1]"))
    assert not (tmp_path / "out").exists()
