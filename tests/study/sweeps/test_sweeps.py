"""Sweeps: their results, resuming, and that no stale run passes for a new one."""

import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from helpers import COMMAND, ROOT, STUDY, USERS_HELPER, USERS_POLICY

from slotwave import mac, phy
from slotwave.common import processes
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.mac import playing
from slotwave.mac.policies.users_code import inspect_policy
from slotwave.study.sweeps import plan, sweeping


def test_a_sweep_shares_traces_and_equals_single_runs(sweep, generate, monkeypatch, tmp_path):
    made, real = [], phy.generate
    monkeypatch.setattr(
        phy, "generate", lambda scenario, *a, **k: made.append(scenario) or real(scenario, *a, **k)
    )
    table = sweep(encoding="utf-16")
    assert [scenario.radio.tx_power_dbm for scenario in made] == [0, 10]
    assert table.groupby("policy").size().to_dict() == {"algorithm1": 8, "random": 4}
    with pytest.warns(SlotwaveWarning, match="cannot fit"):
        alone = mac.replay(generate(made[1]), mac.make_policy("algorithm1", c1=200), progress=False)
    rows = table[(table["radio.tx_power_dbm"] == 10) & (table["algorithm1.c1"] == 200)]
    assert rows.regret.tolist() == alone.table().regret.tolist()
    assert pd.read_csv(tmp_path / "out/results.csv").regret.tolist() == pytest.approx(
        table.regret.tolist()
    )
    assert {p.name for p in (tmp_path / "out").glob("[!.]*")} == {
        "results.csv",
        "plot-1.png",
        "provenance",
        "runs",
    }
    with pytest.raises(InputError, match="exists"):
        sweep()
    assert len(sweep(STUDY.replace("[0, 10]", "[5]"), force=True)) == 6


def test_an_interrupted_sweep_resumes(sweep, monkeypatch):
    real, calls = playing._play, []

    def fail_once(job, windows):
        if windows.realization == 0:
            calls.append((job.trace.path.name, job.policies))
            if len(calls) == 6:
                raise KeyboardInterrupt
        return real(job, windows)

    monkeypatch.setattr(playing, "_play", fail_once)
    with pytest.raises(KeyboardInterrupt):
        sweep(workers=1)
    with pytest.raises(InputError, match="different settings"):
        sweep(STUDY.replace("3000", "3001"))
    resumed = sweep()
    assert calls[6:] == [calls[5]]
    assert resumed.equals(sweep(name="whole"))


@pytest.mark.long
def test_an_unfinished_sweep_takes_further_values_of_an_option(sweep, tmp_path):
    sweep()
    (tmp_path / "out/results.csv").unlink()
    wider = STUDY.replace("[100, 200]", "[100, 200, 300]")
    assert sweep(wider).equals(sweep(wider, name="whole"))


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


@pytest.fixture
def mine(tmp_path, users_modules):
    """A function that writes the user's policy and its helper, as if in a new session."""
    return lambda shift=0: users_modules(mine=USERS_POLICY, helper=USERS_HELPER.format(shift))


def own_rows(table):
    return table.query("policy == 'mine:P'").regret.tolist()


DRAWS = """
import os, pathlib, time
import numpy as np
from slotwave import mac

class P(mac.Policy):
    shift: int = 0

    def run(self, radio):
        pathlib.Path(f"{{os.getpid()}}.pid").touch()
        while len(list(pathlib.Path().glob("*.pid"))) < {processes}: time.sleep(0.05)
        {start}
        while True:
            time.sleep(0)  # another thread would run here
            radio.transmit(({draw}(3, size=2) + self.shift) % 3)
"""
SHIFTS = """
preset = "epa"
set = { slots = 200, realizations = 2, network = { links = 2, channels = 3 } }
grid = { "mine.shift" = [0, 1], "replay.seed" = [0, 1] }
"""


