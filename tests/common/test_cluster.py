"""A Dask scheduler and worker processes, on this machine."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import (
    COMMAND,
    DATA,
    USERS_HELPER,
    USERS_POLICY,
    assert_same,
    samples,
    small,
    wait_for_blocks,
)

from slotwave import mac, phy
from slotwave.common import cluster, parallel
from slotwave.common.abandoning import stop_if_abandoned
from slotwave.datasets import InputError, SlotwaveWarning, Trace

SCENARIO = small("epa-alien", realizations=6)
pytestmark = pytest.mark.long  # each worker is a process that loads all libraries
LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}


@pytest.fixture(scope="module")
def client():
    with LocalCluster(n_workers=2, **LOCAL) as local, Client(local, set_as_default=False) as made:
        yield made


def test_a_cluster_gives_the_same_trace_though_a_worker_is_killed(client, tmp_path, whole):
    path, victim = tmp_path / "a.h5", min(client.run(os.getpid).values())

    def kill():
        wait_for_blocks(path, 5)
        os.kill(victim, signal.SIGKILL)

    killer = threading.Thread(target=kill)
    killer.start()
    scenario = phy.Scenario.from_toml(whole.provenance["scenario"])
    trace = phy.generate(scenario, path, scheduler=client.scheduler.address, progress=False)
    killer.join()
    client.wait_for_workers(2, timeout=60)
    assert victim not in client.run(os.getpid).values()
    assert_same(trace, whole)


def test_workers_do_not_outrun_a_slow_writer(client):
    held = []
    for _ in parallel.ordered_map(np.ones, [10**5] * 30, None, client):
        time.sleep(0.03)
        held.append(sum(client.run(lambda dask_worker: len(dask_worker.data)).values()))
    assert 2 <= max(held) <= 6


WHERE = USERS_POLICY.replace(
    "        radio.hold", "        open(f'{}/{{os.getpid()}}.pid', 'w')\n        radio.hold"
)
LATE = USERS_POLICY.replace("import helper\n", "").replace(
    "radio):", "radio):\n        import helper"
)


def test_workers_run_the_users_newest_code_without_importing_it(
    client, sweep, users_modules, tmp_path
):
    tables = []
    for shift in (0, 1):
        users_modules(mine="import os" + WHERE.format(tmp_path), helper=USERS_HELPER.format(shift))
        tables.append(sweep(policies="mine:P", scheduler=client, force=True))
    ran_in = {int(path.stem) for path in tmp_path.glob("*.pid")}
    assert ran_in <= set(client.run(os.getpid).values())
    assert not tables[0].equals(tables[1])
    assert tables[1].equals(sweep(name="here", policies="mine:P"))


@pytest.mark.parametrize(
    ("policy", "decorator"),
    [(LATE, ""), (USERS_POLICY, "import functools\n@functools.cache\n")],
    ids=["imports as it runs", "pickles by name"],
)
def test_a_policy_that_cannot_travel_is_replayed_here(
    client, sweep, users_modules, policy, decorator
):
    users_modules(mine=policy, helper=decorator + USERS_HELPER.format(1))
    with pytest.warns(SlotwaveWarning, match="2 realizations are played here.*mine:P"):
        table = sweep(policies="mine:P", scheduler=client)
    assert table.equals(sweep(name="here", policies="mine:P"))


SEEDS = """
import sys
import numpy as np
from slotwave import mac

class P(mac.Policy):
    def run(self, radio):
        np.random.seed(radio.rng.integers(99))
        radio.transmit(np.random.randint(3, size=(50, radio.links)))
        {}
