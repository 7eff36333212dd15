"""Reference policies that do not learn. If N > K, the centralized ones serve K links."""

from typing import Annotated, ClassVar

import numpy as np

from ...common.arrays import Floats, Ints, ceil_div
from ...datasets.assignment import match
from ..interfaces.policy import Policy, Traits
from ..interfaces.radio import BATCH_SLOTS, Radio
from ..medium.air import SILENT
from .fixed_rate import delivered

_BATCH_SAMPLES = 2**18


class Hungarian(Policy):
    """Keep the optimal static allocation, computed from the true mean QoS (an oracle)."""

    knows_means: ClassVar[bool] = True
    needs: ClassVar[str] = "a central controller that knows the true mean QoS"
    _traits: ClassVar[Traits] = Traits(is_central=True)

    def run(self, radio: Radio) -> None:
        radio.exploit(match(radio.means))


class Clairvoyant(Policy):
    """Use the optimal allocation of each slot, computed from that slot's true QoS (an oracle)."""

    knows_means: ClassVar[bool] = True
    needs: ClassVar[str] = "a central controller that knows every link's QoS before each slot"
    _traits: ClassVar[Traits] = Traits(is_central=True)

    def run(self, radio: Radio) -> None:
        batch_slots = ceil_div(_BATCH_SAMPLES, radio.links * radio.channels)
        while True:
            ahead = usable(radio, radio.qos_ahead(batch_slots))
            transmit_knowing(radio, np.array([match(qos) for qos in ahead]), ahead)


def transmit_knowing(
    radio: Radio,
    channels: Annotated[Ints, "*slot link"],
    qos: Annotated[Floats, "*slot link channel"],
) -> None:
    """Transmit at the true rates, in place of those that an outer loop would guess."""
    if radio.transceiver.rate == "outer-loop" and radio.coupling == "collision":
        radio.transmit(channels, rate=np.take_along_axis(qos, channels[..., None], -1)[..., 0])
    else:
        radio.transmit(channels)


def usable(radio: Radio, qos: Annotated[Floats, "*shape"]) -> Annotated[Floats, "*shape"]:
    """Return what frames deliver on channels that carry `qos`, if their senders know it."""
    rate, most = radio.transceiver.rate, radio.transceiver.harq_transmissions
    return qos if isinstance(rate, str) else delivered(qos, rate, most)


class Greedy(Policy):
    """Assign channels greedily, highest true mean QoS first, which gives the stable matching."""

    knows_means: ClassVar[bool] = True
    needs: ClassVar[str] = "the link's own true mean QoS; opportunistic carrier sensing"
    _traits: ClassVar[Traits] = Traits(is_central=True)

    def run(self, radio: Radio) -> None:
        means, allocation = radio.means, np.full(radio.links, SILENT)
        for _ in range(min(means.shape)):
            link, channel = np.unravel_index(means.argmax(), means.shape)
            allocation[link] = channel
            means[link] = means[:, channel] = -np.inf
        radio.exploit(allocation)


class Random(Policy):
    """Choose a channel uniformly at random in every slot, so that links may collide."""

    needs: ClassVar[str] = "the number of channels K"

    def run(self, radio: Radio) -> None:
        while True:
            radio.transmit(radio.rng.integers(radio.channels, size=(BATCH_SLOTS, radio.links)))


class RandomOrthogonal(Policy):
    """Draw one random collision-free allocation, and keep it for the whole realization."""

    needs: ClassVar[str] = "a central controller"
    _traits: ClassVar[Traits] = Traits(is_central=True)

    def run(self, radio: Radio) -> None:
        drawn = radio.rng.permutation(max(radio.channels, radio.links))[: radio.links]
        radio.exploit(np.where(drawn < radio.channels, drawn, SILENT))
