import h5py
import numpy as np
import pytest
from helpers import DATA, samples, values
from scipy import io as matlab
from scipy import sparse

from slotwave import datasets
from slotwave.datasets import InputError

INPUTS = DATA / "inputs"
MEANS = {"axes": "link,channel", "slots": 200, "realizations": 1}
CUBE = np.arange(24.0).reshape(2, 3, 4)
AS_CUBE = {"axes": "link,channel,slot", "quantity": "reward"}


@pytest.mark.parametrize(
    ("file", "taken"),
    [
        ("struct.mat", "is 'data.mu'"),
        ("struct_and_scalar.mat", "is 'data.mu', not 'alpha'"),
        ("octave_text.mat", "is 'mu'"),
    ],
)
def test_the_variable_is_found_and_named(fresh, capsys, file, taken):
    trace = datasets.import_trace(INPUTS / file, fresh(), **MEANS)
    assert taken in capsys.readouterr().err
    same = datasets.import_trace([[0.9, 0.5], [0.8, 0.7]], fresh(), **MEANS)
    assert np.array_equal(samples(trace), samples(same))


def test_fields_of_nested_structs_in_every_version(fresh):
    matlab.savemat(old := fresh(".mat"), {"run": {"out": {"r": CUBE}, "x": CUBE + 1, "n": 4}})
    with h5py.File(new := fresh(".mat"), "w", userblock_size=512) as file:
        file["run/out/r"], file["run/x"], file["#refs#/a"] = CUBE.T, CUBE.T + 1, CUBE
    for source in (old, new):
        with pytest.raises(InputError, match=r"'run.out.r', 'run.x' with --variable"):
            datasets.import_trace(source, fresh(), **AS_CUBE)
        trace = datasets.import_trace(source, fresh(), variable="run.out.r", **AS_CUBE)
        assert np.array_equal(values(trace)[0], CUBE)


def test_octaves_text_lists_more_dimensions_column_by_column(load):
    body = "".join(f" {value:g}\n" for value in CUBE.ravel("F"))
    text = "# Created by Octave\n# name: n\n# type: scalar\n4\n\n\n"
    text += f"# name: r\n# type: matrix\n# ndims: 3\n 2 3 4\n{body}\n\n"
    assert np.array_equal(values(load(text, ".mat", **AS_CUBE))[0], CUBE)


def test_an_array_may_lack_links_or_channels(fresh):
    for axes, shape in (("slot,channel", (1, 4, 3)), ("slot,link", (4, 1, 3))):
        trace = datasets.import_trace(CUBE[0], fresh(), axes=axes, quantity="reward")
        assert np.array_equal(values(trace)[0], CUBE[0].T.reshape(shape))
    with pytest.warns(datasets.SlotwaveWarning, match="never change"):
        trace = datasets.import_trace(INPUTS / "one_link.npy", fresh(), axes="slot,channel")
    assert trace.shape == (1, 1, 3, 5)


def test_an_array_whose_bytes_look_like_a_zip_file(fresh):
    trace = datasets.import_trace(INPUTS / "looks_like_zip.npy", fresh(), **AS_CUBE)
    assert values(trace).ravel()[:5].tolist() == [80, 75, 5, 6, 0]


@pytest.mark.parametrize("quantity", ["reward", "spectral_efficiency"])
def test_single_precision_reaches_the_level_that_it_stands_for(fresh, quantity):
    options = {"axes": "link,slot,channel", "quantity": quantity, "step": 0.1}
    trace = datasets.import_trace(INPUTS / "step_tenth_f32.npy", fresh(), **options)
    assert values(trace).ravel() == pytest.approx([0.3, 0.7, 0.9, 2.3])
    just_under = np.nextafter(np.float32([[[0.5], [0.7]]]), 0)
    trace = datasets.import_trace(just_under, fresh(), max_level=1, **options)
    assert values(trace).ravel() == pytest.approx([0.4, 0.6])


def test_a_variable_that_is_not_read_is_named_with_its_class(fresh):
    cell = np.array([CUBE, CUBE[0], None], object)[:2]
    matlab.savemat(old := fresh(".mat"), {"csi": cell, "fs": 20e6})
    matlab.savemat(nested := fresh(".mat"), {"run": {"csi": cell, "x": CUBE}, "s": sparse.eye(3)})
    with h5py.File(new := fresh(".mat"), "w", userblock_size=512) as file:
        file.create_dataset("csi", (2, 1), h5py.ref_dtype).attrs["MATLAB_class"] = np.bytes_("cell")
    text = "# Created by Octave\n# name: csi\n# type: cell\n# rows: 1\n# columns: 1\n"
    (octave := fresh(".mat")).write_text(text + "# name: <cell-element>\n# type: scalar\n4\n")
    join = r"'csi' is a cell array.*cat\(ndims\(csi\{1\}\) \+ 1, csi\{:\}\)"
    for source, variable, message in (
        *((source, name, join) for source in (old, new, octave) for name in (None, "csi")),
        (nested, "run.csi", "'run.csi' is a cell array"),
        (nested, "run", "a struct: choose one of 'run.x'"),
        (nested, "s", r"sparse.*full\(s\)"),
    ):
        with pytest.raises(InputError, match=message):
            datasets.import_trace(source, fresh(), variable=variable, **AS_CUBE)
