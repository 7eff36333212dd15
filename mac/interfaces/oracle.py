"""The information that only an oracle policy may read: the true means, and future samples."""

from typing import Annotated

import numpy as np

from ...common.arrays import Floats
from ..medium.air import SILENT, TICKS
from ..medium.medium import Medium
from ..medium.reference.reference import Reference, reference_of
from ..medium.windows import Window
from .rows import fill_slot


class Oracle:
    """A view of the trace. `Radio` has one only for a policy that declares `knows_means`."""

    def __init__(self, medium: Medium) -> None:
        self._medium, self.gains = medium, medium.windows.gains

    @property
    def means(self) -> Annotated[Floats, "link channel"]:
        return self._medium.state.means.copy()

    @property
    def reference(self) -> Reference:
        return reference_of(self._medium.windows)

    def ahead(self, most_slots: int) -> Window:
        """Return the samples of the next whole slots, at least one. Links are silent until then."""
        fill_slot(self._medium, np.full(self._medium.links, SILENT))
        state = self._medium.open_window()
        first = state.now // TICKS - state.window_start
        part = slice(first, first + most_slots)
        return Window(state.qos[..., part], state.fading[part])
