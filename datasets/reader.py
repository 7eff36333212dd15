"""Read a trace file lazily."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Literal

import h5py
import numpy as np

from ..common import hdf5
from ..common.arrays import Array, Floats, Ints
from ..common.display import storable
from ..common.errors import InputError, require_count
from ..common.text import existing_file
from . import layout, sums
from .blocks import Tally, add_up, cover, tally
from .coupling import Coupling, CrossGains, read_gains, read_header
from .layout import Shape

_HOW_TO_MAKE_ONE = (
    "; make a trace from a scenario with phy.generate (slotwave generate), or from a table or an "
    "array with datasets.import_trace (slotwave import)"
)


class TraceReader:
    """A reader of a trace file's header and samples. `Trace` adds the statistics of the samples."""

    def __init__(self, path: str | Path) -> None:
        """Open the trace at `path`. Raises `InputError` if the file is damaged or not a trace."""
        self.path = existing_file(path)
        self._file = self.path.resolve()  # survives a change of directory
        self._identity = self._current_identity()
        # Realizations and links whose chunks of zeros agree with the sums. None is for the fading.
        self._sound_zeros: set[tuple[int, int | None]] = set()
        with hdf5.reading(self.path, if_not_hdf5=_HOW_TO_MAKE_ONE) as file:
            version = hdf5.require_format(file, layout.FORMAT, layout.VERSION)
            self.provenance = hdf5.attributes(file)
            self._is_ours = hdf5.is_ours(file)
            qos = hdf5.dataset(file, "qos")
            self.levels: Annotated[Floats, "level"] = hdf5.read_array(file, "levels").astype(float)
            self.unit = str(hdf5.attribute(file["levels"], "unit", layout.DEFAULT_UNIT))
            try:
                self.shape = _checked_shape(qos)
                layout.check_levels(self.levels)
                self.delta_min = _delta_min(file["levels"], self.levels)
                self._moves = version == 2 and "motion" in file
                is_coupled = version == 2 and ("coupling" in file or not self._moves)
                self._coupling = read_header(file, self.shape) if is_coupled else None
            except InputError as error:
                raise InputError(f"{self.path}: {error}") from None

    def read(
        self, realization: int = 0, start: int = 0, stop: int | None = None
    ) -> Annotated[Ints, "link channel slot"]:
        """Read the level indices [link, channel, slot] of one realization.

        The slots run from `start` up to but excluding `stop`, by default to the end of the trace.
        `trace.levels[trace.read()]` gives the QoS values. An index takes one byte, or two with more
        than 256 levels, and a value takes eight.
        """
        stop = self.shape.slots if stop is None else stop
        require_count("realization", realization, 0, self.shape.realizations - 1)
        require_count("start", start, 0, self.shape.slots - 1)
        require_count("stop", stop, start + 1, self.shape.slots)
        where = (realization, slice(None), slice(None), slice(start, stop))
        with self._open() as file:
            qos: Ints = hdf5.read_part(file["qos"], where, partial(self._check_zero_qos, file))
        lowest = qos.min() if qos.dtype.kind == "i" else 0
        highest = qos.max()
        if lowest < 0 or highest >= len(self.levels):
            raise InputError(
                f"{self.path}: /qos holds the level index {lowest if lowest < 0 else highest} in "
                f"realization {realization}, but /levels has only 0 to {len(self.levels) - 1}"
            )
        return qos.astype(layout.index_type(self.levels), copy=False)

    @cached_property
    def mean_qos(self) -> Annotated[Floats, "realization link channel"]:
        """The time average of the QoS [realization, link, channel], in `unit`."""
        with self._open() as file:
            means = hdf5.read_array(file, "mean_qos") if "mean_qos" in file else None
        if means is None:
            return self._scan.sums / self.shape.slots
        slack = 1e-6 * np.abs(self.levels).max()
        within = (means >= self.levels[0] - slack) & (means <= self.levels[-1] + slack)
        if means.shape != self.shape[:3] or not within.all():
            raise InputError(f"{self.path}: /mean_qos does not fit /qos and /levels")
        return means.astype(float)

    @cached_property
    def link_budget(self) -> dict[str, Array]:
        """Positions, losses and mean SNR by name, each with the realization as its first axis.

        docs/formats.md lists the arrays. The dictionary is empty for an imported table or array.
        With mobility, the values are those at the start of the trace.
        """
        return self._arrays("link_budget")

    @cached_property
    def motion(self) -> dict[str, Array]:
        """Positions and the link budget over time, with one snapshot at each time in `time_s`.

        The axes are [realization, snapshot, ...]; the file labels the snapshot axis `fix`.
        docs/formats.md lists the arrays. The dictionary is empty unless the scenario has
        `[mobility]`.

        >>> from slotwave import phy
        >>> scenario = phy.Scenario.preset("drive").replace(slots=2000, realizations=1)
        >>> motion = phy.generate(scenario, "example.h5", force=True, progress=False).motion
        >>> motion["time_s"][:3], motion["rx_position_m"].shape  # [realization, snapshot, link, xy]
        (array([0.   , 0.064, 0.128]), (1, 17, 10, 2))
        """
        return self._arrays("motion")

    def __getstate__(self) -> dict[str, object]:
        """Leave cached arrays out of a pickle, since they can be read from the file again."""
        kept = {name for name in vars(self) if not hasattr(TraceReader, name)}
        return {name: vars(self)[name] for name in sorted(kept)}

    def _arrays(self, group_name: str) -> dict[str, Array]:
        with self._open() as file:
            group = file[group_name] if group_name in file else {}  # noqa: SIM401 (`get` hides damage)
            return {name: hdf5.read_array(group, name) for name in group}

    @property
    def coupling(self) -> Literal["collision", "sinr"]:
        """The interference model for links on one channel, unless a replay chooses another."""
        return "sinr" if self._coupling else "collision"

    def cross_gains(self, realization: int = 0) -> CrossGains:
        """Read an SINR-coupled trace's mean received powers at full power, in dB over the noise.

        Returns:
            A record with each link's `transmitter` and `snr_db`. `inr_db` [transmitter, link] is
            the interference-to-noise ratio that a transmitter causes at a link's receiver.
            `heard_db` [transmitter, listener] is the power that another transmitter senses from
            it. `full_load_sinr_db()` is 3GPP's geometry SINR.

        >>> from slotwave import phy
        >>> scenario = phy.Scenario.preset("subbands").replace(slots=100, realizations=1)
        >>> trace = phy.generate(scenario, "example.h5", force=True, progress=False)
        >>> trace.coupling, trace.cross_gains().inr_db.shape
        ('sinr', (5, 20))
        """
        require_count("realization", realization, 0, self.shape.realizations - 1)
        with self._open() as file:
            return read_gains(file, realization, coupling_of(self))

    @property
    def name(self) -> str:
        """The scenario's name, or else the file's name without its suffix."""
        return str(self.provenance.get("name") or storable(self.path.stem))

    def _extreme_samples(self) -> tuple[int, int]:
        """Count the samples at the lowest level and those at the highest level."""
        with self._open() as file:
            dead = hdf5.attribute(file["qos"], "dead_cells")
            saturated = hdf5.attribute(file["qos"], "saturated_cells")
        if isinstance(dead, int) and isinstance(saturated, int):
            return dead, saturated
        return self._scan.dead, self._scan.saturated

    @cached_property
    def _scan(self) -> Tally:
        """Compute the totals in one pass over a file that does not store them."""
        blocks = list(cover(self.shape, self.shape.links, self.shape.window_slots))
        windows = (self.read(b.realization, b.slots.start, b.slots.stop) for b in blocks)
        return add_up(self.shape, blocks, (tally(qos, self.levels) for qos in windows))

    def _check_zero_qos(self, file: h5py.File, start: tuple[int, ...]) -> None:
        realization, first = start[:2]
        for link in range(first, min(first + file["qos"].chunks[1], self.shape.links)):
            if (realization, link) not in self._sound_zeros:
                sums.require_link_means(file, self.levels, realization, link)
                self._sound_zeros.add((realization, link))

    def _check_zero_fading(self, file: h5py.File, start: tuple[int, ...]) -> None:
        if (start[0], None) not in self._sound_zeros:
            sums.require_fading_sum(file, start[0])
            self._sound_zeros.add((start[0], None))

    def _current_identity(self) -> tuple[int, int]:
        status = existing_file(self._file).stat()
        return status.st_size, status.st_mtime_ns

    @contextmanager
    def _open(self) -> Iterator[h5py.File]:
        with hdf5.reading(self._file, is_checked=True) as file:
            if self._current_identity() != self._identity:
                raise InputError(f"{self.path} has changed since it was opened: open it again")
            yield file


