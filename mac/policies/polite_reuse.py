"""Our policy for links that share channels. docs/reuse.md gives its rule and its rates.

Row n of each array is link n's, and no other link reads it. Gains, interference and powers are in
log2, so that they read as bits of rate, and no one deep fade or loud slot rules an average.
"""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...common.arrays import Floats, Ints
from ..interfaces.policy import Policy, Traits
from ..interfaces.radio import Measurement, Radio
from ..medium.air import SILENT

_SENDING_STEP = 0.025  # a sender averages over 40 slots, and so sits out fades and brief intruders
_LISTENING_STEP = 0.25  # a listener sees each channel only now and then
_EARNED_STEP = 0.002  # service is judged over 500 slots, which is time enough to take turns
_HEADROOM_BITS = 1.5  # over the top rate, since half of the slots fade below the average
_NEED = 3  # serve_all: a link sends for this many times its recent mean rate
_GENEROSITY = 0.25  # serve_all: what each bit/s/Hz that a link earns takes off `push`


class _Beliefs:
    """What each link has learned at its own receiver.

    Attributes:
        gain: The mean log2 of its SNR at full power.
        loudness: The mean log2(1 + interference / noise) on each channel.
        earned: Its recent mean rate.
    """

    def __init__(self, radio: Radio) -> None:
        shape = (radio.links, radio.channels)
        self.gain, self.earned = np.zeros(radio.links), np.zeros(radio.links)
        # A channel counts as quiet until it is heard. Ties fall at random.
        self.loudness = 1e-9 * radio.rng.random(shape)
        self._sends, self._visits = np.zeros(radio.links), np.zeros(shape)

    def update(
        self, channel: Annotated[Ints, "link"], power: Annotated[Floats, "link"], seen: Measurement
    ) -> None:
        """Each average is a plain mean at first, and then forgets."""
        sent, tuned = power > 0, (np.arange(len(channel)), channel)
        self._visits[tuned] += 1
        step = np.maximum(1 / self._visits[tuned], np.where(sent, _SENDING_STEP, _LISTENING_STEP))
        self.loudness[tuned] += step * (np.log2(1 + seen.interference) - self.loudness[tuned])

        self._sends[sent] += 1
        step = np.maximum(1 / self._sends[sent], _SENDING_STEP)
        snr = np.maximum(seen.signal[sent] / power[sent], 1e-6)
        self.gain[sent] += step * (np.log2(snr) - self.gain[sent])
        self.earned += _EARNED_STEP * (seen.reward - self.earned)


class PoliteReuse(Policy):
    """Take the quietest channel, send no louder than needed, or keep silent."""

    needs: ClassVar[str] = "K; its own receiver's signal and interference on its own channel"
    _traits: ClassVar[Traits] = Traits(
        under_collisions="has nothing to measure, and takes any channel that is free"
    )

    serve_all: bool = Field(False, description="starve no link, at a cost in the sum rate")
    worth: float = Field(
        0.5, ge=0, lt=1, description="the share of its rate alone that it sends for"
    )
    back_off: float = Field(0.75, ge=0, le=1, description="dB less power for each dB of own gain")
    push: float = Field(0.5, ge=0, le=1, description="dB more power for each dB of interference")
    explore: float = Field(
        0.002, ge=0, le=1, description="the chance that a sender listens, or a listener sends"
    )

    def run(self, radio: Radio) -> None:
        if radio.coupling == "collision":
            _take_free_channels(radio)
        beliefs, rng = _Beliefs(radio), radio.rng
        channel: Ints = np.asarray(rng.integers(radio.channels, size=radio.links))
        power: Floats = np.ones(radio.links)
        top, gap_bits = min(radio.qos_max, radio.cap_bps_hz), np.log2(10) * radio.gap_db / 10
        while True:
            beliefs.update(channel, power, radio.measure(channel, power))
            gain, loudness = beliefs.gain - gap_bits, beliefs.loudness.min(axis=1)

            # Whether. The bar is relative, so interference can silence a link but noise cannot.
            bar = self.worth * np.minimum(_rate(gain), top)
            if self.serve_all:
                bar = np.minimum(bar, _NEED * beliefs.earned)
            sends = (_rate(gain - loudness) > bar) ^ (rng.random(radio.links) < self.explore)

            # Where. A silent link listens round the channels.
            anywhere = rng.integers(radio.channels, size=radio.links)
            channel = np.where(sends, beliefs.loudness.argmin(axis=1), anywhere)

            # How loud. With `push` under 1, no shouting match runs away.
            push = self.push - _GENEROSITY * beliefs.earned * self.serve_all
            log_power = self.back_off * (top + _HEADROOM_BITS - gain) + push * loudness
            power = sends * np.exp2(np.minimum(log_power, 0))


def _rate(log2_sinr: Annotated[Floats, "link"]) -> Annotated[Floats, "link"]:
    return np.asarray(np.logaddexp2(0, log2_sinr))


def _take_free_channels(radio: Radio) -> None:
    """Each link tries channels at random, and keeps the first on which it senses nobody."""
    seat = np.full(radio.links, SILENT)
    while (seat == SILENT).any():
        tried = np.where(seat == SILENT, radio.rng.integers(radio.channels, size=radio.links), seat)
        seat = np.where(radio.transmit(tried).collided, seat, tried)
    radio.exploit(seat)
