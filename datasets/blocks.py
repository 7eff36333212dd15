"""Blocks, the parts in which a trace is written, and the totals of their samples."""

import zlib
from collections.abc import Iterable, Iterator
from types import EllipsisType
from typing import Annotated, NamedTuple

import numpy as np

from ..common.arrays import Floats, Ints, as_slice, split
from .layout import Shape, uniform_step


class Block(NamedTuple):
    """A part of a trace: all channels of some links, over some slots of one realization."""

    realization: int
    links: range
    slots: range

    @property
    def samples(self) -> tuple[int, slice, slice, slice]:
        return self.realization, as_slice(self.links), slice(None), as_slice(self.slots)

    @property
    def fading(self) -> tuple[int, slice, EllipsisType, slice]:
        return self.realization, as_slice(self.links), ..., as_slice(self.slots)


def cover(shape: Shape, links: int, slots: int) -> Iterator[Block]:
    """Tile a trace with blocks of at most `links` by `slots`, in the order of writing."""
    for realization in range(shape.realizations):
        for group in split(range(shape.links), links):
            for span in split(range(shape.slots), slots):
                yield Block(realization, group, span)


class Tally(NamedTuple):
    sums: Annotated[Floats, "*realization link channel"]  # the QoS summed over slots
    dead: int  # samples at the lowest level
    saturated: int  # samples at the highest level
    fading_sums: Annotated[Ints, "*realization"] | int = 0  # of a coupled trace's stored fading

    @property
    def digest(self) -> str:
        return (
            f"{zlib.crc32(self.sums.tobytes()):08x}-{self.dead}-{self.saturated}-{self.fading_sums}"
        )


class Made(NamedTuple):
    """The samples, fading and totals of a block that is ready to be written."""

    qos: Annotated[Ints, "link channel slot"]
    fading: Annotated[Ints, "link series channel point slot"] | None
    tally: Tally

    @classmethod
    def of(cls, qos: Ints, fading: Ints | None, levels: Annotated[Floats, "level"]) -> "Made":
        fading_sum = 0 if fading is None else int(fading.sum(dtype=np.int64))
        return cls(qos, fading, tally(qos, levels)._replace(fading_sums=fading_sum))


def tally(qos: Annotated[Ints, "link channel slot"], levels: Annotated[Floats, "level"]) -> Tally:
    """Sum the QoS over slots, and count the samples at the lowest and the highest level."""
    from . import tally_kernels

    qos, sums = np.ascontiguousarray(qos), np.zeros(qos.shape[:2])
    dead, saturated = tally_kernels.count(qos, len(levels) - 1, sums)
    if (step := uniform_step(levels)) is not None:
        return Tally(sums * step + levels[0] * qos.shape[2], dead, saturated)
    sums[:] = 0
    tally_kernels.add_values(qos, levels, sums)
    return Tally(sums, dead, saturated)


def add_up(shape: Shape, blocks: Iterable[Block], tallies: Iterable[Tally]) -> Tally:
    """Add the totals of all blocks to get the totals of the whole trace."""
    sums = np.zeros((shape.realizations, shape.links, shape.channels))
    dead = saturated = 0
    fading_sums = np.zeros(shape.realizations, np.int64)
    for block, totals in zip(blocks, tallies, strict=True):
        sums[block.realization, as_slice(block.links)] += totals.sums
        dead += totals.dead
        saturated += totals.saturated
        fading_sums[block.realization] += totals.fading_sums
    return Tally(sums, dead, saturated, fading_sums)
