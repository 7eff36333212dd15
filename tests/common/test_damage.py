"""Damage anywhere in a file that we store is refused in one line, or changes no result."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import warnings
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from helpers import DATA, RELEASED, small

from slotwave import datasets, mac, phy
from slotwave.common import hdf5
from slotwave.common.damage import is_stored_as_zeros
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.datasets.from_arrays import store
from slotwave.datasets.reader import read_fading
from slotwave.phy.engines import tasks

COUPLED = small("subbands", {"network.sites": 3}, slots=9, realizations=2)
MOVING = small("drive", slots=40)
MANY_CHUNKS = np.random.default_rng(0).integers(1, 3, size=(3, 30, 2, 14))  # an index of two levels


def arrays_of(file):
    paths = []
    file.visit(paths.append)
    return [file[path] for path in paths if isinstance(file[path], h5py.Dataset)]


def chunks_of(path):
    found = []
    with h5py.File(path) as file:
        for array in arrays_of(file):
            if array.chunks:
                array.id.chunk_iter(found.append)
    return found


def zeroed(data, start, size):
    return data[:start] + bytes(len(data[start : start + size])) + data[start + size :]


def flipped(data, place, bit=0):
    return data[:place] + bytes([data[place] ^ 1 << bit]) + data[place + 1 :]


def damaged_copies(path, rounds, seed=0):
    """Make damaged copies of a file, six per round.

    Most of the damage is where HDF5 has no checksum: in its heaps and chunk indices.
    """
    data, rng, chunks = path.read_bytes(), np.random.default_rng(seed), chunks_of(path)

    def used_bytes(signature, length):
        starts = [found.start() for found in re.finditer(signature, data)]
        return np.concatenate([np.arange(start, start + length(start)) for start in starts])

    heaps = used_bytes(b"GCOL", lambda at: len(data[at : at + 4096].rstrip(b"\0")))
    indices = used_bytes(b"TREE\1", lambda at: 24 + 48 * (data[at + 6] + 1))
    for _ in range(rounds):
        for places in (heaps, indices, len(data)):
            place, bit = int(rng.choice(places)), int(rng.integers(8))
            yield f"bit {bit} of byte {place}", flipped(data, min(place, len(data) - 1), bit)
        for size in (512, 4096):
            start = size * int(rng.integers(len(data) // size))
            yield f"{size} zeros from {start}", zeroed(data, start, size)
        chunk = chunks[rng.integers(len(chunks))]
        yield f"zeros over {chunk}", zeroed(data, chunk.byte_offset, chunk.size)


def as_text(value):
    return json.dumps(value, default=lambda x: x.tolist() if hasattr(x, "tolist") else vars(x))


def attempt(read, path):
    """The result as text, or None if the file was properly refused."""
    try:
        return as_text(read())
    except InputError as error:
        message = str(error)
    assert "\n" not in message
    assert path.name in message
    return None


def trace_readings(path):
    """The ways to read a trace, kept separate so that a refusal cannot hide a wrong result."""
    opened = []
    header = ("provenance", "shape", "levels", "unit", "delta_min", "coupling")

    def read_header():
        opened.append(datasets.Trace(path))
        return [getattr(opened[0], name) for name in header]

    if (found := attempt(read_header, path)) is None:
        return {}
    (trace,) = opened
    reads = {
        "means": lambda: trace.mean_qos,
        "budget": lambda: trace.link_budget,
        "motion": lambda: trace.motion,
    }
    for r in range(trace.shape.realizations):
        reads[f"some slots of {r}"] = lambda r=r: trace.read(r, 1, trace.shape.slots // 2 + 1)
        if trace.coupling == "sinr":
            reads[f"gains of {r}"] = lambda r=r: trace.cross_gains(r)
            reads[f"fading of {r}"] = lambda r=r: read_fading(trace, r, 1, 5)
    return {"header": found} | {name: attempt(read, path) for name, read in reads.items()}


def results_readings(path):
    def read():
        results = mac.Results.load(path)
        about = [results.name, results.unit, results.conditions, results.provenance, results.notes]
        return [about, results.policies]

    return {"all": attempt(read, path)}


def make_results(path):
    policy = mac.make_policy("algorithm1", c1=5, c2=5, auction_rounds=30)
    with warnings.catch_warnings(action="ignore", category=SlotwaveWarning):
        mac.replay(DATA / "trace-v1.h5", policy, progress=False).save(path)


KINDS = {
    "coupled": lambda path: phy.generate(COUPLED, path, progress=False),
    "moving and compressed": lambda path: phy.generate(MOVING, path, compress=True, progress=False),
    "imported": lambda path: datasets.import_trace(DATA / "inputs" / "nfd_name.csv", path),
    "many chunks": lambda path: store(MANY_CHUNKS, np.arange(3.0), path),
    "results": make_results,
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A function that gives the path of a sound file of a kind."""
    folder = tmp_path_factory.mktemp("sound")

    def path_of(kind):
        if not (path := folder / f"{kind}.h5").exists():
            KINDS[kind](path)
        return path

    return path_of


