"""Kills, full disks, second writers and clusters."""

import errno
import resource
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from helpers import COMMAND, cells, refusal, slotwave, small

from slotwave import datasets, mac, phy
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.datasets.arrays import store
from slotwave.datasets.common import parallel
from slotwave.phy import engines

ARGUMENTS = ("generate", "rayleigh", "--realizations", 30, "--slots", 50_000, "--workers", 1)
SCENARIO = small("epa-alien", realizations=6)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    scenario = phy.Scenario.preset("rayleigh").replace(realizations=30, slots=50_000)
    return phy.generate(scenario, tmp_path_factory.mktemp("whole") / "a.h5", progress=False)


def wait_for_blocks(path, count):
    journal, deadline = path.with_name(path.name + ".journal"), time.monotonic() + 120
    while not (journal.exists() and journal.read_text().count("\n") > count):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def assert_same(trace, other):
    assert np.array_equal(trace.mean_qos, other.mean_qos)
    assert np.array_equal(trace.link_budget["snr_db"], other.link_budget["snr_db"])
    assert trace.summary()["dead_share"] == other.summary()["dead_share"]
    assert all(
        np.array_equal(trace.read(r), other.read(r)) for r in range(trace.shape.realizations)
    )


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_keeps_the_old_trace_and_resumes(tmp_path, whole, how):
    path = store(np.ones((1, 1, 1, 5), int), np.arange(2.0), tmp_path / "a.h5").path
    before = path.read_bytes()
    process = subprocess.Popen(
        [*COMMAND, *map(str, ARGUMENTS), "-o", path, "--force"], stderr=subprocess.PIPE
    )
    wait_for_blocks(path, 3)
    process.send_signal(signal.SIGSTOP)
    with pytest.raises(InputError, match="another process is writing"):
        phy.generate(SCENARIO, path, force=True, progress=False)
    process.send_signal(how)
    process.send_signal(signal.SIGCONT)
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode != 0
    assert path.read_bytes() == before
    with pytest.raises(InputError):
        datasets.Trace(tmp_path / "a.h5.partial")
    phy.generate(
        phy.Scenario.from_toml(whole.provenance["scenario"]), path, force=True, progress=False
    )
    assert_same(datasets.Trace(path), whole)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
def test_a_full_disk_gets_one_line_and_resumes(tmp_path, whole, capsys):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (42 * 10**6,) * 2)

    path = tmp_path / "a.h5"
    assert "the disk is full" in refusal(slotwave(*ARGUMENTS, "-o", path, preexec_fn=limit))
    assert not path.exists()
    assert_same(phy.generate(phy.Scenario.from_toml(whole.provenance["scenario"]), path), whole)
    assert "Resuming at 27%" in capsys.readouterr().err


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """A run stopped after three realizations, and the list of those computed from then on."""
    run, computed = engines.run, []

    def fail(task):
        if task.paths.realization == 3:
            raise KeyboardInterrupt
        return run(task)

    monkeypatch.setattr(engines, "run", fail)
    with pytest.raises(KeyboardInterrupt):
        phy.generate(SCENARIO, tmp_path / "a.h5", progress=False)
    monkeypatch.setattr(
        engines, "run", lambda task: computed.append(task.paths.realization) or run(task)
    )
    return tmp_path / "a.h5", computed


def test_resuming_computes_only_the_rest(interrupted, generate):
    path, computed = interrupted
    with path.with_name("a.h5.journal").open("a") as journal:
        journal.write("half a li")
    trace = phy.generate(SCENARIO, path, progress=False)
    assert sorted(computed) == [3, 4, 5]
    assert_same(trace, generate(SCENARIO))


def test_other_settings_do_not_resume(interrupted, generate):
    path, _ = interrupted
    other = SCENARIO.replace(seed=1)
    for scenario, engine in ((other, "fast"), (SCENARIO, "sionna")):
        with pytest.raises(InputError, match="different settings"):
            phy.generate(scenario, path, engine=engine, progress=False)
    assert path.with_name("a.h5.partial").exists()
    assert_same(phy.generate(other, path, force=True, progress=False), generate(other))


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-3000], lambda data: data[:-3000] + bytes(3000), lambda _: b"x"]
)
def test_a_damaged_draft_is_started_again(interrupted, generate, damage):
    path, _ = interrupted
    draft = path.with_name("a.h5.partial")
    draft.write_bytes(damage(draft.read_bytes()))
    with pytest.warns(SlotwaveWarning, match="starting it again"):
        trace = phy.generate(SCENARIO, path, progress=False)
    assert_same(trace, generate(SCENARIO))


def test_a_kill_while_saving_keeps_the_old_results(plain, tmp_path):
    trace, path = plain(np.ones((1, 1, 9), int), [0, 1]), tmp_path / "results.h5"
    mac.replay(trace, "hungarian", progress=False).save(path)
    script = (
        "import os, sys; from slotwave import mac; os.fsync = lambda _: os.kill(os.getpid(), 9);"
        "mac.replay(sys.argv[1], 'greedy').save(sys.argv[2], force=True)"
    )
    assert (
        subprocess.run([sys.executable, "-c", script, trace.path, path], check=False).returncode
        == -9
    )
    assert list(mac.Results.load(path)) == ["hungarian"]


def test_a_directory_that_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"cannot write in the directory.*it is a file"):
        phy.generate(SCENARIO, tmp_path / "file" / "a.h5")

    def denied(*_):  # permissions do not bind root, who may be running the tests
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr("pathlib.Path.touch", denied)
    with pytest.raises(InputError, match=r"cannot write in the directory.*Permission denied"):
        phy.generate(SCENARIO, tmp_path / "a.h5")


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


def test_a_cluster_gives_the_same_trace_though_a_worker_is_killed(client, tmp_path, whole):
    import os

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


def test_a_sweep_on_a_cluster(client, tmp_path, generate):
    from slotwave import study

    (tmp_path / "s.toml").write_text(
        'preset = "epa"\npolicies = ["random"]\n'
        "[set]\nslots = 300\nrealizations = 2\n[grid]\nseed = [1, 2]"
    )
    tables = [
        study.sweep(tmp_path / "s.toml", tmp_path / str(i), scheduler=c, progress=False)
        for i, c in enumerate((client, None))
    ]
    assert tables[0].equals(tables[1])
    assert np.array_equal(cells(generate(SCENARIO, scheduler=client)), cells(generate(SCENARIO)))