def slot_duration_s(trace: TraceReader) -> float | None:
    """The duration of one slot, or None if the trace does not state it."""
    seconds = trace.provenance.get("slot_duration_s")
    return float(seconds) if isinstance(seconds, int | float) and 0 < seconds < np.inf else None


def written_by_us(trace: TraceReader) -> bool:
    return trace._is_ours


def has_motion(trace: TraceReader) -> bool:
    return trace._moves


def has_outdated_rays(trace: TraceReader) -> bool:
    """Whether a trace holds a scene's rays that predate the attribute `method` and may be wrong."""
    with trace._open() as file:
        if "rays/0" not in file:
            return False
        rays = file["rays/0"]
        is_empty_space = hdf5.attribute(rays, "span_m") == []
        return "method" not in rays.attrs and not is_empty_space


def read_motion(trace: TraceReader, name: str, realization: int | None = None) -> Floats:
    """Read one array of `/motion`, or one realization of that array."""
    with trace._open() as file:
        where = () if realization is None else (realization,)
        return np.asarray(hdf5.read_array(file["motion"], name, where), float)


def coupling_of(trace: TraceReader) -> Coupling:
    if trace._coupling is None:
        raise InputError(
            f"{trace.path} has no cross gains: generate it with network.coupling = 'sinr'"
        )
    return trace._coupling


