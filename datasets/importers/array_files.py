"""NumPy and MATLAB arrays. Their axes are the user's to name: a shape cannot tell them."""

import math
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import IO

import h5py
import numpy as np
from scipy import io as matlab

from ...common import hdf5
from ...common.arrays import Array
from ...common.errors import InputError, unknown
from ...common.named_axes import axis_names, in_order
from ..from_arrays import Contents
from ..layout import AXES
from . import means, measured, responses
from .options import Options

SUFFIXES = (".npy", ".npz", ".mat")
_MATLAB_NUMBERS = (
    "double",
    "single",
    "logical",
    *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)),
)


def load(path: Path, variable: str | None) -> Array:
    """The array, with its axes in the order that NumPy or MATLAB shows them."""
    try:
        if path.suffix.lower() == ".mat":
            return _load_mat73(path, variable) if h5py.is_hdf5(path) else _load_mat5(path, variable)
        if not zipfile.is_zipfile(path):
            with path.open("rb") as file:
                _check_npy_header(file)
            if variable:
                raise InputError("--variable does not apply to a .npy file")
            return np.asarray(np.load(path, allow_pickle=False))
        with np.load(path, allow_pickle=False) as archive:
            name = _choose(archive.files, variable)
            with archive.zip.open(f"{name}.npy") as file:
                _check_npy_header(file)
            return np.asarray(archive[name])
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        LookupError,
        NotImplementedError,
        TypeError,
        ValueError,
        zipfile.BadZipFile,
        zlib.error,
        matlab.matlab.MatReadError,
    ) as error:
        raise InputError(
            f"it is damaged, or not a {path.suffix} file ({str(error)[:80]})"
        ) from None


def read(array: Array, options: Options) -> Contents:
    _require_numbers(array.dtype)
    is_response = options.quantity == "response"
    if np.iscomplexobj(array) and not is_response:
        raise InputError(
            "the array must hold real numbers, not complex ones; for a frequency response, give "
            "--quantity response and --snr-db"
        )
    if options.axes is None:
        raise InputError(
            f"name the axes of this array of shape {array.shape}, in order: "
            "for example --axes link,channel,slot"
        )
    axes = axis_names(options.axes, AXES + responses.MORE_AXES * is_response, array.shape, "--axes")
    measured.require_size(array.size)
    if isinstance(array, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(array), np.nan, array.data)

    def where(cell: tuple[int, ...]) -> str:
        named = [f"{axis} {i}" for axis, i in zip(AXES, cell, strict=True) if axis in axes]
        return ", ".join(named) + " (counting from 0)"

    if is_response:
        allowed = (*measured.OPTIONS, *responses.OPTIONS, "axes", "variable")
        options.allow("a frequency response", *allowed)
        rates = responses.rates_bps_hz(np.asarray(array), axes, options)
        about = {"quantity": f"response at {options.snr_db:g} dB"}
        return measured.measured(rates, "spectral_efficiency", options, where, about)
    if not {"link", "channel"} <= set(axes) or set(axes) == set(AXES[:3]):
        raise InputError(
            "--axes must have link, channel and slot; for a matrix of means, only the first two"
        )
    values = in_order(np.asarray(array), axes, AXES).astype(float, order="C")
    if "slot" not in axes:
        options.allow("a matrix of means", *means.OPTIONS, "axes", "variable")
        return means.draw(values[0, :, :, 0], options, {})
    options.allow("an array of measurements", *measured.OPTIONS, "axes", "variable")
    if options.quantity is None:
        raise InputError(
            "say what the array holds: --quantity spectral_efficiency, sinr_db or reward"
        )
    return measured.measured(values, options.quantity, options, where, names={})


def _require_numbers(dtype: np.dtype) -> None:
    if dtype.kind not in "biufc":
        kind = "Python objects, which are never loaded" if dtype.hasobject else dtype
        raise InputError(f"the array must hold numbers, not {kind}")


def _check_npy_header(file: IO[bytes]) -> None:
    """Look at the type and size before anything is loaded."""
    npy = np.lib.format
    reader = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = reader(file)
    _require_numbers(dtype)
    measured.require_size(math.prod(shape))


def _choose(names: Collection[str], variable: str | None) -> str:
    if variable is None and len(names) != 1:
        listed = f": choose one of {', '.join(names)} with --variable" if names else ""
        raise InputError(f"it holds {len(names)} numeric arrays{listed}")
    if variable is not None and variable not in names:
        raise unknown("numeric variable", variable, names)
    return variable or next(iter(names))


def _load_mat5(path: Path, variable: str | None) -> Array:
    shapes = {
        name: shape for name, shape, kind in matlab.whosmat(str(path)) if kind in _MATLAB_NUMBERS
    }
    name = _choose(shapes, variable)
    measured.require_size(math.prod(shapes[name]))
    return np.asarray(matlab.loadmat(str(path), variable_names=[name])[name])


def _load_mat73(path: Path, variable: str | None) -> Array:
    with hdf5.reading(path) as file:
        hdf5.require_self_contained(file)
        arrays = [
            name
            for name, item in file.items()
            if isinstance(item, h5py.Dataset)
            and hdf5.attribute(item, "MATLAB_class", "double") in _MATLAB_NUMBERS
        ]
        item = file[_choose(arrays, variable)]
        is_complex = item.dtype.names == ("real", "imag")
        for dtype in (item.dtype[0], item.dtype[1]) if is_complex else [item.dtype]:
            _require_numbers(dtype)
        measured.require_size(item.size)
        values = item[()]
        if is_complex:
            values = values["real"] + 1j * values["imag"]
        return np.asarray(values).T  # MATLAB stores its axes in reverse
