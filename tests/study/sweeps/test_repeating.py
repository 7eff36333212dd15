"""A sweep's folder repeats it elsewhere, and runs its code only when told to."""

import json
import shutil
import subprocess
import sys

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import COMMAND, STUDY, USERS_HELPER, USERS_POLICY

from slotwave import mac, study
from slotwave.datasets import InputError
from slotwave.study.sweeps.plan import load_plan
from slotwave.study.sweeps.provenance import provenance_of

TEXT = """
scenario = "base.toml"
policies = ["random"]
set = { slots = 300, realizations = 2, "replay.miss" = 0.1, "replay.seed" = 3 }
grid = { "network.links" = [2, 3] }
"""
SHIFTS = np.array([1, 2])


def shifted(links):
    return np.arange(links) + SHIFTS[0]


@pytest.fixture
def moved(sweep, tmp_path):
    """A function that runs a sweep, and leaves nothing of it but its folder, under another name."""

    def run(policies=()):
        (tmp_path / "base.toml").write_text('preset = "selective"\nnetwork.channels = 5')
        sweep(TEXT, policies=policies)
        for path in (*tmp_path.glob("*.toml"), *tmp_path.glob("*.py")):
            path.unlink()
        return (tmp_path / "out").rename(tmp_path / "moved")

    return run


def repeat(folder, name="again", **options):
    return study.repeat(folder, folder.parent / name, progress=False, **options)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_folder_alone_repeats_its_sweep(moved, tmp_path):
    folder = moved("aloha")
    before, repetition = contents(folder), repeat(folder)
    assert (repetition.agrees, repetition.versions) == (True, {})
    assert (tmp_path / "again/results.csv").read_text() == (folder / "results.csv").read_text()
    assert (folder / "provenance/study.toml").read_text() == TEXT
    assert f"numpy=={np.__version__}" in (folder / "provenance/requirements.txt").read_text()
    with pytest.raises(InputError, match="a folder of its own"):
        repeat(folder, "moved", force=True)
    assert contents(folder) == before


def test_stored_code_runs_only_when_allowed_and_in_place_of_a_module_of_its_name(
    moved, users_modules, tmp_path
):
    loud = USERS_POLICY + "open('imported', 'w').close()"
    users_modules(mine=loud, helper=USERS_HELPER.format(1))
    folder = moved("ours=mine:P")
    users_modules(helper=USERS_HELPER.format(2))
    import helper

    (tmp_path / "imported").unlink()
    with pytest.raises(InputError, match=r"runs Python code.*mine:P.*--run-code"):
        repeat(folder)
    assert not (tmp_path / "imported").exists()
    before = contents(folder)
    assert repeat(folder, run_code=True).agrees
    assert (sys.modules["helper"], "mine" in sys.modules) == (helper, False)
    assert contents(folder) == before

    (folder / "provenance/code/helper.py").write_text(USERS_HELPER.format(2))
    repetition = repeat(folder, "edited", run_code=True)
    assert not repetition.agrees
    assert set(repetition.differences.policy) == {"ours"}
    assert str(repetition).startswith("The numbers differ in 2 of 4 runs.")
    (folder / "provenance/code/helper.py").write_text("1 / 0")
    with pytest.raises(InputError, match="ours does not load: ZeroDivisionError"):
        repeat(folder, "broken", run_code=True)
    (folder / "provenance/code/helper.py").unlink()
    with pytest.raises(InputError, match=r"helper\.py is missing"):
        repeat(folder, "lacking", run_code=True)


def test_a_changed_number_and_a_changed_version_are_reported(moved):
    folder = moved()
    table = pd.read_csv(folder / "results.csv", dtype={"run": str})
    table.loc[3, "mbps"] *= 1.00001
    table.to_csv(folder / "results.csv", index=False)
    manifest = json.loads((path := folder / "provenance/sweep.json").read_text())
    manifest["versions"]["numpy"] = "1.0"
    path.write_text(json.dumps(manifest))
    repetition = repeat(folder)
    assert not repetition.agrees
    assert repetition.differences.iloc[:, :3].to_numpy().tolist() == [[3, "random", "mbps"]]
    assert repetition.versions == {"numpy": ("1.0", np.__version__)}


def test_a_class_outside_any_module_is_stored_with_the_names_that_it_uses(moved):
    extra = 1

    class Base(mac.Policy):
        @staticmethod
        def more():
            return extra

    class Local(Base):
        step: int = 0

        def run(self, radio):
            radio.hold((shifted(radio.links) + self.more() + self.step) % radio.channels)

    folder = moved(Local(step=1))
    (path,) = (folder / "provenance/code").iterdir()
    assert "pytest" not in path.read_text()
    assert repeat(folder, run_code=True).agrees


