"""HDF5 dimension scales, by which xarray and netCDF know the names of an array's axes."""

import itertools
import posixpath
from collections import defaultdict
from collections.abc import Mapping, Sequence

import h5py

# netCDF's mark of a scale that has a length but no values. It takes no space, however long.
_NO_VALUES = "This is a netCDF dimension but not a netCDF variable."


def name_dimensions(file: h5py.File, coordinates: Mapping[str, Sequence[str]] = {}) -> None:
    """Give every labelled axis a dimension scale of the same name.

    `coordinates` names the positions along some axes. An axis that has one length throughout the
    file gets its scale at the root, and any other axis in its array's group. The call can be
    repeated after an interrupted run.
    """
    arrays = _labelled_arrays(file)
    paths = {array.name for array in arrays}
    axes = [_axes(array, paths) for array in arrays]
    lengths = defaultdict(set)
    for name, length in itertools.chain(*axes):
        lengths[name].add(length)
    for array, own in zip(arrays, axes, strict=True):
        for dimension, (name, length) in zip(array.dims, own, strict=True):
            if _beside(array, name) == array.name:
                array.make_scale(name)
                continue
            is_shared = len(lengths[name]) == 1 and _beside(array, name) not in paths
            home = file if is_shared else array.parent
            if name not in home:
                _create_scale(home, name, length, coordinates.get(name))
            dimension.attach_scale(home[name])


def _axes(array: h5py.Dataset, paths: set[str]) -> list[tuple[str, int]]:
    """The name and length of each axis of an array, renamed where a name would clash in a group."""
    axes = []
    for dimension, length in zip(array.dims, array.shape, strict=True):
        name = dimension.label
        if _beside(array, name) in paths:  # a vector of that name is the axis's own coordinate
            name += "_index" * (array.parent[name].ndim > 1)
        elif not length:
            name = f"no_{name}"
        axes.append((name, length))
    return axes


def _beside(array: h5py.Dataset, name: str) -> str:
    return posixpath.join(posixpath.dirname(array.name), name)


def _labelled_arrays(file: h5py.File) -> list[h5py.Dataset]:
    """List the arrays with labelled axes, and delete the scales of an earlier run.

    Scales are the only datasets that slotwave writes without labels.
    """
    paths: list[str] = []
    file.visit(paths.append)
    arrays = []
    for item in (file[path] for path in paths):
        if isinstance(item, h5py.Dataset) and "DIMENSION_LABELS" in item.attrs:
            for name in {"DIMENSION_LIST", "REFERENCE_LIST"} & set(item.attrs):
                del item.attrs[name]
            arrays.append(item)
        elif isinstance(item, h5py.Dataset):
            del file[item.name]
    return arrays


def _create_scale(home: h5py.Group, label: str, length: int, names: Sequence[str] | None) -> None:
    if names is None:
        home.create_dataset(label, (length,), "f4").make_scale(f"{_NO_VALUES}{length:10}")
    else:
        home.create_dataset(label, data=names, dtype=h5py.string_dtype()).make_scale(label)
