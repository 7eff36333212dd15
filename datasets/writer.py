"""Write a trace block by block, beside its target file, so that the writing can be resumed.

`NAME.partial` is the unfinished HDF5 file. `NAME.journal` holds a fingerprint of the settings and a
digest of each block that has been flushed. The journal is locked while a writer is running.
"""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, NamedTuple, TypeVar

import h5py
import numpy as np

from ..common import files, hdf5
from ..common.errors import InputError, warn
from ..common.progress import say, track
from . import layout
from .blocks import Block, Made, Tally
from .contents import SAMPLES, TOTALS, Header, file_size, lay_out, store_totals
from .trace import Trace

T = TypeVar("T")
# Given the blocks still to be written, yields them in that order.
Producer = Callable[[Iterator[Block]], Iterable[Made]]
_HDF5_FAULTS = (OSError, KeyError, RuntimeError, TypeError, ValueError)


def check_room(path: Path, size_bytes: int) -> None:
    draft = path.with_name(path.name + ".partial")
    written_bytes = draft.stat().st_size if draft.exists() else 0
    layout.require_space(path, size_bytes - written_bytes)


def write_blocks(
    path: str | Path, header: Header, produce: Producer, force: bool, progress: bool
) -> Trace:
    """Write a trace, resuming where an interrupted run with the same header stopped."""
    header.shape.check()
    layout.check_levels(header.levels)
    path = files.output_path(path, force)
    size_bytes = file_size(header.shape, header.levels, header.most_chunk_slots, header.coupling)
    check_room(path, size_bytes + header.attached_bytes)
    draft, log = (path.with_name(path.name + suffix) for suffix in files.DRAFT_SUFFIXES)
    with files.locked(log, path) as journal:  # which deletes the journal if we leave it empty
        run = _Writing(path, draft, journal, header, produce, progress)
        digests = run.earlier_digests(force)
        try:
            run.finish(digests)
        except BaseException:
            if not (header.resumable and run.read_journal().digests):
                draft.unlink(missing_ok=True)
                journal.truncate(0)
            raise
        files.publish(draft, path, force)
        journal.truncate(0)
    return Trace(path)


class _Journal(NamedTuple):
    fingerprint: str  # of the header
    digests: list[str]  # of the blocks that are written


@dataclass(frozen=True)
class _Writing:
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
        """The digests of the blocks that an earlier run wrote and that this run can keep.

        Without `force`, it raises an error rather than discard earlier work or another file.
        """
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
        if self.path.exists() and self.draft.samefile(self.path):  # killed while being renamed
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
            self.journal.truncate(len(lines))  # removes only an incomplete last line
        else:
            self.journal.truncate(0)
            self.journal.write(lines)
            self.journal.flush()
            files.start_draft(self.draft, self.path)
        file = None
        try:
            if resumed:
                hdf5.check_everything(self.draft, SAMPLES + TOTALS, is_finished=False)
            # With no chunk cache a failed write surfaces at once, not when the file is closed.
            mode = "r+" if resumed else "w"
            file = h5py.File(self.draft, mode, libver=hdf5.LIBVER, rdcc_nbytes=0)
            if not resumed:
                lay_out(file, _with_sources_apart(self.header))
            tallies = self._fill(file, digests)
            if resumed:  # a kill can leave HDF5's index half written, so trust only what reads back
                tallies = self._read_back(file, list(digests), tallies)
            with files.syncing(self.draft):
                store_totals(file, self.header, tallies)
            file.close()
            if resumed:
                hdf5.check_everything(self.draft, SAMPLES, is_finished=True)
        except _ProducerError as error:
            raise error.args[0] from None
        except _HDF5_FAULTS as error:
            cause = hdf5.outside_cause(error)
            if resumed and not cause:
                raise _DamagedDraftError from error
            cause = cause or str(error).splitlines()[0]
            advice = "; run again to resume" if self.header.resumable else ""
            raise InputError(f"cannot write {self.draft}: {cause}{advice}") from None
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
        counted = track(pairs, self.header.block_count, self.path.name, self.progress, done)
        stored = file["qos"]
        for block, (qos, fading, totals) in counted:
            stored[block.samples] = qos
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
            qos = np.minimum(file["qos"][block.samples], len(self.header.levels) - 1)
            fading = file["coupling/fading"][block.fading] if self.header.coupling else None
            totals = Made.of(qos, fading, self.header.levels).tally
            if totals.digest != digest:
                raise _DamagedDraftError
            yield totals


class _DamagedDraftError(Exception):
    """The draft left by an earlier run does not match its journal."""


class _ProducerError(Exception):
    """A wrapper that keeps an error of the samples' source from being handled as an HDF5 error."""


def _apart(items: Iterable[T]) -> Iterator[T]:
    try:
        yield from items
    except Exception as error:
        raise _ProducerError(error) from error


def _with_sources_apart(header: Header) -> Header:
    return replace(
        header,
        budgets=lambda: _apart(header.budgets()),
        cross_gains=lambda: _apart(header.cross_gains()),
    )
