import io

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, STUDY, small
from matplotlib.figure import Figure

from slotwave import datasets, mac, study
from slotwave.common.errors import warn
from slotwave.study.plots import style, traces, widgets
from slotwave.study.plots.overviews import trace_figure

HOSTILE = "=<script>alert(1)</script> $\\oops{$"


def test_plots_draw_the_numbers_on_the_axes_given(generate):
    trace = generate(small("epa-alien", slots=4000, realizations=3))
    results = mac.replay(trace, ["e3", "random"], progress=False)
    ax = Figure().subplots()
    assert study.plot_regret(results, ax) is ax
    assert np.array_equal(ax.lines[0].get_ydata(), results["e3"].regret.mean(axis=0))
    assert ax.lines[0].get_color() == style.POLICY_COLOURS["e3"]
    assert len(ax.collections) == 4
    image = study.plot_time_frequency(trace, Figure().subplots(), link=1).images[0]
    assert np.array_equal(image.get_array(), trace.levels[trace.read()[1]])
    assert set(style.POLICY_COLOURS) == set(mac.POLICIES)


def test_users_names_stay_text(generate, sweep, tmp_path):
    scenario = small("epa", name=HOSTILE, description=HOSTILE)
    trace = generate(scenario)
    results = mac.replay(trace, {HOSTILE: "random"}, progress=False)
    for shown in (scenario, trace, results):
        assert "<script" not in shown._repr_html_()
        assert "&lt;script&gt;" in shown._repr_html_()
    for plot, subject in (
        (study.plot_regret, results),
        (study.plot_qos_distribution, trace),
        (study.plot_link_budget, trace),
    ):
        ax = plot(subject, Figure().subplots())
        ax.figure.savefig(io.BytesIO())  # as mathematics, the name would fail to parse
        assert "script" in ax.get_legend().get_texts()[0].get_text()
    sweep(STUDY.replace('"algorithm1.c1" = [100, 200]', f"name = ['{HOSTILE}']"))
    assert set(pd.read_csv(tmp_path / "out/results.csv").name) == {"'" + HOSTILE}


def test_the_widget_redraws():
    box = study.explore()
    before = bytes(box.children[3].value)
    box.children[2].children[1].value = 3
    assert bytes(box.children[3].value) != before
    assert widgets.snapshot("umi-sc", 1400, 0, 1000, 6)[0].startswith(b"\x89PNG")


def test_the_widget_says_that_it_draws_and_shows_warnings_and_errors(monkeypatch):
    def snapshot(delay_spread_ns, **_):
        if delay_spread_ns == 1000:
            raise OSError("the disk is full")
        if delay_spread_ns >= 500:
            warn(HOSTILE)
        return b"", "Facts."

    monkeypatch.setattr(widgets, "snapshot", snapshot)
    *_, sliders, _, status = study.explore().children
    spread, said = sliders.children[0], []
    status.observe(lambda change: said.append(change.new), "value")
    for spread_ns in (500, 600, 300):
        spread.value = spread_ns
    assert [text.startswith("Drawing") for text in said] == [True, False] * 3
    assert ["Warning: =&lt;script" in text for text in said[1::2]] == [True, True, False]
    with pytest.raises(OSError, match="full"):
        spread.value = 1000
    assert "not of these settings. Drawing failed: the disk is full" in status.value


def test_a_colour_means_one_rate_in_every_heat_map(plain):
    dead_and_perfect = np.broadcast_to(np.reshape([0, 2], (2, 1, 1, 1)), (2, 2, 2, 5))
    trace = plain(dead_and_perfect, [0, 1, 12])
    for realization in range(2):
        means, fading = (ax.images[0] for ax in trace_figure(trace, realization).axes[:2])
        assert means.get_clim() == fading.get_clim() == (0, 12)


def test_the_maps_of_cells_show_the_sinr_and_the_channels_that_were_used():
    trace = datasets.Trace(DATA / "trace-v2.h5")
    (dots,) = (c for c in study.plot_cells(trace).collections if c.get_array() is not None)
    assert np.array_equal(dots.get_array(), trace.cross_gains().full_load_sinr_db())
    assert dots.get_clim() == (-10, 30)
    fixed = mac.make_policy("local-search", fixed=True)
    outcome = mac.replay(trace, {"it": fixed}, progress=False)["it"]
    channels = np.array(outcome.packets.allocation[0])
    groups = [
        c.get_offsets().tolist() for c in study.plot_sharing(trace, outcome=outcome).collections
    ]
    positions_m = trace.link_budget["rx_position_m"][0]
    assert all(positions_m[channels == k].tolist() in groups for k in set(channels))
    collisions = mac.replay(trace, "random", coupling="collision", progress=False)["random"]
    with pytest.raises(datasets.InputError, match="under SINR"):
        study.plot_sharing(trace, outcome=collisions)


def test_the_distribution_samples_a_large_trace_from_end_to_end(plain, monkeypatch):
    monkeypatch.setattr(traces, "_MOST_SAMPLES", 160)
    rising = np.arange(4000).reshape(1, 1, 1, -1) // 1000
    ax = study.plot_qos_distribution(plain(rising, [0, 1, 2, 3]), Figure().subplots())
    assert ax.lines[0].get_ydata().tolist() == [0, 0.25, 0.5, 0.75, 1]


@pytest.mark.parametrize("slots", [1, 15, 1001])
def test_the_distribution_counts_each_sample_of_a_small_trace_once(plain, slots):
    samples = np.random.default_rng(0).integers(3, size=(2, 2, 2, slots))
    ax = study.plot_qos_distribution(plain(samples, [0, 1, 2]), Figure().subplots())
    assert ax.lines[0].get_ydata()[1:] == pytest.approx([(samples <= q).mean() for q in range(3)])


@pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
def test_epochs_are_not_drawn_by_the_frame_clock_where_signalling_is_charged(plain):
    trace = plain(np.ones((1, 2, 2, 5000), int), [0, 1])
    results = mac.replay(trace, "algorithm1", mini_slot_share=0.01, progress=False)
    with pytest.raises(datasets.InputError, match="no mini-slot duration"):
        study.plot_packets(results)
