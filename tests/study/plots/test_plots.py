import io

import numpy as np
import pandas as pd
from helpers import STUDY, small
from matplotlib.figure import Figure

from slotwave import mac, study
from slotwave.study.plots import style, widgets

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
