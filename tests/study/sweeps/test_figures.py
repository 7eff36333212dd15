import numpy as np
import pytest
from matplotlib.figure import Figure

from slotwave import mac, study
from slotwave.datasets import InputError
from slotwave.mac.results.metrics import METRICS
from slotwave.mac.results.notes import Notes
from slotwave.study.sweeps.figures import metrics_figure, overview_figures
from slotwave.study.sweeps.grid import Entry, SweepGrid, heading_of
from slotwave.study.sweeps.plan import load_plan


@pytest.fixture
def grid(tmp_path):
    """A sweep in which each run's metrics are its number, counted from 1, plus and minus 1."""

    def made(**keys):
        path = tmp_path / "study.toml"
        lines = "".join(f"grid.{key.replace('__', '.')} = {x}\n" for key, x in keys.items())
        path.write_text(f'preset = "epa"\npolicies = ["algorithm1", "e3"]\n{lines}')
        plan, rest = load_plan(path), ("bit/s/Hz", False, "", [], Notes((), ()), False, None)
        entries = [
            Entry(
                run.point,
                run.label,
                run.label,
                run.label == "e3",
                dict.fromkeys(METRICS, n + np.arange(-1.0, 2)),
                np.ones((3, 2)),
                *rest,
            )
            for n, run in enumerate(plan.runs, start=1)
        ]
        return SweepGrid(plan.keys, entries)

    return made


@pytest.fixture
def draw(grid):
    return lambda key, values: next(overview_figures(grid(**{key: values}))).axes


def test_throughput_is_drawn_at_the_values_of_the_key_in_ascending_order(draw):
    mbps, efficiency, _ = draw("network.links", [16, 4, 8, 10, 11])
    assert mbps.lines[0].get_xydata().tolist() == [[4, 3], [8, 5], [10, 7], [11, 9], [16, 1]]
    assert list(efficiency.lines[1].get_ydata()) == [400, 600, 800, 1000, 200]  # in per cent
    assert (mbps.get_xscale(), mbps.get_xlabel()) == ("linear", "Number of links")
    assert (mbps.get_ylabel(), efficiency.get_ylabel()) == ("Throughput [Mbit/s]", "Efficiency [%]")
    half_width = 4.303 / np.sqrt(3)  # Student's t for two degrees of freedom
    first_bar = mbps.collections[0].get_segments()[0]
    assert first_bar == pytest.approx(np.array([[4, 3 - half_width], [4, 3 + half_width]]), 1e-3)


@pytest.mark.parametrize(
    ("values", "scale", "label"),
    [
        ([0, 0.001, 0.01, 0.1], "symlog", "Probability of a miss (logarithmic from 0.001)"),
        ([0.001, 0.01, 0.1], "log", "Probability of a miss"),
        ([0.001, 0.05, 0.1], "linear", "Probability of a miss"),
        ([0], "linear", "Probability of a miss"),
    ],
)
def test_values_over_decades_get_a_logarithmic_axis(draw, values, scale, label):
    ax = draw("replay.miss", values)[0]
    assert (ax.get_xscale(), ax.get_xlabel()) == (scale, label)
    assert list(ax.lines[0].get_xdata()) == list(ax.get_xticks()) == values


def test_a_chosen_scale_is_used_and_hides_no_value(grid):
    made = grid(replay__miss=[0.001, 0.01, 0.1])
    (ax,) = metrics_figure(made, ["jain"], None, "linear", "log").axes
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    made.entries[0].metrics["jain"][:] = -5
    (ax,) = metrics_figure(made, ["jain"], None, None, "log").axes
    assert (ax.get_yscale(), ax.get_ylim()[0] < -5) == ("symlog", True)
    with pytest.raises(InputError, match="no numbers"):
        metrics_figure(grid(fading__profile=["epa", "tdl-a"]), None, None, "log")


def test_the_legend_marks_a_policy_that_sensing_errors_do_not_reach(draw):
    _, labels = draw("replay.miss", [0, 0.1])[0].get_legend_handles_labels()
    assert labels == ["algorithm1", "e3 (ideal signalling)"]


def test_names_keep_their_order_and_a_policy_without_the_key_is_drawn_across(draw):
    ax = draw("algorithm1.listen", "[true, false]")[0]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["True", "False"]
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[0, 1], [1, 3]], [[0, 2], [1, 2]]]


def test_any_key_can_be_on_the_x_axis_and_no_other_key_is_averaged_over(grid):
    made = grid(network__links=[2, 3], replay__miss=[0.1, 0.2])
    (ax,) = metrics_figure(made.select(["algorithm1"]), ["mbps"], "replay.miss").axes
    assert {line.get_label(): list(line.get_ydata()) for line in ax.lines} == {
        "algorithm1, network.links = 2": [1, 3],
        "algorithm1, network.links = 3": [5, 7],
    }
    (ax,) = metrics_figure(made.select(where={"network.links": 3}), ["mbps"], None).axes
    assert [line.get_xydata().tolist() for line in ax.lines] == [
        [[0.1, 5], [0.2, 7]],
        [[0.1, 6], [0.2, 8]],
    ]
    assert len(list(overview_figures(made))) == 2
    with pytest.raises(InputError, match="never 4 here: choose from 2, 3"):
        made.select(where={"network.links": 4})


def test_the_cdf_has_a_step_for_each_link_of_each_realization(plain):
    trace = plain(np.array([[3, 0], [1, 2]]).reshape(2, 2, 1, 1).repeat(2, 2), [0, 1, 2, 3])
    ax = study.plot_rate_cdf(mac.replay(trace, "hungarian", progress=False), Figure().subplots())
    assert ax.lines[0].get_xydata().tolist() == [[0, 0], [0, 0.25], [1, 0.5], [2, 0.75], [3, 1]]
    assert ax.lines[0].get_drawstyle() == "steps-post"


@pytest.mark.parametrize(
    ("key", "heading"),
    [
        ("fading.speed_kmh", "Speed [km/h]"),
        ("radio.carrier_ghz", "Carrier [GHz]"),
        ("qos.max_bps_hz", "Qos max [bit/s/Hz]"),
        ("path_loss.model", "Path loss model"),
        ("mine.step", "Mine step"),
    ],
)
def test_a_key_becomes_words_with_its_unit(key, heading):
    assert heading_of(key) == heading
