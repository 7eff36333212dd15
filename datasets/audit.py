"""Holding the cells that are read to `/mean_qos`, and the fading to its sum.

Checksums miss a chunk that became all zeros, damage to HDF5's index, and cells edited by hand.
"""

from typing import Annotated

import numpy as np

from ..common.arrays import Ints
from ..common.errors import InputError, warn
from .blocks import tally
from .reader import TraceReader, fading_sum, read_fading, written_by_us


class Audit:
    """Reads one realization. When it has seen every slot, in order, it checks the means."""

    def __init__(self, trace: TraceReader, realization: int) -> None:
        self._trace, self._realization = trace, realization
        self._sums, self._seen = np.zeros((trace.shape.links, trace.shape.channels)), 0

    def read(self, start: int, stop: int) -> Annotated[Ints, "link channel slot"]:
        trace = self._trace
        qos = trace.read(self._realization, start, stop)
        if start == self._seen:
            self._sums += tally(qos, trace.levels).sums
            self._seen = stop
            if stop == trace.shape.slots:
                self._check()
        return qos

    def _check(self) -> None:
        trace = self._trace
        error = np.abs(self._sums / self._seen - trace.mean_qos[self._realization]).max()
        ours = written_by_us(trace)
        # Another program may have stored its means in single precision.
        if error <= (1e-9 if ours else 1e-5) * np.abs(trace.levels).max():
            return
        mismatch = f"{trace.path}: /mean_qos is not the time average of /qos"
        if ours:
            raise InputError(
                f"{mismatch}, so the file is damaged; copy or generate it again "
                "(after an edit of your own, delete /mean_qos)"
            )
        warn(f"{mismatch}; the optimum and the regret follow /mean_qos")


class FadingAudit:
    """The same for `/coupling/fading`, where a chunk of zeros would pass for no fading."""

    def __init__(self, trace: TraceReader, realization: int) -> None:
        self._trace, self._realization = trace, realization
        self._sum = self._seen = 0

    def read(self, start: int, stop: int) -> Annotated[Ints, "link series channel point slot"]:
        trace = self._trace
        fading = read_fading(trace, self._realization, start, stop)
        if start == self._seen:
            self._sum, self._seen = self._sum + int(fading.sum(dtype=np.int64)), stop
            is_whole = stop == trace.shape.slots
            if is_whole and fading_sum(trace, self._realization) not in (None, self._sum):
                raise InputError(
                    f"{trace.path}: /coupling/fading does not add up to /coupling/fading_sum, so "
                    "the file is damaged; copy or generate it again (after an edit of your own, "
                    "delete that sum)"
                )
        return fading
