"""`--force` replaces the file that was named, and nothing that the user still needs."""

import os
import stat

import numpy as np
import pytest
from helpers import USERS_HELPER, USERS_POLICY, refusal, slotwave, small

from slotwave import datasets, mac, phy
from slotwave.datasets import InputError
from slotwave.datasets.from_arrays import store

QOS, LEVELS = np.ones((1, 1, 1, 5), int), np.arange(2.0)
SCENARIO = small("rayleigh", slots=5)


@pytest.mark.long
@pytest.mark.parametrize(
    "arguments",
    [
        "generate s.toml -o s.toml",
        "export t.mat -o t.mat",
        "replay ~/t.mat -o t.mat",
        "replay t.mat -p mine:P -o mine.py",
    ],
)
def test_a_command_never_overwrites_its_input(tmp_path, arguments):
    store(QOS, LEVELS, tmp_path / "t.mat")
    texts = {"s.toml": SCENARIO.to_toml(), "mine.py": USERS_POLICY, "helper.py": USERS_HELPER}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    env = os.environ | {"HOME": str(tmp_path)}
    done = slotwave(*arguments.split(), "--force", cwd=tmp_path, env=env)
    assert ("may be a policy's" if ".py" in arguments else "overwrite the input") in refusal(done)
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize("alias", [os.symlink, os.link])
def test_a_function_never_overwrites_its_input_by_any_link(tmp_path, alias):
    trace = store(QOS, LEVELS, tmp_path / "t.h5")
    (tmp_path / "s.toml").write_text(SCENARIO.to_toml())
    (tmp_path / "m.csv").write_text("0.5,0.2\n")
    results = mac.replay(trace, "hungarian", progress=False)
    calls = [
        ("t.h5", lambda path: results.save(path, force=True)),
        ("t.h5", lambda path: datasets.export_trace(trace, path, force=True)),
        ("s.toml", lambda path: phy.generate(tmp_path / "s.toml", path, force=True)),
        ("m.csv", lambda path: datasets.import_trace(tmp_path / "m.csv", path, force=True)),
    ]
    for number, (source, call) in enumerate(calls):
        alias(tmp_path / source, output := tmp_path / f"{number}.csv")
        with pytest.raises(InputError, match="would overwrite the input"):
            call(output)


@pytest.fixture(params=["trace", "export"])
def write(request, fresh):
    """A function that writes a file with --force, by each of the two ways that we have."""
    if request.param == "trace":
        return lambda path: store(0 * QOS, LEVELS, path, force=True)
    trace = store(QOS, LEVELS, fresh())
    return lambda path: datasets.export_trace(trace, path, force=True)


def test_a_symbolic_links_target_is_written(tmp_path, write):
    (tmp_path / "disk").mkdir()
    (target := tmp_path / "disk" / "old").write_text("old")
    (link := tmp_path / "out.csv").symlink_to("disk/old")
    write(link)
    assert link.is_symlink()
    assert target.stat().st_size > len("old")
    assert list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_the_mode_is_kept_and_the_directory_synced(tmp_path, write, mode, monkeypatch):
    (path := tmp_path / "out.csv").touch()
    path.chmod(mode)
    synced, fsync = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append(os.fstat(fd).st_mode) or fsync(fd))
    write(path)
    assert path.stat().st_size
    assert stat.S_IMODE(path.stat().st_mode) == mode
    assert stat.S_IMODE(synced[0]) & 0o077 & ~mode == 0  # the draft was no more open
    assert stat.S_ISDIR(synced[-1])


@pytest.mark.parametrize("seed", [0, 1])
def test_a_kill_between_link_and_unlink_leaves_the_trace_whole(tmp_path, monkeypatch, seed):
    def killed(*_, **__):
        raise KeyboardInterrupt

    path = tmp_path / "t.h5"
    with monkeypatch.context() as patched:
        patched.setattr(os, "link", lambda *names, link=os.link: link(*names) or killed())
        with pytest.raises(KeyboardInterrupt):
            phy.generate(SCENARIO, path, progress=False)
    assert path.samefile(tmp_path / "t.h5.partial")
    before = path.read_bytes()
    monkeypatch.setattr("slotwave.phy.engines.tasks.run", killed)
    with pytest.raises(KeyboardInterrupt):
        phy.generate(SCENARIO.replace(seed=seed), path, force=True, progress=False)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["t.h5.partial", "t.h5.journal"])
def test_a_users_file_under_a_drafts_name_needs_force(tmp_path, name):
    (theirs := tmp_path / name).write_text("my notes\n")
    with pytest.raises(InputError, match=f"{name} is in the way"):
        store(QOS, LEVELS, tmp_path / "t.h5")
    assert list(tmp_path.iterdir()) == [theirs]
    assert theirs.read_text() == "my notes\n"


def test_a_file_name_that_is_not_utf_8_can_name_results_and_a_scenario(tmp_path):
    named = tmp_path / os.fsdecode("café".encode("latin-1"))
    trace = store(QOS, LEVELS, named.with_suffix(".h5"))
    mac.replay(trace, "hungarian", progress=False).save(tmp_path / "r.h5")
    assert mac.Results.load(tmp_path / "r.h5").name == "caf?"
    named.with_suffix(".toml").write_text("slots = 5\nrealizations = 1")
    assert phy.generate(named.with_suffix(".toml"), tmp_path / "t.h5").name == "caf?"
