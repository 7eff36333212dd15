"""Results equal those of one process that plays in order, whichever process plays them."""

import gc
import logging
import os
import random
import signal
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND

from slotwave import mac
from slotwave.common import processes
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.mac.medium.conditions import Conditions
from slotwave.mac.policies.users_code import inspect_policy, shippable, state_digest

pytestmark = pytest.mark.long  # most start further processes
MINE = """
import logging, os, pathlib, random, sys, time, warnings
import numpy as np
from slotwave import mac

CALLS = []

class P(mac.Policy):
    def run(self, radio):
        pathlib.Path(f"{{os.getpid()}}.pid").touch()
        first = int(radio.rng.integers(1000))
        {}
        while True:
            radio.transmit((radio.rng.integers(3, size=radio.links) + first) % 3)
"""
WAIT_FOR_A_HELPER = "while len(list(pathlib.Path().glob('*.pid'))) < 2: time.sleep(0.05)"


@pytest.fixture
def trace(plain):
    return plain(np.random.default_rng(0).integers(9, size=(5, 2, 3, 60)), np.arange(9.0))


def pids():
    return {int(path.stem) for path in Path().glob("*.pid")}


def table(trace, policies="mine:P", **options):
    return mac.replay(trace, policies, seed=3, miss=0.1, **options).table()


def test_helpers_give_the_same_results_and_the_same_output(trace, users_modules, capsys):
    users_modules(mine=MINE.format("print(first); warnings.warn(f'at {first}')"))
    tables, said = [], []
    for workers in (1, 3):
        with pytest.warns(UserWarning, match="at ") as caught:
            tables.append(table(trace, ["mine:P", "random"], workers=workers))
        said.append((capsys.readouterr().out, [str(item.message) for item in caught]))
    assert len(pids()) == 3
    assert tables[0].equals(tables[1])
    assert said[0] == said[1]


def test_helpers_have_the_callers_arguments_float_errors_and_log(
    trace, users_modules, monkeypatch, caplog
):
    line = "logging.getLogger('mine').info('%s %s', sys.argv, np.geterr()['divide'])"
    users_modules(mine=MINE.format(line))
    monkeypatch.setattr(sys, "argv", ["script.py", "--spread"])
    with caplog.at_level("INFO", "mine"), np.errstate(divide="raise"):
        table(trace, workers=2)
    assert len(pids()) == 2
    assert caplog.messages == ["['script.py', '--spread'] raise"] * 5


def test_the_log_and_what_is_printed_come_back_in_turn(trace, users_modules, capsys, monkeypatch):
    line = "print(1, file=sys.stderr); logging.getLogger('mine').error(2); sys.stderr.write('3')"
    users_modules(mine=MINE.format(line))
    monkeypatch.setattr(logging.getLogger("mine"), "handlers", [logging.StreamHandler()])
    table(trace, workers=2, progress=False)
    assert len(pids()) == 2
    assert capsys.readouterr().err == "1\n2\n3" * 5


def test_helpers_have_the_callers_filters_of_warnings(trace, users_modules):
    line = "try: warnings.warn('odd')\n        except UserWarning: first += 1"
    users_modules(mine=MINE.format(line))
    with warnings.catch_warnings(action="error", category=(UserWarning, FutureWarning)):
        assert table(trace, workers=2).equals(table(trace, workers=1))
    assert len(pids()) == 2


def test_a_policy_that_sets_up_the_log_stays_here(trace, users_modules, capsys):
    users_modules(mine=MINE.format("logging.basicConfig(filename='mine.log')"))
    table(trace, workers=2)
    assert "mine:P uses basicConfig" in capsys.readouterr().err


ODD_OBJECTS = {
    "a module that answers every name": """
import types
class Lazy(types.ModuleType):
    def __getattr__(self, name): raise RuntimeError(name)
ODD = Lazy("lazy")
""",
    "a dict with attributes": """
class Settings(dict):
    __getattr__ = dict.__getitem__
    def __call__(self): pass
ODD = Settings(a=1)
""",
    "a proxy of nothing yet": """
class Proxy:
    @property
    def __class__(self): raise RuntimeError("not bound")
ODD = (Proxy(),)
""",
}


@pytest.mark.parametrize("odd", ODD_OBJECTS.values(), ids=ODD_OBJECTS)
def test_an_object_that_resists_inspection_stops_no_replay(trace, users_modules, odd):
    users_modules(mine=MINE.format("first += ODD is None") + odd)
    assert table(trace, workers=2).equals(table(trace, workers=1))


def test_a_library_is_known_by_its_record_wherever_it_is_installed(users_modules, tmp_path):
    users_modules(mine=MINE.format("first += theirs.SHIFT") + "import theirs", theirs="SHIFT = 1")
    (tmp_path / "theirs-1.0.dist-info").mkdir()
    (tmp_path / "theirs-1.0.dist-info/RECORD").write_text("mine_too.py,,\ntheirs.py,,\n")
    code = inspect_policy(mac.make_policy("mine:P"))
    assert code.modules == {"mine"}
    assert "theirs" in code.libraries


