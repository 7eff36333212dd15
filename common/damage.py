"""Detect the file damage that HDF5 itself does not notice.

In HDF5's 1.8 format, object headers have checksums, and with them all names, shapes and numeric
attributes. We give chunks one too. That leaves three gaps, which this module closes:

- Variable-length text lies in the global heap, which has no checksum. HDF5 returns damaged text,
  and loops for ever on a damaged heap.
- The chunk index has no checksum, and a chunk that it has lost reads as zeros.
- The Fletcher-32 checksum of zeros is zero, so a chunk that was overwritten with zeros passes.

The structures are those of the HDF5 File Format Specification 3.0, sections III.A.1 and III.E.
"""

import io
import itertools
import math
import struct
import zlib
from array import array
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from h5py._objects import phil  # h5py's lock, which lets one thread at a time into HDF5

from .arrays import Array, ceil_div

if TYPE_CHECKING:
    from typing_extensions import Buffer

TEXT_CHECKSUMS = "text_checksums"
# Padding means nothing for text of variable length, so other programs leave it at its default.
# The type lies in the object header: an edit replaces it, and damage cannot change it unnoticed.
_MARK = h5py.h5t.STR_NULLPAD
_HEAP_HEADER = struct.Struct("<H6xQ")  # an object's number and size, or the heap's size
_FLETCHER_BYTES = 4
_SIZE_KEEPING_FILTERS = {h5py.h5z.FILTER_FLETCHER32, h5py.h5z.FILTER_SHUFFLE}

Selection = tuple[int | slice, ...]  # along the first axes, without steps


class DamageError(ValueError):
    """The file is damaged. The message says where."""


def store_text_checksums(item: h5py.HLObject) -> None:
    """List the CRC-32 of each variable-length text attribute, as `name=hex` with spaces between.

    The list has a fixed length, so it lies in the object header, under HDF5's own checksum.
    Each text is stored again with a mark in its type, which text that others write there lacks.
    """
    texts = {name: item.attrs[name] for name in item.attrs if _is_text(item, name)}
    for name, text in texts.items():
        stored = item.attrs.get_id(name)
        marked, space = stored.get_type().copy(), stored.get_space()
        marked.set_strpad(_MARK)
        stored.close()
        item.attrs.modify(name, np.full(np.shape(text), "", object))  # frees its place in the heap
        del item.attrs[name]
        h5py.h5a.create(item.id, name.encode(), marked, space).close()
        item.attrs.modify(name, text)
    if texts:
        sums = " ".join(f"{name}={_crc(text)}" for name, text in texts.items())
        item.attrs[TEXT_CHECKSUMS] = np.bytes_(sums.encode())


def checked_attributes(item: h5py.HLObject, names: Sequence[str]) -> dict[str, Any]:
    """Read and verify the named attributes. Text with no checksum or no mark is not verified."""
    in_heap = any(item.attrs.get_id(name).dtype.hasobject for name in names)
    # If this program also has the file open for writing, the disk may not hold all of it yet.
    if in_heap and item.file.mode == "r":
        with _CheckingHeaps(item.file.filename) as checking, h5py.File(checking, "r") as file:
            stored = file[item.name].attrs
            values = {name: stored[name] for name in names}
    else:
        values = {name: item.attrs[name] for name in names}
    if in_heap and TEXT_CHECKSUMS in item.attrs:
        listed = np.asarray(item.attrs[TEXT_CHECKSUMS]).astype(str).item()
        for name, _, crc in (entry.partition("=") for entry in listed.split()):
            if name in values and _crc(values[name]) != crc and _is_marked(item, name):
                raise DamageError(
                    f"the attribute {name!r} of {item.name} does not match its checksum; after an "
                    f"edit of your own, delete the attribute {TEXT_CHECKSUMS!r} beside it"
                )
    return values


def _is_text(item: h5py.HLObject, name: str) -> bool:
    text = h5py.check_string_dtype(item.attrs.get_id(name).dtype)
    return text is not None and text.length is None


def _is_marked(item: h5py.HLObject, name: str) -> bool:
    return _is_text(item, name) and item.attrs.get_id(name).get_type().get_strpad() == _MARK


def _crc(texts: object) -> str:
    joined = "\0".join(map(str, np.asarray(texts, object).flat))
    return f"{zlib.crc32(joined.encode(errors='surrogateescape')):08x}"


