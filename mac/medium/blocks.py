"""The parts of a trace that many copies of the medium are playing, in bounded memory."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints, ceil_div
from ...common.compiled import step
from ...common.errors import InputError
from ...datasets import Trace
from ...datasets.layout import chunk_slots, index_type
from ...datasets.reader import coupling_of
from .conditions import Conditions
from .sinr.air import Gains
from .sinr.medium import open_windows
from .sinr.windows import AirWindows
from .trace_windows import Windows

_TILE_STEPS = 64
_NONE = -1


class Paths(NamedTuple):
    """Under SINR: `Air`'s fading, and what of its `Gains` differs between realizations."""

    fading: Annotated[Floats, "place step channel series point"]
    transmitter: Annotated[Ints, "place link"]
    snr: Annotated[Floats, "place link"]
    inr: Annotated[Floats, "place link transmitter"]
    series: Annotated[Ints, "place link transmitter"]
    heard: Annotated[Floats, "place listener transmitter"]


class Blocks:
    """Places in memory, each for `length` steps of one realization. The longest unused gives way.

    A block is as long as the file's chunks, unless the copies could then not have one each.
    """

    def __init__(
        self, trace: Trace, conditions: Conditions, realizations: int, copies: int, most_bytes: int
    ) -> None:
        self._trace, self._conditions = trace, conditions
        first = open_windows(trace, 0, conditions)
        self.steps, (_, self.links, channels, _) = first.steps, trace.shape
        self.resources = channels * first.frame
        self.gains: Gains | None = first.gains if isinstance(first, AirWindows) else None
        step_bytes = self.links * self.resources * np.dtype(index_type(trace.levels)).itemsize
        fixed_bytes, window_slots = 8 * self.links * channels, trace.shape.window_slots
        if self.gains:
            coupling = coupling_of(trace)
            step_bytes += 4 * coupling.slot_values(trace.shape)
            fixed_bytes += 2 * sum(getattr(self.gains, name).nbytes for name in Paths._fields[1:])
            window_slots = coupling.window_slots(trace.shape)

        self.length = max(chunk_slots(trace.shape, window_slots) // first.frame, 1)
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
        self.holds_all = self._room == count
        self._empty()

    def find(
        self, realizations: Annotated[Ints, "copy"], steps: Annotated[Ints, "copy"]
    ) -> Annotated[Ints, "copy"]:
        """The place of the block with each of these steps. It reads those that are not there."""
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
        """A copy reads its blocks again."""
        held = ("qos", "paths", "_places", "_held", "_last_found", "_windows")
        return {name: value for name, value in vars(self).items() if name not in held}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._empty()

    def _empty(self) -> None:
        """The system gives these arrays memory only as they are filled."""
        trace, room = self._trace, self._room
        self._places: dict[int, int] = {}  # by block, numbered through the whole trace
        self._held, self._last_found, self._finds = [_NONE] * room, np.zeros(room, np.int64), 0
        self._windows: dict[int, Windows | AirWindows] = {}
        shape = (room, self.length, self.links, self.resources)  # so that a step's cells are close
        self.qos: Ints = np.empty(shape, index_type(trace.levels))
        self.paths: Paths | None = None
        if self.gains:
            coupling = coupling_of(trace)
            cell = (self.resources, self.links * coupling.series, coupling.points)
            gains = [getattr(self.gains, name) for name in Paths._fields[1:]]
            self.paths = Paths(
                np.empty((room, self.length, *cell), np.float32),
                *(np.empty((room, *array.shape), array.dtype) for array in gains),
            )

    def _read(self, block: int, place: int) -> None:
        realization, number = divmod(block, self._blocks_each)
        # Kept, so that a realization that is read from end to end is audited as in a replay.
        windows = self._windows.pop(realization, None)
        windows = windows or open_windows(self._trace, realization, self._conditions)
        self._windows[realization] = windows
        if len(self._windows) > self._room:
            del self._windows[next(iter(self._windows))]
        start = number * self.length
        count = min(self.length, self.steps - start)
        cells = windows.read(start, start + count)

        self._places.pop(self._held[place], None)
        self._places[block], self._held[place], self._last_found[place] = place, block, self._finds
        qos = cells if isinstance(cells, np.ndarray) else cells.qos
        _turn(qos.reshape(-1, count), self.qos[place].reshape(self.length, -1))
        if self.paths and not isinstance(cells, np.ndarray):
            self.paths.fading[place, :count] = cells.fading
            for name in Paths._fields[1:]:
                getattr(self.paths, name)[place] = getattr(cells.gains, name)


@step
def _turn(cells: Annotated[Ints, "cell step"], turned: Annotated[Ints, "_step cell"]) -> None:
    """A tile at a time, so that both sides stay in the cache."""
    for first in range(0, cells.shape[1], _TILE_STEPS):
        for cell in range(len(cells)):
            series, column = cells[cell, first : first + _TILE_STEPS], turned[first:, cell]
            for i in range(len(series)):
                column[i] = series[i]
