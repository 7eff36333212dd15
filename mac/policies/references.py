"""References that do not learn."""

from typing import ClassVar

import numpy as np

from ...common.arrays import ceil_div
from ...datasets.assignment import match
from ..medium.radio import BATCH_SLOTS, Radio, compiled
from .policy import Policy, Traits

_BATCH_CELLS = 2**18


class Hungarian(Policy):
    """The best fixed assignment, from the true means."""

    knows_means: ClassVar[bool] = True
    needs: ClassVar[str] = "a central controller that knows the true means"
    _traits: ClassVar[Traits] = Traits(needs_a_channel_each=True, is_central=True)

    def run(self, radio: Radio) -> None:
        radio.exploit(match(radio.means))


class Clairvoyant(Policy):
    """The best assignment of each slot, from that slot's true QoS."""

    knows_means: ClassVar[bool] = True
    needs: ClassVar[str] = "a central controller that knows every link's QoS before each slot"
    _traits: ClassVar[Traits] = Traits(needs_a_channel_each=True, is_central=True)

    def run(self, radio: Radio) -> None:
        batch_slots = ceil_div(_BATCH_CELLS, radio.links * radio.channels)
        while True:
            ahead = compiled(radio).ahead(batch_slots)
            cells = ahead.qos[..., ahead.first : ahead.first + ahead.slots].transpose(2, 0, 1)
            compiled(radio).book(np.array([match(qos) for qos in ahead.levels[cells]]))


class Greedy(Policy):
    """The stable matching on the true means: the largest entry first."""

    knows_means: ClassVar[bool] = True
    needs: ClassVar[str] = "its own true means; opportunistic carrier sensing"
    _traits: ClassVar[Traits] = Traits(needs_a_channel_each=True, is_central=True)

    def run(self, radio: Radio) -> None:
        means, allocation = radio.means, np.empty(radio.links, dtype=np.int64)
        for _ in range(radio.links):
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
    _traits: ClassVar[Traits] = Traits(needs_a_channel_each=True, is_central=True)

    def run(self, radio: Radio) -> None:
        radio.exploit(radio.rng.permutation(radio.channels)[: radio.links])
