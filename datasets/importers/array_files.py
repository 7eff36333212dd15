"""Load an array from a NumPy, MATLAB or Octave file, with the axis order of that program."""

import io
import math
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import IO

import h5py
import numpy as np
from scipy import io as matlab

from ...common import hdf5
from ...common.arrays import Array
from ...common.errors import InputError, require_count
from ...common.text import decode_table, read_bytes
from . import measured
from .arrays import require_numbers
from .names import listed
from .table_files import choose, damaged_as

_MATLAB_NUMBERS = (
    "double",
    "single",
    "logical",
    *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)),
)
_MOST_RECORDS = 2**20  # of a struct array
_OCTAVE_TYPE = re.compile(r"^# name: (\w+)\n# type: (?:global )?(.*)", re.MULTILINE)
_OCTAVE_VARIABLE = re.compile(
    r"^# name: (\w+)\n# type: (?:global )?(?:(?:bool|float|u?int\d+) )?(?:matrix|scalar)\n"
    r"(?:# rows: (\d+)\n# columns: (\d+)\n|# ndims: \d+\n(.*)\n)?([^#]*)",
    re.MULTILINE,
)


def holds_arrays(path: Path) -> bool:
    """Whether a file holds arrays. MATLAB's -ascii output is a table, whatever its suffix."""
    start = _start(path)
    if path.suffix.lower() == ".mat":
        return b"\x00" in start or start.startswith(b"MATLAB") or b"# name: " in start
    return path.suffix.lower() in (".npy", ".npz") or start.startswith(b"# Created by Octave")


def load(path: Path, variable: str | None) -> tuple[Array, str]:
    """Load the array. Also return a phrase that tells the user which variable was chosen."""
    start = _start(path)
    with damaged_as(path.suffix):
        if path.suffix.lower() in (".npy", ".npz"):
            is_archive = start.startswith(b"PK")
            return _load_npz(path, variable) if is_archive else _load_npy(path, variable)
        if h5py.is_hdf5(path):
            return _load_mat73(path, variable)
        return (
            _load_octave(path, variable) if start.startswith(b"#") else _load_mat5(path, variable)
        )


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(512)


def _choose(
    sizes: Mapping[str, int], kinds: Mapping[str, str], variable: str | None
) -> tuple[str, str]:
    """Choose the numeric variable to import. Return its name and a phrase that reports it.

    `kinds` gives the MATLAB class of each variable, where known. Scalars are taken to be settings
    that were saved with the data.
    """
    minor = [name for name, size in sizes.items() if size <= 1]
    unread = {name: kind for name, kind in kinds.items() if name not in sizes}
    data = [name for name, kind in unread.items() if not re.search("char|string|struct", kind)]
    if variable in unread or (variable is None and data and len(minor) == len(sizes)):
        name = variable or data[0]
        raise InputError(f"{name!r} is {_why_unread(name, unread[name], sizes)}")
    name, taken = choose("numeric variable", sizes, variable, minor)
    measured.require_size(sizes[name])
    if cells := [name for name in data if unread[name] == "cell"]:
        taken += f"; the cell arrays {listed(cells)} are not read"
    return name, taken


def _why_unread(name: str, kind: str, numeric: Collection[str]) -> str:
    """Say what kind of variable this is, and how to convert it to an array in MATLAB or Octave."""
    if kind == "cell":
        joined = f"x = cat(ndims({name}{{1}}) + 1, {name}{{:}})"
        return f"a cell array, which is not read: join its cells with {joined}, and save x"
    if "sparse" in kind:
        return f"a sparse matrix, which is not read: save x = full({name}) in its place"
    if "struct" in kind:
        fields = [own for own in numeric if own.startswith((f"{name}.", f"{name}("))] or [*numeric]
        remedy = f": choose one of {listed(fields, 20)} with --variable" if fields else ""
        return f"a struct{remedy or ' with no numeric array in it'}"
    return f"of the class {kind!r}, which is not read: save a plain array of numbers, or a CSV file"


def _npy_header(file: IO[bytes]) -> tuple[int, np.dtype]:
    """Read an array's size and type from its `.npy` header, without loading the data."""
    npy = np.lib.format
    reader = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = reader(file)
    return math.prod(shape), dtype


def _require_stored(size: int, dtype: np.dtype, stored_bytes: int) -> None:
    """Refuse a truncated file before NumPy allocates the memory that its header claims."""
    if size * dtype.itemsize > stored_bytes:
        raise InputError(f"it is damaged or truncated: it is too short for its {size:,} values")


def _load_npy(path: Path, variable: str | None) -> tuple[Array, str]:
    with path.open("rb") as file:
        size, dtype = _npy_header(file)
    require_numbers(dtype)
    measured.require_size(size)
    _require_stored(size, dtype, path.stat().st_size)
    if variable:
        raise InputError("--variable does not apply to a .npy file")
    return np.asarray(np.load(path, allow_pickle=False)), ""


