"""Reference policies for links that share channels. Under collisions, power has no effect."""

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

_BATCH_PAIRS = 2**21  # link pairs times slots in a batch, which takes a fraction of a second


class RandomPower(Policy):
    """Choose a channel (or silence) and a transmit power uniformly at random in every slot."""

    needs: ClassVar[str] = "the number of channels K"
    _traits: ClassVar[Traits] = Traits(under_collisions="transmits at full power")

    # Nasir and Guo's public code has this choice, and their published rates depend on it.
    silence: bool = Field(
        True,
        description="a link may also draw silence, which is as likely as each of the K channels",
    )

    def run(self, radio: Radio) -> None:
        shape, lowest = (BATCH_SLOTS, radio.links), SILENT if self.silence else 0
        while True:
            channels = radio.rng.integers(lowest, radio.channels, size=shape)
            power = radio.rng.random(shape) if radio.coupling == "sinr" else None
            radio.transmit(channels, power_share=power)


class LocalSearch(Policy):
    """Raise each slot's sum rate centrally, changing one link's channel and power at a time."""

    knows_means: ClassVar[bool] = True
    needs: ClassVar[str] = (
        "a central controller that knows the gain from every transmitter to every receiver before "
        "each slot"
    )
    _traits: ClassVar[Traits] = Traits(
        is_central=True,
        under_collisions="is the same as `clairvoyant`, or as `hungarian` with fixed = true",
    )

    fixed: bool = Field(
        False,
        description="keep the reference allocation in all slots, instead of searching in each slot",
    )

    def run(self, radio: Radio) -> None:
        if radio.coupling == "collision":
            (Hungarian() if self.fixed else Clairvoyant()).run(radio)
        oracle = oracle_of(radio)
        gains, reference = cast(Gains, oracle.gains), cast(UnderSinr, oracle.reference).allocation
        if self.fixed:
            radio.exploit(reference.channel, power_share=reference.power)
        latest = reference.copy()
        while True:
            fading = oracle.ahead(max(_BATCH_PAIRS // radio.links**2, 1)).fading
            order = radio.rng.permutation(radio.links)
            channels, power = _follow(gains, fading, radio.qos_max, order, reference, latest)
            radio.transmit(channels, power_share=power)


@kernel
def _follow(
    gains: Gains,
    fading: Annotated[Floats, "slot channel series point"],
    top_bps_hz: float,
    order: Annotated[Ints, "link"],
    reference: Allocation,
    latest: Allocation,
) -> tuple[Annotated[Ints, "slot link"], Annotated[Floats, "slot link"]]:
    """Run a local search in each slot, starting from the previous slot's allocation.

    If the reference allocation is better than the result, search again from the reference.
    """
    shape = (len(fading), len(order))
    channels, power = np.empty(shape, np.int64), np.empty(shape)
    for slot in range(len(fading)):
        bps_hz = ascend(gains, fading[slot], top_bps_hz, order, latest, MOST_SWEEPS)
        if ascend(gains, fading[slot], top_bps_hz, order, reference, 0) > bps_hz:
            for link in range(len(order)):
                latest.channel[link], latest.power[link] = (
                    reference.channel[link],
                    reference.power[link],
                )
            ascend(gains, fading[slot], top_bps_hz, order, latest, MOST_SWEEPS)
        for link in range(len(order)):
            channels[slot, link], power[slot, link] = latest.channel[link], latest.power[link]
    return channels, power
