import io
import re

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, small
from matplotlib.figure import Figure

from slotwave import mac, phy, study
from slotwave.datasets import InputError
from slotwave.study import claims, plan, style, sweeping, widgets

STUDY = """
preset = "epa"
policies = ["algorithm1", "random"]

[set]
slots = 3000
realizations = 2
network = { links = 2, channels = 3 }

[grid]
"radio.tx_power_dbm" = [0, 10]
"algorithm1.c1" = [100, 200]
"""
HOSTILE = "=<script>alert(1)</script> $\\oops{$"


@pytest.fixture
def sweep(tmp_path):
    def run(text=STUDY, name="out", encoding="utf-8", **options):
        (tmp_path / "study.toml").write_text(text, encoding)
        return study.sweep(tmp_path / "study.toml", tmp_path / name, progress=False, **options)

    return run


def test_a_sweep_shares_traces_and_equals_single_runs(sweep, generate, monkeypatch, tmp_path):
    made, real = [], phy.generate
    monkeypatch.setattr(
        phy, "generate", lambda scenario, *a, **k: made.append(scenario) or real(scenario, *a, **k)
    )
    table = sweep(encoding="utf-16")
    assert [scenario.radio.tx_power_dbm for scenario in made] == [0, 10]
    assert table.groupby("policy").size().to_dict() == {"algorithm1": 8, "random": 4}
    alone = mac.replay(generate(made[1]), mac.make_policy("algorithm1", c1=200), progress=False)
    rows = table[(table["radio.tx_power_dbm"] == 10) & (table["algorithm1.c1"] == 200)]
    assert rows.regret.tolist() == alone.table().regret.tolist()
    assert pd.read_csv(tmp_path / "out/results.csv").regret.tolist() == pytest.approx(
        table.regret.tolist()
    )
    assert {p.name for p in (tmp_path / "out").glob("[!.]*")} == {
        "results.csv",
        "plot-1.png",
        "runs",
    }
    with pytest.raises(InputError, match="exists"):
        sweep()
    assert len(sweep(STUDY.replace("[0, 10]", "[5]"), force=True)) == 6


def test_an_interrupted_sweep_resumes(sweep, monkeypatch):
    real, calls = sweeping._replay, []

    def fail_once(task):
        calls.append(task[1].id)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return real(task)

    monkeypatch.setattr(sweeping, "_replay", fail_once)
    with pytest.raises(KeyboardInterrupt):
        sweep(workers=1)
    with pytest.raises(InputError, match="different settings"):
        sweep(STUDY.replace("3000", "3001"))
    with monkeypatch.context() as edited:
        edited.setattr("inspect.getsource", lambda _: "an edited policy")
        with pytest.raises(InputError, match="different settings or code"):
            sweep()
    resumed = sweep()
    assert calls[6:] == [calls[5]]
    assert resumed.equals(sweep(name="whole"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0, 10]", "[0, 1000]", "tx_power_dbm = 1000"),
        ("[0, 10]", "3", "must be a list"),
        ("algorithm1.c1", "algorithm1.cl", "unknown key 'cl'"),
        ("algorithm1.c1", "e3.c1", "e3 is not among the policies"),
        ("algorithm1.c1", "replay.mis", "did you mean 'replay.miss'"),
        ('"random"', '"os:system"', "cannot run code"),
        ("[grid]", "[gird]", "unknown key"),
        ('preset = "epa"', "", "start from"),
        ("[0, 10]", str(list(range(6000))), "past the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_study_is_refused_before_any_work(sweep, tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        sweep(STUDY.replace(old, new))
    assert not (tmp_path / "out").exists()


def test_an_edited_notebook_policy_changes_a_sweeps_fingerprint():
    def code(channel):
        cell = {"mac": mac, "__name__": "a_notebook"}
        exec(f"class P(mac.Policy):\n def run(self, radio): radio.hold([{channel}])", cell)
        return sweeping._code(plan.Plan([], [plan.Run({}, None, "p", cell["P"](), {})]))

    assert code(0) == code(0) != code(1)


def test_the_example_studies_are_valid():
    plans = [plan.load_plan(path) for path in (ROOT / "study/examples").glob("*.toml")]
    assert len(plans) >= 2
    assert all(len(each.runs) > 5 for each in plans)


def test_reproduce(tmp_path):
    report = study.reproduce(tmp_path, realizations=2, slots=20_000, progress=False).read_text()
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
