"""`info`, `plot`, `list NAME` and completion, called in this process to keep them quick."""

import json
import shutil
import sys

import pytest
from helpers import DATA

from slotwave import cli, mac, phy
from slotwave.cli import output
from slotwave.common.settings import parse_assignments


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("trace-v1", "results-v1", "results-v2", "results-v3"):
        shutil.copy(DATA / f"{name}.h5", tmp_path)

    def command(line, status=0):
        monkeypatch.setattr(sys, "argv", ["slotwave", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            cli.main()
        printed = capsys.readouterr()
        assert (stopped.value.code or 0) == status, printed.err
        return printed.err if status else printed.out

    return command


@pytest.mark.parametrize("flag", ["", "--json"])
def test_info_prints_of_a_results_file_what_its_replay_printed(run, flag):
    printed = run(f"replay trace-v1.h5 -p random -p hungarian -o r.h5 {flag}")
    assert "hungarian" in printed
    again = run(f"info r.h5 {flag}")
    assert json.loads(again) == json.loads(printed) if flag else again == printed


@pytest.mark.parametrize("name", ["trace-v1", "results-v1", "results-v2"])
def test_plot_draws_beside_the_file_and_overwrites_nothing(run, tmp_path, name):
    assert run(f"plot {name}.h5") == f"{name}.png\n"
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in run(f"plot {name}.h5", status=2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plot trace-v1.h5 -o a.doc", "-o a.doc: the name must end in .png"),
        ("plot trace-v1.h5 -p e3", "replay it first"),
        ("plot trace-v1.h5 --realization 99", "realization must be from 0"),
        ("plot trace-v1.h5 --link -1", "link must be from 0"),
        ("plot results-v1.h5 --link 0", "--link is for a trace"),
        ("plot results-v2.h5 -p random-powr", "did you mean 'random-power'"),
        ("plot trace-v1.h5 --record", "replay it first"),
        ("plot results-v1.h5 --record", "have no record"),
        ("plot results-v3.h5 --record-slots 50:60", "has the slots from 0 to 24"),
        ("plot results-v3.h5 --record-slots 9:3", "must be START:STOP"),
        ("replay trace-v1.h5 --record-slots 100 --plot a.png", "must be START:STOP"),
        ("plot absent.h5", "does not exist"),
        ("list umma", "did you mean 'uma'"),
    ],
)
def test_a_mistake_is_named_and_draws_nothing(run, tmp_path, line, message):
    assert message in run(line, status=2)
    assert {path.suffix for path in tmp_path.iterdir()} == {".h5"}


def test_a_record_is_saved_and_drawn(run, tmp_path):
    run("replay trace-v1.h5 -p aloha --no-tdma --record-slots 5.5:8 -o r.h5 --plot a.png")
    assert mac.Results.load("r.h5")["aloha"].record["start_slot"].unique().tolist() == [5, 6, 7]
    run("plot r.h5 --record-slots 5.5:8 -o b.png")
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()


def test_a_listed_preset_is_a_scenario_file(run, tmp_path):
    (tmp_path / "mine.toml").write_text(run("list UMa"))
    assert phy.Scenario.load("mine.toml") == phy.Scenario.preset("uma").replace(
        name="mine", description=""
    )


@pytest.mark.parametrize("name", mac.POLICIES)
def test_a_listed_default_can_be_given_to_set(run, name):
    rows = [line.split() for line in run(f"list {name}").splitlines()[4:]]
    assert [row[0] for row in rows] == list(mac.POLICIES[name].model_fields)
    assert all(len(row) > 3 for row in rows)  # each has a meaning
    given = parse_assignments(f"{key}={value}" for key, value, *_ in rows if value != "unset")
    assert mac.make_policy(name, **given) == mac.make_policy(name)


def test_list_shows_a_users_policy(run, users_modules):
    users_modules(
        mine="from collections.abc import Callable\nfrom slotwave import mac\n"
        "class P(mac.Policy):\n"
        "    steps: tuple[int, ...] = (1, 2)\n    f: Callable = abs\n"
        "    def run(self, radio): ...\n"
    )
    assert "steps  [1, 2]" in run("list mine:P")


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("pl", ["plot"]),
        ("generate um", ["uma", "umi-sc", "uma-cells", "umpire.toml"]),
        ("replay t.h5 -p e3", ["e3", "e3-thompson"]),
        ("list sel", ["selective", "selfish-ucb"]),
    ],
)
def test_a_shell_gets_completions(run, tmp_path, monkeypatch, words, offered):
    (tmp_path / "umpire.toml").touch()
    monkeypatch.setattr(sys.modules["__main__"], "__package__", None, raising=False)
    monkeypatch.setenv("_SLOTWAVE_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"slotwave {words}")
    monkeypatch.setenv("COMP_CWORD", str(len(words.split())))
    assert run("").split() == offered


def test_a_narrow_terminal_gets_every_figure_whole(run, monkeypatch):
    wide = run("info results-v2.h5")
    monkeypatch.setattr(output, "_console", lambda: output.Console(width=50))
    narrow = run("info results-v2.h5")
    assert max(map(len, narrow.splitlines())) <= 50
    assert set(wide.split()) - set(narrow.split()) <= {
        word for word in wide.split() if word.startswith("─")
    }
    assert narrow.count("\nPolicy") > 1