@pytest.mark.parametrize("rounds", [2, pytest.param(30, marks=pytest.mark.long)])
@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_file_is_refused_or_reads_the_same(stored, fresh, kind, rounds):
    readings = results_readings if kind == "results" else trace_readings
    sound, path, refused = readings(stored(kind)), fresh(), 0
    assert sound
    assert all(sound.values())
    for damage, data in damaged_copies(stored(kind), rounds, seed=rounds):
        path.write_bytes(data)
        found = readings(path)
        assert [name for name in found if found[name] not in (None, sound[name])] == [], damage
        refused += found != sound
    assert refused >= rounds


def contents(path):
    """Everything that h5py finds in a file, except references between arrays and their scales."""
    with h5py.File(path) as file:
        items = [file, file["coupling"], *arrays_of(file)]
        return {
            item.name: as_text(
                [
                    item[()] if isinstance(item, h5py.Dataset) else None,
                    {name: str(item.attrs[name]) for name in item.attrs if "_LIST" not in name},
                ]
            )
            for item in items
        }


@pytest.fixture
def draft(tmp_path, monkeypatch):
    """The draft of `COUPLED`, from a run that was stopped after one realization."""
    run = tasks.run

    def fail(task):
        if task.paths.realization == 1:
            raise KeyboardInterrupt
        return run(task)

    with monkeypatch.context() as patched:
        patched.setattr(tasks, "run", fail)
        with pytest.raises(KeyboardInterrupt):
            phy.generate(COUPLED, tmp_path / "a.h5", progress=False)
    return tmp_path / "a.h5.partial"


@pytest.mark.parametrize("rounds", [1, pytest.param(12, marks=pytest.mark.long)])
def test_a_damaged_draft_never_reaches_the_trace(stored, draft, rounds):
    path, journal = draft.with_suffix(""), draft.with_suffix(".journal")
    sound, lines, started_again = contents(stored("coupled")), journal.read_bytes(), 0
    for damage, data in damaged_copies(draft, rounds, seed=rounds):
        draft.write_bytes(data)
        journal.write_bytes(lines)
        with warnings.catch_warnings(record=True, action="always") as caught:
            phy.generate(COUPLED, path, progress=False)
        assert contents(path) == sound, damage
        started_again += any("starting it again" in str(each.message) for each in caught)
        path.unlink()
    assert started_again >= rounds


def zero_first_chunk(path, name):
    with h5py.File(path) as file:
        chunk = file[name].id.get_chunk_info(0)
    path.write_bytes(zeroed(path.read_bytes(), chunk.byte_offset, chunk.size))


def test_a_zeroed_chunk_of_any_array_is_refused(stored, fresh):
    sound = trace_readings(stored("coupled"))
    with h5py.File(stored("coupled")) as file:
        names = [array.name for array in arrays_of(file) if array.chunks]
    assert {"/qos", "/coupling/fading", "/coupling/snr_db"} < set(names)
    for name in set(names) - {"/coupling/fading_sum"}:
        zero_first_chunk(path := shutil.copy(stored("coupled"), fresh()), name)
        found = trace_readings(path)
        assert found != sound, name
        assert all(found[reading] in (None, sound[reading]) for reading in found), name


