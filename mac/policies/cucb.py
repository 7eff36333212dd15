"""Combinatorial UCB (upper confidence bound), the centralized reference that learns."""

import itertools
import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...common.arrays import Floats
from ...common.kernels import kernel
from ...datasets.assignment import match
from ..interfaces.policy import Traits
from ..interfaces.radio import Radio
from ..interfaces.search import Search
from .estimates import Estimates, cyclic_shifts
from .restarts import Learner


class Cucb(Learner):
    """Combinatorial UCB: a controller matches links to channels on optimistic estimates."""

    dummy_packets: ClassVar[bool] = True
    needs: ClassVar[str] = "a central controller that observes every link's reward"
    _traits: ClassVar[Traits] = Traits(needs_a_channel_each=True, is_central=True)

    alpha: Annotated[float, Search(0.001, 3)] = Field(
        1.5,
        ge=0,
        le=100,
        description="weight of the exploration bonus sqrt(alpha ln t / samples) at slot t",
    )

    def run(self, radio: Radio) -> None:
        estimates = Estimates(radio)
        estimates.explore(radio, cyclic_shifts(radio, np.arange(radio.links), 1))
        radio.phase("play")
        weight = self.alpha * (radio.qos_max - min(radio.qos_min, 0)) ** 2
        index = np.empty((radio.links, radio.channels))
        for slot in itertools.count(radio.slot + 1):
            _optimistic(estimates.samples, estimates.reward, weight * math.log(slot), index)
            channels = match(index)[None]
            estimates.add(channels, radio.transmit(channels))


@kernel
def _optimistic(
    samples: Annotated[Floats, "link channel"],
    reward: Annotated[Floats, "link channel"],
    weight: float,
    index: Annotated[Floats, "link channel"],
) -> None:
    for link in range(index.shape[0]):
        for channel in range(index.shape[1]):
            count = max(samples[link, channel], 1e-3)  # a false alarm can void the only sample
            index[link, channel] = reward[link, channel] / count + np.sqrt(weight / count)
