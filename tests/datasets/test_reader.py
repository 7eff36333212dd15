"""Reading traces, sound and damaged."""

import errno
import json
import os
import shutil
import subprocess

import h5py
import numpy as np
import pytest
from helpers import COMMAND, DATA, refusal, slotwave

from slotwave import datasets, mac, phy
from slotwave.datasets import InputError
from slotwave.datasets.from_arrays import store

QOS = np.random.default_rng(0).integers(3, size=(2, 2, 3, 500))
LEVELS = np.array([0, 0.25, 2])


@pytest.fixture
def path(fresh):
    return store(QOS, LEVELS, fresh()).path


def test_three_rows_make_a_trace(plain):
    trace = plain(QOS, LEVELS)
    assert (trace.delta_min, trace.unit, trace.link_budget) == (0.25, "bit/s/Hz", {})
    assert trace.mean_qos == pytest.approx(LEVELS[QOS].mean(axis=3))
    assert np.array_equal(trace.read(1, 10, 20), QOS[1, ..., 10:20])


def test_the_summary_by_hand(plain, fresh):
    qos = np.array([[[[0, 2], [1, 1]], [[2, 2], [0, 0]]]])
    for trace in (plain(qos, [0, 1, 4]), store(qos, np.array([0.0, 1, 4]), fresh())):
        summary = trace.summary()
        assert (summary["dead_share"], summary["saturated_share"]) == (3 / 8, 3 / 8)
        assert (summary["optimal_sum_rate"], summary["random_orthogonal_sum_rate"]) == (5, 3.5)
        assert summary["allocation_gain"] == pytest.approx(5 / 3.5 - 1)


def test_format_version_1_files_open_whole():
    trace = datasets.Trace(DATA / "trace-v1.h5")
    assert trace.shape == (2, 2, 3, 60)
    with h5py.File(trace.path) as file:
        assert np.array_equal([trace.read(0), trace.read(1)], file["qos"])
        assert np.array_equal(trace.mean_qos, file["mean_qos"])
        assert trace.link_budget.keys() == file["link_budget"].keys()
    assert phy.Scenario.from_toml(trace.provenance["scenario"]).shape == trace.shape
    results = mac.Results.load(DATA / "results-v1.h5")
    assert results["algorithm1"].options["c1"] == 10
    assert results["algorithm1"].packets.slot.tolist() == [20, 48] * 2
    assert results["hungarian"].reward == pytest.approx(
        mac.replay(trace, "hungarian", progress=False)["hungarian"].reward
    )


def test_a_version_2_file_with_motion_and_rays_opens_whole_and_is_generated_again(generate):
    trace = datasets.Trace(DATA / "trace-v2-motion.h5")
    with h5py.File(trace.path) as file:
        assert np.array_equal(trace.read(), file["qos"][0])
        assert trace.motion.keys() == file["motion"].keys()
    assert trace.motion["rx_position_m"][0, :, 0, 0] == pytest.approx([20, 22.56, 25.12])
    with pytest.warns(datasets.SlotwaveWarning, match="repeats its wrong rates"):
        again = generate(phy.Scenario.from_toml(trace.provenance["scenario"]), rays=trace)
    assert np.abs(again.read().astype(int) - trace.read()).max() <= 1


def edit(change):
    def apply(path):
        with h5py.File(path, "r+") as file:
            change(file)

    return apply


def replace(name, make):
    def change(file):
        del file[name]
        make(file)

    return edit(change)


def flip(name):
    def apply(path):
        with h5py.File(path) as file:
            offset = file[name].id.get_chunk_info(0).byte_offset + 9
        data = bytearray(path.read_bytes())
        data[offset] ^= 1
        path.write_bytes(data)

    return apply


def zero_a_chunk(path):
    with h5py.File(path) as file:
        chunk = file["qos"].id.get_chunk_info(1)
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset)
        file.write(bytes(chunk.size))  # the checksum of zeros is zero


def virtual(file):
    layout = h5py.VirtualLayout(QOS.shape, "u1")
    layout[...] = h5py.VirtualSource("other.h5", "qos", QOS.shape)
    file.create_virtual_dataset("qos", layout)


