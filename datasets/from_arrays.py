"""Writing cells that come from Python rather than from the PHY."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from ..common.arrays import Floats, Ints
from . import layout
from .blocks import Block, Tally, tally
from .layout import Shape
from .trace import Trace
from .writer import Header, write_blocks


def store(
    qos: Ints,
    levels: Floats,
    path: str | Path,
    *,
    unit: str = layout.DEFAULT_UNIT,
    delta_min: float | None = None,
    provenance: Mapping[str, str | int | float] | None = None,
    force: bool = False,
) -> Trace:
    """Write level indices [realization, link, channel, slot]."""
    shape = Shape(*qos.shape)
    return store_blocks(
        shape,
        lambda block: qos[block.cells],
        levels,
        path,
        unit,
        delta_min,
        provenance or {},
        force,
    )


def store_blocks(
    shape: Shape,
    cells: Callable[[Block], Ints],
    levels: Floats,
    path: str | Path,
    unit: str,
    delta_min: float | None,
    provenance: Mapping[str, str | int | float],
    force: bool,
) -> Trace:
    """Write the level indices [link, channel, slot] that `cells` gives for each block."""
    shape.check()

    def produce(blocks: Iterator[Block]) -> Iterator[tuple[Ints, Tally]]:
        for block in blocks:
            qos = cells(block).astype(layout.index_type(levels), copy=False)
            yield qos, tally(qos, levels)

    delta_min = float(np.diff(levels).min()) if delta_min is None else delta_min
    header = Header(
        shape, levels, unit, delta_min, provenance, shape.links, shape.window_slots, resumable=False
    )
    return write_blocks(path, header, produce, force, progress=False)