def _load_npz(path: Path, variable: str | None) -> tuple[Array, str]:
    with np.load(path, allow_pickle=False) as archive:
        headers = {}
        for name in archive.files:
            with archive.zip.open(f"{name}.npy") as file:
                headers[name] = _npy_header(file)
        sizes = {name: size for name, (size, dtype) in headers.items() if dtype.kind in "biufc"}
        for name, (_, dtype) in headers.items():
            if name == variable or not sizes:
                require_numbers(dtype)
        name, taken = _choose(sizes, {}, variable)
        _require_stored(*headers[name], archive.zip.getinfo(f"{name}.npy").file_size)
        return np.asarray(archive[name]), taken


def _load_mat5(path: Path, variable: str | None) -> tuple[Array, str]:
    listing = matlab.whosmat(str(path))
    sizes = {name: math.prod(shape) for name, shape, kind in listing if kind in _MATLAB_NUMBERS}
    kinds: dict[str, str] = {name: kind for name, _, kind in listing}
    fields: dict[str, Array] = {}
    for name, shape, kind in listing if variable not in sizes else ():
        if kind == "struct":
            require_count(f"the size of the struct {name!r}", math.prod(shape), 0, _MOST_RECORDS)
            for own, value in _fields(name, matlab.loadmat(str(path), variable_names=[name])[name]):
                if isinstance(value, str):
                    kinds[own] = value
                else:
                    fields[own], sizes[own] = value, value.size
    name, taken = _choose(sizes, kinds, variable)
    if name in fields:
        return fields[name], taken
    return np.asarray(matlab.loadmat(str(path), variable_names=[name])[name]), taken


def _fields(name: str, value: object) -> Iterator[tuple[str, Array | str]]:
    """Yield a struct's fields with their MATLAB names, such as `data.mu` or `runs(2).mu`.

    A numeric field comes with its array, and any other field with its class.
    """
    if not isinstance(value, np.ndarray):
        yield name, "sparse"
        return
    kinds = {"O": "cell", "V": "struct", "U": "char"}
    yield name, value if value.dtype.kind in "biufc" else kinds.get(value.dtype.kind, "object")
    for number, record in enumerate(value.ravel("F") if value.dtype.names else (), start=1):
        owner = name if value.size == 1 else f"{name}({number})"
        for field in value.dtype.names or ():
            yield from _fields(f"{owner}.{field}", record[field])


def _load_mat73(path: Path, variable: str | None) -> tuple[Array, str]:
    with hdf5.reading(path) as file:
        hdf5.require_self_contained(file)
        items: dict[str, h5py.Dataset] = {}
        kinds: dict[str, str] = {}

        def note(name: str, item: h5py.HLObject) -> None:
            """Record one variable. A struct is a group, and `#refs#` holds cell array contents."""
            if name.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
                return
            name, is_array = name.replace("/", "."), isinstance(item, h5py.Dataset)
            kind = str(hdf5.attribute(item, "MATLAB_class", "double" if is_array else "struct"))
            if "MATLAB_empty" not in item.attrs:
                kinds[name] = "sparse" if "MATLAB_sparse" in item.attrs else kind
                if is_array and kind in _MATLAB_NUMBERS:
                    items[name] = item

        file.visititems(note)
        name, taken = _choose({name: item.size for name, item in items.items()}, kinds, variable)
        item = items[name]
        is_complex = item.dtype.names == ("real", "imag")
        for dtype in (item.dtype[0], item.dtype[1]) if is_complex else [item.dtype]:
            require_numbers(dtype)
        values = item[()]
        if is_complex:
            values = values["real"] + 1j * values["imag"]
        return np.asarray(values).T, taken  # MATLAB stores its axes in reverse


def _load_octave(path: Path, variable: str | None) -> tuple[Array, str]:
    """Load an array from Octave's text format. Struct fields are named without their struct."""
    text, _ = decode_table(read_bytes(path), path)
    arrays: dict[str, Array] = {}
    for name, rows, columns, dimensions, body in _OCTAVE_VARIABLE.findall(text):
        while name in arrays:  # two structs have this field
            name += "+"
        line = io.StringIO(body.replace("NA", "nan").replace("\n", " "))
        values = np.loadtxt(line, ndmin=1) if body.strip() else np.empty(0)
        if dimensions:
            arrays[name] = values.reshape(list(map(int, dimensions.split())), order="F")
        else:
            arrays[name] = values.reshape(int(rows or 1), int(columns or 1))
    if "# type: complex matrix" in text and variable not in arrays:
        raise InputError("complex numbers are not read from Octave's text: save it with -v7")
    sizes = {name: array.size for name, array in arrays.items()}
    name, taken = _choose(sizes, dict(_OCTAVE_TYPE.findall(text)), variable)
    return arrays[name], taken
