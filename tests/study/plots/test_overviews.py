import io

import numpy as np
import pytest
from helpers import DATA, noisy
from matplotlib.figure import Figure

from slotwave import datasets, mac, study
from slotwave.datasets import InputError
from slotwave.study.plots import overviews

HOSTILE = "_$\\oops{$"


def widest_band(ax):
    return max(np.ptp(band.get_paths()[0].vertices[:, 1]) for band in ax.collections)


def test_relative_bands_leave_out_how_much_the_networks_differ(plain):
    """Greedy takes 3 + 0 where 2 + 2 is best, in networks that differ only in their scale."""
    means = np.array([[3, 2], [2, 0]]) * np.array([1, 2, 3])[:, None, None]
    trace = plain(np.repeat(means[..., None], 100, axis=3), np.arange(10.0))
    results = mac.replay(trace, "greedy", progress=False)
    absolute = study.plot_spectral_efficiency(results, Figure().subplots())
    relative = study.plot_spectral_efficiency(results, Figure().subplots(), relative=True)
    assert relative.lines[0].get_ydata() == pytest.approx(75)
    assert widest_band(relative) < 1e-9 < 1 < widest_band(absolute)
    regret = study.plot_regret(results, Figure().subplots(), relative=True)
    assert regret.lines[0].get_ydata()[-1] == pytest.approx(25)


def test_the_gains_are_over_the_first_policy_chosen(plain):
    rng = np.random.default_rng(0)
    trace = plain(noisy(rng, rng.integers(1, 9, size=(4, 3, 3)), 200), np.arange(10.0))
    policies = {"hungarian": "hungarian", "greedy": "greedy", HOSTILE: "random"}
    results = mac.replay(trace, policies, progress=False)
    figure = overviews.results_figure(results, [HOSTILE, "greedy"])
    figure.savefig(io.BytesIO())  # as mathematics, the name would fail to parse
    (bar,) = figure.axes[2].patches
    lead = results["greedy"].efficiency - results[HOSTILE].efficiency
    assert bar.get_width() == pytest.approx(100 * lead.mean())
    assert len(figure.axes[0].get_legend().get_texts()) == 2


def test_results_are_drawn_where_the_reference_achieves_nothing(plain):
    trace = plain(np.tile([0, 1], (1, 1, 5)), [-3.0, -1.0])
    figure = overviews.results_figure(mac.replay(trace, ["random", "greedy"], progress=False))
    figure.savefig(io.BytesIO())
    assert figure.axes[0].lines[0].get_ydata().mean() == -2


def test_a_trace_shows_its_means_and_their_best_allocation(plain):
    means = np.array([[[1, 2, 0], [0, 1, 2]], [[3, 2, 0], [2, 0, 0]]])
    trace = plain(np.repeat(means[..., None], 10, axis=3), np.arange(4.0), name=HOSTILE)
    figure = overviews.trace_figure(trace, realization=1, link=1)
    figure.savefig(io.BytesIO())
    assert np.array_equal(figure.axes[0].images[0].get_array(), means[1].T)
    assert list(figure.axes[0].lines[0].get_ydata()) == [1, 0]
    assert np.array_equal(figure.axes[1].images[0].get_array()[:, 0], means[1, 1])


@pytest.mark.parametrize("name", ["trace-v1", "trace-v2", "trace-v2-motion"])
def test_a_generated_trace_gets_a_map(name):
    figure = overviews.trace_figure(datasets.Trace(DATA / f"{name}.h5"))
    assert figure.axes[3].get_xlabel() == "x [m]"
    is_sinr = datasets.Trace(DATA / f"{name}.h5").coupling == "sinr"
    assert ("alone on its channel" in figure.get_suptitle()) == is_sinr


def test_a_scene_that_cannot_be_loaded_still_gets_a_map(monkeypatch):
    def refuse(*_, **__):
        raise InputError("no ray tracer")

    monkeypatch.setattr(overviews, "plot_tracks", refuse)
    figure = overviews.trace_figure(datasets.Trace(DATA / "trace-v2-motion.h5"))
    assert figure.axes[3].get_xlabel() == "x [m]"


@pytest.mark.parametrize("realizations", [1, 2])
def test_only_several_realizations_claim_intervals(plain, realizations):
    trace = plain(np.ones((realizations, 2, 2, 20), int), [0, 1])
    figure = overviews.results_figure(mac.replay(trace, ["greedy", "random"], progress=False))
    over_time, _, leads = figure.axes
    claims = "intervals" in over_time.get_title("left"), "intervals" in leads.get_xlabel()
    assert (*claims, bool(leads.collections)) == (realizations > 1,) * 3


def test_a_trace_shows_the_names_that_its_import_kept(tmp_path):
    rows = [f"{t},{link},{k},{t}" for t in (0, 1) for link in ("a", HOSTILE) for k in (11, 26)]
    (tmp_path / "log.csv").write_text("\n".join(["slot,link,channel,reward", *rows]))
    trace = datasets.import_trace(tmp_path / "log.csv", tmp_path / "a.h5", progress=False)
    figure = overviews.trace_figure(trace)
    figure.savefig(io.BytesIO())
    for ax in figure.axes[:2]:
        assert [text for tick in ax.get_yticklabels() if (text := tick.get_text())] == ["11", "26"]
    assert "a" in [tick.get_text() for tick in figure.axes[0].get_xticklabels()]


def test_the_bands_of_two_realizations_do_not_flatten_the_means(plain):
    trace = plain(np.repeat([1, 3], 10).reshape(2, 1, 1, 10), np.arange(4.0))
    results = mac.replay(trace, "hungarian", progress=False)
    low, high = study.plot_spectral_efficiency(results, Figure().subplots()).get_ylim()
    assert low == 0
    assert 2 < high < 3  # the band reaches 2 + 12.7
