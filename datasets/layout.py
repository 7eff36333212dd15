"""The trace format: its names, its limits and how its samples are split into chunks."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np

from ..common import files
from ..common.arrays import Floats, axes_of_fields, ceil_div, power_of_two
from ..common.errors import InputError, require_count
from ..common.text import parse_toml

FORMAT = "slotwave-trace"
VERSION = 2  # the newest. A trace with neither `/coupling` nor `/motion` is written as version 1
AXES = ("realization", "link", "channel", "slot")
SNAPSHOT_AXIS = "fix"  # the label that released files give the snapshots of a moving network
DEFAULT_UNIT = "bit/s/Hz"

MAX_REALIZATIONS = 100_000
MAX_LINKS = 1024
MAX_CHANNELS = 1024
MAX_SLOTS = 10**9
MAX_LEVELS = 65_536
MAX_MEANS = 10**8
MAX_SEED = 2**63 - 1

NO_PATH_DB = 250  # the path loss that means "no path", so that every ratio stays finite
WINDOW_SAMPLES = 2**24


def stored_axes(record: type) -> dict[str, tuple[str, ...]]:
    """The axes of each array field of a record class, with the labels that a trace file uses."""
    return {
        name: tuple(SNAPSHOT_AXIS if axis == "snapshot" else axis for axis in axes)
        for name, axes in axes_of_fields(record).items()
    }


class Shape(NamedTuple):
    """The length of each axis of a trace."""

    realizations: int
    links: int
    channels: int
    slots: int

    @property
    def cells(self) -> int:
        return math.prod(self)

    @property
    def window_slots(self) -> int:
        """The number of slots of one realization that are held in memory at a time."""
        return power_of_two(WINDOW_SAMPLES / (self.links * self.channels), 16, 2**17)

    def check(self) -> None:
        limits = (MAX_REALIZATIONS, MAX_LINKS, MAX_CHANNELS, MAX_SLOTS)
        for name, size, limit in zip(self._fields, self, limits, strict=True):
            require_count(name, size, 1, limit)
        means = self.realizations * self.links * self.channels
        require_count("realizations x links x channels", means, 1, MAX_MEANS)


def names_along(axis: str, provenance: Mapping[str, object], shape: Shape) -> list[str] | None:
    """The names of the links or channels, if an import kept them."""
    try:
        names = json.loads(str(provenance.get(f"{axis}_names")))
    except ValueError:
        return None
    fits = isinstance(names, list) and len(names) == shape[AXES.index(axis)]
    return list(map(str, names)) if fits else None


def stored_settings(provenance: Mapping[str, object]) -> dict[str, Any]:
    """The settings stored in a trace: the scenario's tables, or those kept with imported rays.

    Another program may use these attributes differently. Expect a `KeyError`, a `TypeError` or a
    `ValueError`, both from this call and when you use its result.
    """
    if "scenario" in provenance:
        return parse_toml(str(provenance["scenario"]), "the scenario")
    return dict(json.loads(str(provenance["settings"])))


def channel_width_hz(provenance: Mapping[str, object]) -> float | None:
    """The width of a channel's subcarriers, or None if the trace does not state it."""
    try:
        radio = stored_settings(provenance)["radio"]
        return float(radio["subcarriers"]) * float(radio["subcarrier_spacing_khz"]) * 1e3
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        return None


def chunk_slots(shape: Shape, block_slots: int) -> int:
    """Choose a chunk length that divides the blocks written and read, with little padding."""
    length = min(block_slots, shape.window_slots, 8192)
    if shape.slots <= length:
        return shape.slots
    while (
        length > 256 and ceil_div(shape.slots, length) * length - shape.slots > 0.03 * shape.slots
    ):
        length //= 2
    return length


def index_type(levels: Annotated[Floats, "level"]) -> type[np.unsignedinteger]:
    return np.uint8 if len(levels) <= 256 else np.uint16


def check_levels(levels: Floats) -> None:
    if levels.ndim != 1 or not 2 <= levels.size <= MAX_LEVELS:
        raise InputError(f"the levels must be a list of 2 to {MAX_LEVELS:,} numbers")
    if not (np.isfinite(levels).all() and (np.diff(levels) > 0).all()):
        raise InputError("the levels must be finite and strictly ascending")


def uniform_step(levels: Annotated[Floats, "level"]) -> float | None:
    """The step between levels, if they are evenly spaced."""
    step = float(levels[-1] - levels[0]) / (len(levels) - 1)
    even = levels[0] + step * np.arange(len(levels))
    return step if np.allclose(levels, even, rtol=0, atol=1e-12 * step) else None


def require_space(path: Path, size_bytes: int) -> None:
    files.require_space(path, size_bytes, remedy="ask for fewer slots or realizations")