@pytest.mark.long
@pytest.mark.parametrize(
    ("start", "draw", "processes_used"),
    [
        ("np.random.seed(radio.rng.integers(99))", "np.random.randint", 1),
        ("pass", "np.random.randint", 1),
        ("pass", "radio.rng.integers", 2),
    ],
    ids=["seeds the global generator", "draws from it", "keeps no state"],
)
def test_a_sweep_on_two_workers_equals_its_replays_in_turn(
    sweep, users_modules, monkeypatch, tmp_path, start, draw, processes_used
):
    if processes_used > 1:
        monkeypatch.setattr(processes, "PATIENCE_S", 0)
        monkeypatch.setattr(processes, "_WORTH_S", 0)
    users_modules(mine=DRAWS.format(start=start, draw=draw, processes=processes_used))
    np.random.seed(0)  # noqa: NPY002 (as the user would)
    table = sweep(SHIFTS, policies={"mine": "mine:P"}, workers=2, keep_traces=True)
    assert len(list(tmp_path.glob("*.pid"))) == processes_used
    (trace,) = (tmp_path / "out/traces").glob("*.h5")
    np.random.seed(0)  # noqa: NPY002
    alone = [
        mac.replay(trace, mac.make_policy("mine:P", shift=shift), seed=seed, workers=1).table()
        for shift in (0, 1)
        for seed in (0, 1)
    ]
    assert table.regret.tolist() == pd.concat(alone).regret.tolist()


@pytest.mark.long
def test_copied_runs_are_not_taken_for_those_of_edited_code(sweep, mine, tmp_path):
    mine(0)
    old = sweep(name="p", policies="mine:P")
    shutil.copytree(tmp_path / "p", tmp_path / "q", ignore=shutil.ignore_patterns(".*"))
    mine(1)
    forced, fresh = (sweep(name=name, policies="mine:P", force=True) for name in ("q", "r"))
    assert own_rows(forced) == own_rows(fresh) != own_rows(old)


@pytest.mark.long
def test_resuming_after_an_edit_to_an_imported_module_is_refused(sweep, mine, tmp_path):
    mine(0)
    whole = sweep(policies="mine:P")
    (tmp_path / "out/results.csv").unlink()
    min((tmp_path / "out/runs").iterdir()).unlink()
    mine(1)
    with pytest.raises(InputError, match="different code"):
        sweep(policies="mine:P")
    mine(0)
    assert sweep(policies="mine:P").equals(whole)


def test_an_edit_that_python_has_not_loaded_is_reported(mine, tmp_path):
    mine()
    mac.make_policy("mine:P")
    (tmp_path / "mine.py").write_text(USERS_POLICY + "# edited")
    with pytest.warns(SlotwaveWarning, match="its old code runs"):
        mac.make_policy("mine:P")


CELL = """
import collections, dataclasses, functools, re, types
import numpy as np, scipy.stats
PRIOR = scipy.stats.beta(1, 7)
@dataclasses.dataclass(slots=True)
class Knobs:
    gain: int
    @functools.cached_property
    def twice(self):
        return 8
BOX = types.SimpleNamespace(knobs=Knobs(9), table=collections.defaultdict(lambda: 10))
WEIGHTS, NAMES, PATTERN = np.arange(5000.0), {"a", "b", "c"}, re.compile("x")
@functools.cache
def helper(scale=2):
    return scale * WEIGHTS[0] + len(NAMES) + PATTERN.groups + PRIOR.mean() + BOX.table[0]
class Table:
    size = 3
class Base(mac.Policy):
    @property
    def offset(self):
        return 4
class P(Base):
    option: int = 5
    def run(self, radio):
        import late
        radio.hold([helper() + Table.size + self.offset + late.SHIFT + (lambda: 6)()])
"""
EDITS = [
    ("5000.0)", "5000.0) + np.eye(1, 5000, 2500)[0]"),
    ('"c"', '"d"'),
    ('"x"', '"y"'),
    ("scale=2", "scale=1"),
    ("scale *", "scale +"),
    ("size = 3", "size = 1"),
    ("return 4", "return 1"),
    ("int = 5", "int = 1"),
    ("lambda: 6", "lambda: 2"),
    ("beta(1, 7)", "beta(1, 1)"),
    ("return 8", "return 1"),
    ("Knobs(9)", "Knobs(1)"),
    ("lambda: 10", "lambda: 1"),
]


@pytest.mark.long
def test_a_policys_digest_follows_all_that_it_refers_to_and_nothing_else(users_modules):
    def digest(text, late="SHIFT = 0"):
        users_modules(late=late)
        cell = {"mac": mac, "__name__": "a_notebook"}
        exec(text, cell)
        return inspect_policy(cell["P"]()).digest

    digests = [digest(CELL), digest(CELL, "SHIFT = 1"), *(digest(CELL.replace(*e)) for e in EDITS)]
    assert len(set(digests)) == len(digests)
    assert digest(f"# a comment\nunused = 1\n{CELL}") == digests[0]
    script = f"from slotwave import mac; import slotwave.mac.policies.users_code as c\n{CELL}"
    script += "print(c.inspect_policy(P()).digest)"
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": s}
        )
        for s in "12"
    }
    assert len(printed) == 1


