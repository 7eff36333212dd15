"""The information that only an oracle policy may read: the true means, and future samples."""

from typing import Annotated

import numpy as np

from ...common.arrays import Floats
from ..medium.air import SILENT, TICKS
from ..medium.medium import Medium
from ..medium.reference.max_weight import MeanPowers
from ..medium.reference.mean_rates import mean_rates
from ..medium.reference.reference import Reference, reference_of
from ..medium.reference.under_sinr import even_sample
from ..medium.windows import Window
from .rows import fill_slot


class Oracle:
    """A view of the trace. `Radio` has one only for a policy that declares `knows_means`."""

    def __init__(self, medium: Medium) -> None:
        self._medium, self.gains = medium, medium.windows.gains

    @property
    def means(self) -> Annotated[Floats, "link channel"]:
        windows = self._medium.windows
        return np.tile(mean_rates(windows), windows.frame).astype(float)

    @property
    def reference(self) -> Reference:
        return reference_of(self._medium.windows)

    def mean_powers(self, of_this_slot: bool = False) -> MeanPowers | None:
        """Return the powers of all paths under SINR: their means, or those in the next slot."""
        if self.gains is None:
            return None
        windows = self._medium.windows
        sample = self.ahead(1) if of_this_slot else even_sample(windows)
        return MeanPowers.of(self.gains, sample.fading, windows.trace.levels[-1])

    def ahead(self, most_slots: int) -> Window:
        """Return the samples of the next whole slots, at least one. Links are silent until then."""
        fill_slot(self._medium, np.full(self._medium.links, SILENT))
        state = self._medium.open_window()
        first = state.now // TICKS - state.window_start
        part = slice(first, first + most_slots)
        return Window(state.qos[..., part], state.fading[part])