class _CheckingHeaps(io.FileIO):
    """A file object for HDF5 that passes on a global heap only if the heap is well formed."""

    def readinto(self, buffer: "Buffer") -> int | None:
        start = self.tell()
        signature, size = struct.unpack("<4s4xQ", self.read(16).ljust(16))
        if signature == b"GCOL":
            self._check_heap(start + _HEAP_HEADER.size, start + size)
        self.seek(start)
        return super().readinto(buffer)

    def _check_heap(self, place: int, end: int) -> None:
        """Check that a heap's objects follow each other up to its end. Object 0 is free space."""
        header_bytes = _HEAP_HEADER.size
        fits = place <= end <= self.seek(0, io.SEEK_END)
        while fits and place + header_bytes <= end:
            self.seek(place)
            number, size = _HEAP_HEADER.unpack(self.read(header_bytes))
            step = header_bytes + 8 * ceil_div(size, 8) if number else size
            fits = header_bytes <= step <= end - place
            place += step
        if not fits:
            raise DamageError("the heap that holds its text is malformed")


def check_index(item: h5py.Dataset, must_be_whole: bool = True) -> None:
    """Check that the index lists each chunk once, in order, at its own address, and filtered."""
    entries = array("Q")
    with phil:
        item.id.chunk_iter(lambda chunk: entries.extend((*chunk.chunk_offset, *chunk[1:])))
    *starts, skipped_filters, addresses, sizes = np.reshape(entries, (-1, item.ndim + 3)).T
    counts = [ceil_div(*lengths) for lengths in zip(item.shape, item.chunks, strict=True)]
    places = [start // length for start, length in zip(starts, item.chunks, strict=True)]
    if must_be_whole and len(sizes) != math.prod(counts):
        raise _missing(item)
    if None in item.maxshape:  # another program's array, whose places HDF5 1.14 may list wrongly
        return
    by_address = np.argsort(addresses)
    plain_bytes = math.prod(item.chunks) * item.dtype.itemsize + _FLETCHER_BYTES * item.fletcher32
    compressors = filters_of(item) - _SIZE_KEEPING_FILTERS
    is_sound = (
        all((place < count).all() for place, count in zip(places, counts, strict=True))
        and (np.diff(np.ravel_multi_index(np.array(places, np.int64), counts)) > 0).all()
        and (np.diff(addresses[by_address]) >= sizes[by_address][:-1]).all()
        and (sizes > _FLETCHER_BYTES if compressors else sizes == plain_bytes).all()
        # Other compressors skip a chunk that they cannot shrink.
        and not (compressors <= {h5py.h5z.FILTER_DEFLATE} and skipped_filters.any())
    )
    if not is_sound:
        raise DamageError(f"the chunk index of {item.name} is malformed")


def filters_of(item: h5py.Dataset) -> set[int]:
    """The codes of the HDF5 filters that a dataset's chunks pass through."""
    plist = item.id.get_create_plist()
    return {plist.get_filter(number)[0] for number in range(plist.get_nfilters())}


def read_as_zeros(item: h5py.Dataset, where: Selection, values: Array) -> Iterator[tuple[int, ...]]:
    """The first index of each chunk whose part of `values`, which are `item[where]`, is zero."""
    if not (values.size and (chunks := item.chunks)):
        return
    starts, cuts = [], []  # along each axis: where its chunks start in `item`, and in `values`
    for part, size, length in itertools.zip_longest(where, item.shape, chunks):
        span = range(size)[_as_slice(part)]
        starts.append(range(span.start - span.start % length, span.stop, length))
        cuts.append([0, *(start - span.start for start in starts[-1][1:]), len(span)])
    values = values.reshape([cut[-1] for cut in cuts])
    firsts = values[np.ix_(*(cut[:-1] for cut in cuts))]  # which rule most chunks out
    for chunk in zip(*np.nonzero(firsts == 0), strict=True):
        piece = tuple(slice(cut[i], cut[i + 1]) for cut, i in zip(cuts, chunk, strict=True))
        if not values[piece].any():
            yield tuple(start[i] for start, i in zip(starts, chunk, strict=True))


def _as_slice(part: int | slice | None) -> slice:
    if part is None:
        return slice(None)
    return part if isinstance(part, slice) else slice(part, part + 1)


def is_stored_as_zeros(item: h5py.Dataset, start: tuple[int, ...]) -> bool:
    """Whether all bytes of the chunk at `start`, including its checksum, are zero.

    A missing chunk raises `DamageError`. Only other data can tell whether a chunk of zeros is
    valid. A gzip stream is never all zeros.
    """
    try:
        with phil:  # h5py does not take it for this call, which can then crash beside a writer
            _, stored = item.id.read_direct_chunk(start)
    except (RuntimeError, MemoryError):
        raise _missing(item) from None
    return not np.frombuffer(stored, np.uint8).any()


def _missing(item: h5py.Dataset) -> DamageError:
    return DamageError(f"parts of {item.name} are missing")