PACKAGED = """
from slotwave import mac
CACHE = {}
class P(mac.Policy):
    def run(self, radio):
        from pk import util
        CACHE[self.train] = util.TABLE
"""


def test_a_modules_digest_follows_its_files_runs_none_and_ignores_a_cache(users_modules, tmp_path):
    def digest(setting):
        (tmp_path / "settings.py").write_text(f"TABLE = {{'a': {setting}}}")
        return inspect_policy(policy).digest

    (tmp_path / "pk").mkdir()
    (tmp_path / "pk/util.py").write_text("from settings import TABLE")
    (tmp_path / "pk/train.py").write_text("raise SystemExit('this script was run')")
    users_modules(mine=PACKAGED, settings="")
    policy = mac.make_policy("mine:P")
    first = digest(0)
    sys.modules["mine"].CACHE["filled"] = "by a run"
    assert first == digest(0) != digest(1)


def test_options_that_are_functions_keep_their_labels(sweep, tmp_path):
    class Calls(mac.Policy):
        choose: object

        def run(self, radio):
            radio.hold(self.choose())

    one, two = Calls(choose=lambda: [0, 1]), Calls(choose=lambda: [1, 2])
    sweep(policies={"a": one, "b": two})
    (tmp_path / "out/results.csv").unlink()
    with pytest.raises(InputError, match="different code"):
        sweep(policies={"a": two, "b": one})


def test_force_keeps_a_sweeps_links_and_modes(sweep, tmp_path):
    sweep()
    table, plot, paper = (tmp_path / n for n in ("out/results.csv", "out/plot-1.png", "paper.png"))
    table.chmod(0o600)
    plot.unlink()
    plot.symlink_to(paper)
    sweep(force=True)
    assert (table.stat().st_mode & 0o777, plot.is_symlink()) == (0o600, True)
    assert paper.read_bytes().startswith(b"\x89PNG")


@pytest.mark.long
def test_only_our_own_files_are_deleted(sweep, tmp_path):
    out = tmp_path / "out"
    sweep(keep_traces=True)
    kept = set((out / "traces").iterdir())
    (out / "results.csv").unlink()
    min((out / "runs").iterdir()).unlink()
    sweep()
    assert len(kept) == 2
    assert set((out / "traces").iterdir()) == kept
    users = [out / "plot-1-final.png", out / "runs/notes.h5", out / "traces/mine.h5.partial"]
    for path in users:
        path.touch()
    sweep(force=True)
    assert [path.exists() for path in (*users, *kept)] == [True] * 3 + [False] * 2


def test_the_next_run_clears_what_a_killed_sweep_left(sweep, tmp_path, monkeypatch):
    def killed(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr(sweeping.workspace, "release", killed)  # after a trace's last run
        with pytest.raises(KeyboardInterrupt):
            sweep()
    assert len(list((tmp_path / "out/traces").iterdir())) == 1
    sweep()
    assert {p.name for p in (tmp_path / "out").iterdir()} == {
        "results.csv",
        "plot-1.png",
        "provenance",
        "runs",
    }


SLOW = """
import pathlib, time
from slotwave import mac

class P(mac.Policy):
    def run(self, radio):
        pathlib.Path("started").touch()
        while True:
            time.sleep({})
            radio.transmit([0] * radio.links)
"""
IN_PYTHON = "from slotwave import study; study.sweep('s.toml', 'out', policies='slow:P')"


@pytest.mark.parametrize(
    ("command", "pause_s"),
    [
        ([*COMMAND, "sweep", "s.toml", "-o", "out", "-p", "slow:P"], 1000),
        ([sys.executable, "-c", IN_PYTHON], 0.2),
    ],
    ids=["command", "python"],
)
@pytest.mark.long
def test_ctrl_c_does_not_wait_for_a_replay(tmp_path, command, pause_s):
    """Left alone, these replays would take at least twenty minutes."""
    (tmp_path / "s.toml").write_text(STUDY)
    (tmp_path / "slow.py").write_text(SLOW.format(pause_s))
    process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
    try:
        while not (tmp_path / "started").exists():
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) in (130, -signal.SIGINT)
    finally:
        process.kill()


def test_the_example_studies_are_valid():
    plans = [plan.load_plan(path) for path in (ROOT / "study/examples").glob("*.toml")]
    assert len(plans) >= 2
    assert all(len(each.runs) > 5 for each in plans)
