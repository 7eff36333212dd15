"""The manual's examples run, and its tables keep up with the code."""

import re
import shlex
import sys

import pytest
from helpers import ROOT, need_the_ray_tracer

from slotwave import cli, phy
from slotwave.common.settings import flatten

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These have tests of their own, or take minutes.
SKIPPED = ("make ", "python benchmarks/", "slotwave reproduce")


def examples(page):
    return re.findall(r"^```(sh|python|toml|csv)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch):
    if page.stem == "ray-tracing":
        need_the_ray_tracer()
    monkeypatch.chdir(tmp_path)
    for language, text in examples(page):
        if named := re.match(r"# (\w+\.\w+)\n", text):
            (tmp_path / named[1]).write_text(text)
        elif language == "python":
            exec(text, {})
        else:
            for line in (line for line in text.splitlines() if not line.startswith(SKIPPED)):
                monkeypatch.setattr(sys, "argv", shlex.split(line))
                with pytest.raises(SystemExit) as stopped:
                    cli.main()
                assert not stopped.value.code, line


def test_every_scenario_key_is_documented():
    manual = (ROOT / "docs/scenarios.md").read_text("utf-8")
    assert [key for key in flatten(phy.Scenario().model_dump()) if f"`{key}`" not in manual] == []


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^):#]+)[)#]", page.read_text("utf-8"))
    ]
    assert len(links) > 30
    assert [link for page, link in links if not (page.parent / link).exists()] == []
