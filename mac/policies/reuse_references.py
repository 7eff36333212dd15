"""References for links that share channels. Under collisions, power does not matter to either."""

from typing import Annotated, ClassVar, cast

import numpy as np
from pydantic import Field

from ...common.arrays import Floats, Ints
from ...common.kernels import kernel
from ..interfaces.policy import Policy, Traits
from ..interfaces.radio import BATCH_SLOTS, Radio, oracle_of
from ..medium.air import SILENT
from ..medium.reference.search import MOST_SWEEPS, Allocation, ascend
from ..medium.reference.under_sinr import UnderSinr
from ..medium.sinr import Gains
from .references import Clairvoyant, Hungarian

_BATCH_PAIRS = 2**21  # of links, over the slots of a batch: a fraction of a second


class RandomPower(Policy):
    """A uniform channel, or silence, and a uniform share of full power, in every slot."""

    needs: ClassVar[str] = "K"
    _traits: ClassVar[Traits] = Traits(under_collisions="sends at full power")

    # Nasir and Guo's public code has it, and their published rates need it.
    silence: bool = Field(True, description="silence is one more choice beside the K channels")

    def run(self, radio: Radio) -> None:
        shape, lowest = (BATCH_SLOTS, radio.links), SILENT if self.silence else 0
        while True:
            channels = radio.rng.integers(lowest, radio.channels, size=shape)
            power = radio.rng.random(shape) if radio.coupling == "sinr" else None
            radio.transmit(channels, power_share=power)


class LocalSearch(Policy):
    """A controller moves one link at a time to the channel and power that are best for the sum."""

    knows_means: ClassVar[bool] = True
    needs: ClassVar[str] = "a central controller that knows every pair's gain before each slot"
    _traits: ClassVar[Traits] = Traits(
        is_central=True, under_collisions="is `clairvoyant`, or with fixed = true `hungarian`"
    )

    fixed: bool = Field(False, description="hold one allocation throughout: the yardstick's")

    def run(self, radio: Radio) -> None:
        if radio.coupling == "collision":
            (Hungarian() if self.fixed else Clairvoyant()).run(radio)
        oracle = oracle_of(radio)
        gains, yardstick = cast(Gains, oracle.gains), cast(UnderSinr, oracle.reference).allocation
        if self.fixed:
            radio.exploit(yardstick.channel, power_share=yardstick.power)
        latest = yardstick.copy()
        while True:
            fading = oracle.ahead(max(_BATCH_PAIRS // radio.links**2, 1)).fading
            order = radio.rng.permutation(radio.links)
            channels, power = _follow(gains, fading, radio.qos_max, order, yardstick, latest)
            radio.transmit(channels, power_share=power)


@kernel
def _follow(
    gains: Gains,
    fading: Annotated[Floats, "slot channel series point"],
    top_bps_hz: float,
    order: Annotated[Ints, "link"],
    yardstick: Allocation,
    latest: Allocation,
) -> tuple[Annotated[Ints, "slot link"], Annotated[Floats, "slot link"]]:
    """Each slot's search starts from the slot before, and again from the yardstick if that wins."""
    shape = (len(fading), len(order))
    channels, power = np.empty(shape, np.int64), np.empty(shape)
    for slot in range(len(fading)):
        bps_hz = ascend(gains, fading[slot], top_bps_hz, order, latest, MOST_SWEEPS)
        if ascend(gains, fading[slot], top_bps_hz, order, yardstick, 0) > bps_hz:
            for link in range(len(order)):
                latest.channel[link], latest.power[link] = (
                    yardstick.channel[link],
                    yardstick.power[link],
                )
            ascend(gains, fading[slot], top_bps_hz, order, latest, MOST_SWEEPS)
        for link in range(len(order)):
            channels[slot, link], power[slot, link] = latest.channel[link], latest.power[link]
    return channels, power