def test_a_draft_with_zeroed_gains_is_started_again(stored, draft):
    zero_first_chunk(draft, "coupling/snr_db")
    with pytest.warns(SlotwaveWarning, match="starting it again"):
        resumed = phy.generate(COUPLED, draft.with_suffix(""), progress=False)
    assert contents(resumed.path) == contents(stored("coupled"))


@pytest.mark.parametrize("kind", ["coupled", "results"])
def test_a_flipped_bit_in_the_scenario_is_refused(stored, fresh, kind):
    data = stored(kind).read_bytes()
    digit = re.search(rb"subcarriers = (\d)", data).start(1)
    (path := fresh()).write_bytes(flipped(data, digit, bit=1))
    with pytest.raises(InputError, match="does not match its checksum"):
        (mac.Results.load if kind == "results" else datasets.Trace)(path)


def test_files_of_earlier_releases_get_the_checks_that_need_nothing_stored(fresh):
    data, path = (DATA / "results-v1.h5").read_bytes(), fresh()
    path.write_bytes(zeroed(data, data.index(b"GCOL") + 16, 512))  # on which HDF5 loops for ever
    with pytest.raises(InputError, match="heap"):
        mac.Results.load(path)
    path.write_bytes(flipped(data, data.index(b"TREE\1") + 6))  # its one entry is then unused
    with pytest.raises(InputError, match="missing"):
        mac.Results.load(path)
    zero_first_chunk(shutil.copy(next(RELEASED.rglob("uma.h5")), path), "qos")
    with pytest.raises(InputError, match="damaged"):
        datasets.Trace(path).read(0, 0, 1)


OPEN_EACH = """
import sys
from slotwave import datasets
for path in sys.argv[1:]:
    try:
        datasets.Trace(path)
    except datasets.InputError as error:
        print(error)
"""


def test_a_damaged_list_of_links_does_not_crash_hdf5(stored, fresh):
    data = stored("coupled").read_bytes()
    paths = []
    for heap in re.finditer(b"FRHP", data):  # of a group's links, or of an object's attributes
        paths.append(fresh())
        paths[-1].write_bytes(flipped(data, heap.start() + 62))
    # The C library then fills new memory with a pattern, so that a use of it always crashes.
    env = os.environ | {"MALLOC_PERTURB_": "165"}
    done = subprocess.run(
        [sys.executable, "-c", OPEN_EACH, *paths], env=env, capture_output=True, check=False
    )
    assert (done.returncode, done.stdout.count(b"it is damaged")) == (0, len(paths))
    assert len(paths) > 1


def test_a_chunk_that_the_index_lists_but_cannot_find(stored, fresh):
    data = stored("many chunks").read_bytes()
    root = data.index(b"TREE\1\1")  # the node above the leaves, whose keys only a search uses
    second_keys_link = root + 24 + 56 + 16  # past the header, one entry, and two fields
    (path := fresh()).write_bytes(flipped(data, second_keys_link, bit=6))
    trace = datasets.Trace(path)
    with pytest.raises(InputError, match="parts of /qos are missing"):
        [trace.read(r, 0, 1) for r in range(3)]


@pytest.mark.parametrize("bit", range(5))
def test_a_chunk_under_another_ones_key(stored, fresh, bit):
    data = stored("many chunks").read_bytes()
    leaf = re.search(b"TREE\1\0[\x10-\x40]", data).start()  # one with many entries
    (path := fresh()).write_bytes(flipped(data, leaf + 24 + 56 + 16, bit))
    with pytest.raises(InputError, match="chunk index of /qos"):
        datasets.Trace(path)


def test_true_zeros_are_no_damage(fresh):
    qos = np.random.default_rng(0).integers(3, size=(1, 3, 2, 20_000))
    qos[0, 0], qos[0, 1, :, :10_000] = 0, 0  # a dead link, and an outage longer than a chunk
    trace = store(qos, np.array([0.1, 0.7, 2]), fresh())
    assert np.array_equal(trace.read(0, 5, 9), qos[0, ..., 5:9])


