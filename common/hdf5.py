"""Read and write HDF5 files. Damage gives a one-line error, and no link to another file is used."""

import errno
import os
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, nullcontext
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import DTypeLike

from . import damage
from .arrays import Array
from .caller import killed_by_ctrl_c
from .errors import InputError
from .files import NO_LOCKS

# The 1.8 format puts checksums on object headers, and every reader in use can open it.
LIBVER = ("v108", "v108")
MAX_ARRAY_BYTES = 2**30
_KNOWN_FILTERS = {*range(1, 7), h5py.h5z.FILTER_LZF}  # HDF5's own, and h5py's

# Ours are text or numbers. Another program's may be arrays, which become lists.
Attribute = str | int | float | list[object]


class Labelled(NamedTuple):
    """An array with the names of its axes."""

    axes: tuple[str, ...]
    values: Array


@contextmanager
def reading(path: Path, is_checked: bool = False, if_not_hdf5: str = "") -> Iterator[h5py.File]:
    """Open an HDF5 file to read. Any HDF5 error inside the block becomes an `InputError`.

    An unknown file might make HDF5 loop, so Ctrl-C ends the command line at once in this block.
    That is not needed for a file whose structure `is_checked` by an earlier opening. `if_not_hdf5`
    ends the message for a file of another kind.
    """
    try:
        with nullcontext() if is_checked else killed_by_ctrl_c(), h5py.File(path, "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"cannot read {path}: {_cause(error, if_not_hdf5)}") from None


def outside_cause(error: Exception) -> str | None:
    """Describe an error that the system caused, such as a full disk. Return None for any other."""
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


def _cause(error: Exception, if_not_hdf5: str) -> str:
    message = str(error)
    if isinstance(error, damage.DamageError):
        return f"it is damaged ({message}); copy or generate it again"
    if cause := outside_cause(error):
        return cause
    if "truncated file" in message:
        return "it is truncated; copy or generate it again"
    if "signature not found" in message:
        return "it is not an HDF5 file" + if_not_hdf5
    if "filter returned failure" in message or "checksum" in message:
        return "it is damaged (a checksum does not match); copy or generate it again"
    return f"it is damaged ({message.splitlines()[0] if message else type(error).__name__})"


def require_self_contained(file: h5py.File) -> None:
    """Refuse links, external storage, virtual datasets and plug-ins, before following any."""
    names: list[bytes] = []
    # In the stored order: to sort a damaged group, HDF5 1.14 frees memory that it never had.
    file.id.links.visit(names.append, order=h5py.h5.ITER_NATIVE)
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
        if not damage.filters_of(item) <= _KNOWN_FILTERS:
            raise _leads_outside(file, name, "needs an HDF5 plug-in")


def _leads_outside(file: h5py.File, name: bytes, how: str) -> InputError:
    where = name.decode(errors="replace")
    return InputError(f"{file.filename}: {where!r} {how}; only self-contained files are read")


def require_format(file: h5py.File, name: str, newest: int) -> int:
    """Check that a file has the format `name` in a readable version, and return that version."""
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
    if name not in item.attrs:
        return default
    return _plain(damage.checked_attributes(item, [name])[name])


def attributes(item: h5py.HLObject) -> dict[str, Attribute]:
    """Read all attributes of an HDF5 object, except the list of checksums."""
    names = [name for name in item.attrs if name != damage.TEXT_CHECKSUMS]
    return {name: _plain(value) for name, value in damage.checked_attributes(item, names).items()}


def _plain(value: Attribute | bytes | Array | np.generic) -> Attribute:
    """Convert an attribute to a plain Python value.

    MATLAB and Julia store scalars as arrays, and text as bytes.
    """
    if isinstance(value, np.ndarray | np.generic):
        plain: Attribute | bytes = value.item() if value.size == 1 else value.tolist()
    else:
        plain = value
    return plain.decode(errors="replace") if isinstance(plain, bytes) else plain


def text(item: h5py.HLObject, name: str, default: str | None = None) -> str:
    """Read an attribute as text. A missing attribute is an error unless there is a `default`."""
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


def is_ours(file: h5py.File) -> bool:
    """Whether slotwave wrote a file.

    Such files are checked more strictly than the format requires. Other programs may omit chunks.
    """
    return "slotwave_version" in file.attrs


def read_array(group: h5py.Group, name: str, where: damage.Selection = ()) -> Array:
    """Check a dataset's chunks, and read all or part of it."""
    item = dataset(group, name)
    if not where and item.size * 8 > MAX_ARRAY_BYTES:
        raise InputError(f"{group.file.filename}: {item.name!r} is past the limit of 1 GiB")
    check_chunks(item)
    return read_part(item, where)


def read_part(
    item: h5py.Dataset,
    where: damage.Selection,
    check_zeros: Callable[[tuple[int, ...]], None] = lambda start: None,
) -> Array:
    """Read `item[where]` from a dataset that has passed `check_chunks`.

    In an array that was created as `large`, a checksum cannot tell a chunk of zeros from damage.
    `check_zeros` gets the first index of each such chunk, and must raise if it is damage.
    """
    values = np.asarray(item[where])
    for start in damage.read_as_zeros(item, where, values):
        if not is_ours(item.file):
            break
        if damage.is_stored_as_zeros(item, start):
            check_zeros(start)
    return values


def check_chunks(item: h5py.Dataset, must_be_whole: bool = True) -> None:
    """Refuse chunks that would not fit in memory, and in our own files a damaged chunk index."""
    if not item.chunks:
        return
    if np.prod(item.chunks, dtype=float) * item.dtype.itemsize > MAX_ARRAY_BYTES:
        raise InputError(f"the chunks of {item.name} are past the limit of 1 GiB")
    if item.size and is_ours(item.file):
        damage.check_index(item, must_be_whole)


def check_everything(path: Path, unread: Collection[str], is_finished: bool) -> None:
    """Check every attribute and array of a draft, and raise what HDF5 or `damage` raises.

    For the arrays at the paths `unread`, only the chunk index is checked. Chunks may be absent
    from that index unless the draft `is_finished`.
    """
    with killed_by_ctrl_c(), h5py.File(path, "r") as file:
        require_self_contained(file)
        for item in _objects(file):
            attributes(item)
            if isinstance(item, h5py.Dataset) and item.chunks:
                check_chunks(item, is_finished or item.name not in unread)
                if item.name not in unread:
                    for first in range(0, len(item), item.chunks[0]):
                        read_part(item, (slice(first, first + item.chunks[0]),))


def seal(file: h5py.File) -> None:
    """Mark a new file as written by slotwave, and give its text attributes checksums.

    Call this after the last text attribute is written.
    """
    file.attrs["slotwave_version"] = metadata.version("slotwave")
    for item in _objects(file):
        damage.store_text_checksums(item)


def _objects(file: h5py.File) -> Iterator[h5py.HLObject]:
    paths = ["/"]
    file.visit(paths.append)
    return (file[path] for path in paths)


def create(
    group: h5py.Group,
    name: str,
    axes: tuple[str, ...],
    shape: tuple[int, ...],
    dtype: DTypeLike,
    *,
    chunks: tuple[int, ...] | None = None,
    large: bool = False,
    compress: bool = False,
) -> h5py.Dataset:
    """Create an empty dataset with checksums and labelled axes.

    Its chunks are gzip streams, by default without compression, so that zeros written over a chunk
    cannot be mistaken for data. A `large` array avoids that cost, and needs a check of its own.
    """
    has_entries = all(shape)  # HDF5 has no filters for an array without any
    is_wrapped = has_entries and (compress or not large)
    item = group.create_dataset(
        name,
        shape,
        dtype,
        chunks=chunks,
        compression="gzip" if is_wrapped else None,
        compression_opts=0 if is_wrapped and not compress else None,
        fletcher32=has_entries,
    )
    for dimension, label in zip(item.dims, axes, strict=True):
        dimension.label = label
    return item


def store(group: h5py.Group, name: str, axes: tuple[str, ...], values: Array) -> h5py.Dataset:
    """Create a dataset with checksums and labelled axes, and fill it with `values`."""
    values = np.asarray(values)
    item = create(group, name, axes, values.shape, values.dtype)
    item[...] = values
    return item
