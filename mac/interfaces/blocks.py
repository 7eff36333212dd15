"""A cache, of bounded size, for the blocks of a trace that the copies of the medium are playing."""

import os
from typing import Annotated

import numpy as np

from ...common.arrays import Floats, Ints, ceil_div
from ...common.errors import InputError
from ...common.kernels import inplace_kernel
from ...common.scratch import Scratch
from ...datasets import Trace
from ...datasets.layout import chunk_slots, index_type
from ...datasets.reader import coupling_of
from ..medium.air import Air
from ..medium.conditions import Conditions
from ..medium.sinr import BY_REALIZATION
from ..medium.windows import Window, Windows

_TILE_STEPS = 64
_NONE = -1


class Blocks:
    """A least-recently-used cache. Each of its places holds `length` steps of one realization.

    A block is as long as the file's chunks, unless there would then be no room for one block per
    copy. HDF5 reads only whole chunks, so shorter blocks are kept in a temporary file once read.
    """

    def __init__(
        self, trace: Trace, conditions: Conditions, realizations: int, copies: int, most_bytes: int
    ) -> None:
        self._trace, self._conditions = trace, conditions
        first = Windows(trace, 0, conditions)
        self.steps, (_, self.links, channels, _) = first.slots, trace.shape
        self.resources = channels * first.frame
        self.levels, self.gains = trace.levels, first.gains
        step_bytes = self.links * self.resources * np.dtype(index_type(trace.levels)).itemsize
        fixed_bytes, window_slots = 8 * self.links * channels, trace.shape.window_slots
        if self.gains:
            coupling = coupling_of(trace)
            step_bytes += 4 * coupling.slot_values(trace.shape)
            fixed_bytes += 2 * sum(getattr(self.gains, name).nbytes for name in BY_REALIZATION)
            window_slots = coupling.window_slots(trace.shape)

        self.length = chunk_length = max(chunk_slots(trace.shape, window_slots) // first.frame, 1)
        while True:
            self._blocks_each = ceil_div(self.steps, self.length)
            count = realizations * self._blocks_each
            self._room = min(most_bytes // (fixed_bytes + self.length * step_bytes), count)
            if self._room >= min(copies, count):
                break
            if self.length == 1:
                needed_mb = ceil_div(copies * (fixed_bytes + step_bytes), 10**6)
                raise InputError(
                    f"{copies:,} copies of this network need a memory_mb of {needed_mb:,} or more"
                )
            self.length = ceil_div(self.length, 2)
        self._blocks_a_chunk = ceil_div(chunk_length, self.length)
        self.holds_all = self._room == count
        self._empty()

    def find(
        self, realizations: Annotated[Ints, "copy"], steps: Annotated[Ints, "copy"]
    ) -> Annotated[Ints, "copy"]:
        """Return the place of the block that holds each of these steps. Missing blocks are read."""
        wanted = realizations * self._blocks_each + steps // self.length
        places = np.array([self._places.get(block, _NONE) for block in wanted.tolist()])
        is_missing = places == _NONE
        self._finds += 1
        self._last_found[places[~is_missing]] = self._finds
        if is_missing.any():
            missing, which = np.unique(wanted[is_missing], return_inverse=True)
            spare = np.argsort(self._last_found, kind="stable")[: len(missing)]
            for block, place in zip(missing.tolist(), spare.tolist(), strict=True):
                self._read(block, place)
            places[is_missing] = spare[which]
        return places

    def __getstate__(self) -> dict[str, object]:
        """Leave the blocks out of a pickle. The unpickled object reads them again."""
        held = ("qos", "fading", "air", "_places", "_held", "_last_found", "_windows", "_scratches")
        return {name: value for name, value in vars(self).items() if name not in held}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._empty()

    def _empty(self) -> None:
        """Allocate an empty cache. The system gives its arrays memory only as they are filled."""
        trace, room = self._trace, self._room
        self._places: dict[int, int] = {}  # by block, numbered through the whole trace
        self._held, self._last_found, self._finds = [_NONE] * room, np.zeros(room, np.int64), 0
        self._windows: dict[int, Windows] = {}
        self._scratches: dict[int, Scratch] = {}
        shape = (room, self.length, self.links, self.resources)  # a step's samples are adjacent
        self.qos: Ints = np.empty(shape, index_type(trace.levels))
        self.air = Air.of(self.links, self.resources, trace.levels, self.gains)
        sample = (0, 0, 0)
        if self.gains:
            coupling = coupling_of(trace)
            sample = (self.resources, self.links * coupling.series, coupling.points)
            for name in BY_REALIZATION:
                one = getattr(self.gains, name)
                setattr(self.air.sinr, name, np.empty((room, *one.shape), one.dtype))
        self.fading: Floats = np.empty((room, self.length, *sample), np.float32)

    def _read(self, block: int, place: int) -> None:
        self._places.pop(self._held[place], None)
        self._held[place] = _NONE  # in case the read fails
        realization, number = divmod(block, self._blocks_each)
        samples = [self.qos[place], self.fading[place]][: 1 + bool(self.gains)]
        gains = [getattr(self.air.sinr, name)[place] for name in BY_REALIZATION if self.gains]
        scratch = self._scratch()
        if not (scratch.load(block, samples) and scratch.load((realization,), gains)):
            windows = self._windows_of(realization)
            for array, name in zip(gains, BY_REALIZATION, strict=False):
                array[:] = getattr(windows.gains, name)
            size_bytes = self._blocks_a_chunk * sum(array.nbytes for array in samples)
            is_kept = self._blocks_a_chunk > 1 and scratch.has_room(size_bytes)
            count = self._blocks_a_chunk if is_kept else 1
            first = number - number % count
            window = windows.read(first * self.length, (first + count) * self.length)
            if is_kept:
                if (realization,) not in scratch:
                    scratch.save((realization,), gains)
                for other in range(ceil_div(len(window.fading), self.length)):
                    self._fill(place, window, other)
                    scratch.save(block - number + first + other, samples)
            self._fill(place, window, number - first)
        self._places[block], self._held[place], self._last_found[place] = place, block, self._finds

    def _fill(self, place: int, window: Window, number: int) -> None:
        """Copy one block of a trace window into a place of the cache."""
        part = slice(number * self.length, (number + 1) * self.length)
        qos = np.ascontiguousarray(window.qos[..., part])
        _transpose(qos.reshape(-1, qos.shape[2]), self.qos[place].reshape(self.length, -1))
        self.fading[place, : qos.shape[2]] = window.fading[part]

    def _scratch(self) -> Scratch:
        """Return this process's own temporary file, since forks would share a file's position."""
        return self._scratches.setdefault(os.getpid(), Scratch())

    def _windows_of(self, realization: int) -> Windows:
        """Return a realization's reader.

        Readers are cached, so that a realization read from end to end is audited as in a replay.
        """
        windows = self._windows.pop(realization, None)
        self._windows[realization] = windows or Windows(self._trace, realization, self._conditions)
        if len(self._windows) > self._room:
            del self._windows[next(iter(self._windows))]
        return self._windows[realization]


@inplace_kernel
def _transpose(source: Annotated[Ints, "row step"], target: Annotated[Ints, "_step row"]) -> None:
    """Transpose `source` into `target` a tile at a time, so that both stay in the CPU cache."""
    for first in range(0, source.shape[1], _TILE_STEPS):
        for row in range(len(source)):
            series, column = source[row, first : first + _TILE_STEPS], target[first:, row]
            for i in range(len(series)):
                column[i] = series[i]