def test_edits_by_hand_as_the_manual_gives_them(stored, fresh):
    with h5py.File(path := shutil.copy(stored("coupled"), fresh()), "r+") as file:
        file["qos"][0, 1] = file["coupling/fading"][0, 1] = file["coupling/snr_db"][0] = 0
        del file["mean_qos"], file["coupling/fading_sum"]
        file.attrs.update(note="mine", slot_duration_s=0.5, name="edited")
        file["levels"].attrs["unit"] = "packets"
    trace = datasets.Trace(path)
    assert (trace.name, trace.unit) == ("edited", "packets")
    assert (trace.provenance["note"], trace.provenance["slot_duration_s"]) == ("mine", 0.5)
    assert not trace.mean_qos[0, 1].any()
    assert not read_fading(trace, 0, 0, 9)[1].any()
    assert not trace.cross_gains().snr_db.any()

    with h5py.File(path := shutil.copy(stored("coupled"), fresh()), "r+") as file:
        file.attrs.modify("name", "renamed")  # in place, as damage is
    with pytest.raises(InputError, match="delete the attribute 'text_checksums'"):
        datasets.Trace(path)
    with h5py.File(path, "r+") as file:
        del file.attrs["text_checksums"]
    assert datasets.Trace(path).name == "renamed"


def test_an_edit_of_one_text_leaves_the_others_checked(stored, fresh):
    with h5py.File(path := shutil.copy(stored("coupled"), fresh()), "r+") as file:
        file.attrs["name"] = "edited"
    data = path.read_bytes()
    path.write_bytes(flipped(data, re.search(rb"subcarriers = (\d)", data).start(1), bit=1))
    with pytest.raises(InputError, match="'scenario' of / does not match its checksum"):
        datasets.Trace(path)


def test_a_copy_with_text_of_both_kinds_is_sound(stored, fresh):
    """netCDF stores ASCII text with a fixed length, and other text with a variable one."""
    with h5py.File(path := shutil.copy(stored("coupled"), fresh()), "r+") as file:
        file.attrs.update(engine=np.bytes_(file.attrs["engine"]), note="é")
    assert datasets.Trace(path).provenance["note"] == "é"


def test_a_file_that_the_program_still_has_open_for_writing_is_sound(stored, fresh):
    with h5py.File(path := shutil.copy(stored("coupled"), fresh()), "r+") as file:
        file.attrs["note"] = "not flushed"
        assert datasets.Trace(path).provenance["note"] == "not flushed"


def test_a_copy_that_can_grow_along_its_slots_is_sound(stored, fresh):
    source = datasets.Trace(stored("many chunks"))
    with h5py.File(path := fresh(), "w", libver="latest") as file:
        file.attrs.update(source.provenance)
        file["levels"] = source.levels
        file.create_dataset("qos", data=MANY_CHUNKS, chunks=(1, 9, 2, 4), maxshape=(3, 30, 2, None))
    assert np.array_equal(datasets.Trace(path).read(2), MANY_CHUNKS[2])


def test_h5py_reads_our_text_as_str(stored):
    with h5py.File(stored("coupled")) as file:
        assert file.attrs["scenario"] == COUPLED.to_toml()


# With the check of the heap turned off, HDF5 stands for any loop that Python cannot interrupt.
UNGUARDED_INFO = """
from slotwave import cli
from slotwave.common import damage
damage._CheckingHeaps._check_heap = lambda *_: print(flush=True)
cli.main()
"""


def test_ctrl_c_ends_a_command_that_loops_inside_hdf5(fresh):
    data, path = (DATA / "trace-v1.h5").read_bytes(), fresh()
    path.write_bytes(zeroed(data, data.index(b"GCOL") + 16, 512))
    command = [sys.executable, "-c", UNGUARDED_INFO, "info", path]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == -signal.SIGINT
        finally:
            process.kill()


def test_a_python_program_keeps_its_own_handling_of_ctrl_c():
    before = signal.getsignal(signal.SIGINT)
    with hdf5.reading(DATA / "trace-v1.h5"):
        assert signal.getsignal(signal.SIGINT) is before


def test_a_raw_chunk_is_read_under_the_lock_that_keeps_other_threads_out_of_hdf5():
    def read_direct_chunk(start):
        assert h5py._objects.phil._is_owned()
        return 0, bytes(4)

    item = SimpleNamespace(id=SimpleNamespace(read_direct_chunk=read_direct_chunk))
    assert is_stored_as_zeros(item, (0,))