FAULTS = {
    "truncated": (lambda p: p.write_bytes(p.read_bytes()[:-700]), "truncated"),
    "empty": (lambda p: p.write_bytes(b""), "not an HDF5 file"),
    "text": (lambda p: p.write_text("slot,link\n" * 99), "not an HDF5 file.*slotwave import"),
    "absent": (lambda p: p.unlink(), "does not exist"),
    "flipped sample": (flip("qos"), "checksum"),
    "zeroed chunk": (zero_a_chunk, "not the time average"),
    "flipped mean": (flip("mean_qos"), "checksum"),
    "flipped level": (flip("levels"), "checksum"),
    "other file": (edit(lambda f: f.attrs.pop("format")), "not a slotwave-trace"),
    "newer": (edit(lambda f: f.attrs.modify("format_version", 3)), "version 3.*upgrade"),
    "beyond the table": (edit(lambda f: f["qos"].__setitem__((1, 0, 0, 7), 3)), "level index 3"),
    "negative": (replace("qos", lambda f: f.update(qos=QOS - 1)), "level index -1"),
    "values for indices": (
        replace("qos", lambda f: f.update(qos=QOS / 2)),
        "integer level indices",
    ),
    "three axes": (replace("qos", lambda f: f.update(qos=QOS[0])), "shape"),
    "no levels": (edit(lambda f: f.pop("levels")), "no numeric dataset '/levels'"),
    "unsorted levels": (replace("levels", lambda f: f.update(levels=[0, 2, 1])), "ascending"),
    "wrong means": (replace("mean_qos", lambda f: f.update(mean_qos=[1.0])), "mean_qos"),
    "lost chunks": (
        replace("qos", lambda f: f.create_dataset("qos", QOS.shape, "u1", chunks=True)),
        "missing",
    ),
    "huge": (
        replace("qos", lambda f: f.create_dataset("qos", (1, 10**6, 10**6, 1), "u1", chunks=True)),
        "1,024",
    ),
    "external link": (
        replace("qos", lambda f: f.update(qos=h5py.ExternalLink("other.h5", "qos"))),
        "another file",
    ),
    "nested link": (
        edit(lambda f: f.update({"link_budget/x": h5py.ExternalLink("other.h5", "/")})),
        "another file",
    ),
    "external storage": (
        replace(
            "qos",
            lambda f: f.create_dataset(
                "qos", QOS.shape, "u1", external=[("other.h5", 0, QOS.size)]
            ),
        ),
        "other files",
    ),
    "virtual": (replace("qos", virtual), "other files"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_trace_gets_one_clear_line(path, fault):
    shutil.copy(path, path.with_name("other.h5"))
    damage, message = FAULTS[fault]
    damage(path)
    with pytest.raises(InputError, match=message) as caught:
        mac.replay(path, "hungarian", progress=False)
    assert "\n" not in str(caught.value)
    assert path.name in str(caught.value)


def test_a_trace_that_is_replaced_while_open_is_not_mixed(path):
    trace = datasets.Trace(path)
    store(QOS[:, ::-1, :, :400], LEVELS, path, force=True)
    with pytest.raises(InputError, match="has changed"):
        trace.read()


@pytest.mark.long
def test_many_readers_share_a_file(path):
    with h5py.File(path):
        readers = [
            subprocess.Popen([*COMMAND, "info", path, "--json"], stdout=subprocess.PIPE)
            for _ in range(3)
        ]
        assert [json.loads(reader.communicate()[0])["slots"] for reader in readers] == [500] * 3
        assert datasets.Trace(path).read().shape == (2, 3, 500)


def test_a_file_system_without_locks(path, fresh, monkeypatch):
    def no_locks(*_, **__):
        raise OSError(errno.ENOLCK, "Unable to open file (unable to lock file, errno = 37)")

    monkeypatch.setattr("fcntl.flock", no_locks)
    with pytest.raises(InputError, match="HDF5_USE_FILE_LOCKING=FALSE"):
        store(QOS, LEVELS, fresh())
    monkeypatch.setenv("HDF5_USE_FILE_LOCKING", "FALSE")
    assert store(QOS, LEVELS, fresh()).shape == QOS.shape
    monkeypatch.setattr("h5py.File", no_locks)
    with pytest.raises(InputError, match="HDF5_USE_FILE_LOCKING=FALSE"):
        datasets.Trace(path)


def capped(gigabytes):
    import resource

    limit = int(gigabytes * 2**30)
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}
    return {
        "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (limit, limit)),
        "env": env,
    }


@pytest.mark.long
def test_a_trace_larger_than_memory_replays(fresh):
    with h5py.File(path := fresh(), "w") as file:
        file.attrs.update(format="slotwave-trace", format_version=1)
        file.create_dataset(
            "qos", (1, 10, 10, 30_000_000), "u1", chunks=(1, 10, 10, 2**17), fillvalue=1
        )
        file["levels"], file["mean_qos"] = [0, 2], np.full((1, 10, 10), 2)
    done = slotwave("replay", path, "-p", "hungarian", "--json", **capped(1.5))
    assert json.loads(done.stdout)["policies"]["hungarian"]["link_rate"] == [2] * 10


@pytest.mark.long
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--set", "network.links=1000000"), "1024"),
        (("--set", "radio.subcarriers=1000000000"), "3300"),
        (("--set", "qos.step_bps_hz=1e-12"), "65,536 levels"),
        (("--slots", 10**12), "slots"),
        (("--slots", 10**9, "--realizations", 10**5), "but the disk has"),
    ],
)
def test_limits_are_refused_at_once_under_a_memory_cap(tmp_path, arguments, message):
    assert message in refusal(
        slotwave("generate", "uma", "-o", tmp_path / "a.h5", *arguments, **capped(1))
    )
    assert not list(tmp_path.iterdir())


def test_another_programs_attributes_become_plain_values(plain):
    path = plain(QOS, LEVELS).path
    with h5py.File(path, "r+") as file:
        file.attrs.update(a=np.longdouble(1.5), b=[[2]], c=[1, 2], d=np.bytes_("text"))
    provenance = datasets.Trace(path).provenance
    assert [provenance[name] for name in "abcd"] == [1.5, 2, [1, 2], "text"]


@pytest.mark.parametrize(
    ("about", "is_outdated"), [({}, True), ({"method": 2}, False), ({"span_m": []}, False)]
)
def test_rays_of_an_earlier_release_get_a_remark(fresh, about, is_outdated):
    with h5py.File(path := shutil.copy(DATA / "trace-v2-motion.h5", fresh()), "r+") as file:
        file["rays/0"].attrs.pop("method", None)
        file["rays/0"].attrs.update(about)
    notes = mac.replay(path, "random", progress=False).notes
    for text in (datasets.Trace(path)._repr_html_(), " ".join(notes)):
        assert ("counted some paths several times" in text) == is_outdated
