"""`info`, `plot`, `list NAME` and completion, called in this process to keep them quick."""

import json
import shutil
import sys
from pathlib import Path

import pytest
from helpers import DATA

from slotwave import cli, datasets, mac, phy
from slotwave.cli import output
from slotwave.common.settings import parse_assignments


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("trace-v1", "results-v1", "results-v2", "results-v3", "results-v4"):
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


PAPER = """
preset = "epa"
policies = ["a=aloha@tuning", "hungarian"]
set = { slots = 200, realizations = 2, "network.channels" = 3 }
grid = { "network.links" = [2, 3], "replay.seed" = [0, 1] }
"""


@pytest.mark.long
def test_from_tuning_to_a_figure_and_a_table(run, tmp_path, capsys):
    size = "--slots 200 --realizations 2 --tuning-realizations 2 --set network.channels=3"
    printed = run(f"tune epa -p aloha -p b=csma --set b.hop=false --trials 3 -o tuning {size}")
    assert "budget of 3 trials, on 2 realizations of seed 1000" in printed
    assert "Tuned b: cw_min" in printed
    assert mac.Results.load(tmp_path / "tuning/results.h5")["b"].options["hop"] is False
    assert "aloha (untuned)" in run("info tuning")

    (tmp_path / "study.toml").write_text(PAPER)
    sys.argv[1:] = ["sweep", "study.toml", "-o", "out"]
    with pytest.raises(SystemExit):
        cli.main()
    printed = capsys.readouterr()
    assert printed.out == "out/results.csv\n"  # as released
    assert run("info out") in printed.err
    assert "plot-1.png to plot-2.png" in " ".join(printed.err.split())
    assert max(map(len, printed.err.splitlines())) <= 100

    rows = json.loads(run("info out --json --metric jain --where replay.seed=1 -p hungarian"))[
        "rows"
    ]
    assert [(row["network.links"], row["jain_lead"]) for row in rows] == [(2, 0), (3, 0)]
    shutil.copytree(tmp_path / "tuning", tmp_path / "out", dirs_exist_ok=True)
    assert run("info out") in printed.err  # a folder with both stands for its sweep
    assert run("plot out") == "out.png\n"
    run("plot out -o a.pdf --width column --metric jain --x replay.seed --y-scale log")
    run("plot out -o b.svg --cdf --where network.links=3")
    run("export out -o a.tex --metric mbps")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert r"\begin{tabular}{lllrr}" in (tmp_path / "a.tex").read_text("utf-8")
    assert run("repeat out -o again").startswith("The numbers agree: 8 runs")
    table = tmp_path / "out/results.csv"
    table.write_text(table.read_text().replace(",hungarian,0,", ",hungarian,0,9"))
    run("repeat out -o changed", status=1)
    for line, message in (
        ("plot out -o c.png --record", "--record is for a results file, and out is a sweep"),
        ("plot out -o c.png --cdf --metric jain", "--metric does not go with --cdf"),
        ("plot out -o c.png --x links", "unknown key of the grid"),
        ("plot results-v1.h5 --metric jain", "--metric is for a sweep"),
        ("export out -o c.mat", ".tex, .md or .csv"),
        ("replay trace-v1.h5 --width column", "name its file with --plot"),
    ):
        assert message in run(line, status=2)


def test_generate_takes_a_trace_with_its_engine(run, tmp_path):
    run("generate tdl-a -o a.h5 --slots 20 --realizations 1 --engine sionna")
    run("generate a.h5 -o b.h5 --slots 30")
    run("generate a.h5 -o c.h5 --engine fast")
    b, c = (datasets.Trace(tmp_path / name) for name in ("b.h5", "c.h5"))
    assert (b.provenance["engine"], b.shape.slots, c.provenance["engine"]) == ("sionna", 30, "fast")


def test_the_traffic_is_set_like_an_option_and_reported_in_the_json(run):
    keys = {"model": "periodic", "packets_per_slot": 0.1, "deadline_slots": 3}
    flags = " ".join(f"--set traffic.{key}={value}" for key, value in keys.items())
    printed = json.loads(run(f"replay trace-v1.h5 {flags} -o r.h5 --json"))
    assert printed == mac.replay("trace-v1.h5", traffic=keys, progress=False).to_dict()
    assert printed["traffic"] == keys
    assert list(printed["policies"]) == ["maxweight", "csma", "aloha"]
    for row in printed["policies"].values():
        assert 1 <= row["delay_slots_mean"] <= row["delay_slots_p99"] <= 3
        assert row["packet_loss_low"] <= row["packet_loss"] <= row["packet_loss_high"]
    assert "Mean delay" in run("info r.h5")
    limits = "{packet_loss:.3g} ({packet_loss_low:.3g} to {packet_loss_high:.3g})".format_map(row)
    assert limits in run("info r.h5 --metric packet_loss")
    assert "Delay [" in Path(run("plot r.h5 --cdf -o a.svg").strip()).read_text("utf-8")
    assert "set traffic.model" in run("replay trace-v1.h5 --set traffic.load=0.5", status=2)