"""


def test_a_sweep_on_a_cluster_has_the_guards_of_a_replay(client, sweep, users_modules):
    workers = client.run(os.getpid)
    users_modules(mine=SEEDS.format("radio.hold([0, 1])"))
    with pytest.warns(SlotwaveWarning, match="played here.*another generator"):
        table = sweep(policies="mine:P", scheduler=client)
    assert table.equals(sweep(name="here", policies="mine:P", workers=1))
    users_modules(mine=SEEDS.format("sys.exit()"))
    with (
        pytest.warns(SlotwaveWarning, match="played here"),
        pytest.raises(InputError, match=r"in slot 50, it called sys\.exit"),
    ):
        sweep(name="exits", policies="mine:P", scheduler=client)
    assert client.run(os.getpid) == workers


def test_a_replay_on_a_cluster_equals_one_at_home(client, users_modules, plain, tmp_path):
    users_modules(mine="import os" + WHERE.format(tmp_path), helper=USERS_HELPER.format(1))
    trace = plain(np.random.default_rng(0).integers(9, size=(5, 2, 3, 50)), np.arange(9.0))
    options = {"policies": ["mine:P", "random"], "miss": 0.1, "progress": False}
    there = mac.replay(trace, scheduler=client.scheduler.address, **options)
    ran_in = {int(path.stem) for path in tmp_path.glob("*.pid")}
    assert ran_in <= set(client.run(os.getpid).values())
    assert there.table().equals(mac.replay(trace, workers=1, **options).table())
    users_modules(mine=LATE)
    with pytest.warns(SlotwaveWarning, match="5 realizations are played here.*mine:P"):
        assert mac.replay(trace, scheduler=client, **options).table().equals(there.table())


def test_workers_that_are_threads_leave_the_users_class_alone(users_modules, sweep):
    users_modules(mine=USERS_POLICY, helper=USERS_HELPER.format(1))
    policy = mac.make_policy("mine:P")
    run = type(policy).run
    with (
        LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOCAL) as local,
        Client(local, set_as_default=False) as threads,
    ):
        mac.replay(DATA / "trace-v1.h5", policy, scheduler=threads)
        sweep(policies=policy, scheduler=threads)
    assert type(policy).run is run


def test_a_cluster_draws_the_same_doppler_process(client, generate):
    assert np.array_equal(
        samples(generate(SCENARIO, scheduler=client)), samples(generate(SCENARIO))
    )


@pytest.mark.filterwarnings("ignore:the rays in .* were solved by a release")
def test_workers_follow_a_walk_through_a_scene_without_the_ray_tracer(client, generate):
    stored = Trace(DATA / "trace-v2-motion.h5")
    scenario = phy.Scenario.from_toml(stored.provenance["scenario"])
    at_home = samples(generate(scenario, rays=stored))
    assert np.array_equal(samples(generate(scenario, rays=stored, scheduler=client)), at_home)
    assert not any(client.run(lambda: "mitsuba" in sys.modules).values())


def test_a_worker_with_other_code_is_refused(client, monkeypatch):
    monkeypatch.setattr(cluster, "source_digest", lambda *_: "an upgrade")
    with pytest.raises(InputError, match="other code of slotwave"):
        list(parallel.ordered_map(abs, [1], None, client))


def test_a_tasks_own_error_is_not_blamed_on_the_scheduler(client):
    with pytest.raises(FileNotFoundError):
        list(parallel.ordered_map(os.stat, ["no such file"], None, client))


def test_an_abandoned_task_frees_its_worker(client):
    def work(endless):
        while endless:
            stop_if_abandoned()
            time.sleep(0.01)

    def busy():
        return sum(client.run(lambda dask_worker: len(dask_worker.state.executing)).values())

    results = parallel.ordered_map(work, [False, True], None, client)
    next(results)
    deadline = time.monotonic() + 60
    while not busy():
        assert time.monotonic() < deadline
    results.close()
    while busy():
        assert time.monotonic() < deadline


def test_a_task_that_kills_its_workers_gets_one_line(client):
    with pytest.raises(InputError, match=r"4 Dask workers died on one task.*resume"):
        list(parallel.ordered_map(os._exit, [1], None, client))


SCHEDULER = """
import sys, distributed
local = distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **{})
print(local.scheduler_address, flush=True)
sys.stdin.read()
"""


def test_a_scheduler_without_workers_gets_a_note_and_its_death_one_line(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SCHEDULER.format(LOCAL)], **pipes) as scheduler:
        arguments = f"generate epa -o t.h5 --slots 9 --scheduler {scheduler.stdout.readline()}"
        run = subprocess.Popen(
            [*COMMAND, *arguments.split()], cwd=tmp_path, stderr=subprocess.PIPE, text=True
        )
        assert run.stderr.readline().startswith("Generating")
        assert run.stderr.readline().startswith("Waiting for a worker")
        scheduler.kill()
    assert run.communicate(timeout=120)[1].splitlines() == [
        "error: lost the Dask scheduler; finished work is kept, so run again to resume"
    ]
    assert run.returncode == 2


def test_a_coupled_sweep_on_a_cluster_equals_one_at_home(client, sweep, tmp_path):
    text = """
    preset = "subbands"
    policies = ["random-power"]
    set = { slots = 40, realizations = 2 }
    grid = { "replay.coupling" = ["sinr", "collision"], "network.sites" = [2, 5] }
    """
    there, here = sweep(text, "there", scheduler=client), sweep(text, "here")
    assert there.equals(here)
    rates = here.groupby("replay.coupling").sum_rate.mean()
    assert rates["sinr"] > 1.2 * rates["collision"]
    with pytest.raises(InputError, match="beacon cannot run"):
        sweep(text.replace("random-power", "beacon"), "refused")
    assert not (tmp_path / "refused").exists()


def test_a_compiled_protocol_with_its_helper_runs_on_a_cluster(client, users_modules, sweep):
    source = (
        "import helper, os, pathlib\nfrom slotwave import mac\n"
        "class P(mac.LinkProtocol):\n"
        "    def start(self, link, state):\n"
        "        pathlib.Path(HERE, f'{os.getpid()}.pid').touch()\n"
        "    def act(self, link, state):\n"
        "        link.send((link.rng.integers(2) + helper.shift()) % link.channels)\n"
        f"HERE = {str(Path.cwd())!r}\n"
    )
    users_modules(mine=source, helper=USERS_HELPER.format(1))
    study = 'preset = "rayleigh"\nset = {slots = 200, realizations = 3, "replay.record" = [0, 9]}\n'
    study += 'grid = {"replay.tdma" = [true, false]}'
    there = sweep(study, "there", policies="mine:P", scheduler=client)
    assert os.getpid() not in {int(path.stem) for path in Path().glob("*.pid")}
    assert there.equals(sweep(study, "here", policies="mine:P", workers=1))
    assert len(mac.Results.load(f"there/runs/{there['run'][0]}.h5")["mine:P"].record) == 90
