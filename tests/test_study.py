import io
import re

import numpy as np
import pandas as pd
import pytest
from helpers import STUDY, small
from matplotlib.figure import Figure

from slotwave import mac, study
from slotwave.datasets import InputError
from slotwave.study.paper import claims
from slotwave.study.plots import style, widgets

HOSTILE = "=<script>alert(1)</script> $\\oops{$"


def test_reproduce(tmp_path):
    report = study.reproduce(tmp_path, realizations=5, slots=20_000, progress=False).read_text()
    names = ("rayleigh", "epa", "epa-alien", "uma", "umi-sc", "network", "packets")
    assert all(
        (tmp_path / f"{name}.{kind}").stat().st_size > 5000
        for name in names
        for kind in ("png", "pdf")
    )
    assert report.count('src="data:image/png') == len(re.findall("src=|href=", report)) == 7
    verdicts = pd.read_csv(tmp_path / "claims.csv").set_index(["claim", "experiment"]).verdict
    assert verdicts["Regret grows as log T", "LTE EPA, i.i.d."] == claims.HOLDS
    assert verdicts["Regret grows as log T", "LTE EPA with interferers, i.i.d."] == claims.FAILS
    at_random, in_turns = (
        verdicts[f"Algorithm 1 matches an E3 that explores {way}"]
        for way in ("at random", "in turns")
    )
    assert (at_random["Rayleigh, i.i.d."], in_turns["Rayleigh, i.i.d."]) == (
        claims.HOLDS,
        claims.FAILS,
    )
    assert at_random["LTE EPA with interferers, i.i.d."] == claims.FAILS
    stored = mac.Results.load(tmp_path / "results/epa-alien-iid.h5")["algorithm1"]
    curves = pd.read_csv(tmp_path / "curves.csv").query(
        "experiment == 'epa-alien-iid' and policy == 'algorithm1'"
    )
    assert stored.options["c1"] == 500
    assert curves.regret.tolist() == pytest.approx(stored.regret.mean(axis=0))
    assert not (tmp_path / "traces").exists()
    with pytest.raises(InputError, match="--force"):
        study.reproduce(tmp_path)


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
