"""The manual's examples run, and its tables keep up with the code."""

import re
import shlex
import sys
from importlib import metadata

import pytest
import reference
from helpers import PACKAGES, ROOT, need_the_ray_tracer

from slotwave import cli, phy
from slotwave.common.settings import flatten

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# These have tests of their own, or take minutes.
SKIPPED = ("make ", "python benchmarks/", "slotwave reproduce")
NUMBER = re.compile(r"[-+]?\d[\d,]*\.?\d*")


def examples(page):
    return re.findall(
        r"^```(sh|python|toml|csv|text)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M
    )


def assert_shows(printed, shown):
    """Hold the lines that a page shows to the output: the same words, and nearly its numbers."""
    lines = {NUMBER.sub("#", " ".join(line.split())): line for line in printed.splitlines()}
    for line in shown.splitlines():
        real = lines[NUMBER.sub("#", " ".join(line.split()))]
        for ours, theirs in zip(NUMBER.findall(line), NUMBER.findall(real), strict=True):
            # Another processor may round a rare sample differently.
            wanted = pytest.approx(float(theirs.replace(",", "")), rel=0.1, abs=0.05)
            assert float(ours.replace(",", "")) == wanted, real


RUN = [page for page in PAGES if any(language != "text" for language, _ in examples(page))]


@pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
@pytest.mark.long
@pytest.mark.parametrize("page", RUN, ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    if page.stem == "ray-tracing":
        need_the_ray_tracer()
    monkeypatch.chdir(tmp_path)
    for language, text in examples(page):
        if named := re.match(r"# (\w+\.\w+)\n", text):
            (tmp_path / named[1]).write_text(text)
        elif language == "python":
            exec(text, {})
        elif language == "text":
            if page.stem == "tutorial":
                assert_shows(capsys.readouterr().out, text)
        else:
            lines = text.replace("\\\n", " ").splitlines()
            for line in (line for line in lines if not line.startswith(SKIPPED)):
                monkeypatch.setattr(sys, "argv", shlex.split(line))
                with pytest.raises(SystemExit) as stopped:
                    cli.main()
                assert not stopped.value.code, line


@pytest.mark.parametrize("name", ["settings", "options", "commands", "python"])
def test_the_reference_is_up_to_date(name):
    stored = (ROOT / f"docs/reference/{name}.md").read_text("utf-8")
    assert stored == reference.pages()[f"{name}.md"], "run `make reference`"


def test_the_reference_explains_every_scenario_key():
    rows = re.findall(r"^\| `(.+?)` \| .+? \| (\S.+?) \|", reference.pages()["settings.md"], re.M)
    assert [key for key, _ in rows] == list(flatten(phy.Scenario().model_dump()))


def test_the_code_names_only_pages_that_exist():
    sources = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    named = {
        page for path in sources for page in re.findall(r"docs/\S+\.md", path.read_text("utf-8"))
    }
    assert len(named) > 10
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_the_citation_has_this_version():
    assert f"\nversion: {metadata.version('slotwave')}\n" in (ROOT / "CITATION.cff").read_text()


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^):#]+)[)#]", page.read_text("utf-8"))
    ]
    assert len(links) > 30
    assert [link for page, link in links if not (page.parent / link).exists()] == []