def test_a_policy_that_looks_up_its_globals_stays_here(trace, users_modules, capsys):
    users_modules(mine=MINE.format("first += globals().get('SPREAD', 0)") + "SPREAD = 1")
    assert table(trace, workers=2).equals(table(trace, workers=1))
    assert "mine:P uses globals" in capsys.readouterr().err


def test_a_slow_replay_gets_help_unasked_and_a_quick_one_does_not(
    trace, users_modules, monkeypatch
):
    monkeypatch.setattr(processes, "available_cores", lambda: 2)
    users_modules(mine=MINE.format("pass"))
    alone = table(trace, workers=1)
    monkeypatch.setattr(processes, "PATIENCE_S", 1)
    with monkeypatch.context() as patch:
        started = []
        patch.setattr(processes, "_start", started.append)
        table(trace)
        assert not started
    users_modules(mine=MINE.format(WAIT_FOR_A_HELPER))
    assert table(trace).equals(alone)


@pytest.mark.parametrize(
    "line",
    [
        "CALLS.append(1); first += len(CALLS)",
        "first += np.random.randint(3)",
        "first += random.randrange(3)",
        "CALLS.extend([1] * (first == {last}))",  # only in a realization that a helper plays
    ],
)
def test_a_policy_that_keeps_state_is_played_in_order(trace, users_modules, capsys, line):
    last = Conditions(seed=3).policy_rng(4).integers(1000)
    results = []
    for workers in (1, 2):
        users_modules(mine=MINE.format(line.format(last=last)))
        random.seed(0)
        np.random.seed(0)  # noqa: NPY002 (as the user would)
        results.append((table(trace, workers=workers), sys.modules["mine"].CALLS))
    assert results[0][0].equals(results[1][0])
    assert results[0][1] == results[1][1]
    assert "played on one core, since a policy changes something" in capsys.readouterr().err


def test_the_variables_beside_a_local_class_are_no_state_of_it():
    def define():
        class Unrelated:
            """A class that the garbage collector removes later."""

        notes, lock = [], threading.Lock()  # one changes, and one cannot be pickled

        class Local(mac.Policy):
            def run(self, radio):
                radio.hold([0, 1])

        return Local(), notes, lock

    policy, notes, _lock = define()
    assert shippable(policy)
    before = state_digest(policy, set())
    notes.append(gc.collect())
    assert state_digest(policy, set()) == before is not None


def test_an_error_in_a_helpers_realization_is_raised_as_it_is(trace, users_modules):
    last = Conditions(seed=3).policy_rng(4).integers(1000)
    users_modules(mine=MINE.format(f"1 / (first - {last})"))
    with pytest.raises(ZeroDivisionError) as raised:
        table(trace, workers=2)
    assert raised.traceback[-1].path.name == "mine.py"


def test_a_helper_that_dies_loses_nothing(trace, users_modules, capsys):
    users_modules(mine=MINE.format(f"os.getpid() == {os.getpid()} or os._exit(1)"))
    assert table(trace, workers=2).equals(table(trace, workers=1))
    assert "a helper process failed" in capsys.readouterr().err


def test_a_helpers_warning_about_the_trace_reaches_the_user(plain):
    qos = np.random.default_rng(0).integers(2, size=(2, 2, 1, 400))
    qos[1] = np.arange(400) % 2
    with pytest.warns(SlotwaveWarning, match="repeats in step with the TDMA frame"):
        mac.replay(plain(qos, [0.0, 1.0]), "hungarian", workers=2)
    with pytest.raises(InputError, match="workers must be from 1"):
        mac.replay(plain(qos, [0.0, 1.0]), workers=0)


def is_alive(pid):
    status = Path(f"/proc/{pid}/stat")
    return status.exists() and status.read_text().rpartition(")")[2].split()[0] != "Z"


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_helper_outlives_the_command(trace, users_modules, how):
    users_modules(mine=MINE.format("time.sleep(600)"))
    command = [*COMMAND, "replay", trace.path, "-p", "mine:P", "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        deadline = time.monotonic() + 120
        while len(pids()) < 2:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        run.send_signal(how)
        assert "Traceback" not in run.communicate(timeout=10)[1]
    time.sleep(0.2)
    assert not any(map(is_alive, pids()))


def test_a_sweep_of_short_replays_gets_helpers_and_keeps_them(sweep, users_modules, monkeypatch):
    """No one trace has enough work for them."""
    monkeypatch.setattr(processes, "PATIENCE_S", 1)
    monkeypatch.setattr(processes, "_WORTH_S", 1.5)
    users_modules(
        mine=MINE.format("time.sleep(0.2 * (len(list(pathlib.Path().glob('*.pid'))) < 2))")
    )
    study = 'preset = "rayleigh"\nset = {slots = 20, realizations = 3}\n'
    study += f'grid = {{"radio.tx_power_dbm" = {list(range(40))}}}'
    sweep(study, policies="mine:P", workers=2)
    assert len(pids()) == 2