def read_fading(
    trace: TraceReader, realization: int, start: int, stop: int
) -> Annotated[Ints, "link series channel point slot"]:
    every = slice(None)
    where = (realization, every, every, every, every, slice(start, stop))
    with trace._open() as file:
        check = partial(trace._check_zero_fading, file)
        return np.asarray(hdf5.read_part(file["coupling/fading"], where, check), np.int16)


def check_fading_sum(trace: TraceReader, realization: int, found: int) -> None:
    with trace._open() as file:
        sums.require_fading_sum(file, realization, found)


def location(trace: TraceReader) -> Path:
    """The absolute path of a trace's file, which stays valid if the working directory changes."""
    return trace._file


def _checked_shape(qos: h5py.Dataset) -> Shape:
    if qos.ndim != 4 or qos.dtype.kind not in "iu":
        raise InputError(
            f"/qos must hold integer level indices [{', '.join(layout.AXES)}], "
            f"not {qos.dtype} of shape {qos.shape}"
        )
    shape = Shape(*map(int, qos.shape))
    shape.check()
    hdf5.check_chunks(qos)
    return shape


def _delta_min(stored: h5py.Dataset, levels: Annotated[Floats, "level"]) -> float:
    delta_min = hdf5.attribute(stored, "delta_min", float(np.diff(levels).min()))
    if not isinstance(delta_min, int | float) or not 0 < delta_min < np.inf:
        raise InputError(f"delta_min must be a positive number, not {delta_min!r}")
    return float(delta_min)