def test_a_policy_that_cannot_be_stored_is_named_and_the_verdict_is_not_agreement(moved):
    class Calls(mac.Policy):
        choose: object

        def run(self, radio):
            radio.hold(self.choose(radio.links))

    repetition = repeat(moved(Calls(choose=shifted)))
    assert (repetition.agrees, len(repetition.differences)) == (False, 0)
    assert repetition.left_out == {"Calls": "one of its options is not plain data"}
    assert str(repetition).startswith("The check is not complete: 2 runs")


def test_a_new_sweep_replaces_only_its_own_provenance(sweep, users_modules, tmp_path):
    users_modules(mine=USERS_POLICY, helper=USERS_HELPER.format(1))
    (theirs := tmp_path / "out/provenance/study.toml").parent.mkdir(parents=True)
    theirs.write_text("mine")
    with pytest.raises(InputError, match=r"study\.toml exists"):
        sweep()
    theirs = theirs.rename(theirs.with_name("notes.txt"))
    sweep(policies="mine:P")
    sweep(force=True)
    assert (list((tmp_path / "out/provenance/code").iterdir()), theirs.read_text()) == ([], "mine")


CELLS = [
    "from __future__ import annotations",
    "from typing import Annotated\nimport numpy as np\nfrom slotwave import mac, study",
    "%env A=1\nFLOOR = 0.5\ndef best(values):\n    return np.argmax(values)",
    """class Greedy(mac.LinkProtocol):
    p: Annotated[float, mac.Search(0.01, 1)] = 0.1
    def clone(self) -> Greedy:
        return self
    def start(self, link, state):
        state.value = link.rng.random(link.channels)
    def act(self, link, state):
        if link.sent:
            state.value[link.channel] = FLOOR * state.value[link.channel] + link.reward
        link.send(best(state.value) if link.rng.random() > self.p else 0)
""",
    "open('ran', 'a').write('x')\nstudy.sweep('study.toml', 'out', policies=Greedy(p=0.2))",
]


@pytest.mark.long
@pytest.mark.parametrize("where", ["notebook", "script"])
def test_a_protocol_of_a_notebook_or_a_script_repeats_from_the_command_line(tmp_path, where):
    (tmp_path / "study.toml").write_text(TEXT.replace('scenario = "base.toml"', 'preset = "epa"'))
    if where == "notebook":
        notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
        nbclient.execute(notebook, tmp_path)
    else:
        (tmp_path / "script.py").write_text("\n".join(CELLS).replace("%env A=1", ""))
        subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True)
    shutil.copytree(tmp_path / "out", tmp_path / "far/away")
    words = [*COMMAND, "repeat", "away", "-o", "again", "--run-code"]
    done = subprocess.run(words, cwd=tmp_path / "far", capture_output=True, text=True, check=False)
    assert done.stdout.startswith("The numbers agree: 4 runs"), done.stderr
    assert (done.returncode, (tmp_path / "far/ran").exists()) == (0, False)


def test_code_that_cannot_stand_alone_does_not_stop_a_sweep(moved):
    calls = 0

    class Counted(mac.Policy):
        def run(self, radio):
            nonlocal calls
            calls += 1
            radio.hold([0] * radio.links)

    class Patched(mac.Policy):
        def run(self, radio):
            radio.hold(self.choose(radio.links))

        def choose(self, links):
            return [0] * links

    Patched.choose = lambda _, links: np.arange(links)
    assert repeat(moved([Counted, Patched])).left_out == {
        "Counted": "its source cannot stand alone",
        "Patched": "Patched.choose was set outside its class",
    }


def test_a_module_that_is_not_as_its_file_says_is_noted(users_modules, tmp_path):
    def notes():
        return provenance_of(load_plan(tmp_path / "study.toml", policy)).notes

    (tmp_path / "study.toml").write_text(STUDY)
    users_modules(mine=USERS_POLICY + "LIMIT = 1\n", helper=USERS_HELPER.format(1))
    policy = mac.make_policy("mine:P")
    (tmp_path / "helper.py").write_text("# a comment\n" + USERS_HELPER.format(1))
    assert notes() == []
    (tmp_path / "helper.py").write_text(USERS_HELPER.format(2))
    sys.modules["mine"].LIMIT = 2
    type(policy).run = sys.modules["helper"].shift
    assert [note.partition(" ran ")[0] for note in notes()] == [
        "the folder holds the file helper.py, but shift",
        "the folder holds the file mine.py, but LIMIT, P.run",
    ]


def test_a_label_of_the_study_is_not_replaced_in_silence(sweep):
    with pytest.raises(InputError, match="a is named both here and with the sweep"):
        sweep(STUDY.replace('"random"', '"a=e3@tuned"'), policies="a=aloha")
