"""Write a trace whose samples come from Python arrays and not from the PHY."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np

from ..common.arrays import Floats, Ints
from . import layout
from .blocks import Block, Made
from .contents import Header
from .coupling import Coupling, CrossGains, encode
from .layout import Shape
from .quantizer import quantize
from .trace import Trace
from .writer import write_blocks


class TraceContents(NamedTuple):
    """The contents of a trace that has not been written yet."""

    shape: Shape
    samples: Callable[[Block], Ints]  # each block's level indices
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
    provenance: Mapping[str, float] | None = None,
) -> Trace:
    """Write level indices as a trace. `delta_min` defaults to the smallest step between levels."""
    contents = TraceContents(
        shape=Shape(*qos.shape),
        samples=lambda block: qos[block.samples],
        levels=levels,
        unit=layout.DEFAULT_UNIT,
        delta_min=float(np.diff(levels).min()) if delta_min is None else delta_min,
        provenance=dict(provenance or {}),
    )
    return store_contents(contents, path, force)


def store_contents(contents: TraceContents, path: str | Path, force: bool) -> Trace:
    shape, levels = contents.shape, contents.levels
    shape.check()

    def produce(blocks: Iterator[Block]) -> Iterator[Made]:
        for block in blocks:
            qos = contents.samples(block).astype(layout.index_type(levels), copy=False)
            yield Made.of(qos, None, levels)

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


def store_coupled(
    gains: CrossGains,
    fading: Annotated[Floats, "link series channel point slot"],
    levels: Annotated[Floats, "level"],
    path: str | Path,
    provenance: Mapping[str, float] | None = None,
) -> Trace:
    """Write an SINR-coupled trace of one realization, replacing any file at `path`.

    `fading` holds linear powers. The QoS is the Shannon rate.
    """
    links, series, channels, points, slots = fading.shape
    snr = 10 ** (gains.snr_db / 10)[:, None, None, None] * fading[:, 0]
    made = Made.of(quantize(np.log2(1 + snr).mean(axis=2), levels), encode(fading), levels)
    header = Header(
        shape=Shape(1, links, channels, slots),
        levels=levels,
        unit=layout.DEFAULT_UNIT,
        delta_min=float(np.diff(levels).min()),
        provenance=dict(provenance or {}),
        block_links=links,
        block_slots=1 << slots.bit_length(),  # so there is one block
        resumable=False,
        coupling=Coupling(len(gains.inr_db), series, points, False, 0, np.inf),
        cross_gains=lambda: [gains],
    )
    return write_blocks(path, header, lambda _: [made], force=True, progress=False)
