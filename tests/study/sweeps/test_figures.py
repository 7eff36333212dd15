import pandas as pd
import pytest

from slotwave.study.sweeps.figures import sweep_figures
from slotwave.study.sweeps.plan import load_plan


@pytest.fixture
def draw(tmp_path):
    """The panels of a sweep in which each run's throughput is its number, counted from 1."""

    def panels(key, values):
        path = tmp_path / "study.toml"
        path.write_text(f'preset = "epa"\npolicies = ["algorithm1", "e3"]\ngrid.{key} = {values}')
        plan = load_plan(path)
        table = pd.DataFrame(
            {"run": run.id, "realization": 0, "efficiency": n, "spectral_efficiency": 10 * n}
            for n, run in enumerate(plan.runs, start=1)
        )
        table["spared"] = ["shielded" if run.label == "e3" else None for run in plan.runs]
        (figure,) = sweep_figures(plan, table.assign(final_efficiency=0.5, regret_slots=7))
        return figure.axes

    return panels


def test_throughput_is_drawn_at_the_values_of_the_key_in_ascending_order(draw):
    rate, throughput, _ = draw("network.links", [16, 4, 8, 10, 11])
    assert throughput.lines[0].get_xydata().tolist() == [[4, 3], [8, 5], [10, 7], [11, 9], [16, 1]]
    assert list(rate.lines[1].get_ydata()) == [40, 60, 80, 100, 20]
    assert (throughput.get_xscale(), rate.get_ylim()[0]) == ("linear", 0)


@pytest.mark.parametrize(
    ("values", "scale", "label"),
    [
        ([0, 0.001, 0.01, 0.1], "symlog", "replay.miss (logarithmic from 0.001)"),
        ([0.001, 0.01, 0.1], "log", "replay.miss (logarithmic)"),
        ([0.001, 0.05, 0.1], "linear", "replay.miss"),
        ([0], "linear", "replay.miss"),
    ],
)
def test_values_over_decades_get_a_logarithmic_axis_that_says_so(draw, values, scale, label):
    ax = draw("replay.miss", values)[0]
    assert (ax.get_xscale(), ax.get_xlabel()) == (scale, label)
    assert list(ax.lines[0].get_xdata()) == list(ax.get_xticks()) == values


def test_the_legend_marks_a_policy_that_sensing_errors_do_not_reach(draw):
    _, labels = draw("replay.miss", [0, 0.1])[0].get_legend_handles_labels()
    assert labels == ["algorithm1", "e3 (ideal signalling)"]


def test_names_keep_their_order_and_a_policy_without_the_key_is_drawn_across(draw):
    ax = draw("algorithm1.listen", "[true, false]")[1]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["True", "False"]
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[0, 1], [1, 3]], [[0, 2], [1, 2]]]
