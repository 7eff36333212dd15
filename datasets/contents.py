"""The parts of a trace file besides its samples: the header before, and the totals after."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated

import h5py
import numpy as np

from ..common import hdf5
from ..common.arrays import Floats, as_slice, ceil_div
from ..common.dimensions import name_dimensions
from ..common.versions import source_digest
from . import layout
from .blocks import Block, Tally, add_up, cover
from .coupling import Coupling, CrossGains, lay_out_coupling, store_gains
from .layout import Shape

# A range of realizations, with the axes and values of each dataset for them, keyed by its path.
BudgetParts = Iterable[tuple[range, Mapping[str, hdf5.Labelled]]]
# The arrays that are written block by block, and those that are written after the last block.
SAMPLES = ("/qos", "/coupling/fading")
TOTALS = ("/mean_qos", "/coupling/fading_sum")


def generator_digest() -> str:
    """A digest of the source code that determines a trace's samples."""
    return source_digest("common", "datasets", "phy")


@dataclass(frozen=True)
class Header:
    """Everything that is known about a trace before its samples are computed."""

    shape: Shape
    levels: Annotated[Floats, "level"] = field(repr=False)  # its repr varies with print options
    unit: str
    delta_min: float
    provenance: Mapping[str, str | int | float]
    block_links: int
    block_slots: int  # a power of two
    compress: bool = False
    resumable: bool = True  # whether an equal header means equal samples
    budgets: Callable[[], BudgetParts] = field(default=tuple, repr=False)
    attach: Callable[[h5py.File], None] = field(default=lambda file: None, repr=False)
    attached_bytes: int = 0  # size of `budgets` and of what `attach` stores
    coupling: Coupling | None = None
    cross_gains: Callable[[], Iterable[CrossGains]] = field(default=tuple, repr=False)

    @property
    def most_chunk_slots(self) -> int:
        """The longest HDF5 chunk, in slots, that fits in one written block and one read window."""
        window_slots = self.coupling.window_slots(self.shape) if self.coupling else self.block_slots
        return min(self.block_slots, window_slots)

    @property
    def blocks(self) -> Iterator[Block]:
        return cover(self.shape, self.block_links, self.block_slots)

    @property
    def block_count(self) -> int:
        groups = ceil_div(self.shape.links, self.block_links)
        return self.shape.realizations * groups * ceil_div(self.shape.slots, self.block_slots)

    @property
    def fingerprint(self) -> str:
        text = json.dumps([repr(self), self.levels.tolist(), generator_digest()])
        return hashlib.sha256(text.encode()).hexdigest()


def file_size(
    shape: Shape,
    levels: Annotated[Floats, "level"],
    block_slots: int,
    coupling: Coupling | None = None,
) -> int:
    """A trace's uncompressed size in bytes: padded chunks, their index, and the means."""
    length = layout.chunk_slots(shape, block_slots)
    chunks = shape.realizations * shape.links * ceil_div(shape.slots, length)
    chunk_bytes = shape.channels * length * np.dtype(layout.index_type(levels)).itemsize + 80
    means_bytes = 16 * shape.realizations * shape.links * shape.channels
    return chunks * chunk_bytes + means_bytes + (coupling.size_bytes(shape) if coupling else 0)


def lay_out(file: h5py.File, header: Header) -> None:
    shape = header.shape
    file.attrs.update(header.provenance)
    levels = hdf5.store(file, "levels", ("level",), header.levels)
    levels.attrs.update(unit=header.unit, delta_min=header.delta_min)
    hdf5.create(
        file,
        "qos",
        layout.AXES,
        shape=shape,
        dtype=layout.index_type(header.levels),
        chunks=(1, 1, shape.channels, layout.chunk_slots(shape, header.most_chunk_slots)),
        large=True,
        compress=header.compress,
    )
    for realizations, fields in header.budgets():
        for name, (axes, values) in fields.items():
            if name not in file:
                whole = (shape.realizations, *values.shape[1:])
                hdf5.create(file, name, axes, shape=whole, dtype=values.dtype)
            file[name][as_slice(realizations)] = values
    header.attach(file)
    if header.coupling:
        lay_out_coupling(file, shape, header.coupling, header.most_chunk_slots, header.compress)
    for realization, gains in enumerate(header.cross_gains()):
        store_gains(file, realization, gains)
    hdf5.seal(file)
    file.flush()


def store_totals(file: h5py.File, header: Header, tallies: Iterator[Tally]) -> None:
    means, dead, saturated, fading_sums = add_up(header.shape, header.blocks, tallies)
    means /= header.shape.slots  # in place, as they may take 800 MB
    for earlier in TOTALS:
        if earlier in file:
            del file[earlier]
    if header.coupling:
        hdf5.store(file, "coupling/fading_sum", layout.AXES[:1], np.asarray(fading_sums))
    hdf5.store(file, "mean_qos", layout.AXES[:3], means)
    file["qos"].attrs.update(dead_cells=dead, saturated_cells=saturated)
    names = {
        axis: layout.names_along(axis, header.provenance, header.shape) for axis in layout.AXES
    }
    name_dimensions(file, {axis: own for axis, own in names.items() if own})
    is_new = "coupling" in file or "motion" in file
    # Written last, so that an unfinished file is never mistaken for a trace.
    file.attrs.update(format=layout.FORMAT, format_version=2 if is_new else 1)
