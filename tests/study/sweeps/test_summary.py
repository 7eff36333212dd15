"""A sweep's table of means, and its three formats."""

import shutil
import subprocess

import pandas as pd
import pytest
from helpers import need_program
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from scipy import stats

from slotwave import mac, study
from slotwave.common.table_formats import TextTable, as_markdown
from slotwave.datasets import InputError, SlotwaveWarning

TEXT = """
preset = "epa"
policies = ["a=aloha", "random", "b=aloha", "e3@tuned"]
set = { slots = 10_000, realizations = 4, "network.channels" = 3, "b.p" = 0.1 }
grid = { "network.links" = [2, 3], "a.p" = [0.5, 1.0] }
"""
LABELS = [r"\input{x} & 5% of $a_b^c$ #1 ~", "[1] *x* <b>|`y`--z", "=1+1", "ε ≤ 9 µs, été"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep")
    (path / "study.toml").write_text(TEXT)
    study.sweep(path / "study.toml", path / "out", progress=False)
    return path / "out"


@pytest.fixture
def hostile(plain):
    trace = plain([[[[0, 1, 1]]], [[[1, 1, 1]]]], [0, 1])
    return mac.replay(trace, dict.fromkeys(LABELS, "random"), progress=False)


def test_means_and_paired_intervals_are_those_of_a_paired_t_test(folder):
    rows, summary = pd.read_csv(folder / "results.csv"), study.Sweep(folder).summary()
    assert list(summary.policy) == ["a", "a", "random", "b", "e3@tuned"] * 2
    for _, row in summary.iterrows():
        here = rows[rows["network.links"] == row["network.links"]]
        own = here[(here.policy == row.policy) & (here["a.p"].isna() | (here["a.p"] == row["a.p"]))]
        assert row.mbps == pytest.approx(own.mbps.mean())
        assert row.mbps_ci95 == pytest.approx(stats.t.ppf(0.975, 3) * stats.sem(own.mbps))
        if row["a.p"] != 0.5:
            low, high = stats.ttest_rel(
                own.mbps, here[here["a.p"] == 0.5].mbps
            ).confidence_interval()
            expected = [(low + high) / 2, (high - low) / 2]
            assert [row.mbps_lead, row.mbps_lead_ci95] == pytest.approx(expected)
    assert summary.rate_p5_ci95.isna().all()


def test_the_first_policy_that_is_chosen_is_the_baseline(folder):
    summary = study.Sweep(folder).summary(["b", "random"], {"NETWORK.links": 3})
    assert list(summary.policy) == ["b", "random"]
    assert list(summary.jain_lead) == pytest.approx([0, summary.jain[1] - summary.jain[0]])


def test_a_study_takes_labels_and_tuned_options(folder):
    rows = pd.read_csv(folder / "results.csv").drop_duplicates("policy").set_index("policy")
    options = {
        x: mac.Results.load(folder / f"runs/{rows.run[x]}.h5")[x].options for x in rows.index
    }
    assert (options["a"]["p"], options["b"]["p"], options["e3@tuned"]["auction_rounds"]) == (
        0.5,
        0.1,
        0,
    )
    (note,) = (note for note in study.Sweep(folder).notes if "tuned for" in note)
    assert note.startswith("[every grid point] e3@tuned: has the options that were tuned for epa")


def test_the_three_formats_hold_the_same_numbers(folder, tmp_path):
    for suffix in ("tex", "md", "csv"):
        study.save_table(folder, tmp_path / f"t.{suffix}", metrics=["mbps", "efficiency"])
    tex, md = ((tmp_path / f"t.{suffix}").read_text("utf-8") for suffix in ("tex", "md"))
    row = pd.read_csv(tmp_path / "t.csv").iloc[-1]
    assert row.mbps == pytest.approx(study.Sweep(folder).summary().mbps.iloc[-1])
    entries = [
        f"{row.mbps:.2f} ± {row.mbps_ci95:.2f}",
        f"{row.mbps_lead:+.2f} ± {row.mbps_lead_ci95:.2f}",
        f"{100 * row.efficiency:.1f} ± {100 * row.efficiency_ci95:.1f}",
    ]
    assert f"|  | e3@tuned | {' | '.join(entries)} |" in md
    assert " & e3@tuned & $" + "$ & $".join(entries).replace("±", r"\pm") + r"$ \\" in tex
    assert "The difference is from a, p = 0.5, paired" in md


def test_a_folder_of_an_earlier_release_opens_from_its_table(folder, tmp_path):
    shutil.copytree(folder, tmp_path / "old", ignore=shutil.ignore_patterns("provenance"))
    pd.testing.assert_frame_equal(
        study.Sweep(tmp_path / "old").summary(), study.Sweep(folder).summary()
    )
    with pytest.raises(InputError, match="earlier release"):
        study.repeat(tmp_path / "old", tmp_path / "again")


def test_a_folder_that_is_unfinished_or_damaged_is_refused(folder, tmp_path):
    with pytest.raises(InputError, match="not the folder of a sweep"):
        study.Sweep(tmp_path)
    shutil.copytree(folder, copy := tmp_path / "copy")
    with pytest.raises(InputError, match="overwrite the input"):
        study.save_table(copy, copy / "results.csv", force=True)
    with pytest.raises(InputError, match="no stretch_regret"):
        study.save_table(copy, tmp_path / "t.md", metrics=["stretch_regret"])
    (copy / "results.csv").unlink()
    with pytest.raises(InputError, match="not finished"):
        study.Sweep(copy)
    manifest = copy / "provenance/sweep.json"
    manifest.write_text(manifest.read_text().replace('"study.toml"', '"../study.toml"'))
    with pytest.raises(InputError, match="outside the folder"):
        study.Sweep(copy)


def texts_of(markdown):
    """The text of each entry and paragraph, and the kinds of all that a renderer finds in them."""
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(markdown)
    inline = [token.children for token in tokens if token.type == "inline"]
    kinds = {token.type for token in (*tokens, *(child for own in inline for child in own))}
    return ["".join(child.content for child in own) for own in inline], kinds


@given(st.text(st.characters(codec="ascii", categories=["L", "N", "P", "S", "Zs"]), min_size=1))
def test_any_label_stays_text_in_markdown(text):
    text = " ".join(text.split()) or "x"
    texts, kinds = texts_of(
        as_markdown(TextTable(text, [["a", "b"], [text, "1"]], "key", notes=[text]))
    )
    assert texts == [text, "a", "b", text, "1", "key", text]
    assert (
        kinds
        == texts_of(as_markdown(TextTable("x", [["a", "b"], ["x", "1"]], "k", notes=["x"])))[1]
    )


def test_labels_stay_text_in_a_spreadsheet_and_in_markdown(hostile, tmp_path):
    study.save_table(hostile, tmp_path / "t.csv")
    assert list(pd.read_csv(tmp_path / "t.csv").policy) == [x.replace("=1", "'=1") for x in LABELS]
    study.save_table(hostile, tmp_path / "t.md")
    assert set(LABELS) <= set(texts_of((tmp_path / "t.md").read_text("utf-8"))[0])


def test_characters_beyond_pdflatex_get_a_warning(plain, tmp_path):
    results = mac.replay(plain([0, 1], [0, 1]), {"随机": "random"}, progress=False)
    with pytest.warns(SlotwaveWarning, match=r"\(随机\): use XeLaTeX"):
        study.save_table(results, tmp_path / "t.tex")


@pytest.mark.long
def test_latex_compiles_and_prints_each_label(hostile, folder, tmp_path):
    study.save_table(hostile, tmp_path / "a.tex")
    study.save_table(folder, tmp_path / "b.tex")
    (tmp_path / "page.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{a}\input{b}\end{document}"
    )
    for command in ("pdflatex -halt-on-error -interaction=batchmode page", "pdftotext page.pdf"):
        need_program(command.split()[0])
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    assert "Overfull" not in (tmp_path / "page.log").read_text("latin-1")
    printed = "".join((tmp_path / "page.txt").read_text("utf-8").split())
    for text in (r"\input{x}&5%of", "[1]*x*<b>|", "--z", "=1+1", "≤9", "e3@tuned"):
        assert text in printed
