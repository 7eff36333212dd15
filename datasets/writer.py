"""Writing a trace block by block, beside its target, in a way that can be resumed.

`NAME.partial` is the HDF5 file in the making. `NAME.journal` holds a fingerprint of the settings
and a digest of each block that has been flushed, and is locked while a writer is at work.
"""

import hashlib
import itertools
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import IO, Annotated, NamedTuple, TypeVar

import h5py
import numpy as np

from ..common import files, hdf5
from ..common.arrays import Floats, as_slice, ceil_div
from ..common.dimensions import name_dimensions
from ..common.errors import InputError, warn
from ..common.progress import say, track
from ..common.versions import source_digest
from . import layout
from .blocks import Block, Made, Tally, add_up, cover
from .coupling import Coupling, CrossGains, lay_out_coupling, store_gains
from .layout import Shape
from .trace import Trace

T = TypeVar("T")
# Given the blocks still to be written, yields them in that order.
Producer = Callable[[Iterator[Block]], Iterable[Made]]
# A run of realizations, and the axes and values that each dataset has for them, by its path.
BudgetParts = Iterable[tuple[range, Mapping[str, hdf5.Labelled]]]
_HDF5_FAULTS = (OSError, KeyError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Header:
    """All that is known of a trace before its cells."""

    shape: Shape
    levels: Annotated[Floats, "level"] = field(repr=False)  # whose repr follows print options
    unit: str
    delta_min: float
    provenance: Mapping[str, str | int | float]
    block_links: int
    block_slots: int  # a power of two
    compress: bool = False
    resumable: bool = True  # whether an equal header means equal cells
    budgets: Callable[[], BudgetParts] = field(default=tuple, repr=False)
    attach: Callable[[h5py.File], None] = field(default=lambda file: None, repr=False)
    attached_bytes: int = 0  # of `budgets` and of what `attach` stores
    coupling: Coupling | None = None
    cross_gains: Callable[[], Iterable[CrossGains]] = field(default=tuple, repr=False)

    @property
    def most_chunk_slots(self) -> int:
        """A chunk lies in one block that is written, and in one window that is read."""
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
        text = json.dumps(
            [repr(self), self.levels.tolist(), source_digest("common", "datasets", "phy")]
        )
        return hashlib.sha256(text.encode()).hexdigest()


def file_size(
    shape: Shape,
    levels: Annotated[Floats, "level"],
    block_slots: int,
    coupling: Coupling | None = None,
) -> int:
    """Bytes on disk, without compression: padded chunks, their index, and the means."""
    length = layout.chunk_slots(shape, block_slots)
    chunks = shape.realizations * shape.links * ceil_div(shape.slots, length)
    chunk_bytes = shape.channels * length * np.dtype(layout.index_type(levels)).itemsize + 80
    means_bytes = 16 * shape.realizations * shape.links * shape.channels
    return chunks * chunk_bytes + means_bytes + (coupling.size_bytes(shape) if coupling else 0)


def check_room(path: Path, size_bytes: int) -> None:
    draft = path.with_name(path.name + ".partial")
    written_bytes = draft.stat().st_size if draft.exists() else 0
    layout.require_space(path, size_bytes - written_bytes)


def write_blocks(
    path: str | Path, header: Header, produce: Producer, force: bool, progress: bool
) -> Trace:
    """Write the trace, going on from where an interrupted run with the same header stopped."""
    header.shape.check()
    layout.check_levels(header.levels)
    path = files.output_path(path, force)
    size_bytes = file_size(header.shape, header.levels, header.most_chunk_slots, header.coupling)
    check_room(path, size_bytes + header.attached_bytes)
    draft, log = (path.with_name(path.name + suffix) for suffix in files.DRAFT_SUFFIXES)
    with files.exclusive(log, path) as journal:
        run = _Run(path, draft, journal, header, produce, progress)
        try:
            digests = run.earlier_digests(force)
        except InputError:
            if not log.stat().st_size:  # we have just made it
                log.unlink()
            raise
        try:
            run.finish(digests)
        except BaseException:
            if not (header.resumable and run.read_journal().digests):
                draft.unlink(missing_ok=True)
                log.unlink()
            raise
        files.publish(draft, path, force)
        log.unlink()
    return Trace(path)


class _Journal(NamedTuple):
    fingerprint: str  # of the header
    digests: list[str]  # of the blocks that are written


@dataclass(frozen=True)
class _Run:
    path: Path
    draft: Path
    journal: IO[str]
    header: Header
    produce: Producer
    progress: bool

    def read_journal(self) -> _Journal:
        self.journal.seek(0)
        # What follows the last newline is empty, or a line that was cut short.
        fingerprint, *digests = self.journal.read().split("\n")[:-1] or [""]
        return _Journal(fingerprint, digests)

    def earlier_digests(self, force: bool) -> list[str]:
        """Those of the blocks to go on from. Without `force` it gives up no work and no file."""
        fingerprint, digests = self.read_journal()
        if not re.fullmatch("[0-9a-f]{64}", fingerprint):
            if not force and (fingerprint or self.draft.exists()):
                raise InputError(
                    f"{self.journal.name if fingerprint else self.draft} is in the way, and is "
                    "no run that can be resumed: move it, or discard it with --force"
                )
            return []
        if not digests or not self.draft.exists():
            return []
        if self.path.exists() and self.draft.samefile(self.path):  # killed while it got its name
            return []
        if fingerprint == self.header.fingerprint:
            return digests if self.header.resumable else []
        if force:
            return []
        raise InputError(
            f"{self.draft} is an unfinished trace with different settings or code: run with "
            "those to resume it, or discard it with --force"
        )

    def finish(self, digests: list[str]) -> None:
        if digests:
            say(f"Resuming at {len(digests) / self.header.block_count:.0%}", self.progress)
            with suppress(_DamagedDraftError):
                self._write(digests)
                return
            warn(f"{self.draft} was damaged when its run was cut short; starting it again")
        self._write([])

    def _write(self, digests: list[str]) -> None:
        resumed = bool(digests)
        lines = "".join(f"{line}\n" for line in (self.header.fingerprint, *digests))
        if resumed:
            self.journal.truncate(len(lines))  # only a line that was cut short goes
        else:
            self.journal.truncate(0)
            self.journal.write(lines)
            self.journal.flush()
            files.start_draft(self.draft, self.path)
        file = None
        try:
            # With no chunk cache a failed write surfaces at once, not when the file is closed.
            mode = "r+" if resumed else "w"
            file = h5py.File(self.draft, mode, libver=hdf5.LIBVER, rdcc_nbytes=0)
            if not resumed:
                _lay_out(file, self.header)
            tallies = self._fill(file, digests)
            if resumed:  # a kill can leave HDF5's index half written, so trust only what reads back
                tallies = self._read_back(file, list(digests), tallies)
            with files.syncing(self.draft):
                _store_totals(file, self.header, tallies)
            file.close()
        except _ProducerError as error:
            raise error.args[0] from None
        except _HDF5_FAULTS as error:
            cause = hdf5.outside_cause(error)
            if resumed and not cause:
                raise _DamagedDraftError from error
            cause = cause or str(error).splitlines()[0]
            raise InputError(f"cannot write {self.draft}: {cause}; run again to resume") from None
        finally:
            if file:
                with suppress(*_HDF5_FAULTS):
                    file.close()

    def _fill(self, file: h5py.File, digests: list[str]) -> Iterator[Tally]:
        """Write the blocks that `digests` does not cover."""
        done = len(digests)
        todo = itertools.islice(self.header.blocks, done, None)
        to_produce = itertools.islice(self.header.blocks, done, None)
        pairs = zip(todo, _apart(self.produce(to_produce)), strict=True)
        left = self.header.block_count - done
        cells = file["qos"]
        for block, (qos, fading, totals) in track(pairs, left, self.path.name, self.progress):
            cells[block.cells] = qos
            if fading is not None:
                file["coupling/fading"][block.fading] = fading
            file.flush()
            self.journal.write(totals.digest + "\n")
            self.journal.flush()
            yield totals

    def _read_back(
        self, file: h5py.File, digests: list[str], fresh: Iterator[Tally]
    ) -> Iterator[Tally]:
        digests += [totals.digest for totals in fresh]
        for block, digest in zip(self.header.blocks, digests, strict=True):
            qos = np.minimum(file["qos"][block.cells], len(self.header.levels) - 1)
            fading = file["coupling/fading"][block.fading] if self.header.coupling else None
            totals = Made.of(qos, fading, self.header.levels).tally
            if totals.digest != digest:
                raise _DamagedDraftError
            yield totals


class _DamagedDraftError(Exception):
    """What an earlier run left does not read back as its journal says."""


class _ProducerError(Exception):
    """Carries an error from the source of the cells past the handler of HDF5's errors."""


def _apart(items: Iterable[T]) -> Iterator[T]:
    try:
        yield from items
    except Exception as error:
        raise _ProducerError(error) from error


def _lay_out(file: h5py.File, header: Header) -> None:
    shape = header.shape
    file.attrs.update(header.provenance)
    file.attrs["slotwave_version"] = metadata.version("slotwave")
    levels = hdf5.store(file, "levels", ("level",), header.levels)
    levels.attrs.update(unit=header.unit, delta_min=header.delta_min)
    hdf5.create(
        file,
        "qos",
        layout.AXES,
        shape=shape,
        dtype=layout.index_type(header.levels),
        chunks=(1, 1, shape.channels, layout.chunk_slots(shape, header.most_chunk_slots)),
        compress=header.compress,
    )
    for realizations, fields in _apart(header.budgets()):
        for name, (axes, values) in fields.items():
            if name not in file:
                whole = (shape.realizations, *values.shape[1:])
                hdf5.create(file, name, axes, shape=whole, dtype=values.dtype)
            file[name][as_slice(realizations)] = values
    header.attach(file)
    if header.coupling:
        lay_out_coupling(file, shape, header.coupling, header.most_chunk_slots, header.compress)
    for realization, gains in enumerate(_apart(header.cross_gains())):
        store_gains(file, realization, gains)
    file.flush()


def _store_totals(file: h5py.File, header: Header, tallies: Iterator[Tally]) -> None:
    means, dead, saturated, fading_sums = add_up(header.shape, header.blocks, tallies)
    means /= header.shape.slots  # in place, as they may take 800 MB
    for earlier in ("mean_qos", "coupling/fading_sum"):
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
    # Last, so that an unfinished file never passes for a trace.
    file.attrs.update(format=layout.FORMAT, format_version=2 if is_new else 1)
