"""Opening users' HDF5 files: damage gets one clear line, and no file leads to another."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import DTypeLike

from .arrays import Array
from .errors import InputError
from .files import NO_LOCKS

# The 1.8 format puts checksums on object headers, and every reader in use can open it.
LIBVER = ("v108", "v108")
MAX_ARRAY_BYTES = 2**30
_BUILT_IN_FILTERS = range(1, 7)
_LZF_FILTER = 32000

# Ours are text or numbers. Another program's may be arrays, which become lists.
Attribute = str | int | float | list[object]


class Labelled(NamedTuple):
    """An array with the names of its axes."""

    axes: tuple[str, ...]
    values: Array


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """The open file. Whatever HDF5 raises inside the block becomes an `InputError`."""
    try:
        with h5py.File(path, "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"cannot read {path}: {_cause(error)}") from None


def outside_cause(error: Exception) -> str | None:
    """What went wrong, if it was the system's doing and so says nothing about the file."""
    message = str(error)
    quoted = re.search(r"errno = (\d+)", message)
    code = getattr(error, "errno", None) or (int(quoted[1]) if quoted else 0)
    if "unable to lock" in message:
        return "another process has it open" if code == errno.EAGAIN else NO_LOCKS
    if "already open" in message:
        return "this program has it open"
    if code in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
        return "the disk is full"
    if "memory allocation failed" in message:
        return "out of memory"
    # A damaged address makes a read or a seek invalid.
    return os.strerror(code).lower() if code not in (0, errno.EINVAL) else None


def _cause(error: Exception) -> str:
    message = str(error)
    if cause := outside_cause(error):
        return cause
    if "truncated file" in message:
        return "it is truncated; copy or generate it again"
    if "signature not found" in message:
        return "it is not an HDF5 file"
    if "filter returned failure" in message or "checksum" in message:
        return "it is damaged (a checksum does not match); copy or generate it again"
    return f"it is damaged ({message.splitlines()[0] if message else type(error).__name__})"


def require_self_contained(file: h5py.File) -> None:
    """Refuse links, external storage, virtual datasets and plug-ins, before following any."""
    names: list[bytes] = []
    file.id.links.visit(names.append)
    for name in names:
        if file.id.links.get_info(name).type == h5py.h5l.TYPE_EXTERNAL:
            raise _leads_outside(file, name, "is a link to another file")
    for name in names:
        if file.id.links.get_info(name).type != h5py.h5l.TYPE_HARD:
            continue  # a soft link's target is in this file, and is checked under its own name
        item = file[name]
        if not isinstance(item, h5py.Dataset):
            continue
        if item.is_virtual or item.external:
            raise _leads_outside(file, name, "keeps its data in other files")
        plist = item.id.get_create_plist()
        for code, *_ in map(plist.get_filter, range(plist.get_nfilters())):
            if code not in _BUILT_IN_FILTERS and code != _LZF_FILTER:
                raise _leads_outside(file, name, "needs an HDF5 plug-in")


def _leads_outside(file: h5py.File, name: bytes, how: str) -> InputError:
    where = name.decode(errors="replace")
    return InputError(f"{file.filename}: {where!r} {how}; only self-contained files are read")


def require_format(file: h5py.File, name: str, newest: int) -> int:
    """The file's format version, once it is known to be a `name` that this release can read."""
    found = attribute(file, "format")
    if found != name:
        what = "has no 'format' attribute" if found is None else f"is a {str(found)[:40]!r} file"
        raise InputError(f"{file.filename} is not a {name} file: it {what}")
    version = attribute(file, "format_version")
    if not isinstance(version, int | float) or not (version >= 1 and version % 1 == 0):
        raise InputError(f"{file.filename}: the 'format_version' attribute is missing or invalid")
    if version > newest:
        raise InputError(
            f"{file.filename} has format version {version:g}, and this release reads up to "
            f"{newest}: upgrade slotwave"
        )
    require_self_contained(file)
    return int(version)


def attribute(item: h5py.HLObject, name: str, default: Attribute | None = None) -> Attribute | None:
    """An attribute as a Python value, or `default` if there is none."""
    value = item.attrs.get(name)
    return default if value is None else _plain(value)


def attributes(item: h5py.HLObject) -> dict[str, Attribute]:
    return {name: _plain(item.attrs.get(name)) for name in item.attrs}


def _plain(value: Attribute | bytes | Array | np.generic) -> Attribute:
    """MATLAB and Julia store scalars as arrays, and text as bytes."""
    if isinstance(value, np.ndarray | np.generic):
        plain: Attribute | bytes = value.item() if value.size == 1 else value.tolist()
    else:
        plain = value
    return plain.decode(errors="replace") if isinstance(plain, bytes) else plain


def text(item: h5py.HLObject, name: str, default: str | None = None) -> str:
    """An attribute that must be there, unless it has a default."""
    value = attribute(item, name, default)
    if value is None:
        raise InputError(f"{item.file.filename} is damaged: it lacks the attribute {name!r}")
    return str(value)


def dataset(group: h5py.Group, name: str) -> h5py.Dataset:
    item = group[name] if name in group else None  # noqa: SIM401 (`get` would hide damage)
    if not isinstance(item, h5py.Dataset) or item.shape is None or item.dtype.kind not in "biuf":
        where = f"{group.name.rstrip('/')}/{name}"
        raise InputError(f"{group.file.filename} has no numeric dataset {where!r}")
    return item


def read_array(group: h5py.Group, name: str) -> Array:
    item = dataset(group, name)
    if item.size * 8 > MAX_ARRAY_BYTES:
        raise InputError(f"{group.file.filename}: {item.name!r} is past the limit of 1 GiB")
    return np.asarray(item[()])


def check_chunks(item: h5py.Dataset, must_be_whole: bool) -> None:
    """HDF5 reads a whole chunk at a time, and a lost one as zeros, which would pass for data."""
    if not item.chunks:
        return
    if np.prod(item.chunks, dtype=float) * item.dtype.itemsize > MAX_ARRAY_BYTES:
        raise InputError(f"the chunks of {item.name} are past the limit of 1 GiB")
    expected = np.prod(np.ceil(np.divide(item.shape, item.chunks)))
    if must_be_whole and item.id.get_num_chunks() != expected:
        raise InputError(f"parts of {item.name} are missing; copy or generate it again")


def create(
    group: h5py.Group,
    name: str,
    axes: tuple[str, ...],
    shape: tuple[int, ...],
    dtype: DTypeLike,
    *,
    chunks: tuple[int, ...] | None = None,
    compress: bool = False,
) -> h5py.Dataset:
    """A new, empty dataset with checksums and labelled axes."""
    item = group.create_dataset(
        name,
        shape,
        dtype,
        chunks=chunks,
        compression="gzip" if compress else None,
        fletcher32=all(shape),  # HDF5 has no checksum for an array without entries
    )
    for dimension, label in zip(item.dims, axes, strict=True):
        dimension.label = label
    return item


def store(group: h5py.Group, name: str, axes: tuple[str, ...], values: Array) -> h5py.Dataset:
    """`create`, and fill it with `values`."""
    values = np.asarray(values)
    item = create(group, name, axes, values.shape, values.dtype)
    item[...] = values
    return item
