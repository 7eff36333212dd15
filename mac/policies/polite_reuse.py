"""The policy `polite-reuse`, our own for links that share channels. docs/reuse.md describes it.

Row n of each array is link n's, and no other link reads it. Gains, interference and powers are in
log2. They then read as bits of rate, and no single deep fade or burst of interference dominates an
average.
"""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...common.arrays import Floats, Ints
from ..interfaces.policy import Policy, Traits
from ..interfaces.radio import Measurement, Radio
from ..interfaces.search import Search
from ..medium.air import SILENT

_SENDING_STEP = 0.025  # a sender averages over 40 slots, to ignore fades and brief interference
_LISTENING_STEP = 0.25  # a listener measures each channel only occasionally
_RATE_STEP = 0.002  # the rate is averaged over 500 slots, long enough for links to take turns
_HEADROOM_BITS = 1.5  # margin over the top rate, since half of the slots fade below the average
_RATE_FACTOR = 3  # serve_all: a link transmits if it expects this many times its mean rate
_PUSH_REDUCTION = 0.25  # serve_all: subtracted from `push` for each bit/s/Hz of a link's mean rate


class _ReceiverEstimates:
    """The running averages that each link measures at its own receiver.

    Attributes:
        gain: The mean log2 of the link's SNR at full power.
        interference_level: The mean log2(1 + interference / noise) on each channel.
        mean_rate: The link's recent mean rate.
    """

    def __init__(self, radio: Radio) -> None:
        shape = (radio.links, radio.channels)
        self.gain, self.mean_rate = np.zeros(radio.links), np.zeros(radio.links)
        # A channel counts as free of interference until it is measured. Ties are broken at random.
        self.interference_level = 1e-9 * radio.rng.random(shape)
        self._sends, self._visits = np.zeros(radio.links), np.zeros(shape)

    def update(
        self, channel: Annotated[Ints, "link"], power: Annotated[Floats, "link"], seen: Measurement
    ) -> None:
        """Add one slot's measurements. Each average is a plain mean at first, then exponential."""
        sent, tuned = power > 0, (np.arange(len(channel)), channel)
        self._visits[tuned] += 1
        step = np.maximum(1 / self._visits[tuned], np.where(sent, _SENDING_STEP, _LISTENING_STEP))
        self.interference_level[tuned] += step * (
            np.log2(1 + seen.interference) - self.interference_level[tuned]
        )

        self._sends[sent] += 1
        step = np.maximum(1 / self._sends[sent], _SENDING_STEP)
        snr = np.maximum(seen.signal[sent] / power[sent], 1e-6)
        self.gain[sent] += step * (np.log2(snr) - self.gain[sent])
        self.mean_rate += _RATE_STEP * (seen.reward - self.mean_rate)


class PoliteReuse(Policy):
    """Use the channel with the least interference, at no more power than needed, or stay silent."""

    dummy_packets: ClassVar[bool] = True
    needs: ClassVar[str] = (
        "the number of channels K; the signal and interference power at the link's own receiver, "
        "on its own channel"
    )
    _traits: ClassVar[Traits] = Traits(
        under_collisions="has no interference to measure, and takes any free channel"
    )

    serve_all: bool = Field(
        False,
        description="let links with a low mean rate transmit too, so that none is starved; this "
        "lowers the sum rate",
    )
    worth: Annotated[float, Search(0, 0.95)] = Field(
        0.5,
        ge=0,
        lt=1,
        description="a link transmits only if it expects more than this share of its "
        "interference-free rate",
    )
    back_off: Annotated[float, Search(0, 1)] = Field(
        0.75,
        ge=0,
        le=1,
        description="power control: dB less transmit power for each dB of the link's own gain",
    )
    push: Annotated[float, Search(0, 1)] = Field(
        0.5,
        ge=0,
        le=1,
        description="power control: dB more transmit power for each dB of interference",
    )
    explore: Annotated[float, Search(0.0001, 0.1)] = Field(
        0.002,
        ge=0,
        le=1,
        description="probability in each slot that a link reverses its decision to transmit or to "
        "listen",
    )

    def run(self, radio: Radio) -> None:
        if radio.coupling == "collision":
            _take_free_channels(radio)
        estimates, rng = _ReceiverEstimates(radio), radio.rng
        channel: Ints = np.asarray(rng.integers(radio.channels, size=radio.links))
        power: Floats = np.ones(radio.links)
        top, gap_bits = min(radio.qos_max, radio.cap_bps_hz), np.log2(10) * radio.gap_db / 10
        while True:
            estimates.update(channel, power, radio.measure(channel, power))
            gain, interference_level = (
                estimates.gain - gap_bits,
                estimates.interference_level.min(axis=1),
            )

            # Decide whether to transmit. The threshold is relative, so interference can silence
            # a link but noise cannot.
            threshold = self.worth * np.minimum(_rate(gain), top)
            if self.serve_all:
                threshold = np.minimum(threshold, _RATE_FACTOR * estimates.mean_rate)
            sends = (_rate(gain - interference_level) > threshold) ^ (
                rng.random(radio.links) < self.explore
            )

            # Choose the channel. A silent link listens on a random one.
            anywhere = rng.integers(radio.channels, size=radio.links)
            channel = np.where(sends, estimates.interference_level.argmin(axis=1), anywhere)

            # Set the power. With `push` below 1, links cannot drive each other's power ever higher.
            push = self.push - _PUSH_REDUCTION * estimates.mean_rate * self.serve_all
            log_power = self.back_off * (top + _HEADROOM_BITS - gain) + push * interference_level
            power = sends * np.exp2(np.minimum(log_power, 0))


def _rate(log2_sinr: Annotated[Floats, "link"]) -> Annotated[Floats, "link"]:
    return np.asarray(np.logaddexp2(0, log2_sinr))


def _take_free_channels(radio: Radio) -> None:
    """Let each link try channels at random, and keep the first on which it senses no collision."""
    assigned = np.full(radio.links, SILENT)
    while (assigned == SILENT).any():
        tried = np.where(
            assigned == SILENT, radio.rng.integers(radio.channels, size=radio.links), assigned
        )
        assigned = np.where(radio.transmit(tried).collided, assigned, tried)
    radio.exploit(assigned)
