"""Every plot at a journal's width: its size, its type, its edges, and its lines in greyscale."""

import itertools
import math
import re
import warnings

import pandas as pd
import pytest
from helpers import DATA, long_among
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text

from slotwave import datasets, mac, study
from slotwave.datasets import InputError
from slotwave.study.plots import links, overviews, record, style

LONG = "a_package.with.a_long_name:AndAProtocolWithAnEvenLongerNameThanThat, $5 or $6"
LINK = pd.DataFrame(
    {"mcs": [1, 1, 2, 2], "snr_db": [0, 1] * 2, "errors": [5, 0, 9, 1], "slots": 10}
)
for column in ("bler", "bps_hz"):
    LINK[[column, f"{column}_low", f"{column}_high", f"trace_{column}"]] = [
        [0.5, 0.4, 0.6, 0.5]
    ] * 4


def trace(version="v1"):
    return datasets.Trace(DATA / f"trace-{version}.h5")


def replay(policies=None, version="v1", **options):
    policies = policies or {LONG: "aloha", "b": "aloha", "hungarian": "hungarian"}
    with warnings.catch_warnings(action="ignore"):
        return mac.replay(trace(version), policies, progress=False, **options)


def axes():
    return Figure().subplots()


PLOTS = {
    "results": lambda: overviews.results_figure(replay()),
    "regret": lambda: study.plot_regret(replay(), axes()),
    "rate": lambda: study.plot_spectral_efficiency(replay(), axes()),
    "cdf": lambda: study.plot_rate_cdf(replay(), axes()),
    "record": lambda: record.record_figure(replay(record=True)),
    "packets": lambda: study.plot_packets(
        replay({"algorithm1": mac.make_policy("algorithm1", c1=4, c2=4, auction_rounds=4)}), axes()
    ),
    "trace": lambda: overviews.trace_figure(trace()),
    "cells": lambda: overviews.trace_figure(trace("v2")),
    "tracks": lambda: overviews.trace_figure(trace("v2-motion")),
    "sharing": lambda: study.plot_sharing(
        trace("v2"), axes(), outcome=replay("polite-reuse", "v2")["polite-reuse"]
    ),
    "budget": lambda: study.plot_link_budget(trace("v2"), study.plot_link_budget(trace(), axes())),
    "auction": lambda: study.plot_auction(mac.auction([[9, 5], [8, 6]]), axes()),
    "check": lambda: study.plot_check(study.validate("path_loss"), axes()),
    "link": lambda: links.link_figure(LINK, LONG),
}


def drawn_texts(figure, monkeypatch):
    """Each text that the figure draws, with its box. A figure also keeps ticks that it hides."""
    found, draw = {}, Text.draw

    def noting(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            found[text] = text.get_window_extent(renderer)

    with monkeypatch.context() as patched:
        patched.setattr(Text, "draw", noting)
        figure.draw_without_rendering()
    return found


def clipped(figure, texts):
    page = figure.bbox.padded(0.5)
    return [text for text, box in texts.items() if page.count_contains(box.corners()) < 4]


@pytest.mark.filterwarnings("error:constrained_layout")
@pytest.mark.parametrize(
    ("width", "mm"), [("column", 88.5), pytest.param("page", 181.3, marks=pytest.mark.long)]
)
@pytest.mark.parametrize("name", long_among(PLOTS, list(PLOTS)[2:]))
def test_a_plot_has_its_width_legible_type_and_nothing_clipped(
    name, width, mm, tmp_path, monkeypatch
):
    printed = study.save_figure(PLOTS[name](), tmp_path / "a.pdf", width=width)
    pdf = (tmp_path / "a.pdf").read_bytes()
    size_pt = re.search(rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+)", pdf).groups()
    assert float(size_pt[0]) / 72 * 25.4 == pytest.approx(mm)
    assert float(size_pt[1]) / 72 < 9  # inches, to leave room for a caption
    assert b"/Type3" not in pdf
    texts = drawn_texts(printed, monkeypatch)
    assert {text.get_fontsize() for text in texts} == {7, 8}
    assert clipped(printed, texts) == []
    on_maps = {text for ax in printed.axes for text in ax.texts}
    boxes = [(text, box.padded(-1)) for text, box in texts.items() if text not in on_maps]
    assert [(a, b) for (a, x), (b, y) in itertools.combinations(boxes, 2) if x.overlaps(y)] == []
    panels = [ax for ax in printed.axes if ax.get_label() != "<colorbar>"]
    assert min(ax.get_window_extent().width for ax in panels) > 1.2 * printed.dpi


def test_a_plot_that_is_only_made_smaller_would_be_seen_as_clipped(monkeypatch):
    figure = PLOTS["regret"]().figure
    figure.set_size_inches(3.5, 2.5)
    assert clipped(figure, drawn_texts(figure, monkeypatch))


def test_lines_differ_without_colour_and_match_their_keys_in_every_panel(tmp_path):
    def look(line):
        return line._unscaled_dash_pattern[1], line.get_marker()

    policies = {f"aloha {n}": "aloha" for n in range(6)} | {"h": "hungarian", "r": "random"}
    figure = overviews.results_figure(replay(policies))
    before = [look(line) for line in figure.axes[0].lines]
    printed = study.save_figure(figure, tmp_path / "a.svg")
    keys = [look(line) for line in printed.legends[0].legend_handles]
    assert len({marker for _, marker in keys}) == 8
    assert len({str(dashes) for dashes, _ in keys}) == 7
    assert [list(map(look, ax.lines)) for ax in printed.axes[:2]] == [keys, keys]
    assert [look(line) for line in figure.axes[0].lines] == before
    assert (figure.get_figwidth(), figure.axes[0].get_legend() is None) == (10.4, False)


def test_saving_opens_no_further_window(tmp_path):
    ax = study.plot_regret(replay())
    open_figures = pyplot.get_fignums()
    study.save_figure(ax, tmp_path / "a.png", width="70mm")
    assert pyplot.get_fignums() == open_figures
    pyplot.close(ax.figure)


def test_users_policies_get_colours_of_their_own():
    names = [f"Mine{n}" for n in range(30)]
    colours = [look["color"].upper() for look in style.policy_styles([*names, *mac.POLICIES])]
    assert len(set(colours)) == len(colours)
    for name in names:
        baselines = ["algorithm1", "selfish-ucb", "e3", "hungarian"]
        own, *others = (to_rgb(look["color"]) for look in style.policy_styles([name, *baselines]))
        assert min(math.dist(own, other) for other in others) >= 0.4


@pytest.mark.parametrize(
    ("name", "width", "message"),
    [
        ("a.pdf", 3.5, "millimetres from 60"),
        ("a.pdf", "wide", "column, page"),
        ("a.jpg", 90, ".pdf"),
    ],
)
def test_a_bad_width_or_name_is_refused(tmp_path, name, width, message):
    with pytest.raises(InputError, match=message):
        study.save_figure(axes(), tmp_path / name, width=width)


def test_a_users_error_bars_differ_too_and_keep_their_caps_and_title(tmp_path):
    ax = axes()
    for speed in (3, 30):
        ax.errorbar([0, 1], [0, speed], 1, marker="o", capsize=2, label=str(speed))
    ax.legend(title="Speed")
    printed = study.save_figure(ax, tmp_path / "a.pdf")
    (legend,) = printed.legends
    assert [line.get_marker() for line in printed.axes[0].lines] == ["o", "_", "_", "s", "_", "_"]
    keys = [(key.get_marker(), key.get_linestyle()) for key in legend.legend_handles]
    assert (keys, legend.get_title().get_text()) == ([("o", "-"), ("s", "--")], "Speed")
