"""Writing cells that come from Python rather than from the PHY."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np

from ..common.arrays import Floats, Ints
from . import layout
from .blocks import Block, Tally, tally
from .layout import Shape
from .trace import Trace
from .writer import Header, write_blocks


class Contents(NamedTuple):
    """A trace that has yet to be written."""

    shape: Shape
    cells: Callable[[Block], Ints]  # each block's level indices
    levels: Annotated[Floats, "level"]
    unit: str
    delta_min: float
    provenance: Mapping[str, str | int | float]


def store(
    qos: Annotated[Ints, "realization link channel slot"],
    levels: Annotated[Floats, "level"],
    path: str | Path,
    *,
    delta_min: float | None = None,
    force: bool = False,
) -> Trace:
    """Write level indices. `delta_min` is the smallest step between levels, unless given."""
    contents = Contents(
        shape=Shape(*qos.shape),
        cells=lambda block: qos[block.cells],
        levels=levels,
        unit=layout.DEFAULT_UNIT,
        delta_min=float(np.diff(levels).min()) if delta_min is None else delta_min,
        provenance={},
    )
    return store_contents(contents, path, force)


def store_contents(contents: Contents, path: str | Path, force: bool) -> Trace:
    shape, levels = contents.shape, contents.levels
    shape.check()

    def produce(
        blocks: Iterator[Block],
    ) -> Iterator[tuple[Annotated[Ints, "link channel slot"], Tally]]:
        for block in blocks:
            qos = contents.cells(block).astype(layout.index_type(levels), copy=False)
            yield qos, tally(qos, levels)

    header = Header(
        shape=shape,
        levels=levels,
        unit=contents.unit,
        delta_min=contents.delta_min,
        provenance=contents.provenance,
        block_links=shape.links,
        block_slots=shape.window_slots,
        resumable=False,
    )
    return write_blocks(path, header, produce, force, progress=False)
