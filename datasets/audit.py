"""Check the samples that a replay or an export reads against the sums stored in the trace."""

from typing import Annotated

import numpy as np

from ..common.arrays import Ints
from .blocks import tally
from .reader import TraceReader, check_fading_sum, read_fading, written_by_us
from .sums import require_means


class Audit:
    """A reader of one realization that checks the stored means after reading all slots in order."""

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
                found, stored = self._sums / stop, trace.mean_qos[self._realization]
                require_means(found, stored, trace.levels, str(trace.path), written_by_us(trace))
        return qos


class FadingAudit:
    """A reader of one realization's fading that checks its sum after reading all slots in order."""

    def __init__(self, trace: TraceReader, realization: int) -> None:
        self._trace, self._realization = trace, realization
        self._sum = self._seen = 0

    def read(self, start: int, stop: int) -> Annotated[Ints, "link series channel point slot"]:
        trace = self._trace
        fading = read_fading(trace, self._realization, start, stop)
        if start == self._seen:
            self._sum, self._seen = self._sum + int(fading.sum(dtype=np.int64)), stop
            if stop == trace.shape.slots:
                check_fading_sum(trace, self._realization, self._sum)
        return fading
