"""References that do not learn. With more links than channels, the central ones serve K links."""

from typing import ClassVar

import numpy as np

from ...common.arrays import ceil_div
from ...datasets.assignment import match
from ..interfaces.policy import Policy, Traits
from ..interfaces.radio import BATCH_SLOTS, Radio
from ..medium.air import SILENT

_BATCH_CELLS = 2**18


class Hungarian(Policy):
    """The best fixed assignment, from the true means."""

    knows_means: ClassVar[bool] = True
    needs: ClassVar[str] = "a central controller that knows the true means"
    _traits: ClassVar[Traits] = Traits(is_central=True)

    def run(self, radio: Radio) -> None:
        radio.exploit(match(radio.means))


class Clairvoyant(Policy):
    """The best assignment of each slot, from that slot's true QoS."""

    knows_means: ClassVar[bool] = True
    needs: ClassVar[str] = "a central controller that knows every link's QoS before each slot"
    _traits: ClassVar[Traits] = Traits(is_central=True)

    def run(self, radio: Radio) -> None:
        batch_slots = ceil_div(_BATCH_CELLS, radio.links * radio.channels)
        while True:
            radio.transmit(np.array([match(qos) for qos in radio.qos_ahead(batch_slots)]))


class Greedy(Policy):
    """The stable matching on the true means: the largest entry first."""

    knows_means: ClassVar[bool] = True
    needs: ClassVar[str] = "its own true means; opportunistic carrier sensing"
    _traits: ClassVar[Traits] = Traits(is_central=True)

    def run(self, radio: Radio) -> None:
        means, allocation = radio.means, np.full(radio.links, SILENT)
        for _ in range(min(means.shape)):
            link, channel = np.unravel_index(means.argmax(), means.shape)
            allocation[link] = channel
            means[link] = means[:, channel] = -np.inf
        radio.exploit(allocation)


class Random(Policy):
    """A uniform channel in every slot, collisions and all."""

    needs: ClassVar[str] = "K"

    def run(self, radio: Radio) -> None:
        while True:
            radio.transmit(radio.rng.integers(radio.channels, size=(BATCH_SLOTS, radio.links)))


class RandomOrthogonal(Policy):
    """One random collision-free allocation, held throughout."""

    needs: ClassVar[str] = "a central controller"
    _traits: ClassVar[Traits] = Traits(is_central=True)

    def run(self, radio: Radio) -> None:
        drawn = radio.rng.permutation(max(radio.channels, radio.links))[: radio.links]
        radio.exploit(np.where(drawn < radio.channels, drawn, SILENT))
